#include "mapping/rainfarm.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/bisection.h"
#include "base/error.h"
#include "base/table.h"
#include "spatial/spectrum.h"

namespace finerain {
namespace {

constexpr std::size_t kFitCrops = 128;
constexpr std::size_t kFitPixels = 64;
constexpr double kSteepestSlope = 5;
constexpr int kHalvings = 10;

// The spectrum is flat beyond this wavelength, so that it does not depend on the domain's size.
std::size_t longest_wave(std::size_t space) { return 2 * std::max<std::size_t>(space, 8); }

// The weights that integrate white noise fractionally, to a power law in time and variance 1.
std::vector<double> memory_weights(double slope, std::size_t time) {
  std::vector<double> weights(std::max<std::size_t>(4 * time, 8), 1);
  for (std::size_t lag = 1; lag < weights.size(); ++lag) {
    weights[lag] = weights[lag - 1] * (1 + (slope / 2 - 1) / static_cast<double>(lag));
  }
  const double norm =
      std::sqrt(std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0));
  for (double& weight : weights) weight /= norm;
  return weights;
}

// Makes blocks of the Gaussian field. A frame's noise depends on its time alone, so blocks continue
// each other in whatever order they are made.
class GaussianField {
 public:
  GaussianField(const RainFarm& model, const Refinement& grid)
      : grid_(grid),
        nx_(quick_size(grid.nx + longest_wave(grid.space))),
        ny_(quick_size(grid.ny + longest_wave(grid.space))),
        memory_(memory_weights(model.time_slope, grid.time)),
        filter_(nx_ * ny_) {
    const double lowest = 1 / static_cast<double>(longest_wave(grid.space));
    double power = 0;
    for (std::size_t i = 0; i < filter_.size(); ++i) {
      filter_[i] = std::pow(std::max(wave_number(i, nx_, ny_), lowest), -model.space_slope / 2);
      power += filter_[i] * filter_[i] / static_cast<double>(filter_.size());
    }
    for (double& gain : filter_) gain /= std::sqrt(power);
  }

  [[nodiscard]] Frames block(const Context& context, std::uint64_t seed,
                             std::int64_t ordinal) const {
    Frames frames(grid_.pixels() * grid_.time);
    parallel_for(context, grid_.time, 1, [&](std::size_t frame, std::size_t /*end*/) {
      const Waves map = frame_at(seed, static_cast<std::uint64_t>(ordinal) * grid_.time + frame);
      for (std::size_t i = 0; i < grid_.pixels(); ++i) {
        frames[frame * grid_.pixels() + i] =
            static_cast<float>(map[i / grid_.nx * nx_ + i % grid_.nx].real());
      }
    });
    return frames;
  }

 private:
  // The noise is uniform, which is quicker to draw: the filters sum enough of it to be normal.
  [[nodiscard]] Waves frame_at(std::uint64_t seed, std::uint64_t frame) const {
    Waves map(filter_.size());
    for (std::size_t lag = 0; lag < memory_.size(); ++lag) {
      Random random(seed, frame - lag);
      const double weight = memory_[lag] * std::sqrt(12.0);
      for (std::complex<double>& value : map) value += weight * (random.uniform() - 0.5);
    }
    fourier_transform(map, nx_);
    for (std::size_t i = 0; i < map.size(); ++i) map[i] *= filter_[i];
    fourier_transform(map, nx_, true);
    return map;
  }

  Refinement grid_;
  std::size_t nx_, ny_;
  std::vector<double> memory_;
  std::vector<double> filter_;
};

Frames to_rain(const Refinement& grid, const float* coarse, Frames block, double deviation) {
  const Frames smooth = interpolate(grid, coarse);
  for (std::size_t i = 0; i < block.size(); ++i) {
    block[i] = smooth[i % smooth.size()] *
               static_cast<float>(std::exp(deviation * (block[i] - deviation / 2)));
  }
  finish_rain(grid, coarse, Conservation::kCell, 0, block);
  return block;
}

// From the waves that fit in a cell. Each crop's spectrum counts alike, and so does each octave. A
// taper hides the crop's edges.
double fit_space_slope(const Crops& crops, const Refinement& grid) {
  const std::size_t side = std::min(grid.nx, grid.ny);
  const auto taper = [](std::size_t at, std::size_t size) {
    return std::sin(kPi * (static_cast<double>(at) + 0.5) / static_cast<double>(size));
  };
  const std::size_t first = std::max<std::size_t>(2 * side / longest_wave(grid.space), 1);
  std::vector<double> power(side / 2 + 1);
  for (std::size_t crop = 0; crop < crops.count && first + 1 < power.size(); ++crop) {
    const float* frame = &crops.fine[crop * grid.time * grid.pixels()];
    std::vector<double> map(grid.pixels());
    for (std::size_t i = 0; i < map.size(); ++i) {
      const double window = taper(i % grid.nx, grid.nx) * taper(i / grid.nx, grid.ny);
      map[i] = std::isnan(frame[i]) ? 0 : frame[i] * window * window;
    }
    const std::vector<double> amplitudes = radial_spectrum(map, grid.nx);
    for (std::size_t ring = first; amplitudes[first] > 0 && ring < power.size(); ++ring) {
      power[ring] += std::log(amplitudes[ring] / amplitudes[first] + 1e-12) * 2;
    }
    power[0] += amplitudes[first] > 0 ? 1 : 0;
  }
  // Through the longest wave, where each crop's spectrum was set to 1.
  double products = 0;
  double squares = 0;
  for (std::size_t ring = first; ring < power.size(); ++ring) {
    const double octaves = std::log(static_cast<double>(ring) / static_cast<double>(first));
    products += octaves * power[ring] / power[0] / static_cast<double>(ring);
    squares += octaves * octaves / static_cast<double>(ring);
  }
  return power[0] > 0 ? std::clamp(-products / squares, 0.0, kSteepestSlope) : 0;
}

// Calls visit(pixel, coarse rain) for the pixels of a crop's wet cells.
template <typename Visit>
void for_wet_pixels(const Crops& crops, const Refinement& grid, std::size_t crop,
                    const Visit& visit) {
  for (std::size_t i = 0; i < grid.pixels(); ++i) {
    const std::size_t cell = i / grid.nx / grid.space * grid.columns() + i % grid.nx / grid.space;
    const double coarse = crops.coarse[crop * grid.cells() + cell];
    if (coarse > 0) visit(i, coarse);
  }
}

// From the correlation of what the coarse rain leaves unexplained, in a block's last frame and the
// one after it.
double fit_time_slope(const Crops& crops, const Refinement& grid) {
  double products = 0;
  double squares = 0;
  for (std::size_t crop = 0; crop < crops.count; ++crop) {
    const float* last = &crops.fine[((crop + 1) * grid.time - 1) * grid.pixels()];
    const float* next = &crops.flanks[(2 * crop + 1) * grid.pixels()];
    for_wet_pixels(crops, grid, crop, [&](std::size_t i, double coarse) {
      const double a = std::sqrt(last[i]) - std::sqrt(coarse);
      const double b = std::sqrt(next[i]) - std::sqrt(coarse);
      if (std::isnan(a + b)) return;
      products += a * b;
      squares += (a * a + b * b) / 2;
    });
  }
  if (!(products > 0)) return 0;
  const auto excess = [&](double slope) {
    const std::vector<double> weights = memory_weights(slope, grid.time);
    return std::inner_product(weights.begin() + 1, weights.end(), weights.begin(), 0.0) /
           (products / squares);
  };
  return reach_one(excess, 0.01, 2, kHalvings);
}

// Matches the mean absolute departure of fine rain from coarse.
double fit_deviation(const Session& session, const Crops& crops, const Refinement& grid,
                     const RainFarm& model, std::uint64_t seed) {
  const GaussianField field(model, grid);
  std::vector<Frames> noise(crops.count);
  for (std::size_t crop = 0; crop < crops.count; ++crop) {
    noise[crop] = field.block(session.inner_context(), seed + crop, 0);
  }
  const auto excess = [&](double deviation) {
    double drawn = 0;
    double observed = 0;
    for (std::size_t crop = 0; crop < crops.count; ++crop) {
      session.poll();
      const Frames rain = to_rain(grid, &crops.coarse[crop * grid.cells()], noise[crop], deviation);
      const float* fine = &crops.fine[crop * rain.size()];
      for_wet_pixels(crops, grid, crop, [&](std::size_t pixel, double coarse) {
        for (std::size_t i = pixel; i < rain.size(); i += grid.pixels()) {
          if (std::isnan(fine[i])) continue;
          drawn += std::abs(rain[i] - coarse);
          observed += std::abs(fine[i] - coarse);
        }
      });
    }
    return drawn / observed;
  };
  return reach_one(excess, 0.02, 4, kHalvings);
}

}  // namespace

RainFarm fit_rainfarm(Session& session, const Archive& archive, std::uint64_t seed) {
  const CropPool pool(session, archive, archive.training, seed);
  if (pool.empty()) throw Error("There is no rain to learn from.");
  const Refinement& whole = archive.events.at(0).refinement;
  const std::size_t side = std::max(kFitPixels, 2 * longest_wave(whole.space)) / whole.space;
  Random random(seed, 0);
  const Crops crops = pool.draw({side, 0, 0, false}, kFitCrops, random);
  const Refinement grid{whole.space, whole.time, crops.columns * whole.space,
                        crops.rows * whole.space};
  RainFarm model{fit_space_slope(crops, grid), fit_time_slope(crops, grid), 1};
  model.deviation = fit_deviation(session, crops, grid, model, seed);
  return model;
}

StreamPtr rainfarm_stream(Session& session, const RainFarm& model, const RefinementJob& job) {
  const Shape shape = job.fine_shape();
  const auto make = [&session, model, job, field = GaussianField(model, job.refinement),
                     reader =
                         FrameReader(session, *job.coarse)](const std::vector<BlockOrder>& orders) {
    const Context inner = session.inner_context();
    std::vector<Frames> blocks;
    for (const auto& [step, member, inputs] : orders) {
      Frames coarse = reader.read(step, 1, member / job.members);
      clean_rain(coarse);
      const bool is_wet = std::any_of(coarse.begin(), coarse.end(), [](float x) { return x > 0; });
      blocks.push_back(to_rain(job.refinement, coarse.data(),
                               is_wet
                                   ? field.block(inner, job.member_seed(member), job.ordinals[step])
                                   : Frames(job.refinement.pixels() * job.refinement.time),
                               model.deviation));
    }
    return blocks;
  };
  return computed_stream(session, shape, job.refinement.time, {make});
}

}  // namespace finerain
