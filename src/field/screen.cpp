#include "field/screen.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

namespace finerain {
namespace {

// Codes may have been stored in single precision.
constexpr double kCodeTolerance = 1e-6;

// Nearly every step passes this test, so it is all that screening costs. Compilers do not
// vectorise it by themselves.
bool any_outside(const double* values, std::size_t count, double low, double high) {
  using Two = double __attribute__((vector_size(2 * sizeof(double))));
  decltype(Two{} < Two{}) found{};
  for (std::size_t i = 0; i + 1 < count; i += 2) {
    Two two;
    std::memcpy(&two, values + i, sizeof two);
    found |= (two < low) | (two > high);
  }
  return (found[0] | found[1]) != 0 || values[count - 1] < low || values[count - 1] > high;
}

bool holds(const std::vector<double>& ascending, double value) {
  return std::binary_search(ascending.begin(), ascending.end(), value);
}

class Screen : public Stream {
 public:
  Screen(StreamPtr source, ScreenRule rule, std::shared_ptr<Survey> survey)
      : Stream(source->shape()),
        source_(std::move(source)),
        rule_(std::move(rule)),
        survey_(std::move(survey)),
        low_(rule_.lowest),
        high_(std::min(rule_.highest, rule_.heavy)) {
    survey_->heavy_counts.assign(shape().steps * shape().members, 0);
    for (const double code : rule_.codes) {
      const double inner = code * (1 - 2 * kCodeTolerance);
      if (code < 0) low_ = std::max(low_, inner);
      if (code > 0) high_ = std::min(high_, inner);
    }
  }

  [[nodiscard]] std::size_t tile_of(std::size_t cell) const override {
    return source_->tile_of(cell);
  }

  [[nodiscard]] Reader open(const Indices& cells) const override {
    const Reader source = source_->open(cells);
    return {source.values_per_step,
            [this, source, cells](const Indices& steps, std::size_t member) -> PendingSlab {
              return [this, &cells, steps, member, pending = source.fetch(steps, member)] {
                Slab slab = pending();
                const std::scoped_lock lock(survey_->mutex);
                survey_->seen += static_cast<double>(slab.size());
                for (std::size_t i = 0; i < steps.size() && !cells.empty(); ++i) {
                  screen_step(cells, steps[i] + shape().steps * member, &slab[i * cells.size()]);
                }
                return slab;
              };
            }};
  }

 private:
  [[nodiscard]] bool is_impossible(double value) const {
    return value < rule_.lowest || value > rule_.highest ||
           std::any_of(rule_.codes.begin(), rule_.codes.end(), [value](double code) {
             return std::abs(value - code) <= kCodeTolerance * std::abs(code);
           });
  }

  [[nodiscard]] bool is_confirmed(const Indices& cells, const double* values, std::size_t i) const {
    const auto confirms = [&](std::size_t left, std::size_t other) {
      return cells[left] + 1 == cells[left + 1] && cells[left + 1] % rule_.columns != 0 &&
             values[other] >= rule_.confirming_share * values[i];
    };
    return (i > 0 && confirms(i - 1, i - 1)) || (i + 1 < cells.size() && confirms(i, i + 1));
  }

  void drop_listed(const Indices& cells, double first, double* values) const {
    const auto next = std::lower_bound(rule_.dropped.begin(), rule_.dropped.end(), first);
    if (next == rule_.dropped.end() || *next >= first + static_cast<double>(shape().cells)) return;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (holds(rule_.dropped, first + static_cast<double>(cells[i]))) values[i] = kMissing;
    }
  }

  void screen_step(const Indices& cells, std::size_t step, double* values) const {
    if (holds(rule_.dropped_steps, static_cast<double>(step))) {
      std::fill_n(values, cells.size(), kMissing);
    }
    const double first = static_cast<double>(step) * static_cast<double>(shape().cells);
    drop_listed(cells, first, values);
    if (!any_outside(values, cells.size(), low_, high_)) return;

    Indices heavy;
    double wet = 0;
    double heavy_count = 0;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const double value = values[i];
      wet += value > 0 ? 1 : 0;
      if (!(value < low_ || value > high_)) continue;
      const double place = first + static_cast<double>(cells[i]);
      heavy_count += value > rule_.heavy ? 1 : 0;
      if (is_impossible(value) && !holds(rule_.kept, place)) {
        survey_->impossible.add(place, value);
        values[i] = kMissing;
      } else if (value > rule_.heavy) {
        heavy.push_back(i);
      }
    }
    survey_->wet += heavy_count > 0 ? wet : 0;
    survey_->heavy_counts[step] += heavy_count;
    for (const std::size_t i : heavy) {
      if (is_confirmed(cells, values, i)) continue;
      survey_->unconfirmed.add(first + static_cast<double>(cells[i]), values[i]);
    }
  }

  StreamPtr source_;
  ScreenRule rule_;
  std::shared_ptr<Survey> survey_;
  double low_;  // Values from low_ to high_ need no second look.
  double high_;
};

}  // namespace

void NotedValues::add(double place, double value) {
  ++count;
  if (places.size() == kMostListed) return;
  places.push_back(place);
  values.push_back(value);
}

StreamPtr screen(StreamPtr source, ScreenRule rule, std::shared_ptr<Survey> survey) {
  return std::make_unique<Screen>(std::move(source), std::move(rule), std::move(survey));
}

void read_through(Session& session, const Stream& stream) {
  const Indices steps = sequence(stream.shape().steps);
  const auto ignore = [](std::size_t /*step*/, const double* /*values*/) {};
  for_each_tile(session, stream, 0,
                [&](const Indices& /*cells*/, const Reader& reader, std::size_t member,
                    double share) { scan(session, reader, steps, member, ignore, share); });
}

}  // namespace finerain
