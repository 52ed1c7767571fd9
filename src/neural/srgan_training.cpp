#include <algorithm>
#include <cmath>
#include <utility>

#include "base/error.h"
#include "neural/generator.h"
#include "neural/trainer.h"

namespace finerain::neural {
namespace {

// The first of two stages has the harder task, and gets this share of the time.
constexpr double kFirstShare = 0.65;
constexpr double kTerrainWeight = 0.1;
constexpr std::int64_t kCorrelatedPixels = 256;
// Added to a variance, in a variable's own scale, so that a dry batch has a correlation.
constexpr double kLeastVariance = 1e-2;

// What one stage is given and should give, encoded. Targets are 0 where their weight is.
struct StageExample {
  Tensor inputs;
  Tensor layers;
  Tensor target;
  Tensor weights;
  Tensor terrain;
};

// The correlations between some pixels of one channel, over the batch.
Tensor correlations(const Tensor& maps, const Tensor& weights, const Tensor& pixels) {
  const Tensor values = maps.flatten(1).index_select(1, pixels);
  const Tensor counts = weights.flatten(1).index_select(1, pixels);
  const Tensor gaps = (values - (values * counts).sum(0) / counts.sum(0).clamp_min(1)) * counts;
  const Tensor scaled = gaps * (gaps.square().mean(0) + kLeastVariance).rsqrt();
  const MixedPrecision exact(maps.device(), false);
  return scaled.t().mm(scaled) / values.size(0);
}

class StageTraining {
 public:
  StageTraining(const SrganSettings& settings, std::size_t stage)
      : settings_(settings),
        stage_(stage),
        generator_(make_generator(settings, stage)),
        pooling_(remaining_factor(settings, stage)) {}

  NetworkWeights run(Trainer& trainer, CropPool& training, const CropPool& validation,
                     double share) {
    // A later stage's cells are finer than those that crops are cut by.
    const std::int64_t per_cell = stage_ == 0 ? 1 : settings_.factors[0];
    const auto side = static_cast<std::size_t>((generator_->tile_side() + per_cell - 1) / per_cell);
    const CropShape shape{side, settings_.context, settings_.context, false};
    const double early = share * settings_.pretraining_share;
    const auto pretraining = [this](const Batch& batch, const Lesson&) {
      return pretraining_loss(example(batch));
    };
    trainer.train({generator_->parameters, shape, pretraining, early}, training, validation);

    Random any(0, 0);
    const Crops crop = training.draw(shape, 1, any);
    const std::int64_t pixels = static_cast<std::int64_t>(crop.space) / pooling_;
    Discriminator critic(generator_->outputs - 1, settings_.discriminator_width,
                         pixels * static_cast<std::int64_t>(crop.columns),
                         pixels * static_cast<std::int64_t>(crop.rows));
    const Rival rival{critic.parameters, [&] {
                        const std::vector<Tensor> odds = critic(at::cat({real_, fake_})).chunk(2);
                        return (at::softplus(-odds[0]) + at::softplus(odds[1])).mean() / 2;
                      }};
    const auto adversarial = [&](const Batch& batch, const Lesson& lesson) {
      return adversarial_loss(example(batch), critic, lesson);
    };
    // The paper's validation loss is least before the adversary has sharpened anything.
    trainer.train({generator_->parameters, shape, adversarial, (share - early) / (1 - early), true,
                   settings_.is_paper, settings_.adversarial_weight > 0 ? &rival : nullptr},
                  training, validation);
    return generator_->parameters.by_layer();
  }

 private:
  [[nodiscard]] StageExample example(const Batch& batch) const {
    const Tensor layers = pool(batch.terrain, pooling_);
    const Tensor target = encode(pool(batch.fine, pooling_), settings_.outputs);
    Tensor weights = known(target);
    Tensor inputs;
    if (stage_ == 0) {
      inputs = encode(batch.coarse, settings_.inputs, generator_->steps);
      const Tensor now = inputs.slice(1, generator_->steps / 2, inputs.size(1), generator_->steps);
      weights = weights * spread_out(known(now).amax(1, true), generator_->factor);
    } else {
      inputs = encode(pool(batch.fine, pooling_ * generator_->factor), settings_.outputs);
    }
    return {inputs, layers, target.nan_to_num() * weights, weights, layers.narrow(1, 0, 1)};
  }

  // The variables, and the loss of the terrain that comes with them.
  [[nodiscard]] std::pair<Tensor, Tensor> generate(const StageExample& example,
                                                   std::int64_t members, Random* random) const {
    const auto repeated = [&](const Tensor& maps) { return maps.repeat({members, 1, 1, 1}); };
    const Tensor maps = (*generator_)(
        generator_->prompt(repeated(example.inputs), repeated(example.layers), random));
    const std::int64_t count = generator_->outputs - 1;
    const Tensor terrain = repeated(example.terrain);
    const Tensor error = (maps.narrow(1, count, 1) - terrain.nan_to_num()).square();
    const double weight = settings_.is_paper ? 1 / static_cast<double>(count) : kTerrainWeight;
    return {maps.narrow(1, 0, count), weight * weighted_mean(error, known(terrain))};
  }

  [[nodiscard]] Tensor pretraining_loss(const StageExample& example) const {
    const auto [maps, terrain_loss] = generate(example, 1, nullptr);
    return weighted_mean((maps - example.target).square(), example.weights) + terrain_loss;
  }

  [[nodiscard]] Tensor without_negative_rain(const Tensor& maps) const {
    std::vector<Tensor> parts = maps.split(1, 1);
    for (std::size_t i = 0; i < parts.size(); ++i) {
      if (settings_.outputs[i].is_rain) parts[i] = parts[i].relu();
    }
    return at::cat(parts, 1);
  }

  // The fair CRPS of two members, and the error of their correlations. The latter is the product of
  // the two members' errors, so that their own sampling noise costs nothing.
  [[nodiscard]] Tensor ensemble_loss(const StageExample& example, const Tensor& a, const Tensor& b,
                                     Random& random) const {
    const Tensor& truth = example.target;
    const Tensor crps = ((a - truth).abs() + (b - truth).abs() - (a - b).abs()) / 2;
    Tensor loss = weighted_mean(crps, example.weights);
    for (std::int64_t i = 0; settings_.correlation_weight > 0 && i < truth.size(1); ++i) {
      const Tensor weights = example.weights.select(1, i);
      // Pixels that no crop has come last in the draw, and add nothing.
      const Tensor absent = weights.sum(0).flatten() == 0;
      const Tensor lots = normal_noise(absent.sizes(), random, absent.device());
      const Tensor pixels =
          lots.masked_fill(absent, INFINITY).argsort().slice(0, 0, kCorrelatedPixels);
      const Tensor pairs = absent.logical_not().sum().clamp(1, kCorrelatedPixels).square();
      const auto of = [&](const Tensor& maps) {
        const Tensor map = maps.select(1, i);
        return correlations(settings_.outputs[i].is_rooted ? map.square() : map, weights, pixels);
      };
      const Tensor wanted = of(truth);
      loss = loss + ((of(a) - wanted) * (of(b) - wanted)).sum() / pairs *
                        (settings_.correlation_weight / static_cast<double>(truth.size(1)));
    }
    return loss;
  }

  Tensor adversarial_loss(const StageExample& example, const Discriminator& critic,
                          const Lesson& lesson) {
    auto [maps, loss] = generate(example, settings_.is_paper ? 1 : 2, &lesson.random);
    if (settings_.is_paper) {
      loss = loss + weighted_mean((maps - example.target).square(), example.weights);
    } else {
      const std::vector<Tensor> members = without_negative_rain(maps).chunk(2);
      loss = loss + ensemble_loss(example, members[0], members[1], lesson.random);
      maps = members[0];
    }
    if (!lesson.is_training || settings_.adversarial_weight == 0) return loss;
    const Tensor shown = maps * example.weights;
    real_ = example.target;
    fake_ = shown.detach();
    return loss + settings_.adversarial_weight * at::softplus(-critic(shown)).mean();
  }

  const SrganSettings& settings_;
  std::size_t stage_;
  std::unique_ptr<Generator> generator_;
  std::int64_t pooling_;
  Tensor real_, fake_;  // Of the last training lesson.
};

}  // namespace

SrganFit fit_srgan(Session& session, const Archive& archive, const SrganSettings& settings,
                   const TrainingPlan& plan, const Stages& resumed, const StageSaver& save) {
  SrganFit fit{{settings, {}}, {}};
  with_torch(session.context, [&] {
    const std::size_t stages = settings.factors.size();
    Trainer trainer(session, plan, 2 * stages, resumed, save);
    CropPool training(session, archive, archive.training, plan.seed);
    const CropPool held_out(session, archive, archive.validation, plan.seed);
    if (training.empty() || held_out.empty()) {
      throw Error("The training or the validation part has no fine values.");
    }
    for (std::size_t stage = 0; stage < stages; ++stage) {
      fit.model.weights.push_back(
          StageTraining(settings, stage)
              .run(trainer, training, held_out, stage + 1 < stages ? kFirstShare : 0.98));
    }
    fit.stages = trainer.stages();
  });
  return fit;
}

}  // namespace finerain::neural
