#pragma once

#include <vector>

#include "field/stream.h"

namespace finerain {

// Vectors over series run through the cells of the first member, then those of the next.

// The quantile of each series' values at `probability`, as R's default type. Only the values above
// it are held in memory.
std::vector<double> series_quantiles(Session& session, const Stream& stream, double probability);

struct Peaks {
  std::vector<double> values;  // The largest of each cluster, in order of time.
  double present = 0;          // Steps that have a value.
  double exceedances = 0;
  double repeats = 0;  // Exceedances in the step straight after another.
};

// Runs declustering: a cluster ends once `run` steps have passed without an exceedance, so with a
// run of 0 each exceedance is a peak. `clock` counts each step's time in steps, so absent and
// missing ones pass too.
std::vector<Peaks> find_peaks(Session& session, const Stream& stream, View<double> thresholds,
                              View<double> clock, double run);

}  // namespace finerain
