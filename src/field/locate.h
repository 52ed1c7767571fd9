#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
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
  // The same, into `found`. If that holds the neighbours of a target close by, it is quicker.
  void find(const Point& target, std::size_t count, std::vector<Neighbour>& found) const;

 private:
  struct Node {
    Point point;
    std::uint32_t index;
    std::uint32_t axis;
  };
  struct Search;

  void build(std::size_t begin, std::size_t end);
  void search(std::size_t begin, std::size_t end, Search& state) const;

  std::vector<Point> points_;
  std::vector<Node> nodes_;  // The middle of each range splits it, along its axis.
};

// The fractional column and row, from 0, at which a grid of points on a sphere, `width` by
// `height` and at least 2 by 2, interpolates to `target`. Outside the grid they are extrapolated;
// they are NaN on the far side of the sphere.
std::pair<double, double> locate_in_grid(const PointIndex& grid, std::size_t width,
                                         std::size_t height, const Point& target);

}  // namespace finerain
