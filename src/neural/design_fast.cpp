// The design for a laptop. The mean is smooth, so its network works on the coarse cells, where
// depth is cheap. It also predicts its own error, which gives the residual a variance near 1
// everywhere. No layer looks at a whole map, so a domain may have any size.

#include <algorithm>
#include <cmath>

#include "base/table.h"
#include "neural/design.h"
#include "neural/sampler.h"
#include "neural/unet.h"

namespace finerain::neural {
namespace {

constexpr std::int64_t kLargestShuffle = 4;
constexpr double kLeastSpread = 0.08;
constexpr double kLargestEncoded = 20;
constexpr double kLargestFlank = 6;
// Training levels have a logistic distribution in log(noise / signal).
constexpr double kLogNoiseCentre = 0.1;
constexpr double kLogNoiseScale = 0.95;

Tensor terrain_maps(const Scene& scene) {
  return at::cat({scene.terrain.nan_to_num(), known(scene.terrain)}, 1);
}

Tensor grain_map(const Scene& scene, const Tensor& like) {
  return scene.grain.expand({-1, 1, like.size(2), like.size(3)});
}

// The CRPS of a normal distribution: a proper score of both its mean and its spread.
Tensor normal_crps(const Tensor& mean, const Tensor& spread, const Tensor& value) {
  const Tensor error = value - mean;
  const Tensor z = (error / spread * std::sqrt(0.5)).clamp(-6, 6);
  const double root_pi = std::sqrt(kPi);
  return error * z.erf() + spread * ((-z.square()).exp() * std::sqrt(2.0) - 1) / root_pi;
}

class FastDesign : public Design {
 public:
  FastDesign(const DiffusionSettings& settings, double scale, const Scopes& scopes)
      : Design(settings, scale), shuffle_(std::min(space(), kLargestShuffle)) {
    const std::int64_t width = settings.mean_widths.at(0);
    const std::int64_t detail = settings.mean_widths.at(1);
    stem_ = Conv(scopes.ends / "stem", 2 * context() + 1, width, 3);
    for (std::int64_t block = 0; block < settings.blocks; ++block) {
      const Conv gates(scopes.trunk / "block" / block / "gates", width, 2 * width, 3);
      blocks_.emplace_back(gates, Conv(scopes.trunk / "block" / block / "out", width, width, 1, 0));
    }
    expand_ = Conv(scopes.ends / "expand", width, detail * shuffle_ * shuffle_, 1);
    sides_ = Conv(scopes.ends / "sides", context() + 2, detail, 1);
    head_ = Conv(scopes.ends / "head", detail, 2 * time(), 3, 0.1);
  }

  [[nodiscard]] Tensor encode(const Tensor& rain) const override { return (rain / scale).log1p(); }

  [[nodiscard]] Tensor decode(const Tensor& encoded) const override {
    return encoded.clamp_max(kLargestEncoded).expm1() * scale;
  }

  [[nodiscard]] Guess guess(const Scene& scene) const override {
    const Guess raw = distribution(scene);
    return {raw.mean, (raw.spread.square() + kLeastSpread * kLeastSpread).sqrt()};
  }

  [[nodiscard]] Tensor mean_loss(const Scene& scene, const Tensor& fine, const Tensor& weights,
                                 double /*progress*/) const override {
    const Guess raw = distribution(scene);
    return weighted_mean(normal_crps(raw.mean, raw.spread, fine), weights * active(scene));
  }

  // An error in the logarithm is a larger one in heavy rain.
  [[nodiscard]] Tensor importance(const Tensor& coarse) const override {
    return (coarse / scale + 0.25).sqrt();
  }

 private:
  [[nodiscard]] Guess distribution(const Scene& scene) const {
    const Tensor rain = encode(filled_context(scene));
    Tensor h = stem_(at::cat({rain, known(scene.coarse), grain_map(scene, rain)}, 1));
    // Products of features let the network find motion, as a product of gradients does.
    for (const auto& [gates, mix] : blocks_) {
      const std::vector<Tensor> parts = gates(to_maps(normalise_tokens(to_tokens(h)))).chunk(2, 1);
      h = h + mix(parts[0] * at::silu(parts[1]));
    }
    h = at::pixel_shuffle(expand_(h), shuffle_);
    const Tensor smooth = resize(rain, h.size(2), h.size(3));
    const Tensor terrain = at::adaptive_avg_pool2d(terrain_maps(scene), {h.size(2), h.size(3)});
    const Tensor out = head_(at::silu(h + sides_(at::cat({smooth, terrain}, 1)))).to(at::kFloat);
    const auto on_pixels = [&](const Tensor& maps) {
      return resize(maps, scene.terrain.size(2), scene.terrain.size(3));
    };
    const Tensor mean = on_pixels(out.narrow(1, 0, time()) + smooth.narrow(1, before(), 1));
    const Tensor log_spread = out.narrow(1, time(), time()).tanh() * 2 - 2;
    return {mean.relu(), on_pixels(log_spread).exp()};
  }

  std::int64_t shuffle_;
  Conv stem_;
  std::vector<std::pair<Conv, Conv>> blocks_;
  Conv expand_;
  Conv sides_;
  Conv head_;
};

class FastDenoiser : public Denoiser {
 public:
  FastDenoiser(const Design& design, const Scopes& scopes)
      : design_(design), network_(scopes, shape()) {}

  [[nodiscard]] Tensor conditions(const Scene& scene, const Guess& guess) const override {
    const auto ends = [&](const Tensor& frames) {
      return at::cat({frames.narrow(1, 0, 1), frames.narrow(1, design_.time() - 1, 1)}, 1);
    };
    const Tensor flanks = (design_.encode(scene.flanks) - ends(guess.mean)) / ends(guess.spread);
    return at::cat({guess.mean, guess.spread.log() + 1.5,
                    flanks.nan_to_num().clamp(-kLargestFlank, kLargestFlank), known(flanks),
                    design_.active(scene), scene.terrain.nan_to_num(), grain_map(scene, flanks)},
                   1);
  }

  [[nodiscard]] Tensor velocity(const Tensor& state, const Tensor& conditions,
                                const std::vector<double>& angles) const override {
    std::vector<float> levels(angles.size());
    std::transform(angles.begin(), angles.end(), levels.begin(),
                   [](double angle) { return static_cast<float>(std::log(std::tan(angle))); });
    const Tensor grain = conditions.select(3, 0).select(2, 0).narrow(1, -1, 1);
    return network_(
        at::cat({state, conditions}, 1),
        at::cat({to_tensor(levels, {-1, 1}, state.device()).expand_as(grain), grain}, 1));
  }

  [[nodiscard]] double training_angle(double uniform) const override {
    const double inside = 0.01 + 0.98 * uniform;
    return std::atan(std::exp(kLogNoiseCentre + kLogNoiseScale * std::log(inside / (1 - inside))));
  }

  [[nodiscard]] std::vector<double> sampling_angles(std::size_t count) const override {
    return log_spaced_angles(count);
  }

 private:
  [[nodiscard]] UNetShape shape() const {
    UNetShape shape;
    shape.inputs = 3 * design_.time() + 7;
    shape.outputs = design_.time();
    shape.widths = design_.settings.residual_widths;
    // The top level must have room for every value of a patch.
    shape.patch = 8 * design_.time() <= shape.widths.at(0) ? 2 : 1;
    shape.embedding = 64;
    shape.traits = 1;
    return shape;
  }

  const Design& design_;
  UNet network_;
};

}  // namespace

Networks fast_networks(const DiffusionSettings& settings, double scale, Weights& weights,
                       std::size_t factor) {
  Networks networks{std::make_unique<FastDesign>(settings, scale, Scopes(weights.mean, factor)),
                    nullptr};
  if (!settings.residual_widths.empty()) {
    networks.denoiser =
        std::make_unique<FastDenoiser>(*networks.design, Scopes(weights.residual, factor));
  }
  return networks;
}

}  // namespace finerain::neural
