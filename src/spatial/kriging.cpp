#include "spatial/kriging.h"

#include <Eigen/Dense>
#include <algorithm>
#include <cmath>

#include "spatial/positions.h"

namespace finerain {

namespace {

// Nearer than this, in km, two positions are one place.
constexpr double kSamePlace = 0.01;

double correlation_at(const Correlation& correlation, double distance) {
  return distance < kSamePlace ? 1 : correlation.shared * std::exp(-distance / correlation.range);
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
    for (std::size_t row = begin; row < end; ++row) {
      for (Eigen::Index i = 0; i < count; ++i) {
        const int source = nearest(row, i) - 1;
        const Point here = position_at(sources, source);
        const double away = std::sqrt(squared_distance(here, position_at(targets, row)));
        towards[i] = model.signal_variance * correlation_at(model.signal, away);
        for (Eigen::Index j = 0; j <= i; ++j) {
          const int other = nearest(row, j) - 1;
          const double apart = std::sqrt(squared_distance(here, position_at(sources, other)));
          // Two gauges in one place still have errors of their own, which keeps this invertible.
          const double noise = i == j ? 1 : 0.99 * correlation_at(model.noise, apart);
          signal(i, j) = model.signal_variance * correlation_at(model.signal, apart);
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
