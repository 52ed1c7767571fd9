#pragma once

// How the sites of a latent field are grouped, and tied to its knots.

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

// A column of `groups` for each of `terms`: the nearest rows before it, padded with 0, and then the
// row itself. Rows count from 1, and `terms` rise.
void earlier_neighbours(const Context& context, const Table& positions, const int* terms,
                        const TableOf<int>& groups);

// A column for each position: its nearest knots, from 1, and weights that add up to 1. They fall to
// 0 at the next knot, so a blend has no jumps. `away` is the distance to the nearest.
void blend_knots(const Context& context, const Table& knots, const Table& positions,
                 const TableOf<int>& nearest, const OutputTable& weights, double* away);

}  // namespace finerain
