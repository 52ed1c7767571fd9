#include "field/peaks.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <queue>

namespace finerain {
namespace {

// Keeps the largest values of a series.
class UpperTail {
 public:
  void add(double value, std::size_t room) {
    if (std::isnan(value)) return;
    ++count_;
    if (largest_.size() == room) {
      if (value <= largest_.top()) return;
      largest_.pop();
    }
    largest_.push(value);
  }

  double take_quantile(double probability) {
    if (count_ == 0) return kMissing;
    const double place = probability * static_cast<double>(count_ - 1);
    const auto below = static_cast<std::size_t>(place);
    while (largest_.size() > count_ - below) largest_.pop();
    const double low = largest_.top();
    largest_.pop();
    return largest_.empty() ? low : low + (place - std::floor(place)) * (largest_.top() - low);
  }

 private:
  std::priority_queue<double, std::vector<double>, std::greater<>> largest_;
  std::size_t count_ = 0;
};

}  // namespace

std::vector<double> series_quantiles(Session& session, const Stream& stream, double probability) {
  const Shape& shape = stream.shape();
  const Indices steps = sequence(shape.steps);
  const auto room =
      static_cast<std::size_t>((1 - probability) * static_cast<double>(shape.steps)) + 3;
  std::vector<double> quantiles(shape.cells * shape.members);
  const auto take_tile = [&](const Indices& cells, const Reader& reader, std::size_t member,
                             double share) {
    std::vector<UpperTail> tails(cells.size());
    const auto add = [&](std::size_t, const double* values) {
      for (std::size_t i = 0; i < cells.size(); ++i) tails[i].add(values[i], room);
    };
    scan(session, reader, steps, member, add, share);
    for (std::size_t i = 0; i < cells.size(); ++i) {
      quantiles[member * shape.cells + cells[i]] = tails[i].take_quantile(probability);
    }
  };
  for_each_tile(session, stream, room * sizeof(double), take_tile);
  return quantiles;
}

std::vector<Peaks> find_peaks(Session& session, const Stream& stream, View<double> thresholds,
                              View<double> clock, View<int> months, double run) {
  const Shape& shape = stream.shape();
  const Indices steps = sequence(shape.steps);
  std::vector<Peaks> found(shape.cells * shape.members);
  const auto take_tile = [&](const Indices& cells, const Reader& reader, std::size_t member,
                             double share) {
    std::vector<double> latest(cells.size(), -kInfinity);
    std::vector<double> last_value(cells.size(), kInfinity);
    const auto add = [&](std::size_t step, const double* values) {
      for (std::size_t i = 0; i < cells.size(); ++i) {
        const std::size_t series = member * shape.cells + cells[i];
        Peaks& peaks = found[series];
        if (std::isnan(values[i])) continue;
        peaks.present[months[step]] += 1;
        peaks.gaps += clock[step] > last_value[i] + 1 ? 1 : 0;
        last_value[i] = clock[step];
        if (!(values[i] > thresholds[series] + 1e-6 * std::abs(thresholds[series]))) continue;
        const double quiet = clock[step] - latest[i] - 1;
        latest[i] = clock[step];
        peaks.exceedances += 1;
        peaks.repeats += quiet == 0 ? 1 : 0;
        if (quiet >= run) peaks.values.push_back(values[i]);
        peaks.values.back() = std::max(peaks.values.back(), values[i]);
      }
    };
    scan(session, reader, steps, member, add, share);
  };
  for_each_tile(session, stream, sizeof(double), take_tile);
  return found;
}

}  // namespace finerain
