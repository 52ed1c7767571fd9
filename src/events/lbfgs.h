#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <deque>
#include <utility>

namespace finerain {

struct Minimum {
  double value;
  bool converged;
};

// The latest steps of a minimisation, and the changes of gradient that they brought.
class StepHistory {
 public:
  void add(Eigen::VectorXd step, Eigen::VectorXd change) {
    const double product = step.dot(change);
    if (!(product > 1e-10 * step.norm() * change.norm())) return;
    if (pairs_.size() == kLength) pairs_.pop_back();
    pairs_.push_front({std::move(step), std::move(change), product});
  }

  // The quasi-Newton step, from a guess at the diagonal of the Hessian.
  [[nodiscard]] Eigen::VectorXd direction(const Eigen::VectorXd& gradient,
                                          const Eigen::VectorXd& curvature) const {
    Eigen::VectorXd direction = -gradient;
    std::array<double, kLength> shares{};
    for (std::size_t i = 0; i < pairs_.size(); ++i) {
      shares[i] = pairs_[i].step.dot(direction) / pairs_[i].product;
      direction -= shares[i] * pairs_[i].change;
    }
    direction.array() /= curvature.array();
    if (!pairs_.empty()) {
      const Pair& last = pairs_.front();
      direction *= last.product / (last.change.array().square() / curvature.array()).sum();
    }
    for (std::size_t i = pairs_.size(); i-- > 0;) {
      const Pair& pair = pairs_[i];
      direction += (shares[i] - pair.change.dot(direction) / pair.product) * pair.step;
    }
    return direction;
  }

 private:
  struct Pair {
    Eigen::VectorXd step;
    Eigen::VectorXd change;
    double product;
  };
  static constexpr std::size_t kLength = 10;
  std::deque<Pair> pairs_;
};

// Limited-memory BFGS on a positive function. evaluate(point, gradient) returns its value, and
// curvature(point) guesses the diagonal of its Hessian. It has converged when three steps in a row
// each gain less than `tolerance` of the value.
template <typename Evaluate, typename Curvature>
Minimum minimise_lbfgs(Eigen::VectorXd& point, const Evaluate& evaluate, const Curvature& curvature,
                       double tolerance, int max_steps) {
  Eigen::VectorXd gradient;
  Eigen::VectorXd next_gradient;
  double value = evaluate(point, gradient);
  StepHistory history;
  int small_gains = 0;
  for (int count = 0; count < max_steps; ++count) {
    Eigen::VectorXd step = history.direction(gradient, curvature(point));
    const double promised = -step.dot(gradient);
    double next = evaluate(point + step, next_gradient);
    for (int cuts = 0; !(next <= value + 1e-4 * step.dot(gradient)); ++cuts) {
      // No step goes down: a minimum, but for rounding, only if little was promised.
      if (cuts == 20) return {value, promised < tolerance * value};
      step *= 0.3;
      next = evaluate(point + step, next_gradient);
    }
    point += step;
    history.add(std::move(step), next_gradient - gradient);
    gradient.swap(next_gradient);
    small_gains = value - next < tolerance * value ? small_gains + 1 : 0;
    value = next;
    if (small_gains == 3) return {value, true};
  }
  return {value, false};
}

}  // namespace finerain
