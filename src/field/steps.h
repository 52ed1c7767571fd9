#pragma once

#include <cstdint>
#include <vector>

#include "field/stream.h"

// The steps that a lazy field can have pending. Indices start at 0.

namespace finerain {

StreamPtr select_cells(StreamPtr source, View<int> cells);
StreamPtr select_steps(StreamPtr source, View<int> steps);
StreamPtr select_members(StreamPtr source, View<int> members);

// max(value x factors[step] + offset, lowest).
StreamPtr rescale(StreamPtr source, View<double> factors, double offset, double lowest);

// One member, holding the first value that is not missing among the source's members.
StreamPtr merge_members(StreamPtr source);

// What a step of a running total is measured from.
enum class Baseline : std::uint8_t { kUnknown, kPreviousStep, kZero };

struct RunningTotal {
  std::vector<Baseline> baselines;  // One for each step.
  double tolerance = 0;             // A fall no larger than this is rounding.
  double bucket = 0;  // If positive, a fall means that buckets of this size were emptied.
};

// The amount in each step. A fall to under half is a restart from zero, and any other is no rain.
StreamPtr difference(StreamPtr source, RunningTotal running);

// A sparse matrix: row i has the entries from starts[i] up to starts[i + 1].
struct Weights {
  View<int> starts;
  View<int> sources;
  View<double> values;

  [[nodiscard]] std::size_t rows() const { return starts.size - 1; }
  [[nodiscard]] std::size_t begin(std::size_t row) const { return starts[row]; }
  [[nodiscard]] std::size_t end(std::size_t row) const { return starts[row + 1]; }
};

// Weighted means of cells, over the sources that are not missing.
StreamPtr combine_cells(Session& session, StreamPtr source, Weights weights);

// Weighted sums of steps; missing where any source is.
StreamPtr combine_steps(Session& session, StreamPtr source, Weights weights);

}  // namespace finerain
