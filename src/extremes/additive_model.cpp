#include "extremes/additive_model.h"

#include <Eigen/Dense>
#include <algorithm>
#include <cmath>

#include "base/error.h"
#include "extremes/additive_likelihood.h"
#include "extremes/smoothness.h"

namespace finerain {

namespace {

using Eigen::ArrayXd;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

std::vector<double> as_vector(const MatrixXd& matrix) {
  return {matrix.data(), matrix.data() + matrix.size()};
}

// Clusters' gradients, a column each, such that their outer product estimates the variance of the
// whole gradient.
MatrixXd centred(const MatrixXd& gradients) {
  const auto count = static_cast<double>(gradients.cols());
  return (gradients.colwise() - gradients.rowwise().mean()) * std::sqrt(count / (count - 1));
}

// Starting coefficients by least squares, for a Gumbel distribution, whose support holds any
// value.
class GumbelStart {
 public:
  GumbelStart(const AdditiveData& data, const AdditiveLikelihood& likelihood, Smoothness smoothness)
      : data_(data), likelihood_(likelihood), counts_(data.groups()) {
    for (Index group = 0; group < counts_.size(); ++group) {
      counts_[group] = data.total_weight(group, group + 1);
    }
    MatrixXd gram = likelihood.gram(0, counts_);
    for (std::size_t k = 1; k < 3; ++k) gram += likelihood.gram(k, counts_);
    smoothness.start_from(gram);
    normal_matrix_ = gram + smoothness.total();
    coefficients_.setZero(likelihood.size());
  }

  VectorXd run() {
    ArrayXd means(counts_.size());
    for (Index group = 0; group < means.size(); ++group) {
      means[group] = mean_in(group, values(group));
    }
    const ArrayXd centres = fit_location(means);
    ArrayXd variances(means.size());
    for (Index group = 0; group < means.size(); ++group) {
      variances[group] = mean_in(group, (values(group) - centres[group]).square());
    }
    // The floor keeps the logarithms of single residuals tame; the level is put right after.
    const ArrayXd pattern = fit(1, (variances + 0.2 * average(variances)).log() / 2).exp();
    const double level = std::sqrt(average(variances / pattern.square()));
    const ArrayXd scale = fit(1, (0.78 * level * pattern).log()).exp();
    fit_location(means - 0.577 * scale);
    fit(2, ArrayXd::Zero(means.size()));
    return coefficients_;
  }

  // The same with the scale several times wider, for when an offset keeps the shape from 0.
  VectorXd widen() {
    fit(1, fitted(1) + 1);
    return coefficients_;
  }

 private:
  Eigen::Map<const ArrayXd> values(Index group) const {
    return {data_.values + data_.firsts[group], data_.firsts[group + 1] - data_.firsts[group]};
  }

  template <typename Values>
  double mean_in(Index group, const Values& x) const {
    if (data_.weights == nullptr) return x.mean();
    const Eigen::Map<const ArrayXd> weights(data_.weights + data_.firsts[group], x.size());
    return (x * weights).sum() / counts_[group];
  }

  double average(const ArrayXd& x) const { return (x * counts_.array()).sum() / counts_.sum(); }

  Eigen::Map<const ArrayXd> offset(std::size_t k) const {
    return {&data_.offsets(0, k), counts_.size()};
  }

  ArrayXd fitted(std::size_t k) const {
    const auto design = likelihood_.design(k);
    return offset(k) +
           (design * coefficients_.segment(likelihood_.start(k), design.cols())).array();
  }

  ArrayXd fit(std::size_t k, const ArrayXd& target) {
    const auto design = likelihood_.design(k);
    const Index first = likelihood_.start(k);
    const Index width = design.cols();
    const VectorXd weighted = counts_.array() * (target - offset(k));
    coefficients_.segment(first, width) =
        ScaledCholesky(normal_matrix_.block(first, first, width, width), 1e-10)
            .solve(design.transpose() * weighted);
    return fitted(k);
  }

  ArrayXd fit_location(const ArrayXd& target) {
    if (!data_.log_location) return fit(0, target);
    return fit(0, target.max(0.02 * average(target.abs())).log()).exp();
  }

  const AdditiveData& data_;
  const AdditiveLikelihood& likelihood_;
  VectorXd counts_;
  MatrixXd normal_matrix_;
  VectorXd coefficients_;
};

class AdditiveFitter {
 public:
  AdditiveFitter(const Context& context, const AdditiveData& data,
                 const std::vector<Penalty>& penalties)
      : context_(context),
        data_(data),
        likelihood_(context_, data),
        smoothness_(penalties, likelihood_.size()) {
    // Progress is counted in iterations, not within each pass over the data.
    context_.poll = [this, &context](double) { context.poll(1 - std::pow(0.9, iterations_)); };
  }

  AdditiveFit run(const std::vector<double>& start) {
    // From a rough start, a floor could hide sound values, so it waits for the plain fit.
    if (!start.empty()) likelihood_.use_floor();
    begin_at(start);
    smoothness_.start_from(information_);
    AdditiveFit fit;
    fit.converged = climb();
    fit.floored = likelihood_.count_below_floor();
    if (start.empty() && fit.floored > 0) {
      likelihood_.use_floor();
      begin_at(as_vector(coefficients_));
      fit.converged = climb();
      fit.floored = likelihood_.count_below_floor();
    }
    describe(fit);
    return fit;
  }

 private:
  struct Step {
    VectorXd direction;
    double decrement;
    bool is_exact;  // false when a ridge was needed
  };

  // Whether it converged.
  bool climb() {
    constexpr int kIterations = 300;
    // The two iterations can chase each other in a small cycle; by then either end will do.
    constexpr int kSmoothnessUpdates = 40;
    int updates_left = smoothness_.is_fixed() ? 0 : kSmoothnessUpdates;
    const int last = iterations_ + kIterations;
    while (iterations_++ < last) {
      Step step = newton_step();
      // Smoothness is judged on the quadratic, so wait until that describes the likelihood.
      if (updates_left > 0 && step.is_exact && step.decrement < 1 + 1e-3 * value_count()) {
        const double change =
            smoothness_.update(context_, information_, gradient_, coefficients_, scores());
        updates_left = change < 0.01 ? 0 : updates_left - 1;
        step = newton_step();
      }
      if (updates_left == 0 && step.is_exact && step.decrement < least_gain()) return true;
      if (take(step.direction) || (updates_left > 0 && step.is_exact && step.decrement < 1e-4)) {
        continue;
      }
      // No step gains more than the rounding error of the sum.
      return step.is_exact && step.decrement < 1e-4;
    }
    return false;
  }

  double value_count() const { return data_.total_weight(0, data_.groups()); }

  // A gain below the rounding error of the sum cannot be seen.
  double least_gain() const { return std::max(1e-8, 1e-14 * std::abs(value_)); }

  void begin_at(const std::vector<double>& start) {
    if (!start.empty()) {
      coefficients_ = Eigen::Map<const VectorXd>(start.data(), likelihood_.size());
      value_ = likelihood_.evaluate(coefficients_);
    }
    if (!std::isfinite(value_)) {
      GumbelStart gumbel(data_, likelihood_, smoothness_);
      for (int attempt = 0; attempt < 10 && !std::isfinite(value_); ++attempt) {
        coefficients_ = attempt == 0 ? gumbel.run() : gumbel.widen();
        value_ = likelihood_.evaluate(coefficients_);
      }
    }
    if (!std::isfinite(value_)) {
      throw Error(
          "No GEV distribution of this form holds all the values. Check that they vary, and that "
          "offsets are on the scale of their linear predictor.");
    }
    differentiate();
  }

  void differentiate() {
    gradient_ = likelihood_.gradient();
    information_ = likelihood_.information();
  }

  Step newton_step() const {
    const MatrixXd penalty = smoothness_.total();
    const VectorXd slope = gradient_ - penalty * coefficients_;
    const MatrixXd curvature = information_ + penalty;
    double ridge = 0;
    while (ridge < 1e12) {
      const ScaledCholesky factor(curvature, ridge);
      if (factor.is_definite()) {
        // Twice the ridge that is just enough keeps the step along the flattest direction finite.
        const VectorXd direction =
            ridge == 0 ? factor.solve(slope) : ScaledCholesky(curvature, 2 * ridge).solve(slope);
        return {direction, direction.dot(slope), ridge == 0};
      }
      ridge = ridge == 0 ? 1e-6 : 5 * ridge;
    }
    return {VectorXd::Zero(slope.size()), kInfinity, false};
  }

  // Halves the step until it gains. If none does, all stays as it was.
  bool take(VectorXd step) {
    const MatrixXd penalty = smoothness_.total();
    for (int halving = 0; halving < 30; ++halving, step /= 2) {
      const double value = likelihood_.evaluate(coefficients_ + step);
      if (value - value_ > step.dot(penalty * (coefficients_ + step / 2))) {
        coefficients_ += step;
        value_ = value;
        differentiate();
        return true;
      }
    }
    likelihood_.evaluate(coefficients_);
    return false;
  }

  std::vector<MatrixXd> scores() const {
    std::vector<MatrixXd> all;
    if (data_.clusters != nullptr) all.push_back(centred(likelihood_.cluster_gradients()));
    if (data_.regions != nullptr) all.push_back(centred(likelihood_.region_gradients()));
    return all;
  }

  void describe(AdditiveFit& fit) const {
    const ScaledCholesky factor(information_ + smoothness_.total());
    MatrixXd covariance = MatrixXd::Constant(likelihood_.size(), likelihood_.size(), kMissing);
    if (factor.is_definite()) covariance = factor.inverse();
    const MatrixXd hat = covariance * information_;
    fit.edf = as_vector(hat.diagonal());
    fit.test_edf =
        as_vector(2 * hat.diagonal() - hat.cwiseProduct(hat.transpose()).rowwise().sum());
    fit.freedom = hat.trace();
    if (data_.clusters != nullptr) {
      // The penalty stands for the bias of smoothing, as it does in the plain covariance.
      const MatrixXd gradients = likelihood_.cluster_gradients();
      const MatrixXd spread = centred(gradients);
      const MatrixXd filling = spread * spread.transpose() + smoothness_.inflated_total();
      // Lasting differences between groups can leave clusters more alike than chance would.
      fit.freedom = std::max(fit.freedom, (covariance * spread).cwiseProduct(spread).sum());
      fit.pulls = as_vector(covariance * gradients);
      fit.bias = as_vector(covariance * smoothness_.inflated_total() * covariance);
      covariance = covariance * filling * covariance;
    }
    fit.covariance = as_vector(covariance);
    fit.coefficients = as_vector(coefficients_);
    fit.iterations = iterations_;
    fit.log_likelihood = value_ - likelihood_.log_prior();
    fit.smoothing = smoothness_.parameters();
  }

  Context context_;
  int iterations_ = 0;
  const AdditiveData& data_;
  AdditiveLikelihood likelihood_;
  Smoothness smoothness_;
  VectorXd coefficients_;
  double value_ = -kInfinity;
  VectorXd gradient_;
  MatrixXd information_;
};

}  // namespace

AdditiveFit fit_additive(const Context& context, const AdditiveData& data,
                         const std::vector<Penalty>& penalties, const std::vector<double>& start) {
  return AdditiveFitter(context, data, penalties).run(start);
}

}  // namespace finerain
