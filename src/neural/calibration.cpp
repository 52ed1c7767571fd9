#include "neural/calibration.h"

#include <cmath>

#include "base/bisection.h"
#include "neural/drawing.h"

namespace finerain::neural {
namespace {

constexpr double kWidestSpread = 1.4;
// The crops at which the measured correction of the spread counts for half.
constexpr double kDoubtfulCrops = 16;
constexpr int kBisections = 7;
constexpr std::size_t kTriesPerCrop = 20;

struct Case {
  Drawing drawing;
  Frames observed;
  std::vector<Tensor> residuals;
};

struct Fit {
  double spread_to_error;
  double wet_to_observed;
};

// Each crop is scaled by its own rain, so that one storm does not decide.
Fit measure(const Session& session, const std::vector<Case>& cases, double spread, double dry) {
  double variance = 0;
  double error = 0;
  double wet = 0;
  double observed_wet = 0;
  for (const Case& one : cases) {
    session.poll();
    const auto members = static_cast<double>(one.residuals.size());
    const Tensor observed = to_tensor(one.observed, {-1}, at::kCPU);
    std::vector<Tensor> drawn;
    drawn.reserve(one.residuals.size());
    for (const Tensor& residual : one.residuals) {
      drawn.push_back(to_tensor(one.drawing.rain(residual, spread, dry), {-1}, at::kCPU));
    }
    const Tensor rain = at::stack(drawn) + observed * 0;
    const Tensor mean = rain.mean(0);
    const double weight = 1 / (mean.nansum().item<double>() + 1e-9);
    variance += weight * (rain - mean).square().nansum().item<double>() * (members + 1) /
                (members * (members - 1));
    error += weight * (mean - observed).square().nansum().item<double>();
    wet += (rain > 0).sum().item<double>() / members;
    observed_wet += (observed + mean * 0 > 0).sum().item<double>();
  }
  return {std::sqrt(variance / error), wet / observed_wet};
}

void calibrate(const Session& session, const std::vector<Case>& cases, DiffusionModel& model) {
  const auto match_wet_share = [&] {
    const auto dryness = [&](double dry) {
      return 1 / measure(session, cases, model.spread, dry).wet_to_observed;
    };
    model.dry = reach_one(dryness, 1e-3 * model.scale, 0.3 * model.scale, kBisections);
  };
  match_wet_share();
  if (model.residual_weights.empty()) return;
  const double matching = reach_one(
      [&](double spread) { return measure(session, cases, spread, model.dry).spread_to_error; },
      1 / kWidestSpread, kWidestSpread, kBisections);
  const auto crops = static_cast<double>(cases.size());
  model.spread = std::pow(matching, crops / (crops + kDoubtfulCrops));
  match_wet_share();
}

// A cell that lacks some pixels has a mean that a whole cell cannot be held to, so whole crops
// are preferred.
Batch draw_crop(const CropPool& pool, const CropShape& shape, Random& random, at::Device device) {
  for (std::size_t tries = 1;; ++tries) {
    Batch batch(pool.draw(shape, 1, random), device);
    if (tries == kTriesPerCrop || !batch.fine.isnan().any().item<bool>()) return batch;
  }
}

}  // namespace

Trial run_trial(const Session& session, const Networks& networks, const CropPool& pool,
                const CropShape& shape, const TrialPlan& plan, Random random,
                DiffusionModel& model) {
  const at::NoGradGuard no_gradients;
  const at::Device device = networks.design->mean_parameters.values().device();
  Trial trial;
  std::vector<Case> cases;
  for (std::size_t crop = 0; crop < plan.crops; ++crop) {
    const Batch batch = draw_crop(pool, shape, random, device);
    trial.nx = batch.fine.size(3);
    trial.ny = batch.fine.size(2);
    const Scene scene{batch.coarse, batch.terrain, at::ones_like(batch.terrain),
                      at::full_like(batch.flanks, NAN), batch.grain};
    const Refinement refinement{model.settings.space, model.settings.time, trial.nx, trial.ny};
    Case& one = cases.emplace_back(
        Case{Drawing(session, networks, refinement, scene), to_vector(batch.fine), {}});
    for (std::size_t member = 0; member < plan.members; ++member) {
      one.residuals.push_back(one.drawing.residual(random));
    }
    trial.observed.insert(trial.observed.end(), one.observed.begin(), one.observed.end());
  }
  if (plan.calibrates && !cases.empty()) calibrate(session, cases, model);
  for (std::size_t member = 0; member < plan.members; ++member) {
    for (const Case& one : cases) {
      const Frames rain = one.drawing.rain(one.residuals[member], model.spread, model.dry);
      trial.members.insert(trial.members.end(), rain.begin(), rain.end());
    }
  }
  return trial;
}

}  // namespace finerain::neural
