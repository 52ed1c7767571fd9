#include "field/locate.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace finerain {
namespace {

double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

Point minus(const Point& a, const Point& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }

Point scaled(const Point& a, double k) { return {k * a[0], k * a[1], k * a[2]}; }

Point mix(const Point& a, const Point& b, double share) {
  return minus(a, scaled(minus(a, b), share));
}

}  // namespace

PointIndex::PointIndex(std::vector<Point> points)
    : points_(std::move(points)), order_(points_.size()), axes_(points_.size(), 0) {
  std::iota(order_.begin(), order_.end(), 0);
  build(0, order_.size());
}

// NOLINTNEXTLINE(misc-no-recursion): the depth is the logarithm of the size.
void PointIndex::build(std::size_t begin, std::size_t end) {
  if (end - begin < 2) return;
  std::size_t* first = &order_[begin];
  std::size_t* last = first + (end - begin);
  const auto along = [this](std::size_t axis) {
    return
        [this, axis](std::size_t a, std::size_t b) { return points_[a][axis] < points_[b][axis]; };
  };
  Point extent{};
  for (std::size_t axis = 0; axis < extent.size(); ++axis) {
    const auto [low, high] = std::minmax_element(first, last, along(axis));
    extent[axis] = points_[*high][axis] - points_[*low][axis];
  }
  const std::size_t middle = (begin + end) / 2;
  axes_[middle] = std::max_element(extent.begin(), extent.end()) - extent.begin();
  std::nth_element(first, &order_[middle], last, along(axes_[middle]));
  build(begin, middle);
  build(middle + 1, end);
}

// NOLINTNEXTLINE(misc-no-recursion)
void PointIndex::search(std::size_t begin, std::size_t end, const Point& target, std::size_t count,
                        std::vector<Neighbour>& found) const {
  if (begin == end) return;
  const std::size_t middle = (begin + end) / 2;
  const Point offset = minus(target, points_[order_[middle]]);
  const Neighbour here{dot(offset, offset), order_[middle]};
  if (found.size() < count || here.squared_distance < found.back().squared_distance) {
    if (found.size() < count) found.push_back(here);
    std::size_t at = found.size() - 1;
    for (; at > 0 && found[at - 1].squared_distance > here.squared_distance; --at) {
      found[at] = found[at - 1];
    }
    found[at] = here;
  }

  const double gap = offset[axes_[middle]];
  std::pair near{begin, middle};
  std::pair far{middle + 1, end};
  if (gap > 0) std::swap(near, far);
  search(near.first, near.second, target, count, found);
  if (found.size() < count || gap * gap < found.back().squared_distance) {
    search(far.first, far.second, target, count, found);
  }
}

std::vector<PointIndex::Neighbour> PointIndex::nearest(const Point& target,
                                                       std::size_t count) const {
  std::vector<Neighbour> found;
  found.reserve(count);
  if (count > 0) search(0, order_.size(), target, count, found);
  return found;
}

// Newton's method on the bilinear map of a cell, from the nearest point. Corners are projected
// from the sphere's centre on the plane that touches it at the target, where the target is 0.
std::pair<double, double> locate_in_grid(const PointIndex& grid, std::size_t width,
                                         std::size_t height, const Point& target) {
  constexpr int kIterations = 12;
  constexpr double kTolerance = 1e-9;
  constexpr double kNowhere = std::numeric_limits<double>::quiet_NaN();
  const std::size_t start = grid.nearest(target, 1).front().index;
  if (dot(grid.point(start), target) <= 0) return {kNowhere, kNowhere};
  const std::size_t start_row = start / width;
  auto column = static_cast<double>(start % width);
  auto row = static_cast<double>(start_row);

  for (int iteration = 0; iteration < kIterations; ++iteration) {
    const double left = std::clamp(std::floor(column), 0.0, static_cast<double>(width - 2));
    const double bottom = std::clamp(std::floor(row), 0.0, static_cast<double>(height - 2));
    const auto corner = [&](std::size_t offset) {
      const Point& point = grid.point(static_cast<std::size_t>(bottom) * width +
                                      static_cast<std::size_t>(left) + offset);
      return minus(scaled(point, dot(target, target) / dot(point, target)), target);
    };
    // Beyond the edge the map goes on linearly, since a bilinear one would fold over.
    const double u = std::clamp(column - left, 0.0, 1.0);
    const double v = std::clamp(row - bottom, 0.0, 1.0);
    const Point below = mix(corner(0), corner(1), u);
    const Point above = mix(corner(width), corner(width + 1), u);
    const Point along =
        minus(mix(corner(1), corner(width + 1), v), mix(corner(0), corner(width), v));
    const Point up = minus(above, below);
    const Point miss = mix(below, above, v);
    const double skew = dot(along, up);
    const double determinant = dot(along, along) * dot(up, up) - skew * skew;
    const double next_column =
        left + u - (dot(miss, along) * dot(up, up) - dot(miss, up) * skew) / determinant;
    const double next_row =
        bottom + v - (dot(miss, up) * dot(along, along) - dot(miss, along) * skew) / determinant;
    if (!std::isfinite(next_column + next_row)) return {kNowhere, kNowhere};
    const double moved = std::abs(next_column - column) + std::abs(next_row - row);
    column = next_column;
    row = next_row;
    if (moved < kTolerance) break;
  }
  return {column, row};
}

}  // namespace finerain
