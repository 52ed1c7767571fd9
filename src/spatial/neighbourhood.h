#pragma once

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

// The mean of each column of `values`, over the `sources` within `radius` of each target. Both are
// positions, a row of three coordinates each. With `taper`, weights fall smoothly to 0 at the
// radius. Missing values are left out, and a target with none in reach gets NaN.
//
// Sources closer together than the radius over `parts` are merged first, so the cost does not grow
// with their density.
void neighbourhood_means(const Context& context, const Table& sources, const Table& values,
                         const Table& targets, double radius, bool taper, int parts,
                         const OutputTable& means);

}  // namespace finerain
