#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "base/parallel.h"
#include "base/table.h"

// Scores of the climate at some cells, from their whole series: those of Oyama et al.

namespace finerain {

// Cells x steps, and for the forecast cells x (steps x members).
struct Series {
  Table forecast;
  Table observed;
};

// Bins of half the bandwidth, from `lowest` on.
struct Smoothing {
  double bandwidth = 0;
  double lowest = 0;
  std::size_t bins = 0;

  [[nodiscard]] double centre(std::size_t bin) const {
    return lowest + (static_cast<double>(bin) + 0.5) * bandwidth / 2;
  }
};

// The logarithm of each bin's probability, after each sorted value is spread by a Gaussian.
std::vector<double> log_probabilities(const std::vector<double>& sorted,
                                      const Smoothing& smoothing);

// The Kullback-Leibler divergence of the forecast from the observed, and for each their mean,
// standard deviation and share of dry values.
inline constexpr std::array kDistributionScores = {
    "kl", "mean", "sd", "dry", "observed_mean", "observed_sd", "observed_dry"};

// `out` gets a row a cell, and a column for each of kDistributionScores. Below `dry` is dry.
void score_distributions(const Context& context, const Series& series, const Smoothing& smoothing,
                         double dry, const OutputTable& out);

// Pearson correlations of `references` with the first `cells`, a column a reference. Missing values
// count as the cell's mean, and a cell that never varies gives NaN.
void correlation_maps(const Table& series, std::size_t cells,
                      const std::vector<std::size_t>& references, double* out);

// For each cell as the reference, the mean squared error of its map over the first `cells`,
// averaged over the members. A forecast that never varies counts as uncorrelated.
void correlation_errors(const Context& context, const Series& series, std::size_t cells,
                        double* out);

}  // namespace finerain
