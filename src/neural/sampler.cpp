#include "neural/sampler.h"

#include <algorithm>
#include <cmath>
#include <deque>

namespace finerain::neural {
namespace {

constexpr double kHighestLogNoise = 4.5;
constexpr double kLowestLogNoise = -3.2;
constexpr double kBetaMin = 1e-4;
constexpr std::size_t kOrder = 3;

// The integral from `from` to `to` of the polynomial that is 1 at nodes[which] and 0 at the
// others. Simpson's rule is exact for it.
double basis_integral(const std::deque<double>& nodes, std::size_t which, double from, double to) {
  const auto basis = [&](double at) {
    double product = 1;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      if (i != which) product *= (at - nodes[i]) / (nodes[which] - nodes[i]);
    }
    return product;
  };
  return (to - from) * (basis(from) + 4 * basis((from + to) / 2) + basis(to)) / 6;
}

// Adams-Bashforth in the angle. Unlike DDIM, it leaves standard normal data unshrunk.
Tensor integrate(const std::vector<double>& angles, const Velocity& velocity, Tensor state) {
  std::deque<double> nodes;
  std::deque<Tensor> slopes;
  for (std::size_t step = 0; step < angles.size(); ++step) {
    if (nodes.size() == kOrder) {
      nodes.pop_front();
      slopes.pop_front();
    }
    nodes.push_back(angles[step]);
    slopes.push_back(velocity(state, angles[step]));
    const double next = step + 1 < angles.size() ? angles[step + 1] : 0;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      state = state.add(slopes[i], basis_integral(nodes, i, angles[step], next));
    }
  }
  return state;
}

// The paper's Algorithm 2.
Tensor denoise(const std::vector<double>& angles, const Velocity& velocity, const Noise& noise) {
  Tensor state = noise();
  for (std::size_t step = 0; step < angles.size(); ++step) {
    const double angle = angles[step];
    const bool is_last = step + 1 == angles.size();
    const double root_alpha = std::cos(angle) / std::cos(is_last ? 0 : angles[step + 1]);
    const double beta = 1 - root_alpha * root_alpha;
    const Tensor seen = velocity(state, angle) * std::cos(angle) + state * std::sin(angle);
    state = (state - seen * (beta / std::sin(angle))) / root_alpha;
    if (!is_last) state = state + noise() * std::sqrt(beta);
  }
  return state;
}

}  // namespace

std::vector<double> log_spaced_angles(std::size_t count) {
  std::vector<double> angles(count);
  for (std::size_t step = 0; step < count; ++step) {
    const double share = static_cast<double>(step) / std::max(static_cast<double>(count) - 1, 1.0);
    angles[step] =
        std::atan(std::exp(kHighestLogNoise + share * (kLowestLogNoise - kHighestLogNoise)));
  }
  return angles;
}

std::vector<double> linear_beta_angles(double beta_max, std::size_t count) {
  std::vector<double> all(kPaperSteps);
  double alpha_bar = 1;
  for (std::size_t j = 1; j <= kPaperSteps; ++j) {
    alpha_bar *= 1 - kBetaMin - (beta_max - kBetaMin) * static_cast<double>(j) / kPaperSteps;
    all[kPaperSteps - j] = std::acos(std::sqrt(alpha_bar));
  }
  std::vector<double> angles(std::min(count, kPaperSteps));
  for (std::size_t step = 0; step < angles.size(); ++step) {
    angles[step] = all[step * (kPaperSteps - 1) / std::max<std::size_t>(angles.size() - 1, 1)];
  }
  return angles;
}

Tensor sample(Sampler sampler, const std::vector<double>& angles, const Velocity& velocity,
              const Noise& noise) {
  return sampler == Sampler::kAncestral ? denoise(angles, velocity, noise)
                                        : integrate(angles, velocity, noise());
}

}  // namespace finerain::neural
