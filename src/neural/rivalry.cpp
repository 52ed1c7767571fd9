#include "neural/rivalry.h"

namespace finerain::neural {
namespace {

constexpr double kHighLoss = 0.6;
constexpr double kLowLoss = 0.45;

TrainingPlan with_plain_adam(TrainingPlan plan) {
  plan.orthogonal = false;
  plan.averages = false;
  return plan;
}

Parameters& randomised(Parameters& parameters, Random random, const TrainingPlan& plan) {
  parameters.randomise(random, at::Device(plan.device));
  return parameters;
}

}  // namespace

Rivalry::Rivalry(const Rival& rival, const TrainingPlan& plan, RivalState& state, Ledger& ledger,
                 Random random)
    : rival_(rival),
      plan_(with_plain_adam(plan)),
      state_(state),
      ledger_(ledger),
      optimiser_(randomised(rival.parameters, random, plan), plan_, state.optimiser) {
  rival.parameters.set_learning(false);
}

void Rivalry::judge(double share) {
  const bool learns = state_.turn != Turn::kGenerator;
  rival_.parameters.set_learning(learns);
  Tensor loss;
  {
    const MixedPrecision precision(at::Device(plan_.device), plan_.mixed_precision);
    loss = rival_.loss() * share;
  }
  if (learns) loss.backward();
  rival_.parameters.set_learning(false);
  ledger_.note(loss, [this](double value) { state_.loss_sum += value; });
}

void Rivalry::end_step(std::size_t step, double rate) {
  if (state_.turn != Turn::kGenerator) ledger_.note(optimiser_.descend(rate));
  if (ends_pass(step)) ledger_.then([this] { end_pass(); });
}

void Rivalry::end_pass() {
  const double loss = state_.loss_sum / static_cast<double>(plan_.pass_steps);
  state_.losses.push_back(loss);
  state_.turns.push_back(state_.turn);
  state_.loss_sum = 0;
  state_.turn = Turn::kBoth;
  if (state_.repeats < plan_.most_repeats) {
    if (loss > kHighLoss) state_.turn = Turn::kDiscriminator;
    if (loss < kLowLoss) state_.turn = Turn::kGenerator;
  }
  state_.repeats = state_.turn == Turn::kBoth ? 0 : state_.repeats + 1;
}

}  // namespace finerain::neural
