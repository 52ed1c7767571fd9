#pragma once

#include <cstddef>
#include <vector>

#include "field/stream.h"

// The faults that only gauges have, found in one pass over their series. Places are as in screen.h.

namespace finerain {

struct GaugeRule {
  // A gauge is stuck if it repeats one value for this many steps, and they add up to this much.
  std::size_t stuck_steps = 0;
  double stuck_total = 0;
  double least_total = 0;  // Smaller readings after a pause are not examined.
};

struct GaugeFaults {
  std::vector<double> stuck_places;
  std::vector<double> stuck_values;
  // Readings that follow a pause, in which the neighbours had the rain that they hold.
  std::vector<double> total_places;
  std::vector<double> total_values;
};

// `neighbours` has a row a gauge: others near it, from 1, and anything below 1 for none.
GaugeFaults find_gauge_faults(Session& session, const Stream& stream,
                              const TableOf<const int>& neighbours, const GaugeRule& rule);

}  // namespace finerain
