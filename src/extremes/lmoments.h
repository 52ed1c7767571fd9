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

// Fits each row of `maxima` by L-moments with one shape for all, from the mean L-skewness weighted
// by record length. A row with no spread or fewer than three values gets NaN.
void fit_common_shape(const Context& context, const Table& maxima, const OutputTable& parameters);

}  // namespace finerain
