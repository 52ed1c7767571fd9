#include "neural/calibration.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/bisection.h"
#include "neural/drawing.h"
#include "neural/examples.h"

namespace finerain::neural {
namespace {

constexpr double kWidestSpread = 1.4;
// The crops at which the measured correction of the spread counts for half.
constexpr double kDoubtfulCrops = 16;
constexpr int kBisections = 7;
constexpr std::size_t kTriesPerCrop = 20;
// A crop on which peaks are compared is the heaviest of so many.
constexpr std::size_t kRivalCrops = 8;
constexpr double kSkew = 0.5;
constexpr double kLeastTaper = 0.1;
constexpr double kMostTaper = 1.4;
constexpr std::size_t kShortcutCrops = 24;

// A crop and its members, on the processor.
struct Case {
  Refinement refinement;
  Tensor coarse;  // Once for each member.
  Guess guess;
  Tensor residuals;
  Frames observed;
};

std::vector<Frames> members_of(const Session& session, const Design& design, const Case& one,
                               const Calibration& calibration) {
  const Tensor raw = raw_rain(design, calibration, one.guess, one.residuals);
  return finished_rain(session, design, calibration, {}, one.refinement,
                       raw.expand({one.coarse.size(0), -1, -1, -1}), one.coarse);
}

struct Fit {
  double spread_to_error;
  double wet_to_observed;
};

// Each crop is scaled by its own rain, so that one storm does not decide.
Fit measure(const Session& session, const Design& design, const std::vector<Case>& cases,
            const Calibration& calibration) {
  double variance = 0;
  double error = 0;
  double wet = 0;
  double observed_wet = 0;
  for (const Case& one : cases) {
    session.poll();
    const auto members = static_cast<double>(one.coarse.size(0));
    const Tensor observed = to_tensor(one.observed, {-1}, at::kCPU);
    std::vector<Tensor> drawn;
    for (const Frames& member : members_of(session, design, one, calibration)) {
      drawn.push_back(to_tensor(member, {-1}, at::kCPU));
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

// The members' highest values over the observed ones.
double peak_ratio(const Session& session, const Design& design, const std::vector<Case>& cases,
                  const Calibration& calibration) {
  double drawn = 0;
  double observed = 0;
  for (const Case& one : cases) {
    for (const Frames& member : members_of(session, design, one, calibration)) {
      float ours = 0;
      float theirs = 0;
      for (std::size_t i = 0; i < member.size(); ++i) {
        if (std::isnan(member[i] + one.observed[i])) continue;
        ours = std::max(ours, member[i]);
        theirs = std::max(theirs, one.observed[i]);
      }
      drawn += ours;
      observed += theirs;
    }
  }
  return drawn / observed;
}

void calibrate(const Session& session, const Design& design, const std::vector<Case>& cases,
               const std::vector<Case>& storms, Calibration& calibration) {
  const auto with = [&](double Calibration::* setting, double value) {
    calibration.*setting = value;
    return measure(session, design, cases, calibration);
  };
  const auto match_wet_share = [&] {
    calibration.dry =
        reach_one([&](double dry) { return 1 / with(&Calibration::dry, dry).wet_to_observed; },
                  1e-3 * design.scale, 0.3 * design.scale, kBisections);
  };
  match_wet_share();
  if (design.settings.residual_widths.empty()) return;
  const auto match_spread = [&] {
    const double matching =
        reach_one([&](double spread) { return with(&Calibration::spread, spread).spread_to_error; },
                  1 / kWidestSpread, kWidestSpread, kBisections);
    const auto crops = static_cast<double>(cases.size());
    calibration.spread = std::pow(matching, crops / (crops + kDoubtfulCrops));
  };
  const auto match_peaks = [&] {
    const auto peaks = [&](double taper) {
      calibration.taper = taper;
      return peak_ratio(session, design, storms, calibration);
    };
    calibration.taper = reach_one(peaks, kLeastTaper, kMostTaper, kBisections);
  };
  if (!storms.empty()) calibration.skew = kSkew;
  match_spread();
  // Each moves the other a little.
  if (!storms.empty()) {
    match_peaks();
    match_spread();
    match_peaks();
  }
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

// Chosen by its coarse rain alone, so that its peak is a fair sample.
Batch draw_storm(const CropPool& pool, const CropShape& shape, Random& random, at::Device device) {
  Crops best;
  float heaviest = -1;
  for (std::size_t tries = 0; tries < kRivalCrops; ++tries) {
    Crops crop = pool.draw(shape, 1, random);
    const std::size_t cells = crop.rows * crop.columns;
    const float* now = &crop.coarse[shape.before * cells];
    const float weight = std::accumulate(
        now, now + cells, 0.0F, [](float most, float value) { return std::fmax(most, value); });
    if (weight <= heaviest) continue;
    heaviest = weight;
    best = std::move(crop);
  }
  return {best, device};
}

Drawing drawing_of(const Session& session, const Networks& networks, const Scene& scene) {
  return {session, networks, scene, networks.design->current(scene).cpu(),
          room_for(networks.design->settings, scene.coarse.device())};
}

Shortcut distil(const Session& session, const Networks& networks, const Ground& ground,
                std::size_t crops, Random& random) {
  const Design& design = *networks.design;
  const Batch batch(ground.training.draw(ground.shape, crops, random), ground.device);
  const Example example = make_example(design, batch, false, random);
  const Drawing drawing = drawing_of(session, networks, example.scene);
  const Tensor active = design.active(example.scene);
  return fit_shortcut(design.settings.sampling_steps, drawing.velocity(),
                      active * normal_noise(example.fine.sizes(), random, ground.device),
                      active * example.weights);
}

Case draw_case(const Session& session, const Networks& networks, const Batch& batch,
               std::size_t members, const Shortcut& shortcut, Random& random) {
  const Design& design = *networks.design;
  const Scene scene{batch.coarse, batch.terrain, at::ones_like(batch.terrain),
                    at::full_like(batch.flanks, NAN), batch.grain};
  const Drawing drawing = drawing_of(session, networks, scene);
  std::vector<Tensor> residuals;
  for (std::size_t member = 0; networks.denoiser && member < members; ++member) {
    residuals.push_back(drawing.residual(
        shortcut, [&] { return normal_noise(batch.fine.sizes(), random, batch.fine.device()); }));
  }
  const auto side = [&](int axis) { return static_cast<std::size_t>(batch.fine.size(axis)); };
  return {{design.settings.space, design.settings.time, side(3), side(2)},
          batch.coarse.narrow(1, design.before(), 1)
              .cpu()
              .expand({static_cast<std::int64_t>(members), -1, -1, -1}),
          {drawing.guess().mean.cpu(), drawing.guess().spread.cpu()},
          residuals.empty() ? Tensor() : at::cat(residuals).cpu(),
          to_vector(batch.fine)};
}

}  // namespace

Trial run_trial(const Session& session, const Networks& networks, const Ground& ground,
                const TrialPlan& plan, Random random, Calibration& calibration) {
  const at::NoGradGuard no_gradients;
  const Design& design = *networks.design;
  if (networks.denoiser && design.settings.sampler == Sampler::kDistilled) {
    calibration.shortcut = distil(session, networks, ground,
                                  std::clamp<std::size_t>(plan.crops, 4, kShortcutCrops), random);
  }
  std::vector<Case> cases;
  for (std::size_t crop = 0; crop < plan.crops; ++crop) {
    const Batch batch = draw_crop(ground.validation, ground.shape, random, ground.device);
    cases.push_back(
        draw_case(session, networks, batch, plan.members, calibration.shortcut, random));
  }
  if (cases.empty()) return {};
  // The validation part alone may hold no storm at all.
  std::vector<Case> storms;
  for (std::size_t crop = 0; plan.tapers && networks.denoiser && crop < plan.crops; ++crop) {
    const CropPool& pool = crop % 2 == 0 ? ground.training : ground.validation;
    storms.push_back(draw_case(session, networks,
                               draw_storm(pool, ground.shape, random, ground.device), 2,
                               calibration.shortcut, random));
  }
  if (plan.calibrates) calibrate(session, design, cases, storms, calibration);

  Trial trial{cases[0].refinement.nx, cases[0].refinement.ny, {}, {}};
  const std::size_t size = cases[0].observed.size();
  trial.members.resize(size * cases.size() * plan.members);
  for (std::size_t crop = 0; crop < cases.size(); ++crop) {
    const Case& one = cases[crop];
    trial.observed.insert(trial.observed.end(), one.observed.begin(), one.observed.end());
    const std::vector<Frames> members = members_of(session, design, one, calibration);
    for (std::size_t member = 0; member < members.size(); ++member) {
      std::copy_n(members[member].begin(), size,
                  &trial.members[(member * cases.size() + crop) * size]);
    }
  }
  return trial;
}

}  // namespace finerain::neural
