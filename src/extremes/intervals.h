#pragma once

// Intervals of the return levels of fits to single cells.

#include <cstdint>
#include <vector>

#include "base/parallel.h"
#include "base/table.h"
#include "extremes/cell_fit.h"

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

// For a GEV, `parameters` are the location, scale and shape. `errors` holds the levels' standard
// errors, which only guide the search. `drop` is half the chi-squared quantile.
void profile_gev(const Context& context, const FitSettings& settings, const Table& maxima,
                 const Table& parameters, const Table& errors, double drop,
                 const IntervalRequest& request);

// Bias-corrected percentiles of the levels of fits to samples drawn from each cell's own fit.
void bootstrap_gev(const Context& context, const FitSettings& settings, const Table& maxima,
                   const Table& parameters, const BootstrapPlan& plan,
                   const IntervalRequest& request);

// For a GPD, `parameters` are the peaks a year, scale and shape, and levels are excesses over the
// threshold. The number of peaks is Poisson, so the rate is uncertain too.
void profile_gpd(const Context& context, const Table& excesses, const Table& parameters,
                 const Table& errors, double drop, const IntervalRequest& request);

void bootstrap_gpd(const Context& context, const Table& excesses, const Table& parameters,
                   const BootstrapPlan& plan, const IntervalRequest& request);

}  // namespace finerain
