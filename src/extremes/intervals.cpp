#include "extremes/intervals.h"

#include <algorithm>
#include <array>
#include <boost/math/distributions/normal.hpp>
#include <boost/random/exponential_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <random>

#include "base/math_policy.h"
#include "base/rows.h"
#include "extremes/gev.h"
#include "extremes/gpd.h"
#include "extremes/profile.h"

namespace finerain {

namespace {

// The cost of one profile, in likelihood fits.
constexpr std::size_t kProfileCost = 50;

bool has_fit(const Table& parameters, std::size_t row) {
  return std::isfinite(parameters(row, 0) + parameters(row, 1) + parameters(row, 2));
}

// In units in which the fit has location 0 and scale 1. The scale gives way to a level far from
// the location, since shifting the whole distribution would push the sample out of the support.
LevelProfile gev_level_profile(double shape, double g) {
  LevelProfile profile{{}, {0, 0, shape}, std::abs(g) < 1 ? 0U : 1U, {}, from_gumbel(g, shape), 1};
  if (profile.tied == 0) {
    profile.tie = [g](double level, const Vector<2>& at) {
      const Vector<3> growth = log_growth(at[1] * g);
      const double rise = g * std::exp(at[0] + growth[0]);
      const double slope = g * growth[1];
      return Expansion<2>{
          level - rise,
          {-rise, -rise * slope},
          {{{-rise, -rise * slope}, {-rise * slope, -rise * (slope * slope + g * g * growth[2])}}}};
    };
    return profile;
  }
  profile.tie = [g](double level, const Vector<2>& at) {
    const Vector<3> growth = log_growth(at[1] * g);
    const double gap = level - at[0];
    return Expansion<2>{std::log(gap / g) - growth[0],
                        {-1 / gap, -g * growth[1]},
                        {{{-1 / (gap * gap), 0}, {0, -g * g * growth[2]}}}};
  };
  profile.make_room = [g](double level, double location) {
    return (level - location) / g > 0.1 ? location : level - 0.1 * g;
  };
  return profile;
}

// Over (log rate, log scale, shape).
LevelProfile gpd_level_profile(const std::vector<double>& excesses, double rate, double scale,
                               double shape, double g) {
  const auto count = static_cast<double>(excesses.size());
  const auto log_likelihood = [&excesses, count, years = count / rate](const Vector<3>& at) {
    const Expansion<2> sizes = gpd_log_likelihood(excesses, {at[1], at[2]});
    const double expected = years * std::exp(at[0]);
    const Square<2>& h = sizes.hessian;
    return Expansion<3>{sizes.value + count * at[0] - expected,
                        {count - expected, sizes.gradient[0], sizes.gradient[1]},
                        {{{-expected, 0, 0}, {0, h[0][0], h[0][1]}, {0, h[1][0], h[1][1]}}}};
  };
  const auto tie = [g](double level, const Vector<2>& at) {
    const double reach = g + at[0];
    const double xi = at[1];
    const Vector<3> growth = log_growth(xi * reach);
    const double cross = -growth[1] - xi * reach * growth[2];
    if (!(reach > 0)) return Expansion<2>{};
    return Expansion<2>{std::log(level / reach) - growth[0],
                        {-1 / reach - xi * growth[1], -reach * growth[1]},
                        {{{1 / (reach * reach) - xi * xi * growth[2], cross},
                          {cross, -reach * reach * growth[2]}}}};
  };
  return {log_likelihood,
          {std::log(rate), std::log(scale), shape},
          1,
          tie,
          scale * from_gumbel(g + std::log(rate), shape),
          scale};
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

// The yearly maximum of such excesses is a GEV.
Gev yearly_excess(double rate, double scale, double shape) {
  return {scale * from_gumbel(std::log(rate), shape), scale * std::pow(rate, shape), shape};
}

// `as_gev(row)` is a row's fit. `refit(row, count, engine)` draws a sample like that row's, of
// `count` values, and gives its fit as a GEV. Failed refits are left out; a cell at which most fail
// gets no interval.
template <typename AsGev, typename Refit>
void bootstrap(const Context& context, const Table& samples, const BootstrapPlan& plan,
               const IntervalRequest& request, const AsGev& as_gev, const Refit& refit) {
  const auto resample_row = [&](std::size_t row, const std::vector<double>& sample) {
    const Gev own = as_gev(row);
    if (!is_valid(own)) return;
    std::mt19937_64 engine(plan.seed);
    std::vector<Gev> fits;
    for (std::size_t i = 0; i < plan.replicates; ++i) {
      const Gev fit = refit(row, sample.size(), engine);
      if (is_valid(fit)) fits.push_back(fit);
    }
    if (2 * fits.size() < plan.replicates) return;
    std::vector<double> levels(fits.size());
    for (std::size_t k = 0; k < request.variates.size(); ++k) {
      const auto level_of = [g = request.variates[k]](const Gev& fit) {
        return fit.location + fit.scale * from_gumbel(g, fit.shape);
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

double draw_exponential(std::mt19937_64& engine) {
  return boost::random::exponential_distribution<double>()(engine);
}

}  // namespace

void profile_gev(const Context& context, const FitSettings& settings, const Table& maxima,
                 const Table& parameters, const Table& errors, double drop,
                 const IntervalRequest& request) {
  const Kernels& kernels = choose_kernels(context.wide_vectors);
  const auto profile_row = [&](std::size_t row, std::vector<double>& sample) {
    if (!has_fit(parameters, row)) return;
    const Gev gev = gev_at(parameters, row);
    for (double& value : sample) value = (value - gev.location) / gev.scale;
    for (std::size_t k = 0; k < request.variates.size(); ++k) {
      if (!(errors(row, k) > 0)) continue;
      LevelProfile profile = gev_level_profile(gev.shape, request.variates[k]);
      profile.step = errors(row, k) / gev.scale;
      profile.log_likelihood = [&](const Vector<3>& at) {
        return fit_objective(kernels, settings, sample, at);
      };
      const auto ends = profile_interval(profile, drop);
      request.lower(row, k) = gev.location + gev.scale * ends[0];
      request.upper(row, k) = gev.location + gev.scale * ends[1];
    }
  };
  for_each_sample(context, maxima, profile_row, kProfileCost * request.variates.size());
}

void bootstrap_gev(const Context& context, const FitSettings& settings, const Table& maxima,
                   const Table& parameters, const BootstrapPlan& plan,
                   const IntervalRequest& request) {
  const Kernels& kernels = choose_kernels(context.wide_vectors);
  const auto refit = [&](std::size_t row, std::size_t count, std::mt19937_64& engine) {
    const Gev gev = gev_at(parameters, row);
    std::vector<double> sample(count);
    for (double& value : sample) {
      value =
          gev.location + gev.scale * from_gumbel(-std::log(draw_exponential(engine)), gev.shape);
    }
    return fit_cell(kernels, settings, sample).gev;
  };
  const auto as_gev = [&](std::size_t row) { return gev_at(parameters, row); };
  bootstrap(context, maxima, plan, request, as_gev, refit);
}

void profile_gpd(const Context& context, const Table& excesses, const Table& parameters,
                 const Table& errors, double drop, const IntervalRequest& request) {
  const auto profile_row = [&](std::size_t row, const std::vector<double>& sample) {
    if (!has_fit(parameters, row)) return;
    for (std::size_t k = 0; k < request.variates.size(); ++k) {
      LevelProfile profile = gpd_level_profile(sample, parameters(row, 0), parameters(row, 1),
                                               parameters(row, 2), request.variates[k]);
      if (!(errors(row, k) > 0 && profile.level > 0)) continue;
      profile.step = errors(row, k);
      const auto ends = profile_interval(profile, drop);
      request.lower(row, k) = ends[0];
      request.upper(row, k) = ends[1];
    }
  };
  for_each_sample(context, excesses, profile_row, kProfileCost * request.variates.size());
}

void bootstrap_gpd(const Context& context, const Table& excesses, const Table& parameters,
                   const BootstrapPlan& plan, const IntervalRequest& request) {
  const auto refit = [&](std::size_t row, std::size_t count, std::mt19937_64& engine) {
    const auto expected = static_cast<double>(count);
    std::vector<double> sample(boost::random::poisson_distribution<int>(expected)(engine));
    for (double& value : sample) {
      value = parameters(row, 1) * from_gumbel(draw_exponential(engine), parameters(row, 2));
    }
    const GpdFit fit = fit_gpd(sample);
    const double rate = parameters(row, 0) * static_cast<double>(sample.size()) / expected;
    return yearly_excess(rate, fit.scale, fit.shape);
  };
  const auto as_gev = [&](std::size_t row) {
    return yearly_excess(parameters(row, 0), parameters(row, 1), parameters(row, 2));
  };
  bootstrap(context, excesses, plan, request, as_gev, refit);
}

}  // namespace finerain
