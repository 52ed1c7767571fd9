#include "events/skill.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/random.h"

namespace finerain {
namespace {

using Positions = std::vector<std::size_t>;

// A series that is sorted once, so that a resample needs only to count its days.
class SortedSeries {
 public:
  explicit SortedSeries(const std::vector<double>& values)
      : values_(values), order_(values.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    std::sort(order_.begin(), order_.end(),
              [&](std::size_t a, std::size_t b) { return values[a] < values[b]; });
  }

  // For each day of the series, how many of the quantiles of the days in `sample` it is above.
  // A quantile lies between two values of the sample, so being above it is being above the lower.
  [[nodiscard]] Positions levels(const Positions& sample,
                                 const std::vector<double>& probabilities) const {
    Positions counts(order_.size());
    for (const std::size_t day : sample) ++counts[day];
    const auto last = static_cast<double>(sample.size() - 1);
    Positions levels(order_.size());
    std::size_t level = 0;
    std::size_t below = 0;
    for (std::size_t i = 0; i < order_.size(); ++i) {
      if (i > 0 && values_[order_[i]] > values_[order_[i - 1]]) {
        while (level < probabilities.size() &&
               last * probabilities[level] + 1e-9 < static_cast<double>(below)) {
          ++level;
        }
      }
      levels[order_[i]] = level;
      below += counts[order_[i]];
    }
    return levels;
  }

 private:
  const std::vector<double>& values_;
  Positions order_;
};

struct Resample {
  Positions forecast;
  Positions observed;
};

// Every resample has as many days as the series, so that its rates take the same discrete values.
Resample draw(const Positions& starts, Resampling resampling, Random random) {
  const std::size_t blocks = starts.size() - 1;
  Resample sample;
  sample.forecast.reserve(starts.back());
  sample.observed.reserve(starts.back());
  for (std::size_t i = 0; sample.observed.size() < starts.back(); ++i) {
    const std::size_t own = resampling == Resampling::kNone ? i : random.below(blocks);
    const std::size_t other = resampling == Resampling::kIndependent && blocks > 1
                                  ? (own + 1 + random.below(blocks - 1)) % blocks
                                  : own;
    const std::size_t length =
        std::min({starts[own + 1] - starts[own], starts[other + 1] - starts[other],
                  starts.back() - sample.observed.size()});
    for (std::size_t day = 0; day < length; ++day) {
      sample.observed.push_back(starts[own] + day);
      sample.forecast.push_back(starts[other] + day);
    }
  }
  return sample;
}

// Counts of the days at one level, and sums over those on which it is the observed level.
struct Tally {
  double observed = 0, forecast = 0, both = 0;
  double x = 0, y = 0, xx = 0, yy = 0, xy = 0;

  void add(const Tally& other) {
    for (double Tally::* part : {&Tally::observed, &Tally::forecast, &Tally::both, &Tally::x,
                                 &Tally::y, &Tally::xx, &Tally::yy, &Tally::xy}) {
      this->*part += other.*part;
    }
  }

  [[nodiscard]] double correlation() const {
    if (observed < 3) return kMissing;
    const double x_spread = xx - x * x / observed;
    const double y_spread = yy - y * y / observed;
    if (x_spread <= 1e-12 * xx || y_spread <= 1e-12 * yy) return kMissing;
    return std::clamp((xy - x * y / observed) / std::sqrt(x_spread * y_spread), -1.0, 1.0);
  }
};

// Where a rate is 0 or 1, the limit. But that would call a forecast perfect for missing nothing,
// however many its false alarms, so a lone perfect rate is moved by half a day.
double sedi(double hit, double alarm, double events, double others) {
  const bool best = hit == 1 || alarm == 0;
  const bool worst = hit == 0 || alarm == 1;
  if (std::isnan(hit + alarm) || (best && worst)) return kMissing;
  if (worst) return -1;
  if (hit == 1 && alarm == 0) return 1;
  hit = std::min(hit, 1 - 0.5 / events);
  alarm = std::max(alarm, 0.5 / others);
  const double wrong = std::log(alarm) + std::log1p(-hit);
  const double right = std::log(hit) + std::log1p(-alarm);
  return (wrong - right) / (wrong + right);
}

double mean_of(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

}  // namespace

void skill_by_percentile(const Context& context, const SeriesPair& pair,
                         const std::vector<double>& probabilities, Resampling resampling,
                         std::uint64_t seed, const OutputTable& scores) {
  const SortedSeries forecast(pair.forecast);
  const SortedSeries observed(pair.observed);
  const double forecast_mean = mean_of(pair.forecast);
  const double observed_mean = mean_of(pair.observed);
  const std::size_t count = probabilities.size();
  parallel_for(context, scores.columns, 1, [&](std::size_t column, std::size_t) {
    const Resample sample = draw(pair.block_starts, resampling, Random(seed, column));
    const Positions forecast_levels = forecast.levels(sample.forecast, probabilities);
    const Positions observed_levels = observed.levels(sample.observed, probabilities);
    std::vector<Tally> tallies(count + 1);
    for (std::size_t i = 0; i < sample.observed.size(); ++i) {
      const std::size_t forecast_level = forecast_levels[sample.forecast[i]];
      const std::size_t observed_level = observed_levels[sample.observed[i]];
      const double x = pair.forecast[sample.forecast[i]] - forecast_mean;
      const double y = pair.observed[sample.observed[i]] - observed_mean;
      tallies[observed_level].add({1, 0, 0, x, y, x * x, y * y, x * y});
      ++tallies[forecast_level].forecast;
      ++tallies[std::min(forecast_level, observed_level)].both;
    }
    const auto days = static_cast<double>(sample.observed.size());
    Tally above;
    for (std::size_t level = count; level-- > 0;) {
      above.add(tallies[level + 1]);
      const double hit = above.observed > 0 ? above.both / above.observed : kMissing;
      const double alarm = (above.forecast - above.both) / (days - above.observed);
      scores(level, column) = above.correlation();
      scores(count + level, column) = hit;
      scores(2 * count + level, column) = alarm;
      scores(3 * count + level, column) = sedi(hit, alarm, above.observed, days - above.observed);
    }
  });
}

}  // namespace finerain
