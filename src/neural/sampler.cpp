#include "neural/sampler.h"

#include <ATen/ops/linalg_solve.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "base/error.h"

namespace finerain::neural {
namespace {

constexpr double kHighestLogNoise = 4.5;
constexpr double kLowestLogNoise = -3.2;
constexpr double kBetaMin = 1e-4;
constexpr std::size_t kOrder = 3;
// The teacher of a shortcut takes steps no longer than this.
constexpr double kTeacherStride = 0.35;
// The range of levels that shapes a field.
constexpr double kShapingFrom = 2.8;
constexpr double kShapingTo = -2.2;

double angle_of(double log_noise) { return std::atan(std::exp(log_noise)); }

// The levels of a shortcut's calls: the middles of equal parts of that range.
std::vector<double> shortcut_levels(std::size_t calls) {
  std::vector<double> levels(calls);
  for (std::size_t call = 0; call < calls; ++call) {
    levels[call] = kShapingFrom + (kShapingTo - kShapingFrom) * (static_cast<double>(call) + 0.5) /
                                      static_cast<double>(calls);
  }
  return levels;
}

// The states of a solver of many steps at each of these levels, and then at the end.
std::vector<Tensor> teach(std::vector<double> levels, const Velocity& velocity,
                          const Tensor& noise) {
  levels.push_back(kLowestLogNoise);
  std::vector<double> angles{angle_of(kHighestLogNoise)};
  Indices stops;
  double from = kHighestLogNoise;
  for (const double to : levels) {
    const auto steps = static_cast<int>(std::ceil((from - to) / kTeacherStride));
    for (int step = 1; step <= steps; ++step)
      angles.push_back(angle_of(from + (to - from) * step / steps));
    stops.push_back(angles.size() - 1);
    from = to;
  }
  std::vector<Tensor> states;
  const auto noting = [&](const Tensor& state, double angle) {
    if (angle == angles[stops[states.size()]]) states.push_back(state);
    return velocity(state, angle);
  };
  Tensor end = sample(Sampler::kMultistep, angles, noting, [&] { return noise; });
  states.back() = std::move(end);
  return states;
}

// The weights of the terms whose sum is nearest to `target`, scaled to give it the target's size.
std::vector<double> regress(std::vector<Tensor> terms, const Tensor& target, const Tensor& counts) {
  const auto size = static_cast<std::int64_t>(terms.size());
  terms.push_back(target);
  const Tensor rows = (at::stack(terms) * counts.sqrt()).flatten(1).to(at::kCPU, at::kDouble);
  const Tensor products = rows.mm(rows.t());
  const Tensor own = products.slice(0, 0, size).slice(1, 0, size);
  const Tensor ridge = at::eye(size, own.options()) * (1e-9 * own[0][0] + 1e-30);
  const Tensor weights = at::linalg_solve(own + ridge, products[size].slice(0, 0, size));
  const Tensor gain = (products[size][size] / weights.dot(own.mv(weights)).clamp_min(1e-30)).sqrt();
  const Frames values = to_vector(weights * gain);
  return {values.begin(), values.end()};
}

Tensor weighted_sum(const std::vector<Tensor>& terms, const double* weights) {
  Tensor sum = terms[0] * weights[0];
  for (std::size_t i = 1; i < terms.size(); ++i) sum.add_(terms[i], weights[i]);
  return sum;
}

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
    angles[step] = angle_of(kHighestLogNoise + share * (kLowestLogNoise - kHighestLogNoise));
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

Shortcut fit_shortcut(std::size_t calls, const Velocity& velocity, const Tensor& noise,
                      const Tensor& counts) {
  const std::vector<double> levels = shortcut_levels(calls);
  const std::vector<Tensor> states = teach(levels, velocity, noise);
  Shortcut shortcut;
  std::vector<Tensor> terms{noise};
  Tensor state = noise;
  for (std::size_t call = 0; call < calls; ++call) {
    shortcut.angles.push_back(angle_of(levels[call]));
    terms.push_back(velocity(state, shortcut.angles.back()));
    const std::vector<double> weights = regress(terms, states[call + 1], counts);
    shortcut.weights.insert(shortcut.weights.end(), weights.begin(), weights.end());
    state = weighted_sum(terms, weights.data());
  }
  return shortcut;
}

Tensor sample(const Shortcut& shortcut, const Velocity& velocity, const Tensor& noise) {
  const std::size_t calls = shortcut.angles.size();
  if (calls == 0 || shortcut.weights.size() != calls * (calls + 3) / 2) {
    throw Error("The model is damaged: its sampler lacks weights.");
  }
  std::vector<Tensor> terms{noise};
  Tensor state = noise;
  const double* weights = shortcut.weights.data();
  for (const double angle : shortcut.angles) {
    terms.push_back(velocity(state, angle));
    state = weighted_sum(terms, weights);
    weights += terms.size();
  }
  return state;
}

}  // namespace finerain::neural
