// Peaks over a threshold: excesses follow a generalised Pareto distribution (GPD), and arrive as a
// Poisson process, so their rate is uncertain too.

#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <numeric>

#include "extremes/gev.h"
#include "extremes/law.h"
#include "extremes/profile.h"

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

// The log-likelihood of positive excesses, as a function of (log scale, shape).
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

class GpdLaw : public Law {
 public:
  [[nodiscard]] std::vector<std::string> parameter_names() const override {
    return {"threshold", "rate", "scale", "shape"};
  }

  [[nodiscard]] std::vector<std::string> given_names() const override {
    return {"threshold", "years"};
  }

  [[nodiscard]] LawFit fit(Values& sample, const Values& given) const override {
    for (double& peak : sample) peak -= given[0];
    return fit_excesses(sample, given[0], static_cast<double>(sample.size()) / given[1]);
  }

  [[nodiscard]] double quantile(const Values& at, double variate) const override {
    return at[kThreshold] + at[kScale] * from_gumbel(variate + std::log(at[kRate]), at[kShape]);
  }

  [[nodiscard]] Values refit(const Values& at, std::size_t count,
                             std::mt19937_64& engine) const override {
    const auto expected = static_cast<double>(count);
    Values excesses(boost::random::poisson_distribution<int>(expected)(engine));
    for (double& value : excesses) {
      value = at[kScale] * from_gumbel(draw_exponential(engine), at[kShape]);
    }
    const double rate = at[kRate] * static_cast<double>(excesses.size()) / expected;
    return fit_excesses(excesses, at[kThreshold], rate).parameters;
  }

  [[nodiscard]] std::array<double, 2> profile(Values sample, const Values& at,
                                              const LevelQuery& query) const override {
    for (double& peak : sample) peak -= at[kThreshold];
    LevelProfile level =
        gpd_level_profile(sample, at[kRate], at[kScale], at[kShape], query.variate);
    if (!(level.level > 0)) return {kMissing, kMissing};
    level.step = query.error;
    const auto ends = profile_interval(level, query.drop);
    return {at[kThreshold] + ends[0], at[kThreshold] + ends[1]};
  }

 private:
  enum Parameter : std::uint8_t { kThreshold, kRate, kScale, kShape, kCount };

  static LawFit fit_excesses(const Values& excesses, double threshold, double rate) {
    const auto count = static_cast<double>(excesses.size());
    LawFit fit{screen_sample(excesses),
               {threshold, rate, kMissing, kMissing},
               Values(static_cast<std::size_t>(kCount) * kCount, 0)};
    const auto set = [&fit](std::size_t i, std::size_t j, double covariance) {
      fit.covariance[i * kCount + j] = fit.covariance[j * kCount + i] = covariance;
    };
    Optimum<2> best{};
    if (fit.status == FitStatus::kOk) {
      // The exponential fit is a start whose support holds every excess.
      const double mean = std::accumulate(excesses.begin(), excesses.end(), 0.0) / count;
      best = maximise<2>([&](const Vector<2>& at) { return gpd_log_likelihood(excesses, at); },
                         {std::log(mean), 0});
      if (!best.converged) fit.status = FitStatus::kFailed;
    }
    if (best.converged) {
      fit.parameters[kScale] = std::exp(best.point[0]);
      fit.parameters[kShape] = best.point[1];
      fit.log_likelihood = best.value;
      if (std::abs(best.point[1]) > kDoubtfulShape) fit.status = FitStatus::kDoubtful;
    }
    const double scale = fit.parameters[kScale];
    set(kRate, kRate, rate * rate / count);
    set(kScale, kScale, scale * scale * best.covariance[0][0]);
    set(kScale, kShape, scale * best.covariance[0][1]);
    set(kShape, kShape, best.converged ? best.covariance[1][1] : kMissing);
    return fit;
  }
};

[[maybe_unused]] const bool kHasGpd =
    register_law("gpd", [](const Kernels&, const FitSettings&) -> std::unique_ptr<const Law> {
      return std::make_unique<GpdLaw>();
    });

}  // namespace
}  // namespace finerain
