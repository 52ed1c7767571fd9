#pragma once

#include <cstddef>
#include <vector>

// Scores of one map against another. Maps have x fastest, and NaN at the same pixels.

namespace finerain {

using Map = std::vector<double>;

// A sum, and what to divide it by.
struct Mean {
  double total = 0;
  double count = 0;

  void add(double value, double weight = 1) {
    total += value;
    count += weight;
  }
  void add(const Mean& other) { add(other.total, other.count); }
  [[nodiscard]] double value() const { return total / count; }
};

// The mean SSIM of all 7 x 7 windows that lack no pixel, for values that span `range`.
Mean structural_similarity(const Map& forecast, const Map& observed, std::size_t nx, double range);

// One minus the fractions skill score, of exceeding `threshold` in windows of this odd side.
Mean fractions_error(const Map& forecast, const Map& observed, std::size_t nx, double threshold,
                     std::size_t side);

// The root mean square of the logarithm of the ratio of two radial spectra.
double log_spectral_distance(const std::vector<double>& forecast,
                             const std::vector<double>& observed);

// How far from uniform the forecast's distribution function is at the observed values. Equal
// values are spread evenly over its step there. Both samples are sorted.
double pit_deviation(const std::vector<double>& forecast, const std::vector<double>& observed);

}  // namespace finerain
