#include "neural/trainer.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <future>
#include <memory>
#include <utility>

#include "base/table.h"
#include "neural/ledger.h"
#include "neural/optimiser.h"

namespace finerain::neural {
namespace {

constexpr std::size_t kRoundSteps = 500;
// Their losses are read in one wait for the device.
constexpr std::size_t kUnreadSteps = 16;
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
        read_steps_(stage_.step),
        optimiser_(randomised(), plan_, stage_.optimiser) {
    for (std::size_t earlier = 0; earlier < trainer.current_; ++earlier) {
      seconds_ -= trainer.stages_[earlier].seconds;
    }
    seconds_ = std::max(seconds_ * task.share, 1e-3);
    if (task.rival != nullptr) {
      rivalry_ = std::make_unique<Rivalry>(*task.rival, plan_, stage_.rival, ledger_,
                                           random(Purpose::kRival, 0));
    }
  }

  void finish() {
    if (stage_.check_steps.empty()) {
      check();
    } else {
      // On another device, or in another precision, the same weights have another loss.
      best_ = to_tensor(stage_.best, {-1}, device_);
      stage_.validation_loss[stage_.best_check] = validate(best_);
    }
    double saved = stage_.seconds;
    while (is_running()) {
      const std::size_t round = stage_.step / kRoundSteps;
      training_.enter_round(round);
      if (device_.is_cuda() && training_.lacks(round + 1) &&
          static_cast<double>((round + 1) * kRoundSteps) < plan_.steps) {
        advance_while_reading(round + 1);
      } else {
        advance();
      }
      if (is_running() && stage_.seconds - saved >= plan_.checkpoint_seconds && settle()) {
        stage_.optimiser = optimiser_.state();
        if (rivalry_) rivalry_->store();
        save();
        saved = stage_.seconds;
      }
    }
    stage_.optimiser = {};
    stage_.rival.optimiser = {};
    save();
  }

 private:
  [[nodiscard]] bool is_running() const { return stage_.outcome == Outcome::kRunning; }

  void save() {
    stage_.best = to_vector(best_);
    trainer_.save_(trainer_.stages_);
  }

  // Files, like R, may be used from this thread only, so it is the training that steps aside.
  void advance_while_reading(std::size_t round) {
    std::atomic<bool> is_reading = true;
    is_aside_ = true;
    std::future<void> steps = std::async(std::launch::async, [&] {
      with_torch(trainer_.session_.context, [&] {
        while (is_reading && is_running() && stage_.step < round * kRoundSteps) advance();
      });
    });
    try {
      training_.read_ahead(round);
    } catch (...) {
      is_reading = false;
      throw;
    }
    is_reading = false;
    steps.get();
    is_aside_ = false;
  }

  void advance() {
    step();
    if (is_check_due()) check();
    if (stage_.step % kUnreadSteps == 0 || (rivalry_ && rivalry_->ends_pass(stage_.step))) settle();
  }

  // A number that is not finite ends the stage, at the step that gave it.
  bool settle() {
    if (ledger_.settle()) return true;
    stage_.outcome = Outcome::kNonFinite;
    stage_.step = read_steps_;
    return false;
  }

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
    if (is_aside_) return;
    trainer_.session_.done = (static_cast<double>(trainer_.current_) + progress()) /
                             static_cast<double>(trainer_.tasks_);
    trainer_.session_.poll();
  }

  Tensor loss(const CropPool& pool, std::size_t crops, const Lesson& lesson) {
    CropShape shape = task_.shape;
    if (!lesson.is_training) shape.moved = 0;
    Batch batch(pool.draw(shape, crops, lesson.random), device_);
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

  // Nothing here waits for the device, so the next crops are cut while it works on these.
  void step() {
    Random stream = random(Purpose::kTraining, stage_.step);
    const double done = progress();
    const bool learns = !rivalry_ || rivalry_->generator_learns();
    const std::size_t chunk = device_.is_cuda() ? plan_.batch : plan_.chunk;
    const std::size_t chunks = (plan_.batch + chunk - 1) / chunk;
    for (std::size_t first = 0; first < plan_.batch; first += chunk) {
      const std::size_t crops = std::min(chunk, plan_.batch - first);
      const double share = static_cast<double>(crops) / static_cast<double>(plan_.batch);
      const Lesson lesson{stream, done, true, phase(stage_.step * chunks + first / chunk)};
      Tensor part;
      {
        const at::AutoGradMode gradients(learns);
        part = loss(training_, crops, lesson) * share;
      }
      ledger_.note(part, [this](double value) { stage_.loss_sum += value; });
      poll();
      if (learns) part.backward();
      poll();
      if (rivalry_) rivalry_->judge(share);
    }
    if (learns) ledger_.note(optimiser_.descend(rate(done)));
    if (rivalry_) rivalry_->end_step(stage_.step + 1, rate(done));
    ++stage_.step;
    ledger_.then([this] { ++read_steps_; });
  }

  // Checks are spaced evenly, but never so closely that they would cost more than training. A card
  // takes about as long over one chunk as over a whole batch.
  [[nodiscard]] bool is_check_due() const {
    const auto checks = static_cast<double>(plan_.checks);
    const double trained = (static_cast<double>(stage_.step) - stage_.check_steps.back()) *
                           static_cast<double>(device_.is_cuda() ? plan_.chunk : plan_.batch);
    return progress() >= 1 ||
           (std::floor(progress() * checks) > std::floor(stage_.check_progress.back() * checks) &&
            trained >= 2.0 * static_cast<double>(stage_.validation_chunks * plan_.chunk));
  }

  // Every validation sees the same crops and the same noise, on any device. It settles the ledger.
  double validate(const Tensor& weights) {
    const at::NoGradGuard no_gradients;
    const Tensor trained = task_.parameters.values().clone();
    task_.parameters.values().copy_(weights);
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
      ledger_.note(loss(validation_, plan_.chunk, {stream, 1, false, phase(chunks++)}),
                   [&total](double value) { total += value; });
      poll();
    } while (wants_more());
    stage_.validation_chunks = chunks;
    task_.parameters.values().copy_(trained);
    return settle() ? total / static_cast<double>(chunks) : kMissing;
  }

  void check() {
    const double done = progress();
    const auto step = static_cast<double>(stage_.step);
    const bool is_first = stage_.check_steps.empty();
    const double validated = validate(optimiser_.result());
    if (static_cast<double>(stage_.step) < step) return;
    stage_.training_loss.push_back(is_first ? kMissing
                                            : stage_.loss_sum / (step - stage_.check_steps.back()));
    stage_.loss_sum = 0;
    stage_.check_steps.push_back(step);
    stage_.check_progress.push_back(done);
    stage_.validation_loss.push_back(validated);
    const double bar = task_.keeps_last ? kInfinity : stage_.validation_loss[stage_.best_check];
    if (is_first || validated < bar) {
      stage_.best_check = stage_.check_steps.size() - 1;
      best_ = optimiser_.result().clone();
    }
    if (!is_running()) return;
    const auto stale = std::count_if(
        stage_.check_progress.begin() + static_cast<std::ptrdiff_t>(stage_.best_check) + 1,
        stage_.check_progress.end(), [](double share) { return share > kPatienceFrom; });
    if (done >= 1 && !is_first) {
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
  std::size_t read_steps_;  // The steps whose numbers are read, and finite.
  bool is_aside_ = false;   // Whether steps are being taken on another thread.
  Ledger ledger_;
  Tensor best_;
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
