#include "field/gauge_faults.h"

#include <algorithm>
#include <cmath>

namespace finerain {
namespace {

constexpr std::size_t kLongestPause = 31;
constexpr std::size_t kLongestWeekend = 4;
// The pause, its reading and the step after.
constexpr std::size_t kHeldSteps = kLongestPause + 2;
constexpr std::size_t kFewestWitnesses = 3;
// A record with fewer changes is not that of a working gauge, so nothing in it stands out as stuck.
constexpr std::size_t kFewestChanges = 100;

double middle_value(std::vector<double>& values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

class GaugeWatch {
 public:
  GaugeWatch(const Shape& shape, std::size_t member, const TableOf<const int>& neighbours,
             const GaugeRule& rule, GaugeFaults& faults)
      : cells_(shape.cells),
        first_place_(member * shape.steps * shape.cells),
        neighbours_(neighbours),
        rule_(rule),
        faults_(faults),
        held_(kHeldSteps * cells_, kMissing),
        repeats_(cells_, 0),
        changes_(cells_, 0) {}

  void add(std::size_t step, const double* values) {
    std::copy_n(values, cells_, &held_[step % kHeldSteps * cells_]);
    if (step == 0) return;
    for (std::size_t cell = 0; cell < cells_; ++cell) {
      const double last = at(cell, step - 1);
      if (!(last > 0)) continue;
      if (last >= rule_.least_total && is_total(cell, step - 1)) {
        faults_.total_places.push_back(place(cell, step - 1));
        faults_.total_values.push_back(last);
      }
      ++repeats_[cell];
      if (values[cell] == last) continue;
      ++changes_[cell];
      const double total = last * static_cast<double>(repeats_[cell]);
      if (repeats_[cell] >= rule_.stuck_steps && total >= rule_.stuck_total) {
        runs_.push_back({cell, step - repeats_[cell], step, last});
      }
      repeats_[cell] = 0;
    }
  }

  void finish(std::size_t steps) {
    add(steps, std::vector<double>(cells_, kMissing).data());
    for (const Run& run : runs_) {
      for (std::size_t step = run.begin; step < run.end && changes_[run.cell] >= kFewestChanges;
           ++step) {
        faults_.stuck_places.push_back(place(run.cell, step));
        faults_.stuck_values.push_back(run.value);
      }
    }
  }

 private:
  struct Run {
    std::size_t cell, begin, end;
    double value;
  };

  [[nodiscard]] double at(std::size_t cell, std::size_t step) const {
    return held_[step % kHeldSteps * cells_ + cell];
  }

  [[nodiscard]] double place(std::size_t cell, std::size_t step) const {
    return static_cast<double>(first_place_ + step * cells_ + cell);
  }

  // Observers book a storm a day early or late, so the step on either side confirms a reading too,
  // unless the gauge itself says that it was not read then.
  [[nodiscard]] bool is_total(std::size_t cell, std::size_t step) const {
    std::size_t begin = step;
    while (begin > 0 && step - begin < kLongestPause && !(at(cell, begin - 1) > 0)) --begin;
    if (begin == step) return false;
    const std::size_t end = std::isnan(at(cell, step - 1)) ? step : step - 1;
    const double reading = at(cell, step);
    // In a long spell of zeros, showers at the neighbours add up by chance.
    const bool is_weak = end < step && step - begin > kLongestWeekend;
    const double least_during = is_weak ? 0.6 : 0.2;
    const double most_peak = is_weak ? 0.2 : 0.75;
    std::vector<double> peaks;
    std::vector<double> totals;
    for (std::size_t k = 0; k < neighbours_.columns && neighbours_(cell, k) > 0; ++k) {
      const std::size_t other = neighbours_(cell, k) - 1;
      double during = 0;
      for (std::size_t i = begin; i < end; ++i) during += at(other, i);
      const double before = end < step ? at(other, end) : 0;
      const double total = during + before + at(other, step);
      if (std::isnan(total)) continue;
      const double peak = std::max({before, at(other, step), at(other, step + 1)});
      if (during < least_during * reading || peak > most_peak * reading) return false;
      peaks.push_back(peak);
      totals.push_back(total);
    }
    return peaks.size() >= kFewestWitnesses && middle_value(peaks) < reading / 2 &&
           middle_value(totals) > 0.6 * reading;
  }

  std::size_t cells_;
  std::size_t first_place_;
  const TableOf<const int>& neighbours_;
  const GaugeRule& rule_;
  GaugeFaults& faults_;
  std::vector<double> held_;
  std::vector<std::size_t> repeats_;
  std::vector<std::size_t> changes_;
  std::vector<Run> runs_;
};

}  // namespace

GaugeFaults find_gauge_faults(Session& session, const Stream& stream,
                              const TableOf<const int>& neighbours, const GaugeRule& rule) {
  const Shape& shape = stream.shape();
  const Reader reader = stream.open(sequence(shape.cells));
  GaugeFaults faults;
  for (std::size_t member = 0; member < shape.members; ++member) {
    GaugeWatch watch(shape, member, neighbours, rule, faults);
    const auto add = [&](std::size_t step, const double* values) { watch.add(step, values); };
    scan(session, reader, sequence(shape.steps), member, add,
         1 / static_cast<double>(shape.members));
    watch.finish(shape.steps);
  }
  return faults;
}

}  // namespace finerain
