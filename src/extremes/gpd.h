#pragma once

// Peaks over a threshold: excesses follow a generalised Pareto distribution (GPD), and arrive as a
// Poisson process.

#include <vector>

#include "base/parallel.h"
#include "base/table.h"
#include "extremes/cell_fit.h"
#include "extremes/newton.h"

namespace finerain {

struct GpdFit {
  FitStatus status = FitStatus::kFailed;
  double scale = kMissing;
  double shape = kMissing;
  Square<2> covariance = {{{kMissing, kMissing}, {kMissing, kMissing}}};
  double log_likelihood = kMissing;
};

// The log-likelihood of positive excesses, as a function of (log scale, shape).
Expansion<2> gpd_log_likelihood(const std::vector<double>& excesses, const Vector<2>& at);

GpdFit fit_gpd(const std::vector<double>& excesses);

// Fits each row of `excesses`. The columns of `out` are the scale, the shape, their variances,
// their covariance and the log-likelihood; `status` counts from 1.
void fit_gpd_grid(const Context& context, const Table& excesses, const OutputTable& out,
                  int* status);

}  // namespace finerain
