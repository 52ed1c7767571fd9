#pragma once

#include "base/parallel.h"
#include "base/table.h"
#include "extremes/cell_fit.h"

namespace finerain {

// Where the fits go, a row a cell.
struct GridFit {
  OutputTable parameters;  // location, scale, shape
  OutputTable covariance;  // their three variances, then the covariances 1-2, 1-3 and 2-3
  double* log_likelihood;
  int* status;  // a FitStatus, counted from 1
  int* count;   // of finite maxima
};

// Fits each row of `maxima`.
void fit_grid(const Context& context, const FitSettings& settings, const Table& maxima,
              const GridFit& out);

// The status, counted from 1, that screen_sample() gives each row.
void screen_grid(const Context& context, const Table& maxima, int* status);

}  // namespace finerain
