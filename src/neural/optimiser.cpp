#include "neural/optimiser.h"

#include <algorithm>
#include <cmath>

namespace finerain::neural {
namespace {

constexpr double kFirstDecay = 0.9;
constexpr double kSecondDecay = 0.999;
constexpr double kLongestGradient = 1;
// The average's weights grow with this power of the step, whatever the length of the run.
constexpr double kAveragePower = 16;
constexpr std::int64_t kLeastOrthogonalSide = 16;

// Brings the singular values near 1 by the quintic Newton-Schulz iteration of Jordan et al.'s
// Muon, then scales the entries to the typical size of Adam's.
Tensor orthogonalised(const Tensor& matrix, bool in_bfloat16) {
  const bool tall = matrix.size(0) > matrix.size(1);
  Tensor x = (tall ? matrix.t() : matrix) / (matrix.norm() + 1e-12);
  if (in_bfloat16) x = x.to(at::kBFloat16);
  for (int iteration = 0; iteration < 5; ++iteration) {
    const Tensor gram = x.mm(x.t());
    x = at::addmm(x, at::addmm(gram, gram, gram, -4.7750, 2.0315), x, 3.4445, 1);
  }
  return (tall ? x.t() : x) * (0.2 * std::sqrt(x.size(1)));
}

}  // namespace

Optimiser::Optimiser(Parameters& parameters, const TrainingPlan& plan, const OptimiserState& state)
    : parameters_(parameters), plan_(plan), updates_(state.updates) {
  const at::Device device(plan.device);
  if (!state.weights.empty()) parameters.load(state.weights, device);
  const Tensor& weights = parameters.values();
  const auto restored = [&](const std::vector<float>& values) {
    return values.empty() ? at::zeros_like(weights) : to_tensor(values, weights.sizes(), device);
  };
  if (plan.averages) average_ = state.average.empty() ? weights.clone() : restored(state.average);
  first_moment_ = restored(state.first_moment);
  second_moment_ = restored(state.second_moment);
  parameters.track_gradients();
}

Tensor Optimiser::descend(double rate) {
  const at::NoGradGuard no_gradients;
  const Tensor& gradient = parameters_.gradient();
  Tensor length = gradient.norm();
  gradient.div_((length / kLongestGradient).clamp_min_(1));
  ++updates_;
  first_moment_.lerp_(gradient, 1 - kFirstDecay);
  second_moment_.mul_(kSecondDecay).addcmul_(gradient, gradient, 1 - kSecondDecay);
  const Tensor sizes = (second_moment_ / (1 - std::pow(kSecondDecay, updates_))).sqrt_().add_(1e-8);
  const Tensor direction = (first_moment_ / (1 - std::pow(kFirstDecay, updates_))).div_(sizes);
  if (plan_.orthogonal) {
    const std::vector<Tensor> ahead = parameters_.split(gradient.lerp(first_moment_, kFirstDecay));
    const std::vector<Tensor> parts = parameters_.split(direction);
    for (std::size_t i = 0; i < parts.size(); ++i) {
      const Tensor matrix = ahead[i].view({ahead[i].size(0), -1});
      if (std::min(matrix.size(0), matrix.size(1)) < kLeastOrthogonalSide) continue;
      parts[i].view_as(matrix).copy_(orthogonalised(matrix, plan_.mixed_precision));
    }
  }
  parameters_.values().mul_(1 - rate * plan_.weight_decay).sub_(direction * rate);
  if (plan_.averages) {
    average_.lerp_(parameters_.values(), 1 - std::pow(1 - 1 / updates_, kAveragePower + 1));
  }
  gradient.zero_();
  return length;
}

OptimiserState Optimiser::state() const {
  return {to_vector(parameters_.values()),
          plan_.averages ? to_vector(average_) : std::vector<float>(), to_vector(first_moment_),
          to_vector(second_moment_), updates_};
}

}  // namespace finerain::neural
