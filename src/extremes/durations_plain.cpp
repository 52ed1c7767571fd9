#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>

#include "extremes/durations.h"
#include "extremes/gev.h"

// The search is over the ratio, the shape, the log scale at a middle duration, and two angles: the
// exponent is the squared sine of one, and the offset the square of the other, in units of the
// shortest duration. So no curve that it tries can cross another.

namespace finerain {
namespace {

using PlainPoint = Vector<5>;
using DurationValues = std::vector<std::vector<double>>;

class PlainLaw {
 public:
  PlainLaw(const Kernels& kernels, const std::vector<double>& hours)
      : kernels_(kernels), hours_(hours), middle_(std::sqrt(hours.front() * hours.back())) {}

  // The log of the scale of a duration's depths.
  [[nodiscard]] Expansion<5> log_scale(const PlainPoint& p, double hours) const {
    const double unit = hours_.front();
    const double offset = unit * p[4] * p[4];
    const double exponent = std::pow(std::sin(p[3]), 2);
    const double span = std::log((hours + offset) / (middle_ + offset));
    const double first = 1 / (hours + offset) - 1 / (middle_ + offset);
    const double second = std::pow(middle_ + offset, -2) - std::pow(hours + offset, -2);
    const double rise = 2 * unit * p[4];
    Expansion<5> s{p[2] + std::log(hours / middle_) - exponent * span,
                   {0, 0, 1, -std::sin(2 * p[3]) * span, -exponent * first * rise}};
    s.hessian[3][3] = -2 * std::cos(2 * p[3]) * span;
    s.hessian[3][4] = s.hessian[4][3] = -std::sin(2 * p[3]) * first * rise;
    s.hessian[4][4] = -exponent * (second * rise * rise + 2 * unit * first);
    return s;
  }

  // Adds the log-likelihood of some depths of one duration to `total`.
  void add(const PlainPoint& p, const Expansion<5>& s, const double* depths, std::size_t count,
           Expansion<5>& total) const {
    const double scale = std::exp(s.value);
    const double location = p[0] * scale;
    const Expansion<3> l = gev_log_likelihood(kernels_, depths, count, {location, s.value, p[1]});
    total.value += l.value;
    const std::array<PlainPoint, 3> slopes = slopes_of(p, s);
    for (std::size_t i = 0; i < 5; ++i) {
      for (std::size_t a = 0; a < 3; ++a) total.gradient[i] += l.gradient[a] * slopes[a][i];
      for (std::size_t j = 0; j < 5; ++j) {
        const double by_ratio = (i == 0 ? s.gradient[j] : 0) + (j == 0 ? s.gradient[i] : 0);
        const double by_scale = s.hessian[i][j] + s.gradient[i] * s.gradient[j];
        double sum = l.gradient[0] * (scale * by_ratio + location * by_scale) +
                     l.gradient[1] * s.hessian[i][j];
        for (std::size_t a = 0; a < 3; ++a) {
          for (std::size_t b = 0; b < 3; ++b) sum += l.hessian[a][b] * slopes[a][i] * slopes[b][j];
        }
        total.hessian[i][j] += sum;
      }
    }
  }

  // Of the location, the log scale and the shape.
  static std::array<PlainPoint, 3> slopes_of(const PlainPoint& p, const Expansion<5>& s) {
    const double scale = std::exp(s.value);
    std::array<PlainPoint, 3> slopes{PlainPoint{}, s.gradient, PlainPoint{0, 1, 0, 0, 0}};
    for (std::size_t i = 0; i < 5; ++i) slopes[0][i] = p[0] * scale * s.gradient[i];
    slopes[0][0] = scale;
    return slopes;
  }

  [[nodiscard]] Optimum<5> fit(const DurationValues& depths) const {
    PlainPoint start{3, 0.05, 0, 1, 1};
    double known = 0;
    double level = 0;
    for (std::size_t d = 0; d < depths.size(); ++d) {
      if (depths[d].empty()) continue;
      const double sum = std::accumulate(depths[d].begin(), depths[d].end(), 0.0);
      level += std::log(sum / static_cast<double>(depths[d].size()) / 3.6) -
               log_scale(start, hours_[d]).value;
      ++known;
    }
    if (known < 2) return {};
    start[2] = level / known;
    return maximise<5>(
        [&](const PlainPoint& p) {
          Expansion<5> total{p[1] > -1 ? 0 : -kInfinity};
          for (std::size_t d = 0; d < depths.size(); ++d) {
            if (depths[d].empty()) continue;
            add(p, log_scale(p, hours_[d]), depths[d].data(), depths[d].size(), total);
          }
          // Two durations cannot show an offset, so this holds it at 0.
          if (known < 3) {
            total.value -= p[4] * p[4];
            total.gradient[4] -= 2 * p[4];
            total.hessian[4][4] -= 2;
          }
          return total;
        },
        start);
  }

  [[nodiscard]] std::array<double, 5> named(const PlainPoint& p) const {
    const double offset = hours_.front() * p[4] * p[4];
    const double exponent = std::pow(std::sin(p[3]), 2);
    const double scale = std::exp(p[2]) / middle_ * std::pow(middle_ + offset, exponent);
    return {p[0], scale, p[1], offset, exponent};
  }

 private:
  const Kernels& kernels_;
  const std::vector<double>& hours_;
  double middle_;
};

double plain_product(const PlainPoint& a, const PlainPoint& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// How far each block's maxima move the estimate.
std::vector<PlainPoint> block_pulls(const PlainLaw& law, const Optimum<5>& best,
                                    const std::vector<Expansion<5>>& scales,
                                    const DurationSamples& samples, std::size_t site) {
  std::vector<PlainPoint> pulls;
  for (std::size_t block = 0; block < samples.maxima.front().columns; ++block) {
    Expansion<5> own{0};
    for (std::size_t d = 0; d < scales.size(); ++d) {
      const double* const depth = &samples.maxima[d](site, block);
      if (std::isfinite(*depth)) law.add(best.point, scales[d], depth, 1, own);
    }
    if (own.value == 0) continue;
    PlainPoint& pull = pulls.emplace_back();
    for (std::size_t i = 0; i < 5; ++i) pull[i] = plain_product(best.covariance[i], own.gradient);
  }
  return pulls;
}

}  // namespace

void fit_plain_law(const Context& context, const DurationSamples& samples, const OutputTable& laws,
                   const OutputTable& parameters, const OutputTable& covariance) {
  const PlainLaw law(choose_kernels(context.wide_vectors), samples.hours);
  const auto fit_site = [&](std::size_t site) {
    DurationValues depths(samples.hours.size());
    for (std::size_t d = 0; d < depths.size(); ++d) gather_row(samples.maxima[d], site, depths[d]);
    const Optimum<5> best = law.fit(depths);
    if (!best.converged) return;
    for (std::size_t i = 0; i < 5; ++i) laws(site, i) = law.named(best.point)[i];
    std::vector<Expansion<5>> scales(depths.size());
    std::transform(samples.hours.begin(), samples.hours.end(), scales.begin(),
                   [&](double hours) { return law.log_scale(best.point, hours); });
    const std::vector<PlainPoint> pulls = block_pulls(law, best, scales, samples, site);
    const auto blocks = static_cast<double>(pulls.size());
    for (std::size_t d = 0; d < scales.size(); ++d) {
      const std::size_t row = d * laws.rows + site;
      const double scale = std::exp(scales[d].value);
      const std::array gev{best.point[0] * scale, scale, best.point[1]};
      const std::array<PlainPoint, 3> slopes = PlainLaw::slopes_of(best.point, scales[d]);
      std::array<double, 6> sums{};
      for (const PlainPoint& pull : pulls) {
        const double a = plain_product(slopes[0], pull);
        const double b = scale * plain_product(slopes[1], pull);
        const std::array terms{a * a, b * b, pull[1] * pull[1], a * b, a * pull[1], b * pull[1]};
        for (std::size_t i = 0; i < 6; ++i) sums[i] += terms[i] * blocks / (blocks - 1);
      }
      for (std::size_t i = 0; i < 3; ++i) parameters(row, i) = gev[i];
      for (std::size_t i = 0; i < 6; ++i) covariance(row, i) = sums[i];
    }
  };
  parallel_for(context, laws.rows, 64, [&](std::size_t begin, std::size_t end) {
    for (std::size_t site = begin; site < end; ++site) fit_site(site);
  });
}

}  // namespace finerain
