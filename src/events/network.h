#pragma once

#include <Eigen/Core>
#include <functional>

#include "base/random.h"
#include "events/layer_kernels.h"

namespace finerain {

using Inputs = Eigen::Ref<const Eigen::MatrixXd>;
using Target = Eigen::Ref<const Eigen::VectorXd>;

// (x, 1) linear + hinge((x, 1) hidden) output, in the units of the data.
struct Network {
  Eigen::VectorXd linear;
  Eigen::MatrixXd hidden;  // a column a neuron
  Eigen::VectorXd output;

  [[nodiscard]] Eigen::VectorXd predict(const Inputs& x, const LayerKernels& kernels) const;
};

struct Training {
  const LayerKernels* kernels;
  // The weight decay, in units of sqrt(days x inputs).
  double decay;
  // The largest ridge penalty on the linear weights, in units of the number of days.
  double most_ridge;
  int max_steps;
  // Called at every evaluation. It throws to stop the fit.
  std::function<void()> check;
};

// The mean and standard deviation of each column; a constant column gets 1 for the latter.
struct Moments {
  explicit Moments(const Inputs& x);
  [[nodiscard]] Eigen::MatrixXd standardise(const Inputs& x) const;

  Eigen::VectorXd mean;
  Eigen::VectorXd spread;
};

// Fits one network, and grows it a neuron at a time. On n standardised days and p inputs it
// minimises
//   sqrt(n (|residuals|^2 + ridge |linear|^2 + n / 10^4))
//     + decay sqrt(n p) (|hidden|^2 + |output|^2) / 2.
// The square root makes the decay follow the size of the noise, as in the square-root lasso. With
// no neuron the fit is ridge regression, whose penalty is chosen by generalised cross-validation.
//
// The inputs are turned to their principal axes, which changes neither penalty. There the linear
// weights have a closed form and drop out of the search, and a diagonal preconditions the rest.
class Trainer {
 public:
  Trainer(const Inputs& x, const Target& y, Training training);

  // Refits with one more neuron. If that gains nothing, the neuron's weights are best left at 0,
  // and the network stays as it was.
  void grow(Random& random);
  // Refits from the hidden layer of another network.
  void start_from(const Network& network);

  [[nodiscard]] Network network();
  [[nodiscard]] Eigen::Index live_neurons() const { return weights_.size() / (columns_ + 1); }
  [[nodiscard]] bool converged() const { return converged_; }
  [[nodiscard]] double ridge() const { return ridge_; }

 private:
  void choose_ridge();
  double fit_linear_part(const Eigen::VectorXd& weights);
  double evaluate(const Eigen::VectorXd& weights, Eigen::VectorXd& gradient);
  [[nodiscard]] Eigen::VectorXd curvature(const Eigen::VectorXd& weights) const;
  double minimise(Eigen::VectorXd& weights);
  [[nodiscard]] Eigen::MatrixXd candidate_neurons(Random& random) const;
  [[nodiscard]] Eigen::VectorXd with_new_neuron(Random& random);
  [[nodiscard]] Eigen::MatrixXd in_data_units(const Eigen::MatrixXd& weights) const;

  Training training_;
  Eigen::Index days_;
  Eigen::Index columns_;  // the inputs and a constant
  Moments x_moments_;
  Moments y_moments_;
  Eigen::MatrixXd axes_;
  Eigen::MatrixXd x_;  // on the axes, padded with rows of 0
  Eigen::VectorXd y_;
  Eigen::VectorXd squares_;  // of each column of x_
  Eigen::VectorXd ridges_;   // the penalty on each linear weight
  double ridge_ = 0;
  double decay_;

  Eigen::VectorXd weights_;  // the hidden ones, a neuron after another, then the output ones
  double value_ = 0;
  bool converged_ = true;

  // Of the latest evaluation.
  Eigen::MatrixXd z_;
  Eigen::VectorXd residual_;
  Eigen::VectorXd linear_;
  double noise_ = 1;
};

}  // namespace finerain
