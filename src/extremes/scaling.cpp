#include "extremes/scaling.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "extremes/gev.h"

namespace finerain {

namespace {

// The log-density of y, plus the log of its scale, as a function of the log location, the log of
// the scale over the location, and the shape. `z` is y's standard value, and `u` is y over the
// scale.
Expansion<3> scaled_density(double z, double u, double shape) {
  const double x = shape * z;
  if (!(x > -1)) return {};
  const double g_z = 1 / (1 + x);
  // The Gumbel variate g is z f0, and its derivatives in the shape are z^2 f1 and z^3 f2.
  const bool is_small = std::abs(x) < 1e-3;
  const double per_x = is_small ? 0 : 1 / x;
  const double f0 = is_small ? 1 - x * (0.5 - x * (1.0 / 3 - x / 4)) : std::log(1 + x) * per_x;
  const double f1 = is_small ? -0.5 + x * (2.0 / 3 - 0.75 * x) : (g_z - f0) * per_x;
  const double f2 = is_small ? 2.0 / 3 - 1.5 * x : -(g_z * g_z + 2 * f1) * per_x;
  const double g = z * f0;
  const double g_shape = z * z * f1;
  const double tail = std::exp(-g);
  const double l_g = tail - (1 + shape);
  const double l_z = l_g * g_z;
  const double l_zz = -(tail + shape * l_g) * g_z * g_z;
  const double l_g_shape = -(tail * g_shape + 1);
  const double l_z_shape = (l_g_shape - z * l_z) * g_z;
  const double mixed = (l_zz * z + l_z) * u;
  return {-(1 + shape) * g - tail,
          {-1 - l_z * u, -1 - l_z * z, l_g * g_shape - g},
          {{{(l_zz * u + l_z) * u, mixed, -l_z_shape * u},
            {mixed, (l_zz * z + l_z) * z, -l_z_shape * z},
            {-l_z_shape * u, -l_z_shape * z, (l_g_shape - 1) * g_shape + l_g * z * z * z * f2}}}};
}

// One row's values, with the covariate brought to mean 0 and variance 1. N counts the parameters.
template <std::size_t N>
class ScalingFit {
 public:
  ScalingFit(const Kernels& kernels, const FitSettings& settings)
      : kernels_(kernels), settings_(settings) {}

  FitStatus run(const Table& maxima, std::size_t row, const double* covariate,
                const ScalingFits& fits) {
    gather_row(maxima, row, values_);
    const FitStatus status = screen_sample(values_);
    if (status != FitStatus::kOk) return status;
    columns_.clear();
    for (std::size_t column = 0; column < maxima.columns; ++column) {
      if (std::isfinite(maxima(row, column))) columns_.push_back(column);
    }
    if (!take_covariate(covariate)) return FitStatus::kTooFew;
    const Optimum<N> best =
        maximise<N>([this](const Vector<N>& at) { return objective(at); }, starting_point());
    if (!best.converged) return FitStatus::kFailed;
    write_estimates(best, row, fits);
    if (fits.rate_influence.rows > 0) write_influence(best, row, fits);
    return std::abs(best.point[2]) > kDoubtfulShape ? FitStatus::kDoubtful : FitStatus::kOk;
  }

 private:
  bool take_covariate(const double* covariate) {
    const auto count = static_cast<double>(columns_.size());
    mean_ = 0;
    for (const std::size_t column : columns_) mean_ += covariate[column] / count;
    t_.clear();
    double variance = 0;
    for (const std::size_t column : columns_) {
      t_.push_back(covariate[column] - mean_);
      variance += t_.back() * t_.back() / count;
    }
    deviation_ = std::sqrt(variance);
    for (double& t : t_) t /= deviation_;
    return deviation_ > 1e-9;
  }

  // The slope of the logs, and the GEV of what it leaves.
  Vector<N> starting_point() {
    double rate = 0;
    for (std::size_t i = 0; i < t_.size(); ++i) rate += t_[i] * std::log(values_[i]);
    rate /= static_cast<double>(t_.size());
    scratch_.clear();
    for (std::size_t i = 0; i < t_.size(); ++i) {
      scratch_.push_back(values_[i] * std::exp(-rate * t_[i]));
    }
    const double middle = scratch_[scratch_.size() / 2];
    Gev gev = fit_cell(kernels_, settings_, scratch_).gev;
    if (!is_valid(gev) || gev.location <= 0 || gev.shape < -0.9) gev = {middle, middle, 0};
    return {std::log(gev.location), std::log(gev.scale / gev.location), gev.shape, rate};
  }

  // `ratio` is the location over the scale, where t is 0.
  Expansion<3> term(std::size_t i, const Vector<N>& at, double ratio) const {
    double log_scale = at[0] + at[1] + at[3] * t_[i];
    if constexpr (N == 5) {
      log_scale += at[4] * t_[i];
      ratio *= std::exp(-at[4] * t_[i]);
    }
    const double u = values_[i] * std::exp(-log_scale);
    Expansion<3> density = scaled_density(u - ratio, u, at[2]);
    density.value -= log_scale;
    return density;
  }

  // A rate has the derivatives of the parameter that it moves, times t.
  Expansion<N> objective(const Vector<N>& at) const {
    if (at[2] < kLowestShape) return {};
    Expansion<3> prior{0};
    if (settings_.method == FitMethod::kPrior) add_shape_prior(settings_.prior, at[2], prior);
    Expansion<N> sum{prior.value};
    sum.gradient[2] = prior.gradient[2];
    sum.hessian[2][2] = prior.hessian[2][2];
    const double ratio = std::exp(-at[1]);
    for (std::size_t i = 0; i < t_.size(); ++i) {
      const Expansion<3> one = term(i, at, ratio);
      sum.value += one.value;
#pragma GCC unroll 5
      for (std::size_t j = 0; j < N; ++j) {
        sum.gradient[j] += weight(i, j) * one.gradient[j % 3];
#pragma GCC unroll 5
        for (std::size_t k = 0; k <= j; ++k) {
          sum.hessian[j][k] += weight(i, j) * weight(i, k) * one.hessian[j % 3][k % 3];
        }
      }
    }
    for (std::size_t j = 0; j < N; ++j) {
      for (std::size_t k = 0; k < j; ++k) sum.hessian[k][j] = sum.hessian[j][k];
    }
    return std::isfinite(sum.value + sum.hessian[0][0] + sum.hessian[2][2]) ? sum : Expansion<N>{};
  }

  double weight(std::size_t i, std::size_t parameter) const { return parameter < 3 ? 1 : t_[i]; }

  // The parameters for the covariate as it was given.
  Vector<5> restored(const Vector<N>& at) const {
    Vector<5> result{};
    std::copy(at.begin(), at.end(), result.begin());
    for (std::size_t k = 0; k < 2; ++k) {
      result[k + 3] /= deviation_;
      result[k] -= mean_ * result[k + 3];
    }
    return result;
  }

  void write_estimates(const Optimum<N>& best, std::size_t row, const ScalingFits& fits) const {
    const Vector<5> point = restored(best.point);
    for (std::size_t j = 0; j < 5; ++j) {
      fits.parameters(row, j) = point[j];
      Vector<N> half;
      for (std::size_t k = 0; k < N; ++k) half[k] = restored(best.covariance[k])[j];
      const Vector<5> whole = restored(half);
      for (std::size_t k = 0; k < 5; ++k) fits.covariance(row, 5 * j + k) = whole[k];
    }
  }

  void write_influence(const Optimum<N>& best, std::size_t row, const ScalingFits& fits) {
    const double ratio = std::exp(-best.point[1]);
    double information = 0;
    for (std::size_t i = 0; i < t_.size(); ++i) {
      const Vector<3> score = term(i, best.point, ratio).gradient;
      double share = 0;
      for (std::size_t j = 0; j < N; ++j) {
        share += best.covariance[3][j] * weight(i, j) * score[j % 3];
      }
      fits.rate_influence(row, columns_[i]) = share / deviation_;
      scratch_[i] = t_[i] * score[1];
      information += score[1] * score[1];
    }
    for (std::size_t i = 0; i < t_.size(); ++i) {
      fits.dispersion_influence(row, columns_[i]) = scratch_[i] / (information * deviation_);
    }
  }

  const Kernels& kernels_;
  const FitSettings& settings_;
  std::vector<std::size_t> columns_;
  std::vector<double> values_, t_, scratch_;
  double mean_ = 0;
  double deviation_ = 1;
};

template <std::size_t N>
void fit_scaling_with(const Context& context, const Table& maxima, const double* covariate,
                      const FitSettings& settings, const ScalingFits& fits) {
  const Kernels& kernels = choose_kernels(context.wide_vectors);
  parallel_for(context, maxima.rows, 32, [&](std::size_t begin, std::size_t end) {
    ScalingFit<N> fit(kernels, settings);
    for (std::size_t row = begin; row < end; ++row) {
      fits.statuses[row] = fit.run(maxima, row, covariate, fits);
    }
  });
}

}  // namespace

void fit_scaling_rows(const Context& context, const Table& maxima, const double* covariate,
                      const ScalingSettings& settings, const ScalingFits& fits) {
  const auto fit = settings.has_dispersion_rate ? fit_scaling_with<5> : fit_scaling_with<4>;
  fit(context, maxima, covariate, settings.fit, fits);
}

}  // namespace finerain
