#pragma once

#include "neural/optimiser.h"

namespace finerain::neural {

// A discriminator, which is trained beside a task's network.
struct Rival {
  Parameters& parameters;
  // On the examples that the task's own loss saw last.
  std::function<Tensor()> loss;
};

// The adaptive schedule of Oyama et al. After each pass over the data, a discriminator whose loss
// was high gets the next pass to itself, and one whose loss was low sits it out. After some such
// repeats in a row, both are trained whatever the loss.
class Rivalry {
 public:
  Rivalry(const Rival& rival, const TrainingPlan& plan, RivalState& state, Random random);

  [[nodiscard]] bool generator_learns() const { return state_.turn != Turn::kDiscriminator; }
  // Takes the loss of one chunk, which is this share of a batch. False if it is not finite.
  bool judge(double share);
  // Ends the step with this number, counted from 1. False if the gradient is not finite.
  bool end_step(std::size_t step, double rate);
  void store() { state_.optimiser = optimiser_.state(); }

 private:
  const Rival& rival_;
  TrainingPlan plan_;
  RivalState& state_;
  Optimiser optimiser_;
};

}  // namespace finerain::neural
