#pragma once

#include <vector>

#include "base/parallel.h"
#include "base/table.h"
#include "extremes/kernels.h"
#include "extremes/newton.h"

namespace finerain {

// The first three sample L-moments, unbiased. `sorted` has three values or more.
Vector<3> l_moments(const std::vector<double>& sorted);

// The shape of the GEV whose L-skewness is `skewness`; NaN outside (-1, 1).
double shape_from_l_skewness(double skewness);

// The GEV of a given shape, below 1, with these first two L-moments.
Gev gev_from_l_moments(double mean, double spread, double shape);

// The GEV with these three L-moments.
Gev gev_from_l_moments(const Vector<3>& moments);

// The jackknife covariance of that GEV's location, scale and shape.
Square<3> l_moment_covariance(const std::vector<double>& sorted);

// The first three L-moments of each row, NaN where it has too few values for one.
void row_l_moments(const Context& context, const Table& samples, const OutputTable& moments);

// Each value's share in the error of a combination of its row's L-moments, by the jackknife.
// `slopes` has the combination for each row. Rows of fewer than four values are left as they are.
void l_moment_influence(const Context& context, const Table& samples, const Table& slopes,
                        const OutputTable& influence);

// The GEV of each row of `moments`: the first two L-moments, and the L-skewness.
void gevs_from_l_moments(const Context& context, const Table& moments,
                         const OutputTable& parameters);

// Fits each row of `maxima` by L-moments with one shape for all, from the mean L-skewness weighted
// by record length. A row with no spread or fewer than three values gets NaN.
void fit_common_shape(const Context& context, const Table& maxima, const OutputTable& parameters);

}  // namespace finerain
