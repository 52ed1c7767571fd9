#pragma once

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

// Scores of GEV forecasts, one a row of `parameters` (location, scale, shape), against the finite
// values in the same row of `observed`. A row with no forecast or no value gets NaN.

// The Cramer-von Mises statistic W^2.
void gev_cvm(const Context& context, const Table& parameters, const Table& observed, double* out);

// The continuous ranked probability score of each value, or their mean if `out` has one column.
// Where there is none, as from shape 1 on, `out` is left as it was.
void gev_crps(const Context& context, const Table& parameters, const Table& observed,
              const OutputTable& out);

// omega^2, the integral of (F - G)^2 dG for the forecast F and the reference G.
void gev_cvm_distance(const Context& context, const Table& parameters, const Table& reference,
                      double* out);

}  // namespace finerain
