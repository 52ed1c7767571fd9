#include "spatial/pair_sums.h"

#include <Eigen/Dense>
#include <algorithm>
#include <cmath>
#include <unsupported/Eigen/FFT>
#include <vector>

#include "spatial/positions.h"

namespace finerain {

namespace {

using Eigen::Index;

class BinnedSums {
 public:
  BinnedSums(const Table& positions, const DistanceBins& bins)
      : positions_(positions), bins_(bins), totals_(2 * bins.count) {}

  // Along the ground.
  double distance(std::size_t i, std::size_t j) const {
    const double chord =
        std::sqrt(squared_distance(position_at(positions_, i), position_at(positions_, j)));
    if (bins_.radius == 0) return chord;
    return 2 * bins_.radius * std::asin(std::min(chord / (2 * bins_.radius), 1.0));
  }

  // Rounding must not push a distance on the edge of a bin into the next.
  double place(double distance) const {
    return std::max(distance / bins_.reach * static_cast<double>(bins_.count) - 1e-9, 0.0);
  }

  bool reaches(double distance) const { return place(distance) < static_cast<double>(bins_.count); }

  void add(double distance, double product) {
    const auto bin = static_cast<std::size_t>(place(distance));
    totals_[bin] += product;
    totals_[bins_.count + bin] += product * distance;
  }

  void add_to(const OutputTable& sums) const {
    for (std::size_t k = 0; k < totals_.size(); ++k) sums.data[k] += totals_[k];
  }

 private:
  const Table& positions_;
  const DistanceBins& bins_;
  std::vector<double> totals_;
};

// Calls add_item(item, part) in parallel. Parts are added in order, whatever the threads.
template <typename AddItem>
void sum_in_parts(const Context& context, std::size_t items, std::size_t grain,
                  const BinnedSums& empty, const OutputTable& sums, const AddItem& add_item) {
  std::vector<BinnedSums> parts((items + grain - 1) / grain, empty);
  parallel_for(context, items, grain, [&](std::size_t begin, std::size_t end) {
    for (std::size_t item = begin; item < end; ++item) add_item(item, parts[begin / grain]);
  });
  for (const BinnedSums& part : parts) part.add_to(sums);
}

// For each row of the grid, half the spectrum of each column of `values`, padded to `length`.
std::vector<Eigen::ArrayXXcd> row_spectra(const Context& context, const Table& values,
                                          std::size_t width, Index length) {
  std::vector<Eigen::ArrayXXcd> spectra(values.rows / width);
  parallel_for(context, spectra.size(), 8, [&](std::size_t begin, std::size_t end) {
    Eigen::FFT<double> fft;
    fft.SetFlag(Eigen::FFT<double>::HalfSpectrum);
    std::vector<double> padded(length);
    for (std::size_t row = begin; row < end; ++row) {
      spectra[row].resize(length / 2 + 1, static_cast<Index>(values.columns));
      for (std::size_t t = 0; t < values.columns; ++t) {
        std::copy_n(&values(row * width, t), width, padded.begin());
        fft.fwd(&spectra[row](0, static_cast<Index>(t)), padded.data(), length);
      }
    }
  });
  return spectra;
}

}  // namespace

void add_pair_sums(const Context& context, const Table& positions, const Table& a, const Table& b,
                   const DistanceBins& bins, const OutputTable& sums) {
  const auto add_cell = [&](std::size_t i, BinnedSums& part) {
    for (std::size_t j = 0; j < i; ++j) {
      const double distance = part.distance(i, j);
      if (!part.reaches(distance)) continue;
      double product = 0;
      for (std::size_t t = 0; t < a.columns; ++t) product += a(i, t) * b(j, t) + a(j, t) * b(i, t);
      part.add(distance, product);
    }
  };
  sum_in_parts(context, positions.rows, 64, {positions, bins}, sums, add_cell);
}

void add_grid_pair_sums(const Context& context, const Table& positions, std::size_t width,
                        const Table& a, const Table& b, const DistanceBins& bins,
                        const OutputTable& sums) {
  Index length = 4;
  while (length < 2 * static_cast<Index>(width)) length *= 2;
  const std::vector<Eigen::ArrayXXcd> first = row_spectra(context, a, width, length);
  const std::vector<Eigen::ArrayXXcd> second = row_spectra(context, b, width, length);
  const auto add_row = [&](std::size_t row, BinnedSums& part) {
    Eigen::FFT<double> fft;
    std::vector<double> by_lag(length);
    for (std::size_t other = 0; other < second.size(); ++other) {
      if (!part.reaches(part.distance(row * width, other * width))) continue;
      Eigen::ArrayXcd spectrum = Eigen::ArrayXcd::Zero(first[row].rows());
      for (Index t = 0; t < first[row].cols(); ++t) {
        spectrum += first[row].col(t).conjugate() * second[other].col(t);
      }
      fft.inv(by_lag.data(), spectrum.data(), length);
      for (std::size_t lag = row == other ? 1 : 0; lag < width; ++lag) {
        const double distance = part.distance(row * width, other * width + lag);
        if (!part.reaches(distance)) continue;
        part.add(distance, by_lag[lag] + (lag > 0 ? by_lag[by_lag.size() - lag] : 0));
      }
    }
  };
  sum_in_parts(context, first.size(), 1, {positions, bins}, sums, add_row);
}

}  // namespace finerain
