#include "neural/diffusion.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/error.h"
#include "neural/calibration.h"

namespace finerain::neural {
namespace {

constexpr double kMeanShare = 0.3;
// Of the time that the mean leaves; the rest is for calibration.
constexpr double kResidualShare = 0.92;
constexpr std::size_t kTrainedCropsPerTrialCrop = 500;
constexpr double kLargestResidual = 8;
// Rain is scaled by a factor between these, so that the networks meet storms beyond the record.
constexpr double kLeastGain = 0.7;
constexpr double kMostGain = 2.5;
constexpr double kHiddenContext = 0.1;
constexpr double kHiddenTerrain = 0.25;

// Varies the intensity, and hides what a prediction may have to do without.
void augment(const Design& design, Batch& batch, Random& random) {
  for (std::int64_t crop = 0; crop < batch.fine.size(0); ++crop) {
    const double gain = kLeastGain * std::pow(kMostGain / kLeastGain, random.uniform());
    for (const Tensor& rain : {batch.coarse, batch.fine, batch.flanks}) rain[crop].mul_(gain);
    if (random.uniform() < kHiddenContext)
      batch.coarse[crop].slice(0, 0, design.before()).fill_(NAN);
    if (random.uniform() < kHiddenContext)
      batch.coarse[crop].slice(0, design.before() + 1).fill_(NAN);
    if (random.uniform() < kHiddenTerrain) batch.terrain[crop].fill_(NAN);
  }
}

// Blocks are drawn free, between both neighbours, or after the one before.
void hide_flanks(const Design& design, const Tensor& flanks, Random& random) {
  for (std::int64_t crop = 0; crop < flanks.size(0); ++crop) {
    const double choice = design.settings.chain > 1 ? random.uniform() : 0;
    if (choice < 0.4) flanks[crop][0].fill_(NAN);
    if (choice < 0.35 || choice > 0.8) flanks[crop][1].fill_(NAN);
  }
}

struct Example {
  Scene scene;
  Tensor fine;  // Encoded, with 0 for missing values.
  Tensor weights;
};

Example make_example(const Design& design, Batch batch, const Lesson& lesson) {
  if (lesson.is_training && design.settings.augments) augment(design, batch, lesson.random);
  hide_flanks(design, batch.flanks, lesson.random);
  const Tensor present = known(batch.fine.sum(1, true));
  const Scene scene{batch.coarse, batch.terrain, present, batch.flanks, batch.grain};
  const Tensor cells =
      known(batch.coarse.narrow(1, design.before(), 1)) * design.importance(design.current(scene));
  return {scene, design.encode(batch.fine.nan_to_num()),
          present * spread_out(cells, design.space())};
}

// The paper's Algorithm 1. The samples of a batch are spread evenly over the noise levels.
Tensor residual_loss(const Networks& networks, const Example& example, const Lesson& lesson) {
  const Design& design = *networks.design;
  const Guess guess = design.guess(example.scene);
  const Tensor active = design.active(example.scene);
  const Tensor residual =
      ((example.fine - guess.mean) / guess.spread).clamp(-kLargestResidual, kLargestResidual) *
      active;
  const Tensor noise = normal_noise(residual.sizes(), lesson.random, residual.device()) * active;
  std::vector<double> angles(residual.size(0));
  for (std::size_t i = 0; i < angles.size(); ++i) {
    angles[i] = networks.denoiser->training_angle((static_cast<double>(i) + lesson.phase) /
                                                  static_cast<double>(angles.size()));
  }
  const Tensor angle = to_tensor({angles.begin(), angles.end()}, {-1, 1, 1, 1}, residual.device());
  const Tensor predicted =
      networks.denoiser->velocity(angle.cos() * residual + angle.sin() * noise,
                                  networks.denoiser->conditions(example.scene, guess), angles);
  const Tensor velocity = angle.cos() * noise - angle.sin() * residual;
  return weighted_mean((predicted - velocity).square(), example.weights * active);
}

}  // namespace

DiffusionFit fit_diffusion(Session& session, const Archive& archive,
                           const DiffusionSettings& settings, const TrainingPlan& plan,
                           const TrialPlan& trial, const Stages& resumed, const StageSaver& save) {
  DiffusionFit fit;
  with_torch(session.context, [&] {
    const bool is_mean_only = settings.residual_widths.empty();
    Trainer trainer(session, plan, is_mean_only ? 1 : 2, resumed, save);
    CropPool training(session, archive, archive.training, plan.seed);
    if (training.empty()) throw Error("There is no rain to learn from in the training part.");
    const CropPool held_out(session, archive, archive.validation, plan.seed);
    if (held_out.empty()) {
      throw Error(
          "There is no rain in the part that is held out for validation. Give a longer record, "
          "or another `validation`.");
    }
    DiffusionModel& model = fit.model;
    model.settings = settings;
    const CropPool::WetValues wet = training.wet_values();
    model.scale = settings.architecture == Architecture::kPaper ? wet.largest : wet.mean;
    const Networks networks = make_networks(settings, model.scale);
    Design& design = *networks.design;

    CropShape shape{settings.mean_crop, settings.before, settings.after, settings.augments};
    const auto mean_loss = [&](Batch batch, const Lesson& lesson) {
      const Example example = make_example(design, std::move(batch), lesson);
      return design.mean_loss(example.scene, example.fine, example.weights, lesson.progress);
    };
    trainer.train({design.mean_parameters, shape, mean_loss, is_mean_only ? 0.97 : kMeanShare},
                  training, held_out);
    model.mean_weights = design.mean_parameters.by_layer();

    shape.side = settings.residual_crop;
    if (!is_mean_only) {
      const auto loss = [&](Batch batch, const Lesson& lesson) {
        return residual_loss(networks, make_example(design, std::move(batch), lesson), lesson);
      };
      trainer.train({networks.denoiser->parameters, shape, loss, kResidualShare}, training,
                    held_out);
      model.residual_weights = networks.denoiser->parameters.by_layer();
    }
    fit.stages = trainer.stages();

    TrialPlan affordable = trial;
    if (trial.calibrates) {
      const std::size_t trained = fit.stages.back().step * plan.batch;
      affordable.crops = std::min(trial.crops, 2 + trained / kTrainedCropsPerTrialCrop);
    }
    fit.trial = run_trial(session, networks, held_out, shape, affordable,
                          Random(plan.seed, ~std::uint64_t{0}), model);
  });
  return fit;
}

}  // namespace finerain::neural
