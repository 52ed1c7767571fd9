#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "base/table.h"
#include "field/locate.h"

namespace finerain {

// Positions are tables with a row of three coordinates, in km, for each cell.

inline Point position_at(const Table& positions, std::size_t row) {
  return {positions(row, 0), positions(row, 1), positions(row, 2)};
}

inline std::vector<Point> points_of(const Table& positions) {
  std::vector<Point> points(positions.rows);
  for (std::size_t row = 0; row < positions.rows; ++row) points[row] = position_at(positions, row);
  return points;
}

inline bool is_finite(const Point& point) { return std::isfinite(point[0] + point[1] + point[2]); }

inline double squared_distance(const Point& a, const Point& b) {
  double total = 0;
  for (std::size_t k = 0; k < 3; ++k) total += (a[k] - b[k]) * (a[k] - b[k]);
  return total;
}

}  // namespace finerain
