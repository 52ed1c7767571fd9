#include "spatial/kriging.h"

#include <Eigen/Dense>
#include <algorithm>
#include <cmath>

#include "spatial/positions.h"

namespace finerain {

namespace {

// Nearer than this, in km, two positions are one place.
constexpr double kSamePlace = 0.01;

// Data cannot show how fast a source's own part of the field fades nearer than the next source. To
// drop it at once would make a gauge's level hang on the rounding of its coordinates, so it fades
// over this share of the distance to the farthest neighbour, and over half a km at most.
constexpr double kOwnShare = 0.05;
constexpr double kLongestOwnReach = 0.5;

double correlation_at(const Correlation& correlation, double distance, double own_reach = 0) {
  if (distance < kSamePlace) return 1;
  const double own = distance < 6 * own_reach ? std::exp(-std::pow(distance / own_reach, 2)) : 0;
  return correlation.shared * std::exp(-distance / correlation.range) +
         (1 - correlation.shared) * own;
}

}  // namespace

void kriging_weights(const Context& context, const KrigingModel& model, const Table& sources,
                     const Table& targets, const TableOf<const int>& nearest,
                     const OutputTable& weights, double* unexplained) {
  const auto count = static_cast<Eigen::Index>(nearest.columns);
  parallel_for(context, targets.rows, 1024, [&](std::size_t begin, std::size_t end) {
    Eigen::MatrixXd signal(count, count);
    Eigen::MatrixXd total(count, count);
    Eigen::VectorXd towards(count);
    Eigen::VectorXd away(count);
    for (std::size_t row = begin; row < end; ++row) {
      for (Eigen::Index i = 0; i < count; ++i) {
        away[i] = std::sqrt(
            squared_distance(position_at(sources, nearest(row, i) - 1), position_at(targets, row)));
      }
      const double reach = std::min(kOwnShare * away.maxCoeff(), kLongestOwnReach);
      for (Eigen::Index i = 0; i < count; ++i) {
        const int source = nearest(row, i) - 1;
        const Point here = position_at(sources, source);
        towards[i] = model.signal_variance * correlation_at(model.signal, away[i], reach);
        for (Eigen::Index j = 0; j <= i; ++j) {
          const int other = nearest(row, j) - 1;
          const double apart = std::sqrt(squared_distance(here, position_at(sources, other)));
          // Two gauges in one place still have errors of their own, which keeps this invertible.
          const double noise = i == j ? 1 : 0.99 * correlation_at(model.noise, apart);
          signal(i, j) = model.signal_variance * correlation_at(model.signal, apart, reach);
          signal(j, i) = signal(i, j);
          total(i, j) = signal(i, j) + noise * std::sqrt(model.noise_variances[source] *
                                                         model.noise_variances[other]);
        }
      }
      const Eigen::VectorXd solved = total.llt().solve(towards);
      for (Eigen::Index i = 0; i < count; ++i) weights(row, i) = solved[i];
      unexplained[row] =
          std::max(0.0, model.signal_variance + solved.dot(signal * solved - 2 * towards));
    }
  });
}

}  // namespace finerain
