#pragma once

#include <vector>

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

// W^2 from the forecast's distribution function at each observed value. Sorts them.
double cvm_statistic(std::vector<double>& probabilities);

// Scores of forecasts given as samples, one a row of `members`, against the finite values in the
// same row of `observed`. Missing members are left out; a row with none, or no value, gets NaN.

// W^2, with the sample's distribution function taken halfway up each of its steps.
void sample_cvm(const Context& context, const Table& members, const Table& observed, double* out);

// The mean CRPS. The `fair` form is unbiased for the distribution that the members come from.
void sample_crps(const Context& context, const Table& members, const Table& observed, bool fair,
                 double* out);

// Quantiles by linear interpolation between order statistics, a column a probability.
void sample_quantiles(const Context& context, const Table& members,
                      const std::vector<double>& probabilities, const OutputTable& out);

// The pinball loss of `quantiles`, which has a column a probability, as have the results: its mean
// over each row of `observed`, and its sum over each column.
void pinball_loss(const Context& context, const Table& quantiles, const Table& observed,
                  const std::vector<double>& probabilities, const OutputTable& row_means,
                  const OutputTable& column_sums);

}  // namespace finerain
