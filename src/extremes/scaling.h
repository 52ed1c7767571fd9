#pragma once

// A GEV that grows with a covariate t. The log of its location rises by rate * t, and the log of
// its scale over its location by dispersion_rate * t.

#include "base/parallel.h"
#include "base/table.h"
#include "extremes/cell_fit.h"

namespace finerain {

struct ScalingSettings {
  FitSettings fit;
  bool has_dispersion_rate = false;
};

// Each has a row a sample. Rows without a fit are left as they are, but for their status.
struct ScalingFits {
  // The two logs and the shape at t = 0, and the two rates.
  OutputTable parameters;
  OutputTable covariance;  // 5 x 5, by columns.
  FitStatus* statuses = nullptr;
  // Each value's share in the error of the rate, and in a scoring step of the dispersion's rate.
  // They are skipped if they have no rows.
  OutputTable rate_influence;
  OutputTable dispersion_influence;
};

// `covariate` has a value for each column of `maxima`, whose values are positive or missing.
void fit_scaling_rows(const Context& context, const Table& maxima, const double* covariate,
                      const ScalingSettings& settings, const ScalingFits& fits);

}  // namespace finerain
