#pragma once

#include "neural/layers.h"
#include "neural/training.h"

namespace finerain::neural {

// Adam with decoupled weight decay, or Muon for the weight matrices, and a moving average.
class Optimiser {
 public:
  // It starts afresh, from the parameters as they are, if `state` is empty.
  Optimiser(Parameters& parameters, const TrainingPlan& plan, const OptimiserState& state);

  // Uses up the gradient, and gives its length. If that is not finite, the weights are ruined.
  Tensor descend(double rate);

  // The weights that count.
  [[nodiscard]] const Tensor& result() const {
    return plan_.averages ? average_ : parameters_.values();
  }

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
