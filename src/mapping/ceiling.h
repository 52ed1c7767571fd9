#pragma once

#include "base/table.h"
#include "mapping/refinement.h"

namespace finerain {

// The most that a pixel may hold.
struct Ceiling {
  double pixel = kInfinity;
  // Where a cell or one beside it has more than this, the ceiling rises in proportion.
  double cell = kInfinity;
};

// Bends the values near the ceiling to stay under it, and keeps each cell's total.
void limit_peaks(const Refinement& refinement, const Ceiling& ceiling, Frames& block);

}  // namespace finerain
