#pragma once

#include <cstddef>

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

// Equal bins of distance up to `reach` km, each closed at its far end.
struct DistanceBins {
  double reach = 0;
  std::size_t count = 0;
  double radius = 0;  // of the sphere that the positions lie on, or 0 for a plane
};

// Adds a(i, t) * b(j, t), over all columns t and ordered pairs of different cells, to the first
// column of `sums` at the bin of their distance, and that times the distance to the second.
// Values must be finite: a cell is masked by 0.
void add_pair_sums(const Context& context, const Table& positions, const Table& a, const Table& b,
                   const DistanceBins& bins, const OutputTable& sums);

// The same on a grid with rows of `width` evenly spaced cells. There a distance depends only on
// the two rows and the lag along them, on a sphere as on a plane. So each pair of rows is
// correlated by FFT, and every lag still gets its true distance.
void add_grid_pair_sums(const Context& context, const Table& positions, std::size_t width,
                        const Table& a, const Table& b, const DistanceBins& bins,
                        const OutputTable& sums);

}  // namespace finerain
