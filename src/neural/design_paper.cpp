// The networks of Defez et al., and their EDSR baseline.

#include <algorithm>
#include <cmath>

#include "neural/design.h"
#include "neural/sampler.h"
#include "neural/unet.h"

namespace finerain::neural {
namespace {

constexpr std::int64_t kGroups = 8;
constexpr std::int64_t kEmbedding = 128;
// After 20 of 80 epochs.
constexpr double kConservesFrom = 0.25;

UNetShape paper_shape(const DiffusionSettings& settings, const std::vector<std::int64_t>& widths) {
  UNetShape shape;
  shape.outputs = static_cast<std::int64_t>(settings.time);
  shape.widths = widths;
  shape.groups = kGroups;
  shape.joins_skips = true;
  for (std::size_t depth = 0; settings.attention && depth < widths.size(); ++depth) {
    shape.radii.push_back(depth < 2 ? 3 : 1);
  }
  return shape;
}

Tensor bicubic_context(const Design& design, const Scene& scene) {
  const Tensor context = design.encode(design.filled_context(scene).clamp_max(design.settings.cap));
  return resize(context, scene.terrain.size(2), scene.terrain.size(3));
}

class PaperDesign : public Design {
 public:
  PaperDesign(const DiffusionSettings& settings, double scale, Parameters& parameters)
      : Design(settings, scale), network_({parameters, 0}, shape()) {}

  [[nodiscard]] Tensor decode_member(const Tensor& sum) const override {
    if (settings.conservation == Conservation::kNone) return decode(sum);
    // Values that F takes to zero keep their order below it, for cells that have no others.
    const double zero = settings.threshold + std::pow(settings.threshold, 1 / settings.power);
    return decode(sharpen(sum) + (sum - zero).clamp_max(0));
  }

  [[nodiscard]] Guess guess(const Scene& scene) const override {
    const Tensor mean = conserve(scene, raw_mean(scene));
    return {mean, at::ones_like(mean)};
  }

  [[nodiscard]] Tensor mean_loss(const Scene& scene, const Tensor& fine, const Tensor& weights,
                                 double progress) const override {
    const Tensor mean = progress < kConservesFrom ? raw_mean(scene) : guess(scene).mean;
    return weighted_mean((mean - fine).square(), weights);
  }

 private:
  [[nodiscard]] UNetShape shape() const {
    UNetShape shape = paper_shape(settings, settings.mean_widths);
    shape.inputs = 2;
    shape.blocks = settings.blocks;
    shape.frames = context();
    return shape;
  }

  [[nodiscard]] Tensor raw_mean(const Scene& scene) const {
    const Tensor frames = bicubic_context(*this, scene);
    const Tensor terrain = scene.terrain.nan_to_num().expand_as(frames);
    return network_(at::stack({frames, terrain}, 2).flatten(0, 1));
  }

  // The function F: a power between two thresholds. The floor keeps a root's gradient finite.
  [[nodiscard]] Tensor sharpen(const Tensor& x) const {
    const Tensor above = x - settings.threshold;
    const Tensor raised = above.clamp_min(1e-8).pow(settings.power) * (above > 0);
    return (raised - settings.threshold).relu();
  }

  // Equation 1, over each cell or over the whole crop.
  [[nodiscard]] Tensor conserve(const Scene& scene, const Tensor& raw) const {
    if (settings.conservation == Conservation::kNone) return raw;
    const auto totals = [&](const Tensor& maps) {
      const Tensor frames = (maps * scene.present).mean(1, true);
      if (settings.conservation == Conservation::kFrame) return frames.mean({2, 3}, true);
      return spread_out(at::avg_pool2d(frames, {space(), space()}), space());
    };
    const Tensor shaped = sharpen(raw);
    const Tensor wanted = totals(spread_out(encode(current(scene)), space()));
    return shaped * wanted / totals(shaped).clamp_min(1e-6);
  }

  UNet network_;
};

class PaperDenoiser : public Denoiser {
 public:
  PaperDenoiser(const Design& design, Parameters& parameters)
      : design_(design),
        angles_(linear_beta_angles(design.settings.beta_max, kPaperSteps)),
        network_({parameters, 0}, shape()) {}

  [[nodiscard]] Tensor conditions(const Scene& scene, const Guess& guess) const override {
    return at::cat({guess.mean, bicubic_context(design_, scene)}, 1);
  }

  [[nodiscard]] Tensor velocity(const Tensor& state, const Tensor& conditions,
                                const std::vector<double>& angles) const override {
    std::vector<float> levels(angles.size());
    std::transform(angles.begin(), angles.end(), levels.begin(), [&](double angle) {
      const auto step =
          std::lower_bound(angles_.rbegin(), angles_.rend(), angle) - angles_.rbegin();
      return 20 * static_cast<float>(step) / kPaperSteps - 10;
    });
    const Tensor mean = conditions.narrow(1, 0, design_.time());
    const Tensor context = conditions.narrow(1, design_.time(), design_.context());
    return network_(at::cat({state, mean, context.narrow(1, design_.before(), 1)}, 1),
                    to_tensor(levels, {-1, 1}, state.device()), context);
  }

  [[nodiscard]] double training_angle(double uniform) const override {
    return angles_.at(static_cast<std::size_t>(uniform * kPaperSteps));
  }

  [[nodiscard]] std::vector<double> sampling_angles(std::size_t count) const override {
    return linear_beta_angles(design_.settings.beta_max, count);
  }

 private:
  [[nodiscard]] UNetShape shape() const {
    UNetShape shape = paper_shape(design_.settings, design_.settings.residual_widths);
    shape.inputs = 2 * design_.time() + 1;
    shape.embedding = kEmbedding;
    shape.context_frames = design_.context();
    return shape;
  }

  const Design& design_;
  std::vector<double> angles_;
  UNet network_;
};

class EdsrDesign : public Design {
 public:
  EdsrDesign(const DiffusionSettings& settings, double scale, Parameters& parameters)
      : Design(settings, scale),
        network_(parameters,
                 {context(), time(), settings.mean_widths.at(0), settings.blocks, space()}) {}

  [[nodiscard]] Guess guess(const Scene& scene) const override {
    const Tensor mean = network_(encode(filled_context(scene)));
    return {mean, at::ones_like(mean)};
  }

  [[nodiscard]] Tensor mean_loss(const Scene& scene, const Tensor& fine, const Tensor& weights,
                                 double /*progress*/) const override {
    return weighted_mean((guess(scene).mean - fine).abs(), weights);
  }

 private:
  Upscaler network_;
};

}  // namespace

Networks paper_networks(const DiffusionSettings& settings, double scale, Weights& weights) {
  Networks networks{std::make_unique<PaperDesign>(settings, scale, weights.mean), nullptr};
  if (!settings.residual_widths.empty()) {
    networks.denoiser = std::make_unique<PaperDenoiser>(*networks.design, weights.residual);
  }
  return networks;
}

Networks edsr_networks(const DiffusionSettings& settings, double scale, Weights& weights) {
  return {std::make_unique<EdsrDesign>(settings, scale, weights.mean), nullptr};
}

}  // namespace finerain::neural
