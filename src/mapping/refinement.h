#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "field/frames.h"

// What the downscalers of rain sequences share. A pixel is a fine cell, and a block is the fine
// frames of one coarse step. Rain is in mm/h.

namespace finerain {

// How a fine grid nests in a coarse one. The last column and row of cells may be partial.
struct Refinement {
  std::size_t space = 1;
  std::size_t time = 1;
  std::size_t nx = 0;
  std::size_t ny = 0;

  [[nodiscard]] std::size_t columns() const { return (nx + space - 1) / space; }
  [[nodiscard]] std::size_t rows() const { return (ny + space - 1) / space; }
  [[nodiscard]] std::size_t cells() const { return columns() * rows(); }
  [[nodiscard]] std::size_t pixels() const { return nx * ny; }
};

// A coarse field to be refined into `members` for each of its own.
struct RefinementJob {
  Refinement refinement;
  std::shared_ptr<const Stream> coarse;
  // For each coarse step, its start in units of a step: neighbours differ by one, except at gaps.
  std::vector<std::int64_t> ordinals;
  std::size_t members = 1;
  std::uint64_t seed = 0;

  // No two seeds share a member.
  [[nodiscard]] std::uint64_t member_seed(std::size_t member) const { return seed << 32U | member; }
  // Throws unless the parts fit each other.
  [[nodiscard]] Shape fine_shape() const;
  // Whether the step `offset` away exists, with no gap between.
  [[nodiscard]] bool reaches(std::size_t step, std::int64_t offset) const;
};

// Sets rounding errors below zero to zero, and throws for values that cannot be rain.
void clean_rain(Frames& rain);

// Calls visit(cell, values) with pointers to the values of each cell, in every frame.
template <typename Visit>
void for_each_cell(const Refinement& grid, Frames& block, const Visit& visit) {
  std::vector<float*> values;
  for (std::size_t cell = 0; cell < grid.cells(); ++cell) {
    const std::size_t left = cell % grid.columns() * grid.space;
    const std::size_t bottom = cell / grid.columns() * grid.space;
    values.clear();
    for (std::size_t frame = 0; frame < grid.time; ++frame) {
      for (std::size_t y = bottom; y < std::min(bottom + grid.space, grid.ny); ++y) {
        for (std::size_t x = left; x < std::min(left + grid.space, grid.nx); ++x) {
          values.push_back(&block[(frame * grid.ny + y) * grid.nx + x]);
        }
      }
    }
    visit(cell, values);
  }
}

// Appends the means of a block as coarsen() takes them: over the pixels that each frame has, and
// missing if a frame has none.
void append_means(const Refinement& grid, const float* block, Frames& out);

// One value a pixel, bilinear between the centres of the cells that are not NaN.
Frames interpolate(const Refinement& refinement, const float* cells);

enum class Conservation : std::uint8_t { kNone, kCell, kFrame };

// Turns a raw block, which may go below zero, into rain: nothing at or below `dry`, nothing in dry
// cells, NaN in missing ones, and the coarse mean in each cell or over the whole frame.
void finish_rain(const Refinement& refinement, const float* coarse, Conservation conservation,
                 float dry, Frames& block);

}  // namespace finerain
