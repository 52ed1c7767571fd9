#pragma once

#include <array>
#include <cstddef>
#include <numeric>
#include <optional>
#include <vector>

#include "base/parallel.h"
#include "base/table.h"
#include "extremes/cell_fit.h"

namespace finerain {

// Values in groups that share their covariates. Arrays of three are for the location, the log
// scale and the shape.
struct AdditiveData {
  const double* values = nullptr;  // sorted by group
  const int* firsts = nullptr;     // where each group starts, and then where the last one ends
  const int* clusters = nullptr;   // of each value, from 0; null when values are independent
  std::size_t cluster_count = 0;
  const int* regions = nullptr;  // of each group, from 0; a second clustering, for smoothness only
  std::size_t region_count = 0;
  std::array<Table, 3> designs;  // a row a group
  Table offsets;                 // groups x 3
  bool log_location = false;
  std::optional<ShapePrior> prior;  // each value's shape bears an equal share of it
  const double* weights = nullptr;  // how many times each value counts; null for once

  std::size_t groups() const { return offsets.rows; }
  std::size_t count(std::size_t group) const { return firsts[group + 1] - firsts[group]; }
  double weight(std::size_t value) const { return weights == nullptr ? 1 : weights[value]; }
  // Of the groups from `begin` up to `end`.
  double total_weight(std::size_t begin, std::size_t end) const {
    if (weights == nullptr) return firsts[end] - firsts[begin];
    return std::accumulate(weights + firsts[begin], weights + firsts[end], 0.0);
  }
};

// smoothing * b' matrix b, where b are the coefficients from `first` on. The penalties of one
// smooth are adjacent, and share their `first`.
struct Penalty {
  Table matrix;
  std::size_t first = 0;
  double smoothing = kMissing;  // NaN to have it chosen
};

struct AdditiveFit {
  bool converged = false;
  int iterations = 0;
  double log_likelihood = kMissing;
  std::vector<double> coefficients;
  std::vector<double> covariance;  // column-major; a sandwich when there are clusters
  std::vector<double> bias;        // the part of a sandwich that stands for the bias of smoothing
  std::vector<double> pulls;       // on the coefficients, to first order; a column a cluster
  std::vector<double> edf;         // effective degrees of freedom of each coefficient
  std::vector<double> test_edf;    // diag(2F - FF), where `edf` is diag(F)
  std::vector<double> smoothing;
  // The parameters that an information criterion charges for: with clusters, tr(J / H) of a
  // composite likelihood, whose gradient has the variance J and the slope H.
  double freedom = kMissing;
  std::size_t floored = 0;  // values too low to count; see AdditiveLikelihood
};

// Penalised Newton, with smoothness by restricted likelihood. `start` may be empty.
AdditiveFit fit_additive(const Context& context, const AdditiveData& data,
                         const std::vector<Penalty>& penalties, const std::vector<double>& start);

}  // namespace finerain
