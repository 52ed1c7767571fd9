#include "scores/series_scores.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numeric>

namespace finerain {
namespace {

// Values further than this many bandwidths beyond the nearest add nothing to a bin.
constexpr double kReach = 8;
constexpr std::size_t kReferencesTogether = 128;

Eigen::Index index(std::size_t count) { return static_cast<Eigen::Index>(count); }

// A column a cell, with a mean of zero and a length of one; all zero if it never varies.
Eigen::MatrixXf standardised(const Table& series) {
  Eigen::MatrixXf result(index(series.columns), index(series.rows));
  std::vector<double> sample;
  for (std::size_t cell = 0; cell < series.rows; ++cell) {
    gather_row(series, cell, sample);
    const bool varies =
        std::adjacent_find(sample.begin(), sample.end(), std::not_equal_to<>()) != sample.end();
    const double mean =
        std::accumulate(sample.begin(), sample.end(), 0.0) / static_cast<double>(sample.size());
    double squares = 0;
    for (const double value : sample) squares += (value - mean) * (value - mean);
    for (std::size_t step = 0; step < series.columns; ++step) {
      const double value = (series(cell, step) - mean) / std::sqrt(squares);
      result(index(step), index(cell)) =
          varies && std::isfinite(value) ? static_cast<float>(value) : 0;
    }
  }
  return result;
}

Eigen::ArrayXf varying(const Eigen::MatrixXf& standard) {
  return (standard.colwise().squaredNorm().transpose().array() > 0).cast<float>();
}

// Fills three columns of a row from `first` on, and leaves the sample sorted.
void describe(std::vector<double>& sample, double dry, const OutputTable& out, std::size_t cell,
              std::size_t first) {
  std::sort(sample.begin(), sample.end());
  const auto count = static_cast<double>(sample.size());
  const double mean = std::accumulate(sample.begin(), sample.end(), 0.0) / count;
  double squares = 0;
  for (const double value : sample) squares += (value - mean) * (value - mean);
  out(cell, first) = mean;
  out(cell, first + 1) = std::sqrt(squares / count);
  out(cell, first + 2) =
      static_cast<double>(std::lower_bound(sample.begin(), sample.end(), dry) - sample.begin()) /
      count;
}

}  // namespace

// Each bin's sum is taken relative to its nearest value's term, which would often underflow.
std::vector<double> log_probabilities(const std::vector<double>& sorted,
                                      const Smoothing& smoothing) {
  std::vector<double> logs(smoothing.bins, kMissing);
  if (sorted.empty() || logs.empty()) return logs;
  const double curvature = 0.5 / (smoothing.bandwidth * smoothing.bandwidth);
  for (std::size_t bin = 0; bin < logs.size(); ++bin) {
    const double centre = smoothing.centre(bin);
    const auto above = std::lower_bound(sorted.begin(), sorted.end(), centre);
    const double nearest = std::min(above == sorted.end() ? kInfinity : *above - centre,
                                    above == sorted.begin() ? kInfinity : centre - above[-1]);
    const double reach = std::hypot(nearest, kReach * smoothing.bandwidth);
    double sum = 0;
    double term = 0;
    double last = kMissing;
    for (auto value = std::lower_bound(sorted.begin(), above, centre - reach);
         value != sorted.end() && *value <= centre + reach; last = *value++) {
      const double gap = *value - centre;
      if (*value != last) term = std::exp(curvature * (nearest * nearest - gap * gap));
      sum += term;
    }
    logs[bin] = std::log(sum) - curvature * nearest * nearest;
  }
  const double top = *std::max_element(logs.begin(), logs.end());
  double total = 0;
  for (const double value : logs) total += std::exp(value - top);
  for (double& value : logs) value -= top + std::log(total);
  return logs;
}

void score_distributions(const Context& context, const Series& series, const Smoothing& smoothing,
                         double dry, const OutputTable& out) {
  parallel_for(context, out.rows, 8, [&](std::size_t begin, std::size_t end) {
    std::vector<double> forecast;
    std::vector<double> observed;
    for (std::size_t cell = begin; cell < end; ++cell) {
      gather_row(series.forecast, cell, forecast);
      gather_row(series.observed, cell, observed);
      describe(forecast, dry, out, cell, 1);
      describe(observed, dry, out, cell, 4);
      const std::vector<double> truth = log_probabilities(observed, smoothing);
      const std::vector<double> guess = log_probabilities(forecast, smoothing);
      out(cell, 0) = 0;
      for (std::size_t bin = 0; bin < truth.size(); ++bin) {
        out(cell, 0) += std::exp(truth[bin]) * (truth[bin] - guess[bin]);
      }
    }
  });
}

void correlation_maps(const Table& series, std::size_t cells,
                      const std::vector<std::size_t>& references, double* out) {
  const Eigen::MatrixXf standard = standardised(series);
  const Eigen::ArrayXf varies = varying(standard);
  for (const std::size_t reference : references) {
    for (Eigen::Index cell = 0; cell < index(cells); ++cell) {
      const bool exists = varies[cell] * varies[index(reference)] > 0;
      *out++ = exists ? standard.col(cell).dot(standard.col(index(reference))) : kMissing;
    }
  }
}

void correlation_errors(const Context& context, const Series& series, std::size_t cells,
                        double* out) {
  const Table& observed = series.observed;
  const Eigen::MatrixXf truth = standardised(observed);
  const Eigen::ArrayXf varies = varying(truth);
  const Eigen::VectorXf counted = varies.head(index(cells));
  const std::size_t members = series.forecast.columns / observed.columns;
  for (std::size_t cell = 0; cell < observed.rows; ++cell) {
    out[cell] = varies[index(cell)] > 0 ? 0 : kMissing;
  }
  for (std::size_t member = 0; member < members; ++member) {
    const Eigen::MatrixXf guess = standardised(
        {&series.forecast(0, member * observed.columns), observed.rows, observed.columns});
    const auto add = [&](std::size_t begin, std::size_t end) {
      const auto maps = [&](const Eigen::MatrixXf& standard) -> Eigen::MatrixXf {
        return standard.middleCols(index(begin), index(end - begin)).transpose() *
               standard.leftCols(index(cells));
      };
      const Eigen::MatrixXf errors = maps(guess) - maps(truth);
      for (std::size_t cell = begin; cell < end; ++cell) {
        out[cell] += errors.row(index(cell - begin)).cwiseAbs2().dot(counted) / counted.sum() /
                     static_cast<double>(members);
      }
    };
    parallel_for(context, observed.rows, kReferencesTogether, add);
  }
}

}  // namespace finerain
