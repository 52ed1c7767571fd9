#pragma once

#include "neural/layers.h"
#include "neural/training.h"

namespace finerain::neural {

// Adam with decoupled weight decay, or Muon for the weight matrices, and a moving average.
class Optimiser {
 public:
  // It starts afresh, from the parameters as they are, if `state` is empty.
  Optimiser(Parameters& parameters, const TrainingPlan& plan, const OptimiserState& state);

  // Uses up the gradient. False, with no change to the weights, if it is not finite.
  bool descend(double rate);

  // Runs `work` with the weights that count in place of those being trained.
  void with_result(const std::function<void()>& work);

  [[nodiscard]] OptimiserState state() const;

 private:
  Parameters& parameters_;
  const TrainingPlan& plan_;
  Tensor average_;
  Tensor first_moment_;
  Tensor second_moment_;
  double updates_;
};

}  // namespace finerain::neural
