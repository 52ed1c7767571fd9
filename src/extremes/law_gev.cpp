// The generalised extreme value distribution of block maxima.

#include <cmath>

#include "extremes/gev.h"
#include "extremes/law.h"
#include "extremes/profile.h"

namespace finerain {
namespace {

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

class GevLaw : public Law {
 public:
  GevLaw(const Kernels& kernels, const FitSettings& settings)
      : kernels_(kernels), settings_(settings) {}

  [[nodiscard]] std::vector<std::string> parameter_names() const override {
    return {"location", "scale", "shape"};
  }

  [[nodiscard]] LawFit fit(Values& sample, const Values& /*given*/) const override {
    const CellFit cell = fit_cell(kernels_, settings_, sample);
    const Square<3>& v = cell.covariance;
    return {cell.status,
            {cell.gev.location, cell.gev.scale, cell.gev.shape},
            {v[0][0], v[0][1], v[0][2], v[1][0], v[1][1], v[1][2], v[2][0], v[2][1], v[2][2]},
            cell.log_likelihood};
  }

  [[nodiscard]] double quantile(const Values& parameters, double variate) const override {
    const Gev gev = unpack(parameters);
    return gev.location + gev.scale * from_gumbel(variate, gev.shape);
  }

  [[nodiscard]] Values refit(const Values& parameters, std::size_t count,
                             std::mt19937_64& engine) const override {
    Values sample(count);
    for (double& value : sample) value = quantile(parameters, -std::log(draw_exponential(engine)));
    return fit(sample, {}).parameters;
  }

  [[nodiscard]] std::array<double, 2> profile(Values sample, const Values& parameters,
                                              const LevelQuery& query) const override {
    const Gev gev = unpack(parameters);
    for (double& value : sample) value = (value - gev.location) / gev.scale;
    LevelProfile level = gev_level_profile(gev.shape, query.variate);
    level.step = query.error / gev.scale;
    level.log_likelihood = [&](const Vector<3>& at) {
      return fit_objective(kernels_, settings_, sample, at);
    };
    const auto ends = profile_interval(level, query.drop);
    return {gev.location + gev.scale * ends[0], gev.location + gev.scale * ends[1]};
  }

 private:
  static Gev unpack(const Values& values) { return {values[0], values[1], values[2]}; }

  const Kernels& kernels_;
  FitSettings settings_;
};

[[maybe_unused]] const bool kHasGev = register_law(
    "gev", [](const Kernels& kernels, const FitSettings& settings) -> std::unique_ptr<const Law> {
      return std::make_unique<GevLaw>(kernels, settings);
    });

}  // namespace
}  // namespace finerain
