#include "extremes/lmoments.h"

#include <algorithm>
#include <boost/math/constants/constants.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
#include <numeric>

#include "base/math_policy.h"
#include "base/rows.h"
#include "extremes/gev.h"

namespace finerain {

namespace {

const double kLog2 = std::log(2.0);
const double kLog3 = std::log(3.0);

// What the value of rank `rank`, from 0, among `count` adds to each L-moment.
Vector<3> rank_share(double value, std::size_t rank, std::size_t count) {
  const auto i = static_cast<double>(rank);
  const auto n = static_cast<double>(count);
  const double first = i / (n - 1);
  const double second = first * (i - 1) / (n - 2);
  const double share = value / n;
  return {share, share * (2 * first - 1), share * (6 * (second - first) + 1)};
}

void add(Vector<3>& total, const Vector<3>& part, double sign = 1) {
  for (std::size_t k = 0; k < 3; ++k) total[k] += sign * part[k];
}

double l_skewness(double shape) {
  return 2 * from_gumbel(kLog3, shape) / from_gumbel(kLog2, shape) - 3;
}

// The mean and second L-moment of the standard GEV.
Vector<2> standard_l_moments(double shape) {
  const double gamma_less_one = boost::math::tgamma1pm1(-shape, MathPolicy());
  return {shape == 0 ? boost::math::double_constants::euler : gamma_less_one / shape,
          from_gumbel(kLog2, shape) * (1 + gamma_less_one)};
}

Gev match_l_moments(double mean, double spread, double shape, const Vector<2>& standard) {
  const double scale = spread / standard[1];
  return {mean - scale * standard[0], scale, shape};
}

}  // namespace

Vector<3> l_moments(const std::vector<double>& sorted) {
  Vector<3> moments{};
  for (std::size_t i = 0; i < sorted.size(); ++i) {
    add(moments, rank_share(sorted[i] - sorted[0], i, sorted.size()));
  }
  moments[0] += sorted[0];
  return moments;
}

double shape_from_l_skewness(double skewness) {
  if (!(std::abs(skewness) < 1)) return kMissing;
  // Secant steps from Hosking's approximation, which is good to three places.
  const double c = 2 / (3 + skewness) - kLog2 / kLog3;
  double shape = -c * (7.859 + 2.9554 * c);
  double previous = shape - 1e-3;
  double previous_error = l_skewness(previous) - skewness;
  for (int i = 0; i < 50 && std::abs(shape - previous) > 1e-10; ++i) {
    const double error = l_skewness(shape) - skewness;
    if (error == previous_error) break;
    const double step = error * (shape - previous) / (error - previous_error);
    previous = shape;
    previous_error = error;
    shape -= step;
  }
  return shape;
}

Gev gev_from_l_moments(double mean, double spread, double shape) {
  return match_l_moments(mean, spread, shape, standard_l_moments(shape));
}

Gev gev_from_l_moments(const Vector<3>& moments) {
  const double shape = shape_from_l_skewness(moments[2] / moments[1]);
  if (std::isnan(shape)) return {kMissing, kMissing, kMissing};
  return gev_from_l_moments(moments[0], moments[1], shape);
}

Square<3> l_moment_covariance(const std::vector<double>& sorted) {
  // Leaving out rank i + 1 instead of rank i changes only which value holds rank i.
  const std::size_t count = sorted.size();
  Vector<3> moments = l_moments({sorted.begin() + 1, sorted.end()});
  const Gev centre = gev_from_l_moments(l_moments(sorted));
  Vector<3> sum{};
  Square<3> products{};
  for (std::size_t out = 0; out < count; ++out) {
    if (out > 0) add(moments, rank_share(sorted[out] - sorted[out - 1], out - 1, count - 1), -1);
    const Gev gev = gev_from_l_moments(moments);
    const Vector<3> shift = {gev.location - centre.location, gev.scale - centre.scale,
                             gev.shape - centre.shape};
    add(sum, shift);
    for (std::size_t k = 0; k < 3; ++k) add(products[k], shift, shift[k]);
  }
  const auto n = static_cast<double>(count);
  for (std::size_t k = 0; k < 3; ++k) {
    add(products[k], sum, -sum[k] / n);
    for (double& entry : products[k]) entry *= (n - 1) / n;
  }
  return products;
}

void row_l_moments(const Context& context, const Table& samples, const OutputTable& moments) {
  for_each_sample(context, samples, [&](std::size_t row, std::vector<double>& sample) {
    std::sort(sample.begin(), sample.end());
    const Vector<3> found = sample.empty() ? Vector<3>{} : l_moments(sample);
    for (std::size_t k = 0; k < 3; ++k) moments(row, k) = sample.size() > k ? found[k] : kMissing;
  });
}

void l_moment_influence(const Context& context, const Table& samples, const Table& slopes,
                        const OutputTable& influence) {
  for_each_sample(context, samples, [&](std::size_t row, std::vector<double>& sorted) {
    const std::size_t count = sorted.size();
    if (count < 4) return;
    std::sort(sorted.begin(), sorted.end());
    std::vector<double> shares(count);
    for (std::size_t rank = 1; rank < count; ++rank) {
      const Vector<3> step = rank_share(sorted[rank] - sorted[rank - 1], rank - 1, count - 1);
      shares[rank] = shares[rank - 1];
      for (std::size_t k = 0; k < 3; ++k) shares[rank] += slopes(row, k) * step[k];
    }
    const double mean =
        std::accumulate(shares.begin(), shares.end(), 0.0) / static_cast<double>(count);
    for (std::size_t column = 0; column < samples.columns; ++column) {
      const double value = samples(row, column);
      if (!std::isfinite(value)) continue;
      const auto rank = std::lower_bound(sorted.begin(), sorted.end(), value) - sorted.begin();
      influence(row, column) = shares[rank] - mean;
    }
  });
}

void gevs_from_l_moments(const Context& context, const Table& moments,
                         const OutputTable& parameters) {
  parallel_for(context, moments.rows, 4096, [&](std::size_t begin, std::size_t end) {
    for (std::size_t row = begin; row < end; ++row) {
      const double shape = shape_from_l_skewness(moments(row, 2));
      if (std::isnan(shape + moments(row, 0) + moments(row, 1))) continue;
      const Gev gev = gev_from_l_moments(moments(row, 0), moments(row, 1), shape);
      parameters(row, 0) = gev.location;
      parameters(row, 1) = gev.scale;
      parameters(row, 2) = gev.shape;
    }
  });
}

void fit_common_shape(const Context& context, const Table& maxima, const OutputTable& parameters) {
  std::vector<double> weights(maxima.rows);
  for_each_sample(context, maxima, [&](std::size_t row, std::vector<double>& sample) {
    std::sort(sample.begin(), sample.end());
    const bool usable = sample.size() >= 3 && sample.back() > sample.front();
    const Vector<3> moments = usable ? l_moments(sample) : Vector<3>{kMissing, kMissing, kMissing};
    for (std::size_t k = 0; k < 3; ++k) parameters(row, k) = moments[k];
    weights[row] = usable ? static_cast<double>(sample.size()) : 0;
  });

  double skewness = 0;
  double weight = 0;
  for (std::size_t row = 0; row < maxima.rows; ++row) {
    if (weights[row] == 0) continue;
    skewness += weights[row] * parameters(row, 2) / parameters(row, 1);
    weight += weights[row];
  }
  const double shape = shape_from_l_skewness(skewness / weight);
  const Vector<2> standard =
      std::isnan(shape) ? Vector<2>{kMissing, kMissing} : standard_l_moments(shape);
  for (std::size_t row = 0; row < maxima.rows; ++row) {
    const Gev gev = match_l_moments(parameters(row, 0), parameters(row, 1), shape, standard);
    parameters(row, 0) = gev.location;
    parameters(row, 1) = gev.scale;
    parameters(row, 2) = weights[row] > 0 ? shape : kMissing;
  }
}

}  // namespace finerain
