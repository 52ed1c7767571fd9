#pragma once

#include <chrono>

#include "mapping/crops.h"
#include "neural/layers.h"
#include "neural/rivalry.h"
#include "neural/training.h"

namespace finerain::neural {

// Crops on a device.
struct Batch {
  Batch(const Crops& crops, at::Device device);

  Tensor coarse;
  Tensor fine;
  Tensor flanks;
  Tensor terrain;
  Tensor grain;
};

struct Lesson {
  Random& random;
  double progress;  // The share of the budget that is spent; 1 in validation.
  bool is_training;
  // Uniform between 0 and 1, and spread evenly over any run of consecutive lessons.
  double phase;
};

// A network, and what it has to learn.
struct Task {
  Parameters& parameters;
  CropShape shape;
  std::function<Tensor(Batch, const Lesson&)> loss;
  // Its share of the time that the tasks before it have left.
  double share = 1;
  bool continues = false;   // Whether it starts from the weights that it has.
  bool keeps_last = false;  // Whether the last weights count, not those that validated best.
  const Rival* rival = nullptr;
};

// Trains tasks one after another. Whatever is random depends only on the seed, the task and the
// step, so a run that is resumed from its stages ends as it would have.
class Trainer {
 public:
  Trainer(Session& session, const TrainingPlan& plan, std::size_t tasks, Stages resumed,
          StageSaver save);

  // Leaves the task's parameters at the weights that validated best.
  void train(const Task& task, CropPool& training, const CropPool& validation);

  [[nodiscard]] const Stages& stages() const { return stages_; }

 private:
  class Run;
  using Clock = std::chrono::steady_clock;

  Session& session_;
  const TrainingPlan& plan_;
  std::size_t tasks_;
  Stages stages_;
  StageSaver save_;
  std::size_t current_ = 0;
  Clock::time_point counted_until_ = Clock::now();
};

}  // namespace finerain::neural
