#pragma once

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

// A correlation of 1 at a point itself, and shared * exp(-distance / range) between two.
struct Correlation {
  double shared = 0;
  double range = 1;
};

// Each source measures a field of mean 0 with an error. Neighbours share storms, so the errors are
// correlated too.
struct KrigingModel {
  double signal_variance = 0;
  Correlation signal;
  const double* noise_variances = nullptr;  // one a source; positive
  Correlation noise;
};

// Simple kriging of the field at each target from its `nearest` sources, counted from 1.
// `unexplained` is the variance of the error that would remain if the sources had no noise.
void kriging_weights(const Context& context, const KrigingModel& model, const Table& sources,
                     const Table& targets, const TableOf<const int>& nearest,
                     const OutputTable& weights, double* unexplained);

}  // namespace finerain
