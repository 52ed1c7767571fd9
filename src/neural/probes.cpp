#include "neural/probes.h"

#include <cmath>

#include "neural/attention.h"
#include "neural/sampler.h"

namespace finerain::neural {

Frames probe_attention(const Frames& query, const Frames& key, const Frames& value,
                       const std::vector<std::int64_t>& shape, std::int64_t radius) {
  const auto tokens = [&](const Frames& values) {
    return to_tensor(values, {1, shape.at(2), shape.at(1), shape.at(0)}, at::kCPU);
  };
  return to_vector(radius > 0 ? attend_in_windows(tokens(query), tokens(key), tokens(value), radius)
                              : attend_to_tokens(tokens(query), tokens(key), tokens(value)));
}

Frames probe_sampler(Sampler sampler, std::size_t steps, double beta_max, double mean,
                     double deviation, std::int64_t count, std::uint64_t seed) {
  const auto velocity = [&](const Tensor& state, double angle) {
    const double signal = std::cos(angle);
    const double noise = std::sin(angle);
    const double variance = deviation * deviation;
    const double slope =
        signal * noise * (1 - variance) / (signal * signal * variance + noise * noise);
    return (state - signal * mean) * slope - noise * mean;
  };
  Random random(seed, 0);
  if (sampler == Sampler::kDistilled) {
    const Tensor lesson = normal_noise({count}, random, at::kCPU);
    return to_vector(sample(fit_shortcut(steps, velocity, lesson, at::ones_like(lesson)), velocity,
                            normal_noise({count}, random, at::kCPU)));
  }
  return to_vector(
      sample(sampler, beta_max > 0 ? linear_beta_angles(beta_max, steps) : log_spaced_angles(steps),
             velocity, [&] { return normal_noise({count}, random, at::kCPU); }));
}

}  // namespace finerain::neural
