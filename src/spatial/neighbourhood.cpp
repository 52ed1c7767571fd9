#include "spatial/neighbourhood.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "spatial/positions.h"

namespace finerain {

namespace {

using Cube = std::array<std::int64_t, 3>;

Cube cube_of(const Point& point, double side) {
  Cube cube{};
  for (std::size_t k = 0; k < 3; ++k) cube[k] = std::llround(std::floor(point[k] / side));
  return cube;
}

struct Clump {
  Point centre{};
  double members = 0;
  std::vector<double> totals;  // the sum and the count of each column, in turn
};

// The merged sources, filed by cubes whose side is the radius.
std::map<Cube, std::vector<Clump>> merge_sources(const Context& context, const Table& sources,
                                                 const Table& values, double radius, int parts) {
  std::map<Cube, Clump> clumps;
  for (std::size_t row = 0; row < sources.rows; ++row) {
    if (row % 65536 == 0) context.poll(0);
    const Point point = position_at(sources, row);
    if (!is_finite(point)) continue;
    Clump& clump = clumps[cube_of(point, radius / parts)];
    clump.totals.resize(2 * values.columns);
    clump.members += 1;
    for (std::size_t k = 0; k < 3; ++k) {
      clump.centre[k] += (point[k] - clump.centre[k]) / clump.members;
    }
    for (std::size_t column = 0; column < values.columns; ++column) {
      if (!std::isfinite(values(row, column))) continue;
      clump.totals[2 * column] += values(row, column);
      clump.totals[2 * column + 1] += 1;
    }
  }
  std::map<Cube, std::vector<Clump>> filed;
  for (auto& [cube, clump] : clumps)
    filed[cube_of(clump.centre, radius)].push_back(std::move(clump));
  return filed;
}

}  // namespace

void neighbourhood_means(const Context& context, const Table& sources, const Table& values,
                         const Table& targets, double radius, bool taper, int parts,
                         const OutputTable& means) {
  const auto filed = merge_sources(context, sources, values, radius, parts);
  const auto clumps_around = [&](const Cube& home) {
    std::vector<const Clump*> around;
    for (int side = 0; side < 27; ++side) {
      const auto found =
          filed.find({home[0] + side % 3 - 1, home[1] + side / 3 % 3 - 1, home[2] + side / 9 - 1});
      if (found == filed.end()) continue;
      for (const Clump& clump : found->second) around.push_back(&clump);
    }
    return around;
  };
  const double per_area = 1 / (radius * radius);
  parallel_for(context, targets.rows, 1024, [&](std::size_t begin, std::size_t end) {
    std::vector<double> totals(2 * values.columns);
    std::optional<Cube> home;
    std::vector<const Clump*> around;
    const auto add_reach = [&](const Point& target) {
      const Cube cube = cube_of(target, radius);
      if (home != cube) around = clumps_around(cube);
      home = cube;
      for (const Clump* clump : around) {
        const double inside = 1 - squared_distance(target, clump->centre) * per_area;
        if (inside < -1e-9) continue;
        const double weight = taper ? inside * inside : 1;
        for (std::size_t k = 0; k < totals.size(); ++k) totals[k] += weight * clump->totals[k];
      }
    };
    for (std::size_t row = begin; row < end; ++row) {
      std::fill(totals.begin(), totals.end(), 0);
      const Point target = position_at(targets, row);
      if (is_finite(target)) add_reach(target);
      for (std::size_t column = 0; column < values.columns; ++column) {
        const double weight = totals[2 * column + 1];
        means(row, column) = weight > 0 ? totals[2 * column] / weight : kMissing;
      }
    }
  });
}

}  // namespace finerain
