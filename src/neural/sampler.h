#pragma once

#include "neural/diffusion.h"
#include "neural/torch.h"

// A noise level is an angle: the noisy state is cos(angle) x data + sin(angle) x noise, so that
// cos^2 is the paper's alpha-bar, and the velocity is the state's derivative by the angle.

namespace finerain::neural {

using Velocity = std::function<Tensor(const Tensor& state, double angle)>;
using Noise = std::function<Tensor()>;

// Angles descend, and each costs one call of the network.

// Evenly spaced in the logarithm of the signal-to-noise ratio. They are close together near pure
// noise too, where the large scales of a field are settled: skipping those loses spread.
std::vector<double> log_spaced_angles(std::size_t count);

// `count` of the paper's 1,000 steps, whose beta grows linearly to `beta_max`.
std::vector<double> linear_beta_angles(double beta_max, std::size_t count);
constexpr std::size_t kPaperSteps = 1000;

Tensor sample(Sampler sampler, const std::vector<double>& angles, const Velocity& velocity,
              const Noise& noise);

}  // namespace finerain::neural
