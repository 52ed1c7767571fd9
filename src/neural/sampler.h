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

// For Gaussian fields, each velocity is a rational function of the covariance times the noise, and
// the sample is its square root times the noise. A sum of four such functions gives a square root
// closely over all scales, if its weights are free: a solver fixes them for curves that are
// polynomials. So the weights are fitted, by least squares, to the states that a solver of many
// steps reaches from the same `noise`. `counts` says how much each value counts.
Shortcut fit_shortcut(std::size_t calls, const Velocity& velocity, const Tensor& noise,
                      const Tensor& counts);
Tensor sample(const Shortcut& shortcut, const Velocity& velocity, const Tensor& noise);

}  // namespace finerain::neural
