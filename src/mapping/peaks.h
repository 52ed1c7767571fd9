#pragma once

#include "base/table.h"
#include "mapping/refinement.h"

// Rain that is drawn in its logarithm has too heavy a tail: real showers flatten at their cores.

namespace finerain {

// Above `knee`, raises 1 + log(rain / knee) to `power`, and keeps the slope at the knee. Below 1
// that lowers the contrast, and the more so the heavier the rain.
void taper_peaks(double knee, double power, Frames& block);

// The most that a pixel may hold.
struct Ceiling {
  double pixel = kInfinity;
  // Where a cell or one beside it has more than this, the ceiling rises in proportion.
  double cell = kInfinity;
};

// Bends the values near the ceiling to stay under it, and keeps each cell's total.
void limit_peaks(const Refinement& refinement, const Ceiling& ceiling, Frames& block);

}  // namespace finerain
