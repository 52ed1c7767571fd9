#pragma once

#include <memory>

#include "neural/diffusion.h"
#include "neural/trainer.h"

namespace finerain::neural {

// What a block is predicted from. Rain is in mm/h, and what is not known is NaN.
struct Scene {
  Tensor coarse;   // The context, a channel a step.
  Tensor terrain;  // On pixels, as are the rest.
  Tensor present;  // 1 for the pixels that a cell's mean is taken over.
  Tensor flanks;   // The fine frames just before and after the block.
  Tensor grain;    // One value a sample; see Event.
};

// The mean network's answer, in encoded rain: the residual is (rain - mean) / spread.
struct Guess {
  Tensor mean;
  Tensor spread;
};

// An architecture: its networks, and the form in which they see rain.
class Design {
 public:
  Design(DiffusionSettings settings, double scale) : settings(std::move(settings)), scale(scale) {}
  virtual ~Design() = default;

  [[nodiscard]] virtual Tensor encode(const Tensor& rain) const { return rain / scale; }
  [[nodiscard]] virtual Tensor decode(const Tensor& encoded) const { return encoded * scale; }
  // Decodes the sum of the mean and a residual.
  [[nodiscard]] virtual Tensor decode_member(const Tensor& sum) const { return decode(sum); }

  [[nodiscard]] virtual Guess guess(const Scene& scene) const = 0;
  // `fine` is encoded, with 0 for missing values, which have no weight.
  [[nodiscard]] virtual Tensor mean_loss(const Scene& scene, const Tensor& fine,
                                         const Tensor& weights, double progress) const = 0;
  // How much an error counts in a cell with this rain.
  [[nodiscard]] virtual Tensor importance(const Tensor& coarse) const {
    return at::ones_like(coarse);
  }

  // The target step's coarse rain, with 0 for missing values.
  [[nodiscard]] Tensor current(const Scene& scene) const {
    return scene.coarse.narrow(1, before(), 1).nan_to_num();
  }
  // The context, with the target step's rain for what is missing.
  [[nodiscard]] Tensor filled_context(const Scene& scene) const {
    return at::where(scene.coarse.isnan(), current(scene), scene.coarse);
  }
  // 1 for the pixels that may be wet. Residuals and their noise are 0 at the others.
  [[nodiscard]] Tensor active(const Scene& scene) const {
    return spread_out((current(scene) > 0).to(at::kFloat), space()) * scene.present;
  }

  [[nodiscard]] std::int64_t space() const { return static_cast<std::int64_t>(settings.space); }
  [[nodiscard]] std::int64_t time() const { return static_cast<std::int64_t>(settings.time); }
  [[nodiscard]] std::int64_t before() const { return static_cast<std::int64_t>(settings.before); }
  [[nodiscard]] std::int64_t context() const {
    return static_cast<std::int64_t>(settings.before + 1 + settings.after);
  }

  const DiffusionSettings settings;
  const double scale;
};

// The part of an architecture that draws residuals.
class Denoiser {
 public:
  virtual ~Denoiser() = default;

  // The maps that the network sees beside the noisy state.
  [[nodiscard]] virtual Tensor conditions(const Scene& scene, const Guess& guess) const = 0;
  // There is an angle for each sample, or one for all; see sampler.h.
  [[nodiscard]] virtual Tensor velocity(const Tensor& state, const Tensor& conditions,
                                        const std::vector<double>& angles) const = 0;
  // The angle to train at, for a uniform random number.
  [[nodiscard]] virtual double training_angle(double uniform) const = 0;
  [[nodiscard]] virtual std::vector<double> sampling_angles(std::size_t count) const = 0;
};

struct Weights {
  void load(const DiffusionModel& model, at::Device device) {
    mean.load(model.mean_weights, device);
    if (!model.settings.residual_widths.empty()) residual.load(model.residual_weights, device);
  }

  Parameters mean;
  Parameters residual;
};

struct Networks {
  std::unique_ptr<Design> design;
  std::unique_ptr<Denoiser> denoiser;  // Null for the mean alone.
};

Networks fast_networks(const DiffusionSettings& settings, double scale, Weights& weights,
                       std::size_t factor);
Networks paper_networks(const DiffusionSettings& settings, double scale, Weights& weights);
Networks edsr_networks(const DiffusionSettings& settings, double scale, Weights& weights);

// They declare their layers in `weights`, which must outlive them. Only the fast design can have a
// further `factor`; see Scopes.
inline Networks make_networks(const DiffusionSettings& settings, double scale, Weights& weights,
                              std::size_t factor = 0) {
  if (settings.architecture == Architecture::kPaper)
    return paper_networks(settings, scale, weights);
  if (settings.architecture == Architecture::kEdsr) return edsr_networks(settings, scale, weights);
  return fast_networks(settings, scale, weights, factor);
}

}  // namespace finerain::neural
