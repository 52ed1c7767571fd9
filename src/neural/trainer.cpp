#include "neural/trainer.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "base/table.h"
#include "neural/optimiser.h"

namespace finerain::neural {
namespace {

constexpr std::size_t kRoundSteps = 500;
constexpr double kWarmUpSteps = 50;
constexpr double kWarmUpShare = 0.05;
// Losses may change their form early on, so a plateau counts only from here.
constexpr double kPatienceFrom = 0.3;
// The first validation settles how many crops all take, within this share of the budget.
constexpr double kValidationShare = 0.05;
constexpr double kFewestCrops = 5;

// The first part of a random stream's number.
enum class Purpose : std::uint64_t { kWeights, kTraining, kValidation, kRival };

// Multiples of the golden ratio.
double phase(std::size_t lesson) {
  return std::fmod(0.5 + 0.6180339887498949 * static_cast<double>(lesson), 1.0);
}

}  // namespace

Batch::Batch(const Crops& crops, at::Device device) {
  const auto maps = [&](const Frames& values, std::size_t side) {
    return to_tensor(
        values,
        {static_cast<std::int64_t>(crops.count), -1, static_cast<std::int64_t>(crops.rows * side),
         static_cast<std::int64_t>(crops.columns * side)},
        device);
  };
  coarse = maps(crops.coarse, 1);
  fine = maps(crops.fine, crops.space);
  flanks = maps(crops.flanks, crops.space);
  terrain = maps(crops.terrain, crops.space);
  grain = to_tensor(crops.grain, {-1, 1, 1, 1}, device);
}

class Trainer::Run {
 public:
  Run(Trainer& trainer, const Task& task, CropPool& training, const CropPool& validation)
      : trainer_(trainer),
        plan_(trainer.plan_),
        stage_(trainer.stages_[trainer.current_]),
        task_(task),
        training_(training),
        validation_(validation),
        device_(plan_.device),
        seconds_(plan_.seconds),
        optimiser_(randomised(), plan_, stage_.optimiser) {
    for (std::size_t earlier = 0; earlier < trainer.current_; ++earlier) {
      seconds_ -= trainer.stages_[earlier].seconds;
    }
    seconds_ = std::max(seconds_ * task.share, 1e-3);
    if (task.rival != nullptr) {
      rivalry_ =
          std::make_unique<Rivalry>(*task.rival, plan_, stage_.rival, random(Purpose::kRival, 0));
    }
  }

  void finish() {
    if (stage_.check_steps.empty()) check();
    double saved = stage_.seconds;
    while (stage_.outcome == Outcome::kRunning) {
      if (!step()) {
        stage_.outcome = Outcome::kNonFinite;
      } else if (is_check_due()) {
        check();
      }
      if (stage_.outcome == Outcome::kRunning &&
          stage_.seconds - saved >= plan_.checkpoint_seconds) {
        stage_.optimiser = optimiser_.state();
        if (rivalry_) rivalry_->store();
        trainer_.save_(trainer_.stages_);
        saved = stage_.seconds;
      }
    }
    stage_.optimiser = {};
    stage_.rival.optimiser = {};
    trainer_.save_(trainer_.stages_);
  }

 private:
  [[nodiscard]] Random random(Purpose purpose, std::uint64_t number) const {
    return {plan_.seed,
            static_cast<std::uint64_t>(purpose) << 56U | trainer_.current_ << 48U | number};
  }

  Parameters& randomised() {
    Random stream = random(Purpose::kWeights, 0);
    if (!task_.continues) task_.parameters.randomise(stream, device_);
    return task_.parameters;
  }

  [[nodiscard]] double progress() const {
    return std::min(
        std::max(static_cast<double>(stage_.step) / plan_.steps, stage_.seconds / seconds_), 1.0);
  }

  void poll() {
    const Clock::time_point now = Clock::now();
    stage_.seconds += std::chrono::duration<double>(now - trainer_.counted_until_).count();
    trainer_.counted_until_ = now;
    trainer_.session_.done = (static_cast<double>(trainer_.current_) + progress()) /
                             static_cast<double>(trainer_.tasks_);
    trainer_.session_.poll();
  }

  Tensor loss(const CropPool& pool, std::size_t crops, const Lesson& lesson) {
    Batch batch(pool.draw(task_.shape, crops, lesson.random), device_);
    const MixedPrecision precision(device_, plan_.mixed_precision);
    return task_.loss(std::move(batch), lesson);
  }

  [[nodiscard]] double rate(double done) const {
    if (plan_.pass_decay > 0) {
      const std::size_t passes = stage_.step / plan_.pass_steps;
      return plan_.learning_rate * std::pow(plan_.pass_decay, passes);
    }
    const double warm = std::max(static_cast<double>(stage_.step + 1) / kWarmUpSteps,
                                 (done + 1 / plan_.steps) / kWarmUpShare);
    const double cosine = (1 + std::cos(kPi * done)) / 2;
    return plan_.learning_rate * std::min(warm, 1.0) * cosine;
  }

  bool step() {
    training_.enter_round(stage_.step / kRoundSteps);
    Random stream = random(Purpose::kTraining, stage_.step);
    const double done = progress();
    const bool learns = !rivalry_ || rivalry_->generator_learns();
    const std::size_t chunks = (plan_.batch + plan_.chunk - 1) / plan_.chunk;
    double total = 0;
    for (std::size_t first = 0; first < plan_.batch; first += plan_.chunk) {
      const std::size_t crops = std::min(plan_.chunk, plan_.batch - first);
      const double share = static_cast<double>(crops) / static_cast<double>(plan_.batch);
      const Lesson lesson{stream, done, true, phase(stage_.step * chunks + first / plan_.chunk)};
      Tensor part;
      {
        const at::AutoGradMode gradients(learns);
        part = loss(training_, crops, lesson) * share;
      }
      total += part.item<double>();
      if (!std::isfinite(total)) return false;
      poll();
      if (learns) part.backward();
      poll();
      if (rivalry_ && !rivalry_->judge(share)) return false;
    }
    if (learns && !optimiser_.descend(rate(done))) return false;
    if (rivalry_ && !rivalry_->end_step(stage_.step + 1, rate(done))) return false;
    ++stage_.step;
    stage_.loss_sum += total;
    return true;
  }

  // Checks are spaced evenly, but never so closely that they would cost more than training.
  [[nodiscard]] bool is_check_due() const {
    const auto checks = static_cast<double>(plan_.checks);
    const double trained = (static_cast<double>(stage_.step) - stage_.check_steps.back()) *
                           static_cast<double>(plan_.batch);
    return progress() >= 1 ||
           (std::floor(progress() * checks) > std::floor(stage_.check_progress.back() * checks) &&
            trained >= 2.0 * static_cast<double>(stage_.validation_chunks * plan_.chunk));
  }

  // Every validation sees the same crops and the same noise.
  double validate() {
    const bool is_first = stage_.validation_chunks == 0;
    const double affordable =
        std::max(plan_.steps * static_cast<double>(plan_.batch) * kValidationShare, kFewestCrops);
    poll();
    const double deadline = stage_.seconds + seconds_ * kValidationShare / 4;
    double total = 0;
    std::size_t chunks = 0;
    const auto wants_more = [&] {
      if (!is_first) return chunks < stage_.validation_chunks;
      const std::size_t crops = chunks * plan_.chunk;
      return crops < plan_.validation_crops && static_cast<double>(crops) < affordable &&
             stage_.seconds < deadline;
    };
    do {
      Random stream = random(Purpose::kValidation, chunks);
      total += loss(validation_, plan_.chunk, {stream, 1, false, phase(chunks++)}).item<double>();
      poll();
    } while (wants_more());
    stage_.validation_chunks = chunks;
    return total / static_cast<double>(chunks);
  }

  void check() {
    const double done = progress();
    const auto step = static_cast<double>(stage_.step);
    const bool is_first = stage_.check_steps.empty();
    stage_.training_loss.push_back(is_first ? kMissing
                                            : stage_.loss_sum / (step - stage_.check_steps.back()));
    stage_.loss_sum = 0;
    stage_.check_steps.push_back(step);
    stage_.check_progress.push_back(done);
    optimiser_.with_result([&] {
      stage_.validation_loss.push_back(validate());
      const double bar =
          is_first || task_.keeps_last ? kInfinity : stage_.validation_loss[stage_.best_check];
      if (is_first || stage_.validation_loss.back() < bar) {
        stage_.best_check = stage_.check_steps.size() - 1;
        stage_.best = to_vector(task_.parameters.values());
      }
    });
    const auto stale = std::count_if(
        stage_.check_progress.begin() + static_cast<std::ptrdiff_t>(stage_.best_check) + 1,
        stage_.check_progress.end(), [](double share) { return share > kPatienceFrom; });
    if (!std::isfinite(stage_.validation_loss.back())) {
      stage_.outcome = Outcome::kNonFinite;
    } else if (done >= 1 && !is_first) {
      stage_.outcome = Outcome::kBudget;
    } else if (static_cast<std::size_t>(stale) > plan_.patience) {
      stage_.outcome = Outcome::kPlateau;
    }
  }

  Trainer& trainer_;
  const TrainingPlan& plan_;
  Stage& stage_;
  const Task& task_;
  CropPool& training_;
  const CropPool& validation_;
  at::Device device_;
  double seconds_;
  Optimiser optimiser_;
  std::unique_ptr<Rivalry> rivalry_;
};

Trainer::Trainer(Session& session, const TrainingPlan& plan, std::size_t tasks, Stages resumed,
                 StageSaver save)
    : session_(session),
      plan_(plan),
      tasks_(tasks),
      stages_(std::move(resumed)),
      save_(std::move(save)) {}

void Trainer::train(const Task& task, CropPool& training, const CropPool& validation) {
  if (stages_.size() <= current_) stages_.emplace_back();
  if (stages_[current_].outcome == Outcome::kRunning) {
    Run(*this, task, training, validation).finish();
  }
  task.parameters.load(stages_[current_].best, at::Device(plan_.device));
  ++current_;
}

}  // namespace finerain::neural
