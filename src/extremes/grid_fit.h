#pragma once

#include "base/parallel.h"
#include "base/table.h"
#include "extremes/law.h"

namespace finerain {

// Where the fits go, a row a cell.
struct GridFit {
  OutputTable parameters;
  OutputTable covariance;  // Their variances, then the covariances 1-2, 1-3 and so on, 2-3, ...
  double* log_likelihood;
  FitStatus* status;
  int* count;  // of finite values
};

// Fits each row of `samples`. `given` has a column for each of the law's given_names().
void fit_grid(const Context& context, const Law& law, const Table& samples, const Table& given,
              const GridFit& out);

// What screen_sample() says of each row.
void screen_grid(const Context& context, const Table& maxima, FitStatus* status);

}  // namespace finerain
