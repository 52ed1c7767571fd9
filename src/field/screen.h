#pragma once

#include <cstddef>
#include <memory>
#include <mutex>
#include <vector>

#include "field/stream.h"

// The step that takes impossible values out of a stream, and notes what else deserves a look. A
// value's place is cell + cells x (step + steps x member).

namespace finerain {

struct ScreenRule {
  double lowest = -kInfinity;
  double highest = kInfinity;
  std::vector<double> codes;
  double heavy = kInfinity;  // Possible, but high enough to be checked.
  // A heavy value is confirmed by a cell beside it in its row that has this share of it.
  double confirming_share = 0;
  std::size_t columns = 1;  // Of the grid; 1 for points, which have no row.
  // In ascending order: places to take out, steps (step + steps x member) to take out whole, and
  // places to leave as they are.
  std::vector<double> dropped;
  std::vector<double> dropped_steps;
  std::vector<double> kept;
};

struct NotedValues {
  static constexpr std::size_t kMostListed = 100000;
  double count = 0;
  std::vector<double> places;
  std::vector<double> values;

  void add(double place, double value);
};

// What passed through the step. A value that is read twice is noted twice.
struct Survey {
  std::mutex mutex;
  double seen = 0;
  double wet = 0;  // Values above 0, in those steps that have a heavy one.
  NotedValues impossible;
  NotedValues unconfirmed;
  std::vector<double> heavy_counts;  // Steps x members.
};

StreamPtr screen(StreamPtr source, ScreenRule rule, std::shared_ptr<Survey> survey);

// Reads the whole stream, and keeps nothing.
void read_through(Session& session, const Stream& stream);

}  // namespace finerain
