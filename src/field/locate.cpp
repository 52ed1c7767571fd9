#include "field/locate.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace finerain {
namespace {

double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

Point minus(const Point& a, const Point& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }

Point scaled(const Point& a, double k) { return {k * a[0], k * a[1], k * a[2]}; }

Point mix(const Point& a, const Point& b, double share) {
  return minus(a, scaled(minus(a, b), share));
}

}  // namespace

PointIndex::PointIndex(std::vector<Point> points) : points_(std::move(points)) {
  nodes_.reserve(points_.size());
  for (const Point& point : points_) {
    nodes_.push_back({point, static_cast<std::uint32_t>(nodes_.size()), 0});
  }
  build(0, nodes_.size());
}

// NOLINTNEXTLINE(misc-no-recursion): the depth is the logarithm of the size.
void PointIndex::build(std::size_t begin, std::size_t end) {
  if (end - begin < 2) return;
  Node* first = &nodes_[begin];
  Node* last = first + (end - begin);
  Point low = first->point;
  Point high = low;
  for (const Node* node = first; node != last; ++node) {
#pragma GCC unroll 3
    for (std::size_t k = 0; k < low.size(); ++k) {
      low[k] = std::min(low[k], node->point[k]);
      high[k] = std::max(high[k], node->point[k]);
    }
  }
  const Point extent = minus(high, low);
  const std::size_t axis = std::max_element(extent.begin(), extent.end()) - extent.begin();
  const std::size_t middle = (begin + end) / 2;
  std::nth_element(first, &nodes_[middle], last,
                   [axis](const Node& a, const Node& b) { return a.point[axis] < b.point[axis]; });
  nodes_[middle].axis = static_cast<std::uint32_t>(axis);
  build(begin, middle);
  build(middle + 1, end);
}

struct PointIndex::Search {
  Point target;
  Neighbour* found;
  std::size_t wanted;
  std::size_t count;
  double limit;  // No point this far, squared, is among the nearest.
  Point gaps;    // to the box of the range, along each axis
};

// NOLINTNEXTLINE(misc-no-recursion)
void PointIndex::search(std::size_t begin, std::size_t end, Search& state) const {
  const std::size_t middle = (begin + end) / 2;
  const Node& node = nodes_[middle];
  const Point offset = minus(state.target, node.point);
  const double distance = dot(offset, offset);
  if (distance < state.limit || !std::isfinite(state.limit)) {
    if (state.count < state.wanted) ++state.count;
    std::size_t at = state.count - 1;
    for (; at > 0 && state.found[at - 1].squared_distance > distance; --at) {
      state.found[at] = state.found[at - 1];
    }
    state.found[at] = {distance, node.index};
    if (state.count == state.wanted) state.limit = state.found[state.count - 1].squared_distance;
  }
  if (end - begin == 1) return;

  const double gap = offset[node.axis];
  std::pair near{begin, middle};
  std::pair far{middle + 1, end};
  if (gap > 0) std::swap(near, far);
  if (near.first < near.second) search(near.first, near.second, state);
  const double before = std::exchange(state.gaps[node.axis], gap);
  if (far.first < far.second && !(dot(state.gaps, state.gaps) >= state.limit)) {
    search(far.first, far.second, state);
  }
  state.gaps[node.axis] = before;
}

void PointIndex::find(const Point& target, std::size_t count, std::vector<Neighbour>& found) const {
  count = std::min(count, nodes_.size());
  double limit = found.size() == count ? 0 : std::numeric_limits<double>::infinity();
  for (const Neighbour& earlier : found) {
    const Point offset = minus(target, points_[earlier.index]);
    limit = std::max(limit, dot(offset, offset) * (1 + 1e-9) + 1e-100);
  }
  found.resize(count);
  Search state{target, found.data(), count, 0, limit, {}};
  if (count > 0) search(0, nodes_.size(), state);
  found.resize(state.count);
}

std::vector<PointIndex::Neighbour> PointIndex::nearest(const Point& target,
                                                       std::size_t count) const {
  std::vector<Neighbour> found;
  find(target, count, found);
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
