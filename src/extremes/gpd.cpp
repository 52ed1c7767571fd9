#include "extremes/gpd.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/rows.h"

namespace finerain {

namespace {

// log(1 + x) / x and its first two derivatives, by their series where the closed forms cancel.
Vector<3> log_ratio(double x) {
  if (std::abs(x) < 2e-3) {
    return {1 - x * (1.0 / 2 - x * (1.0 / 3 - x * (1.0 / 4 - x / 5))),
            -1.0 / 2 + x * (2.0 / 3 - x * (3.0 / 4 - x * (4.0 / 5 - x * 5 / 6))),
            2.0 / 3 - x * (3.0 / 2 - x * (12.0 / 5 - x * 10 / 3))};
  }
  const double inverse = 1 / (1 + x);
  const double value = std::log1p(x) / x;
  const double slope = (inverse - value) / x;
  return {value, slope, -(inverse * inverse + 2 * slope) / x};
}

}  // namespace

Expansion<2> gpd_log_likelihood(const std::vector<double>& excesses, const Vector<2>& at) {
  const double shape = at[1];
  if (shape < kLowestShape) return {};
  const double per_scale = std::exp(-at[0]);
  const auto count = static_cast<double>(excesses.size());
  Expansion<2> sum{-count * at[0], {-count, 0}};
  for (const double excess : excesses) {
    const double z = excess * per_scale;
    if (!(shape * z > -1)) return {};
    const double inverse = 1 / (1 + shape * z);
    const Vector<3> ratio = log_ratio(shape * z);
    sum.value -= (1 + shape) * z * ratio[0];
    sum.gradient[0] += (1 + shape) * z * inverse;
    sum.gradient[1] -= z * (ratio[0] + (1 + shape) * z * ratio[1]);
    sum.hessian[0][0] -= (1 + shape) * z * inverse * inverse;
    sum.hessian[0][1] += z * (1 - z) * inverse * inverse;
    sum.hessian[1][1] -= z * z * (2 * ratio[1] + (1 + shape) * z * ratio[2]);
  }
  sum.hessian[1][0] = sum.hessian[0][1];
  return std::isfinite(sum.value + sum.hessian[1][1]) ? sum : Expansion<2>{};
}

GpdFit fit_gpd(const std::vector<double>& excesses) {
  const FitStatus status = screen_sample(excesses);
  if (status != FitStatus::kOk) return {status};
  const double mean =
      std::accumulate(excesses.begin(), excesses.end(), 0.0) / static_cast<double>(excesses.size());
  // The exponential fit is a start whose support holds every excess.
  const Optimum<2> best = maximise<2>(
      [&](const Vector<2>& at) { return gpd_log_likelihood(excesses, at); }, {std::log(mean), 0});
  if (!best.converged) return {};
  const double scale = std::exp(best.point[0]);
  const Square<2>& v = best.covariance;
  return {std::abs(best.point[1]) > kDoubtfulShape ? FitStatus::kDoubtful : FitStatus::kOk,
          scale,
          best.point[1],
          {{{scale * scale * v[0][0], scale * v[0][1]}, {scale * v[0][1], v[1][1]}}},
          best.value};
}

void fit_gpd_grid(const Context& context, const Table& excesses, const OutputTable& out,
                  int* status) {
  for_each_sample(context, excesses, [&](std::size_t row, const std::vector<double>& sample) {
    const GpdFit fit = fit_gpd(sample);
    std::size_t column = 0;
    for (const double value : {fit.scale, fit.shape, fit.covariance[0][0], fit.covariance[1][1],
                               fit.covariance[0][1], fit.log_likelihood}) {
      out(row, column++) = value;
    }
    status[row] = 1 + static_cast<int>(fit.status);
  });
}

}  // namespace finerain
