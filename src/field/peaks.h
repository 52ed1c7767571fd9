#pragma once

#include <array>
#include <vector>

#include "field/stream.h"

namespace finerain {

// Vectors over series run through the cells of the first member, then those of the next.

// The quantile of each series' values at `probability`, as R's default type. Only the values above
// it are held in memory.
std::vector<double> series_quantiles(Session& session, const Stream& stream, double probability);

struct Peaks {
  std::vector<double> values;        // The largest of each cluster, in order of time.
  std::array<double, 12> present{};  // Steps that have a value, by month of the year.
  double gaps = 0;                   // Breaks between those steps.
  double exceedances = 0;
  double repeats = 0;  // Exceedances in the step straight after another.
};

// Runs declustering: a cluster ends once `run` steps have passed without an exceedance, so with a
// run of 0 each exceedance is a peak. `clock` counts each step's time in steps, so absent and
// missing ones pass too; `months` count from 0.
//
// Gauges often record the threshold itself. A value must pass it by more than the rounding of
// single precision, or a change of units would turn such ties into peaks.
std::vector<Peaks> find_peaks(Session& session, const Stream& stream, View<double> thresholds,
                              View<double> clock, View<int> months, double run);

}  // namespace finerain
