#include "neural/drawing.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/error.h"
#include "neural/versions.h"

namespace finerain::neural {
namespace {

// The rain above which peaks are tapered, as a multiple of the mean of wet pixels.
constexpr double kKnee = 4;

// The same curve as taper_peaks(), on what is drawn above the mean.
Tensor skewed(const Tensor& departure, double power) {
  if (power == 1) return departure;
  return departure.clamp_max(0) + ((departure.relu() + 1).pow(power) - 1) / power;
}

// Tapering moves rain within a cell, not out of it.
void finish_block(const Design& design, const Calibration& calibration, const Refinement& grid,
                  const float* coarse, Frames& block) {
  const Conservation conservation = design.settings.conservation;
  const auto dry = static_cast<float>(calibration.dry);
  Frames drawn;
  if (conservation != Conservation::kCell) {
    finish_rain(grid, coarse, conservation, dry, block);
    if (calibration.taper == 1) return;
    append_means(grid, block.data(), drawn);
  }
  if (calibration.taper != 1) taper_peaks(kKnee * design.scale, calibration.taper, block);
  finish_rain(grid, drawn.empty() ? coarse : drawn.data(), Conservation::kCell, dry, block);
}

}  // namespace

Room room_for(const DiffusionSettings& settings, at::Device device) {
  std::int64_t width = settings.mean_widths.at(0);
  if (!settings.residual_widths.empty()) width = std::max(width, settings.residual_widths[0]);
  const auto frames = static_cast<std::int64_t>(settings.time);
  return room_on(device, width * (settings.attention ? 512 : 64) + frames * 256);
}

Drawing::Drawing(const Session& session, const Networks& networks, Scene scene, const Tensor& wet,
                 const Room& room)
    : session_(session),
      networks_(networks),
      scene_(std::move(scene)),
      tiling_(wet, static_cast<std::int64_t>(networks.design->settings.mean_crop),
              networks.design->space(), room) {
  const auto work = [&](const Tiling::Cut& cut) {
    session.poll();
    const Guess guess = networks.design->guess(
        {cut(scene_.coarse), cut(scene_.terrain), cut(scene_.present), {}, cut(scene_.grain)});
    return at::cat({guess.mean, guess.spread}, 1);
  };
  const std::vector<Tensor> parts = tiling_.apply(2 * networks.design->time(), work).chunk(2, 1);
  guess_ = {parts[0], parts[1].clamp_min(1e-6)};
}

Velocity Drawing::velocity() const {
  const DiffusionSettings& settings = networks_.design->settings;
  const at::Device device = guess_.mean.device();
  const bool mixes =
      settings.sampler == Sampler::kDistilled && settings.mixes && has_fast_bfloat16(device.type());
  return [this, device, mixes, active = networks_.design->active(scene_),
          conditions = networks_.denoiser->conditions(scene_, guess_)](const Tensor& state,
                                                                       double angle) {
    const MixedPrecision precision(device, mixes);
    return tiling_
        .apply(state.size(1),
               [&](const Tiling::Cut& cut) {
                 session_.poll();
                 return networks_.denoiser->velocity(cut(state), cut(conditions), {angle});
               })
        .mul_(active);
  };
}

Tensor Drawing::residual(const Shortcut& shortcut, const Noise& noise) const {
  if (!networks_.denoiser) return {};
  const DiffusionSettings& settings = networks_.design->settings;
  const Tensor active = networks_.design->active(scene_);
  if (settings.sampler == Sampler::kDistilled)
    return sample(shortcut, velocity(), active * noise());
  return sample(settings.sampler, networks_.denoiser->sampling_angles(settings.sampling_steps),
                velocity(), [&] { return active * noise(); });
}

Tensor raw_rain(const Design& design, const Calibration& calibration, const Guess& guess,
                const Tensor& residual) {
  if (!residual.defined()) return design.decode(guess.mean);
  return design.decode_member(
      guess.mean + skewed(guess.spread * residual * calibration.spread, calibration.skew));
}

std::vector<Frames> finished_rain(const Session& session, const Design& design,
                                  const Calibration& calibration, const Ceiling& ceiling,
                                  const Refinement& refinement, const Tensor& raw,
                                  const Tensor& coarse) {
  std::vector<Frames> blocks;
  for (const Tensor& block : raw.narrow(2, 0, static_cast<std::int64_t>(refinement.ny))
                                 .narrow(3, 0, static_cast<std::int64_t>(refinement.nx))
                                 .unbind()) {
    blocks.push_back(to_vector(block));
  }
  const Frames cells = to_vector(coarse);
  parallel_for(session.inner_context(), blocks.size(), 1, [&](std::size_t i, std::size_t) {
    if (!std::all_of(blocks[i].begin(), blocks[i].end(),
                     [](float x) { return std::isfinite(x); })) {
      throw Error("The networks gave values that are not finite. Train the model again.");
    }
    finish_block(design, calibration, refinement, &cells[i * refinement.cells()], blocks[i]);
    limit_peaks(refinement, ceiling, blocks[i]);
  });
  return blocks;
}

}  // namespace finerain::neural
