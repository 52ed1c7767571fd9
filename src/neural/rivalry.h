#pragma once

#include "neural/ledger.h"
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
  Rivalry(const Rival& rival, const TrainingPlan& plan, RivalState& state, Ledger& ledger,
          Random random);

  [[nodiscard]] bool generator_learns() const { return state_.turn != Turn::kDiscriminator; }
  // Takes the loss of one chunk, which is this share of a batch.
  void judge(double share);
  // Ends the step with this number, counted from 1.
  void end_step(std::size_t step, double rate);
  // If so, the ledger must be settled before the next step, since that decides whose turn it is.
  [[nodiscard]] bool ends_pass(std::size_t step) const { return step % plan_.pass_steps == 0; }
  void store() { state_.optimiser = optimiser_.state(); }

 private:
  void end_pass();

  const Rival& rival_;
  TrainingPlan plan_;
  RivalState& state_;
  Ledger& ledger_;
  Optimiser optimiser_;
};

}  // namespace finerain::neural
