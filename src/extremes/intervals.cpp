#include "extremes/intervals.h"

#include <algorithm>
#include <array>
#include <boost/math/distributions/normal.hpp>
#include <cmath>
#include <numeric>
#include <random>
#include <utility>

#include "base/math_policy.h"
#include "base/rows.h"

namespace finerain {
namespace {

// The cost of one profile, in likelihood fits.
constexpr std::size_t kProfileCost = 50;

bool has_fit(const Law::Values& parameters) {
  return std::isfinite(std::accumulate(parameters.begin(), parameters.end(), 0.0));
}

// Refits of a long-period level fall below the level that they were drawn from more often than
// above, as the estimate does below the truth. Efron's correction moves the percentiles to match.
std::array<double, 2> corrected_percentiles(const std::vector<double>& sorted, double estimate,
                                            double conf_level) {
  const boost::math::normal_distribution<double, MathPolicy> normal;
  const auto below = std::lower_bound(sorted.begin(), sorted.end(), estimate) - sorted.begin();
  const double bias =
      quantile(normal, (static_cast<double>(below) + 0.5) / static_cast<double>(sorted.size() + 1));
  const double reach = quantile(normal, (1 + conf_level) / 2);
  return {sorted_quantile(sorted, cdf(normal, 2 * bias - reach)),
          sorted_quantile(sorted, cdf(normal, 2 * bias + reach))};
}

}  // namespace

void profile_levels(const Context& context, const Law& law, const Table& samples,
                    const Table& parameters, const Table& errors, double drop,
                    const IntervalRequest& request) {
  const auto profile_row = [&](std::size_t row, const std::vector<double>& sample) {
    const Law::Values own = copy_row(parameters, row);
    if (!has_fit(own)) return;
    for (std::size_t k = 0; k < request.variates.size(); ++k) {
      if (!(errors(row, k) > 0)) continue;
      const auto ends = law.profile(sample, own, {request.variates[k], errors(row, k), drop});
      request.lower(row, k) = ends[0];
      request.upper(row, k) = ends[1];
    }
  };
  for_each_sample(context, samples, profile_row, kProfileCost * request.variates.size());
}

void bootstrap_levels(const Context& context, const Law& law, const Table& samples,
                      const Table& parameters, const BootstrapPlan& plan,
                      const IntervalRequest& request) {
  const auto resample_row = [&](std::size_t row, const std::vector<double>& sample) {
    const Law::Values own = copy_row(parameters, row);
    if (!has_fit(own)) return;
    std::mt19937_64 engine(plan.seed);
    std::vector<Law::Values> fits;
    for (std::size_t i = 0; i < plan.replicates; ++i) {
      Law::Values fit = law.refit(own, sample.size(), engine);
      if (has_fit(fit)) fits.push_back(std::move(fit));
    }
    if (2 * fits.size() < plan.replicates) return;
    std::vector<double> levels(fits.size());
    for (std::size_t k = 0; k < request.variates.size(); ++k) {
      const auto level_of = [&](const Law::Values& fit) {
        return law.quantile(fit, request.variates[k]);
      };
      std::transform(fits.begin(), fits.end(), levels.begin(), level_of);
      std::sort(levels.begin(), levels.end());
      const auto ends = corrected_percentiles(levels, level_of(own), plan.conf_level);
      request.lower(row, k) = ends[0];
      request.upper(row, k) = ends[1];
    }
  };
  for_each_sample(context, samples, resample_row, plan.replicates);
}

}  // namespace finerain
