#pragma once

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

// One value a pixel, bilinear between the centres of the cells that are not NaN.
Frames interpolate(const Refinement& refinement, const float* cells);

enum class Conservation : std::uint8_t { kNone, kCell, kFrame };

// Turns a raw block, which may go below zero, into rain: nothing at or below `dry`, nothing in dry
// cells, NaN in missing ones, and the coarse mean in each cell or over the whole frame.
void finish_rain(const Refinement& refinement, const float* coarse, Conservation conservation,
                 float dry, Frames& block);

}  // namespace finerain
