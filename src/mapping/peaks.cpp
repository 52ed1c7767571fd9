#include "mapping/peaks.h"

#include <algorithm>
#include <cmath>

#include "base/bisection.h"

namespace finerain {
namespace {

// Values up to this share of the ceiling are left as they are.
constexpr double kBendFrom = 0.75;
// A cell needs room to vary: its ceiling is at least this multiple of the mean of its wet pixels.
// A radar's cap gives way only to a mean above it.
constexpr double kHeadroom = 1.25;
constexpr double kLargestLift = 1e4;
constexpr int kLiftHalvings = 24;

double bend(double value, double top) {
  const double knee = kBendFrom * top;
  return value <= knee ? value : knee + (top - knee) * std::tanh((value - knee) / (top - knee));
}

double heaviest_around(const Refinement& grid, const Frames& cells, std::size_t cell) {
  const std::size_t x = cell % grid.columns();
  const std::size_t y = cell / grid.columns();
  double heaviest = 0;
  for (std::size_t row = y > 0 ? y - 1 : 0; row < std::min(y + 2, grid.rows()); ++row) {
    for (std::size_t column = x > 0 ? x - 1 : 0; column < std::min(x + 2, grid.columns());
         ++column) {
      heaviest = std::fmax(heaviest, cells[row * grid.columns() + column]);
    }
  }
  return heaviest;
}

// What the peaks lose goes to the whole cell.
void limit_cell(const std::vector<float*>& values, double ceiling, bool is_cap) {
  double total = 0;
  double wet = 0;
  double highest = 0;
  for (const float* value : values) {
    total += *value;
    wet += *value > 0 ? 1 : 0;
    highest = std::fmax(highest, *value);
  }
  const double mean = total / wet;
  const double top = is_cap && mean <= ceiling ? ceiling : std::max(ceiling, kHeadroom * mean);
  if (!(highest > kBendFrom * top)) return;
  const auto kept = [&](double lift) {
    double sum = 0;
    for (const float* value : values) sum += bend(*value * lift, top);
    return sum / total;
  };
  const double lift = reach_one(kept, 1, kLargestLift, kLiftHalvings);
  const double share = kept(lift);
  for (float* value : values) *value = static_cast<float>(bend(*value * lift, top) / share);
}

}  // namespace

void taper_peaks(double knee, double power, Frames& block) {
  for (float& value : block) {
    if (!(value > knee)) continue;
    const double excess = (std::pow(1 + std::log(value / knee), power) - 1) / power;
    value = static_cast<float>(knee * std::exp(excess));
  }
}

void limit_peaks(const Refinement& refinement, const Ceiling& ceiling, Frames& block) {
  const auto is_near = [&](float value) { return value > kBendFrom * ceiling.pixel; };
  if (std::none_of(block.begin(), block.end(), is_near)) return;
  Frames cells;
  append_means(refinement, block.data(), cells);
  for_each_cell(refinement, block, [&](std::size_t cell, const std::vector<float*>& values) {
    const double beyond = heaviest_around(refinement, cells, cell) / ceiling.cell;
    limit_cell(values, ceiling.pixel * std::max(beyond, 1.0), std::isinf(ceiling.cell));
  });
}

}  // namespace finerain
