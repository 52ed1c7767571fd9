#include "spatial/layout.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "spatial/positions.h"

namespace finerain {

void earlier_neighbours(const Context& context, const Table& positions, const int* terms,
                        const TableOf<int>& groups) {
  const std::size_t count = groups.rows - 1;
  const std::vector<Point> points = points_of(positions);
  // One tree serves the terms up to four times as far on as the first.
  for (std::size_t first = 0; first < groups.columns;) {
    const double limit = 4.0 * terms[first];
    const std::size_t stop = std::upper_bound(terms + first, terms + groups.columns, limit) - terms;
    const PointIndex index({points.begin(), points.begin() + terms[stop - 1]});
    parallel_for(context, stop - first, 1024, [&](std::size_t begin, std::size_t end) {
      for (std::size_t term = first + begin; term < first + end; ++term) {
        const auto own = static_cast<std::size_t>(terms[term] - 1);
        const std::size_t wanted = (count + 3) * 4 * terms[stop - 1] / (3 * (own + 1));
        std::size_t found = 0;
        for (const auto& near : index.nearest(points[own], wanted)) {
          if (near.index < own && found < count) {
            groups(found++, term) = static_cast<int>(near.index) + 1;
          }
        }
        groups(count, term) = terms[term];
      }
    });
    first = stop;
  }
}

void blend_knots(const Context& context, const Table& knots, const Table& positions,
                 const TableOf<int>& nearest, const OutputTable& weights, double* away) {
  const PointIndex index(points_of(knots));
  const std::size_t count = nearest.rows;
  parallel_for(context, positions.rows, 4096, [&](std::size_t begin, std::size_t end) {
    std::vector<PointIndex::Neighbour> found;
    for (std::size_t row = begin; row < end; ++row) {
      const Point point = position_at(positions, row);
      index.find(is_finite(point) ? point : index.point(0), count + 1, found);
      const double edge = (found.size() > count ? 1 : 2) * found.back().squared_distance + 1e-9;
      double total = 0;
      for (std::size_t k = 0; k < count; ++k) {
        nearest(k, row) = static_cast<int>(found[k].index) + 1;
        const double inside = 1 - found[k].squared_distance / edge;
        total += weights(k, row) = inside * inside * inside;
      }
      for (std::size_t k = 0; k < count; ++k) weights(k, row) /= total;
      away[row] = std::sqrt(found[0].squared_distance);
    }
  });
}

}  // namespace finerain
