#pragma once

// Intervals of the return levels of fits to single cells.

#include <cstdint>
#include <vector>

#include "base/parallel.h"
#include "base/table.h"
#include "extremes/law.h"

namespace finerain {

// The levels that are wanted, and where their ends go: cells x variates. A cell without a fit is
// left as it is.
struct IntervalRequest {
  std::vector<double> variates;  // Gumbel variates, -log(-log(probability))
  OutputTable lower;
  OutputTable upper;
};

struct BootstrapPlan {
  std::size_t replicates;
  double conf_level;
  // Every cell draws the same uniform numbers, so that its interval does not depend on the others.
  std::uint64_t seed;
};

// `errors` holds the levels' standard errors. `drop` is half the chi-squared quantile.
void profile_levels(const Context& context, const Law& law, const Table& samples,
                    const Table& parameters, const Table& errors, double drop,
                    const IntervalRequest& request);

// Bias-corrected percentiles of the levels of fits to samples drawn from each cell's own fit.
// Failed refits are left out, and a cell at which most fail gets no interval.
void bootstrap_levels(const Context& context, const Law& law, const Table& samples,
                      const Table& parameters, const BootstrapPlan& plan,
                      const IntervalRequest& request);

}  // namespace finerain
