#include "neural/diffusion.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/error.h"
#include "neural/calibration.h"
#include "neural/examples.h"

namespace finerain::neural {
namespace {

constexpr double kMeanShare = 0.3;
// Of the time that the mean leaves; the rest is for calibration.
constexpr double kResidualShare = 0.92;
constexpr std::size_t kTrainedCropsPerTrialCrop = 500;
constexpr double kLargestResidual = 8;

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

// The networks of every factor, on one set of weights.
class Family {
 public:
  Family(const std::vector<DiffusionSettings>& factors, double scale) {
    for (const DiffusionSettings& settings : factors) {
      members.push_back(make_networks(settings, scale, weights, members.size()));
    }
  }

  [[nodiscard]] CropShape shape(std::size_t DiffusionSettings::* side, bool moves) const {
    const DiffusionSettings& first = members[0].design->settings;
    CropShape shape{first.*side, first.before, first.after, first.augments,
                    moves ? first.moved : 0};
    for (std::size_t i = 0; members.size() > 1 && i < members.size(); ++i) {
      const DiffusionSettings& own = members[i].design->settings;
      shape.scales.push_back({own.space, own.time, own.*side});
    }
    return shape;
  }

  // Gives `loss` the networks of a batch's factor, and the batch as an example.
  template <typename Loss>
  [[nodiscard]] auto teaching(Loss loss) const {
    return [this, loss](const Batch& batch, const Lesson& lesson) {
      const Networks& networks = *std::find_if(members.begin(), members.end(), [&](const auto& x) {
        return x.design->time() == batch.fine.size(1) &&
               x.design->space() * batch.coarse.size(3) == batch.fine.size(3);
      });
      const bool varies = lesson.is_training && networks.design->settings.augments;
      return loss(networks, make_example(*networks.design, batch, varies, lesson.random), lesson);
    };
  }

  // Layers that `starts` lack begin at random.
  void borrow(const std::vector<DiffusionModel>& starts, std::uint64_t seed, at::Device device) {
    Random random(seed, ~std::uint64_t{1});
    weights.mean.randomise(random, device);
    weights.residual.randomise(random, device);
    for (std::size_t factor = 0; factor < starts.size(); ++factor) {
      const DiffusionModel& start = starts[factor];
      Weights theirs;
      Weights renamed;
      make_networks(start.settings, start.scale, theirs);
      make_networks(start.settings, start.scale, renamed, factor);
      theirs.load(start, at::kCPU);
      for (const auto part : {&Weights::mean, &Weights::residual}) {
        if (!(theirs.*part).values().defined()) continue;
        (renamed.*part).load(to_vector((theirs.*part).values()), at::kCPU);
        (weights.*part).borrow((renamed.*part).by_layer());
      }
    }
  }

  Weights weights;
  std::vector<Networks> members;
};

Tensor mean_loss(const Networks& networks, const Example& example, const Lesson& lesson) {
  return networks.design->mean_loss(example.scene, example.fine, example.weights, lesson.progress);
}

}  // namespace

DiffusionFit fit_diffusion(Session& session, const Archive& archive, const DiffusionJob& job,
                           const TrainingPlan& plan, const Stages& resumed,
                           const StageSaver& save) {
  DiffusionFit fit;
  with_torch(session.context, [&] {
    DiffusionModel& model = fit.model;
    model.settings = job.factors.at(0);
    const bool is_mean_only = model.settings.residual_widths.empty();
    Trainer trainer(session, plan, is_mean_only ? 1 : 2, resumed, save);
    CropPool training(session, archive, archive.training, plan.seed);
    if (training.empty()) throw Error("There is no rain to learn from in the training part.");
    const CropPool held_out(session, archive, archive.validation, plan.seed);
    if (held_out.empty()) {
      throw Error(
          "There is no rain in the part that is held out for validation. Give a longer record, "
          "or another `validation`.");
    }
    const CropPool::WetValues wet = training.wet_values();
    model.scale = model.settings.architecture == Architecture::kPaper ? wet.largest : wet.mean;
    const bool goes_on = !job.starts.empty();
    if (goes_on) model.scale = job.starts[0].scale;
    Family family(job.factors, model.scale);
    if (goes_on) family.borrow(job.starts, plan.seed, at::Device(plan.device));

    trainer.train({family.weights.mean, family.shape(&DiffusionSettings::mean_crop, true),
                   family.teaching(mean_loss), is_mean_only ? 0.97 : kMeanShare, goes_on},
                  training, held_out);
    model.mean_weights = family.weights.mean.by_layer();
    if (!is_mean_only) {
      trainer.train({family.weights.residual, family.shape(&DiffusionSettings::residual_crop, true),
                     family.teaching(residual_loss), kResidualShare, goes_on},
                    training, held_out);
      model.residual_weights = family.weights.residual.by_layer();
    }
    fit.stages = trainer.stages();

    TrialPlan affordable = job.trial;
    if (job.trial.calibrates) {
      const std::size_t trained = fit.stages.back().step * plan.batch / job.factors.size();
      affordable.crops = std::min(job.trial.crops, 2 + trained / kTrainedCropsPerTrialCrop);
    }
    const CropShape all = family.shape(&DiffusionSettings::residual_crop, false);
    for (std::size_t factor = 0; factor < job.factors.size(); ++factor) {
      CropShape shape = all;
      if (!all.scales.empty()) shape.scales = {all.scales[factor]};
      fit.trials.push_back(run_trial(
          session, family.members[factor], {training, held_out, shape, at::Device(plan.device)},
          affordable, Random(plan.seed, ~std::uint64_t{0}), fit.calibrations.emplace_back()));
    }
    model.calibration = fit.calibrations[0];
  });
  return fit;
}

}  // namespace finerain::neural
