#include "scores/gev_scores.h"

#include <algorithm>
#include <array>
#include <boost/math/constants/constants.hpp>
#include <boost/math/quadrature/gauss_kronrod.hpp>
#include <boost/math/special_functions/expint.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
#include <numeric>
#include <optional>
#include <vector>

#include "base/math_policy.h"
#include "base/rows.h"
#include "extremes/gev.h"
#include "scores/sample_scores.h"

namespace finerain {

namespace {

using boost::math::double_constants::euler;
using boost::math::double_constants::ln_two;

// The closed forms of Friederichs and Thorarinsdottir, for one forecast and many values.
class GevCrps {
 public:
  explicit GevCrps(const Gev& gev)
      : gev_{gev.location, gev.scale, std::abs(gev.shape) < kGumbelBand ? 0 : gev.shape},
        whole_(std::exp2(gev_.shape) * boost::math::tgamma(1 - gev_.shape, MathPolicy())) {}

  void score(const Kernels& kernels, const std::vector<double>& y, std::vector<double>& out) const {
    out.resize(y.size());
    kernels.gev_crps(y.data(), y.size(), gev_, whole_, out.data());
    for (std::size_t i = 0; i < y.size(); ++i) {
      if (!std::isfinite(out[i])) out[i] = score(y[i]);
    }
  }

 private:
  [[nodiscard]] double score(double y) const {
    const double z = (y - gev_.location) / gev_.scale;
    const double shape = gev_.shape;
    const double tail = std::min(std::exp(-to_gumbel(y, gev_)), 1e4);  // -log F
    if (shape == 0) {
      // Far up, E1(tail) = z - euler to rounding, and `tail` underflows.
      const double integral = z > 40 ? z - euler : boost::math::expint(1, tail, MathPolicy());
      return gev_.scale * (euler - ln_two - z + 2 * integral);
    }
    const double below = boost::math::tgamma_lower(1 - shape, tail, MathPolicy());
    return gev_.scale *
           ((z + 1 / shape) * (2 * std::exp(-tail) - 1) + (2 * below - whole_) / shape);
  }

  // Inside it, cancellation in the general form costs more than taking the shape as 0.
  static constexpr double kGumbelBand = 3e-8;
  Gev gev_;
  double whole_;
};

double cvm_distance(const Gev& forecast, const Gev& reference) {
  // Over the reference's Gumbel variate g, whose density is negligible outside these limits.
  const auto integrand = [&](double g) {
    const double y = reference.location + reference.scale * from_gumbel(g, reference.shape);
    const double tail = std::exp(-g);
    const double probability = std::exp(-tail);
    const double gap = std::exp(-std::exp(-to_gumbel(y, forecast))) - probability;
    // Where the two agree, the rest is rounding noise that no subdivision would resolve.
    return std::abs(gap) < 1e-12 ? 0 : gap * gap * tail * probability;
  };
  using Rule = boost::math::quadrature::gauss_kronrod<double, 31, MathPolicy>;
  return Rule::integrate(integrand, -3.5, 20.0, 8, 1e-4);
}

// The same integral by the trapezium rule, on nodes that thin out in the tails. Its error shrinks
// geometrically with the step, so it is negligible where every other node gives nearly the same.
class QuickDistance {
 public:
  explicit QuickDistance(const Kernels& kernels) : kernels_(kernels) {
    constexpr double kStep = 0.075;
    for (std::size_t k = 0; k < kNodes; ++k) {
      const double at = kStep * static_cast<double>(k) - 1.5;
      variates_[k] = 1.5 * std::sinh(at);
      probabilities_[k] = std::exp(-std::exp(-variates_[k]));
      weights_[k] = kStep * 1.5 * std::cosh(at) * std::exp(-variates_[k]) * probabilities_[k];
    }
  }

  std::optional<double> operator()(const Gev& forecast, const Gev& reference) {
    if (reference.shape != shape_) {
      shape_ = reference.shape;
      for (std::size_t k = 0; k < kNodes; ++k) standard_[k] = from_gumbel(variates_[k], shape_);
    }
    const Gev relative{(forecast.location - reference.location) / reference.scale,
                       forecast.scale / reference.scale, forecast.shape};
    // A narrow forecast could slip between the nodes.
    if (relative.scale < 0.2) return std::nullopt;
    Nodes found{};
    kernels_.gev_cdf(standard_.data(), kNodes, relative, found.data());
    const auto term = [&](std::size_t k) {
      return weights_[k] * (found[k] - probabilities_[k]) * (found[k] - probabilities_[k]);
    };
    double even = 0;
    double odd = 0;
    for (std::size_t k = 0; k < kNodes; k += 2) {
      even += term(k);
      odd += term(k + 1);
    }
    if (!(std::abs(even - odd) < 1e-4 * (even + odd)) || even < 1e-20) return std::nullopt;
    return even + odd;
  }

 private:
  static constexpr std::size_t kNodes = 64;
  using Nodes = std::array<double, kNodes>;
  const Kernels& kernels_;
  Nodes variates_{}, probabilities_{}, weights_{}, standard_{};
  double shape_ = kMissing;  // of the reference's `standard_` values
};

}  // namespace

void gev_cvm(const Context& context, const Table& parameters, const Table& observed, double* out) {
  const Kernels& kernels = choose_kernels(context.wide_vectors);
  for_each_sample(context, observed, [&](std::size_t row, std::vector<double>& sample) {
    const Gev gev = gev_at(parameters, row);
    out[row] = kMissing;
    if (!is_valid(gev) || sample.empty()) return;
    kernels.gev_cdf(sample.data(), sample.size(), gev, sample.data());
    out[row] = cvm_statistic(sample);
  });
}

void gev_crps(const Context& context, const Table& parameters, const Table& observed,
              const OutputTable& out) {
  const Kernels& kernels = choose_kernels(context.wide_vectors);
  const std::size_t grain = 65536 / (observed.columns + 1);
  parallel_for(context, observed.rows, grain, [&](std::size_t begin, std::size_t end) {
    std::vector<double> sample;
    std::vector<double> scores;
    for (std::size_t row = begin; row < end; ++row) {
      const Gev gev = gev_at(parameters, row);
      gather_row(observed, row, sample);
      if (!is_valid(gev) || gev.shape >= 1 || sample.empty()) continue;
      GevCrps(gev).score(kernels, sample, scores);
      if (out.columns == 1) {
        out(row, 0) =
            std::accumulate(scores.begin(), scores.end(), 0.0) / static_cast<double>(scores.size());
        continue;
      }
      for (std::size_t column = 0, next = 0; column < out.columns; ++column) {
        if (std::isfinite(observed(row, column))) out(row, column) = scores[next++];
      }
    }
  });
}

void gev_cvm_distance(const Context& context, const Table& parameters, const Table& reference,
                      double* out) {
  parallel_for(context, parameters.rows, 512, [&](std::size_t begin, std::size_t end) {
    QuickDistance quick(choose_kernels(context.wide_vectors));
    for (std::size_t row = begin; row < end; ++row) {
      const Gev forecast = gev_at(parameters, row);
      const Gev truth = gev_at(reference, row);
      out[row] = kMissing;
      if (!is_valid(forecast) || !is_valid(truth)) continue;
      const std::optional<double> found = quick(forecast, truth);
      out[row] = found ? *found : cvm_distance(forecast, truth);
    }
  });
}

}  // namespace finerain
