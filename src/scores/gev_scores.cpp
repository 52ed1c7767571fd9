#include "scores/gev_scores.h"

#include <algorithm>
#include <boost/math/constants/constants.hpp>
#include <boost/math/quadrature/gauss_kronrod.hpp>
#include <boost/math/special_functions/expint.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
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

  double operator()(double y) const {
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

 private:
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

void gev_crps(const Context& context, const Table& parameters, const Table& observed, double* out) {
  for_each_sample(context, observed, [&](std::size_t row, const std::vector<double>& sample) {
    const Gev gev = gev_at(parameters, row);
    out[row] = kMissing;
    if (!is_valid(gev) || gev.shape >= 1 || sample.empty()) return;
    const GevCrps crps(gev);
    double total = 0;
    for (const double y : sample) total += crps(y);
    out[row] = total / static_cast<double>(sample.size());
  });
}

void gev_cvm_distance(const Context& context, const Table& parameters, const Table& reference,
                      double* out) {
  parallel_for(context, parameters.rows, 512, [&](std::size_t begin, std::size_t end) {
    for (std::size_t row = begin; row < end; ++row) {
      const Gev forecast = gev_at(parameters, row);
      const Gev truth = gev_at(reference, row);
      out[row] = is_valid(forecast) && is_valid(truth) ? cvm_distance(forecast, truth) : kMissing;
    }
  });
}

}  // namespace finerain
