#pragma once

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

// For each row, the log of the factor by which its maxima run above its GEV in `parameters`.
//
// The factor is the one that gives the maxima, divided by it, a mean probability of one half.
// That is nearly as efficient as maximum likelihood, but no single value can sway it, whether it
// is 0 or outside the support.
//
// `influence` gets each value's first-order share of the estimate's error, added up by
// `folds[column]`, which counts from 0. A row without maxima gets NaN and no influence.
void estimate_local_effects(const Context& context, const Table& maxima, const Table& parameters,
                            const int* folds, double* effects, const OutputTable& influence);

}  // namespace finerain
