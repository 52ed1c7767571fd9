#include "extremes/local_effect.h"

#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "base/rows.h"
#include "extremes/gev.h"

namespace finerain {

namespace {

constexpr double kLargestEffect = 3;

Gev scaled_by(const Gev& gev, double effect) {
  const double factor = std::exp(effect);
  return {factor * gev.location, factor * gev.scale, gev.shape};
}

// E[Y f(Y)]: how fast the mean probability falls as the effect grows. With T = -log F, which is
// exponential, Y f(Y) = (location / scale + standard value) T^(1 + shape) exp(-T).
double sensitivity(const Gev& gev) {
  const double density = std::tgamma(2 + gev.shape) / std::exp2(2 + gev.shape);
  const double standard = std::abs(gev.shape) < 1e-6 ? 0.0676 : (0.25 - density) / gev.shape;
  return gev.location / gev.scale * density + standard;
}

}  // namespace

void estimate_local_effects(const Context& context, const Table& maxima, const Table& parameters,
                            const int* folds, double* effects, const OutputTable& influence) {
  const Kernels& kernels = choose_kernels(context.wide_vectors);
  for_each_sample(context, maxima, [&](std::size_t row, const std::vector<double>& sample) {
    const Gev gev = gev_at(parameters, row);
    effects[row] = kMissing;
    if (sample.empty() || !is_valid(gev)) return;
    const auto count = static_cast<double>(sample.size());
    std::vector<double> probabilities(sample.size());
    const auto excess = [&](double effect) {
      kernels.gev_cdf(sample.data(), sample.size(), scaled_by(gev, effect), probabilities.data());
      return std::accumulate(probabilities.begin(), probabilities.end(), 0.0) / count - 0.5;
    };

    const double at_zero = excess(0);
    const double slope = sensitivity(gev);
    // A little past where the slope points, or else as far as an effect may go.
    const double reach = slope > 0 ? 1.5 * std::abs(at_zero) / slope + 1e-3 : kLargestEffect;
    double limit = std::copysign(std::min(reach, kLargestEffect), at_zero);
    double at_limit = excess(limit);
    if (at_limit * at_zero > 0) at_limit = excess(limit = std::copysign(kLargestEffect, at_zero));
    effects[row] = limit;
    if (at_limit * at_zero <= 0) {
      std::uintmax_t evaluations = 50;
      const auto is_close = [](double a, double b) { return std::abs(a - b) < 1e-10; };
      const bool rises = limit > 0;
      effects[row] = boost::math::tools::toms748_solve(
                         excess, rises ? 0 : limit, rises ? limit : 0, rises ? at_zero : at_limit,
                         rises ? at_limit : at_zero, is_close, evaluations)
                         .first;
    }
    if (influence.columns == 0) return;

    excess(effects[row]);
    const double weight = 1 / (count * slope);
    const double* probability = probabilities.data();
    for (std::size_t column = 0; column < maxima.columns; ++column) {
      if (std::isfinite(maxima(row, column))) {
        influence(row, folds[column]) += weight * (*probability++ - 0.5);
      }
    }
  });
}

}  // namespace finerain
