#pragma once

#include <array>
#include <vector>

#include "base/parallel.h"
#include "base/table.h"

// The maxima of several durations at each site. Tables of results have a row for each site of the
// first duration, then for each of the next.

namespace finerain {

struct DurationSamples {
  std::vector<Table> maxima;  // Sites x blocks, alike for every duration.
  std::vector<double> hours;  // Ascending.
  bool is_paired = true;      // Whether a column is the same block in every table.
};

// A Gaussian prior on the curve of one statistic over the durations.
struct CurvePrior {
  std::vector<double> means;
  Table covariance;
};

// The posterior of a site's level, dispersion and skewness at every duration. `values` are its
// records' own, or missing, and `deviations` those of their errors. Errors are correlated between
// durations as far as the site's maxima are, in the blocks that they share.
void smooth_durations(const Context& context, const DurationSamples& samples, const Table& values,
                      const Table& deviations, const std::array<CurvePrior, 3>& priors,
                      const OutputTable& means, const OutputTable& variances);

// Intensity over d hours has the scale `scale` / (d + `offset`)^`exponent`, a location of `ratio`
// times that, and one shape (Koutsoyiannis et al. 1998).
inline constexpr std::array kPlainLawNames = {"ratio", "scale", "shape", "offset", "exponent"};

// Fits that law by the likelihood of independent maxima. `parameters` and `covariance` are those of
// the depths of each duration, and the covariance allows for what the maxima of a block share.
void fit_plain_law(const Context& context, const DurationSamples& samples, const OutputTable& laws,
                   const OutputTable& parameters, const OutputTable& covariance);

}  // namespace finerain
