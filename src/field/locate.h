#pragma once

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

namespace finerain {

using Point = std::array<double, 3>;

// A k-d tree over finite points.
class PointIndex {
 public:
  struct Neighbour {
    double squared_distance;
    std::size_t index;
  };

  explicit PointIndex(std::vector<Point> points);

  [[nodiscard]] const Point& point(std::size_t index) const { return points_[index]; }
  // The `count` nearest points, nearest first; fewer if there are not so many.
  [[nodiscard]] std::vector<Neighbour> nearest(const Point& target, std::size_t count) const;

 private:
  void build(std::size_t begin, std::size_t end);
  void search(std::size_t begin, std::size_t end, const Point& target, std::size_t count,
              std::vector<Neighbour>& found) const;

  std::vector<Point> points_;
  // The middle of each range of `order_` splits it, along the axis at the same place in `axes_`.
  std::vector<std::size_t> order_;
  std::vector<std::size_t> axes_;
};

// The fractional column and row, from 0, at which a grid of points on a sphere, `width` by
// `height` and at least 2 by 2, interpolates to `target`. Outside the grid they are extrapolated;
// they are NaN on the far side of the sphere.
std::pair<double, double> locate_in_grid(const PointIndex& grid, std::size_t width,
                                         std::size_t height, const Point& target);

}  // namespace finerain
