#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "base/table.h"

// What the trainer is told and what it reports, as plain data.

namespace finerain::neural {

struct LayerWeights {
  std::string name;  // As in "level2.down1.first.bias".
  std::vector<std::int64_t> shape;
  std::vector<float> values;
};

// One entry without a name holds all layers, in the order in which they are declared.
using NetworkWeights = std::vector<LayerWeights>;

struct TrainingPlan {
  std::string device;
  bool mixed_precision = false;
  std::uint64_t seed = 0;
  double steps = kInfinity;    // For each network.
  double seconds = kInfinity;  // For all of them.
  std::size_t batch = 1;
  // The crops that go through a network at once. In training, a card takes the whole batch.
  std::size_t chunk = 1;
  double learning_rate = 0;
  double weight_decay = 0;
  bool orthogonal = false;  // Whether the steps of weight matrices are made orthogonal (Muon).
  bool averages = false;    // Whether a moving average of the weights is what counts.
  std::size_t checks = 1;   // Validations in the course of a network's budget.
  std::size_t patience = 1;
  std::size_t validation_crops = 1;
  double checkpoint_seconds = kInfinity;
  std::size_t pass_steps = 1;    // The steps in a pass over the data.
  std::size_t most_repeats = 0;  // Passes in a row in which only one of two rivals is trained.
  double pass_decay = 0;  // If positive, the rate falls by this factor a pass, not along a cosine.
};

enum class Outcome : std::uint8_t { kRunning, kBudget, kPlateau, kNonFinite };

struct OptimiserState {
  std::vector<float> weights, average, first_moment, second_moment;
  double updates = 0;
};

enum class Turn : std::uint8_t { kBoth, kDiscriminator, kGenerator };

// The training of a network's discriminator.
struct RivalState {
  Turn turn = Turn::kBoth;
  std::size_t repeats = 0;
  double loss_sum = 0;
  // An entry a pass.
  std::vector<double> losses;
  std::vector<Turn> turns;
  OptimiserState optimiser;
};

// The training of one network, complete enough to go on from.
struct Stage {
  Outcome outcome = Outcome::kRunning;
  std::size_t step = 0;
  double seconds = 0;
  std::size_t validation_chunks = 0;
  // The loss curves, an entry a validation. The training loss is the mean since the one before.
  std::vector<double> check_steps, check_progress, training_loss, validation_loss;
  double loss_sum = 0;
  std::size_t best_check = 0;
  std::vector<float> best;
  OptimiserState optimiser;  // Empty once the stage has ended.
  RivalState rival;
};

using Stages = std::vector<Stage>;
// Stores a checkpoint.
using StageSaver = std::function<void(const Stages&)>;

}  // namespace finerain::neural
