#include "mapping/refinement.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <string>

#include "base/error.h"
#include "base/table.h"

namespace finerain {
namespace {

constexpr float kLowestRain = -1;
constexpr float kHighestRain = 1e6;
// Scaling a few wet pixels by more than this would make spikes of them.
constexpr double kLargestGain = 3;
constexpr int kSmoothPasses = 2;

double total_above(const std::vector<float*>& values, float dry) {
  double total = 0;
  for (const float* value : values) total += *value > dry ? *value : 0;
  return total;
}

void scale_above(const std::vector<float*>& values, float dry, double gain) {
  for (float* value : values) *value = *value > dry ? static_cast<float>(*value * gain) : 0;
}

// Raises all values by one amount, so that those above zero sum to `total`.
void raise_to(const std::vector<float*>& values, double total) {
  std::vector<double> depths(values.size());
  std::transform(values.begin(), values.end(), depths.begin(), [](const float* v) { return -*v; });
  std::sort(depths.begin(), depths.end());
  // Measured from the highest value, so that a tiny total is not lost to rounding.
  const double top = depths[0];
  double sum = total;
  double level = total;
  for (std::size_t wet = 1; wet < depths.size() && depths[wet] - top < level; ++wet) {
    sum += depths[wet] - top;
    level = sum / static_cast<double>(wet + 1);
  }
  for (float* value : values) *value = static_cast<float>(std::max(level + (*value + top), 0.0));
}

// Does most of the scaling with a factor that varies smoothly, so that cells leave no edges.
void approach_totals(const Refinement& grid, const float* coarse, float dry, Frames& block) {
  Frames gains(grid.cells());
  for_each_cell(grid, block, [&](std::size_t cell, const std::vector<float*>& values) {
    const double mean = total_above(values, dry) / static_cast<double>(values.size());
    const double gain = (coarse[cell] + dry) / (mean + dry);
    gains[cell] = coarse[cell] > 0 && mean > 0
                      ? static_cast<float>(std::clamp(gain, 1 / kLargestGain, kLargestGain))
                      : kNoValue;
  });
  const Frames smooth = interpolate(grid, gains.data());
  for (std::size_t frame = 0; frame < grid.time; ++frame) {
    for (std::size_t pixel = 0; pixel < smooth.size(); ++pixel) {
      if (!std::isnan(smooth[pixel])) block[frame * smooth.size() + pixel] *= smooth[pixel];
    }
  }
}

// The factor that gives the block the coarse total; infinite if it has no rain to scale.
double frame_gain(const Refinement& grid, const float* coarse, float dry, Frames& block) {
  double wanted = 0;
  double held = 0;
  for_each_cell(grid, block, [&](std::size_t cell, const std::vector<float*>& values) {
    if (!(coarse[cell] > 0)) return;
    wanted += coarse[cell] * static_cast<double>(values.size());
    held += total_above(values, dry);
  });
  return wanted > 0 ? wanted / held : 1;
}

// A pixel lies between the centres of two cells along an axis.
struct Between {
  std::array<std::size_t, 2> cells;
  std::array<float, 2> weights;
};

std::vector<Between> place_pixels(std::size_t pixels, std::size_t cells, std::size_t space) {
  std::vector<Between> places(pixels);
  for (std::size_t pixel = 0; pixel < pixels; ++pixel) {
    const float at = (static_cast<float>(pixel) + 0.5F) / static_cast<float>(space) - 0.5F;
    const float inside = std::clamp(at, 0.0F, static_cast<float>(cells - 1));
    const auto below = static_cast<std::size_t>(inside);
    const float share = inside - static_cast<float>(below);
    places[pixel] = {{below, std::min(below + 1, cells - 1)}, {1 - share, share}};
  }
  return places;
}

}  // namespace

Shape RefinementJob::fine_shape() const {
  const Shape& shape = coarse->shape();
  if (refinement.space * refinement.time * members == 0 || shape.cells != refinement.cells() ||
      shape.steps != ordinals.size()) {
    throw Error("The field is damaged: its coarse cells do not fit its fine ones.");
  }
  return {refinement.pixels(), shape.steps * refinement.time, shape.members * members};
}

bool RefinementJob::reaches(std::size_t step, std::int64_t offset) const {
  const std::size_t other = step + static_cast<std::size_t>(offset);
  return other < ordinals.size() && ordinals[other] == ordinals[step] + offset;
}

void clean_rain(Frames& rain) {
  for (float& value : rain) {
    if (value < kLowestRain || value > kHighestRain) {
      throw Error("A value of " + std::to_string(value) +
                  " mm/h cannot be rain. If it marks missing data, set it to NA.");
    }
    if (value < 0) value = 0;
  }
}

void append_means(const Refinement& grid, const float* block, Frames& out) {
  const std::size_t first = out.size();
  out.resize(first + grid.cells(), 0);
  std::vector<float> sums(grid.nx);
  std::vector<float> counts(grid.nx);
  for (std::size_t strip = 0; strip < grid.time * grid.rows(); ++strip) {
    const std::size_t row = strip % grid.rows();
    std::fill(sums.begin(), sums.end(), 0);
    std::fill(counts.begin(), counts.end(), 0);
    for (std::size_t y = row * grid.space; y < std::min((row + 1) * grid.space, grid.ny); ++y) {
      const float* line = block + (strip / grid.rows() * grid.ny + y) * grid.nx;
      for (std::size_t x = 0; x < grid.nx; ++x) {
        sums[x] += std::isnan(line[x]) ? 0 : line[x];
        counts[x] += std::isnan(line[x]) ? 0 : 1;
      }
    }
    for (std::size_t column = 0; column < grid.columns(); ++column) {
      float sum = 0;
      float count = 0;
      for (std::size_t x = column * grid.space; x < std::min((column + 1) * grid.space, grid.nx);
           ++x) {
        sum += sums[x];
        count += counts[x];
      }
      out[first + row * grid.columns() + column] += sum / count / static_cast<float>(grid.time);
    }
  }
}

Frames interpolate(const Refinement& refinement, const float* cells) {
  const std::size_t columns = refinement.columns();
  const std::vector<Between> across = place_pixels(refinement.nx, columns, refinement.space);
  Frames pixels;
  pixels.reserve(refinement.pixels());
  for (const Between& y : place_pixels(refinement.ny, refinement.rows(), refinement.space)) {
    for (const Between& x : across) {
      float sum = 0;
      float total = 0;
      for (std::size_t corner = 0; corner < 4; ++corner) {
        const float value = cells[y.cells[corner / 2] * columns + x.cells[corner % 2]];
        if (std::isnan(value)) continue;
        const float weight = y.weights[corner / 2] * x.weights[corner % 2];
        sum += weight * value;
        total += weight;
      }
      pixels.push_back(total > 0 ? sum / total : kNoValue);
    }
  }
  return pixels;
}

void finish_rain(const Refinement& refinement, const float* coarse, Conservation conservation,
                 float dry, Frames& block) {
  const double gain =
      conservation == Conservation::kFrame ? frame_gain(refinement, coarse, dry, block) : 1;
  const bool by_cell = conservation == Conservation::kCell || !std::isfinite(gain);
  for (int pass = 0; by_cell && refinement.space > 1 && pass < kSmoothPasses; ++pass) {
    approach_totals(refinement, coarse, dry, block);
  }
  for_each_cell(refinement, block, [&](std::size_t cell, const std::vector<float*>& values) {
    if (!(coarse[cell] > 0)) {
      for (float* value : values) *value = coarse[cell];
      return;
    }
    const double wanted = coarse[cell] * static_cast<double>(values.size());
    const double held = total_above(values, dry);
    if (!by_cell) {
      scale_above(values, dry, gain);
    } else if (held * kLargestGain >= wanted) {
      scale_above(values, dry, wanted / held);
    } else {
      raise_to(values, wanted);
    }
  });
}

}  // namespace finerain
