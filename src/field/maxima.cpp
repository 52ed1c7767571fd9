#include "field/maxima.h"

#include <algorithm>
#include <cmath>

namespace finerain {
namespace {

// Sums over the last `width` steps, without subtraction, so that rounding never builds up and a
// NaN spoils only its own windows. Time is cut into segments of `width` steps: a window is the
// head of this segment plus a tail of the one before, whose tails were summed when it ended.
class RunningSum {
 public:
  // A value that is missing, or from before a restart, counts as `absent`.
  RunningSum(std::size_t cells, std::size_t width, double absent)
      : width_(width),
        absent_(absent),
        head_(width > 1 ? cells : 0),
        sums_(head_),
        rows_(head_.size() * width) {
    restart(0);
  }

  // Segments follow the steps' `ordinal` in time, so that rounding is the same wherever reading
  // began.
  void restart(double ordinal) {
    std::fill(rows_.begin(), rows_.end(), absent_);
    std::fill(head_.begin(), head_.end(), absent_);
    const auto width = static_cast<double>(width_);
    const double position = std::floor(ordinal) - width * std::floor(ordinal / width);
    position_ = position > 0 && position < width ? static_cast<std::size_t>(position) : 0;
  }

  // Passes over absent steps, if a window can reach across them.
  bool skip(double count) {
    if (!(count >= 1 && count < static_cast<double>(width_))) return false;
    const std::vector<double> nothing(head_.size(), kMissing);
    for (std::size_t i = 0; i < static_cast<std::size_t>(count); ++i) add(nothing.data());
    return true;
  }

  const double* add(const double* values) {
    if (width_ == 1) return values;
    const std::size_t cells = head_.size();
    if (position_ == 0) std::fill(head_.begin(), head_.end(), 0);
    double* row = &rows_[position_ * cells];
    for (std::size_t i = 0; i < cells; ++i)
      head_[i] += row[i] = std::isnan(values[i]) ? absent_ : values[i];
    if (++position_ < width_) {
      for (std::size_t i = 0; i < cells; ++i) sums_[i] = head_[i] + row[cells + i];
      return sums_.data();
    }
    for (std::size_t i = rows_.size() - cells; i-- > 0;) rows_[i] += rows_[i + cells];
    position_ = 0;
    return head_.data();
  }

 private:
  std::size_t width_;
  double absent_;
  std::size_t position_ = 0;
  std::vector<double> head_;
  std::vector<double> sums_;
  std::vector<double> rows_;  // Values before position_, and the earlier tails from there on.
};

// The maxima of one tile and member, for one width. Arrays are cells x blocks.
class TileMaxima {
 public:
  TileMaxima(const Blocks& blocks, std::size_t cells, std::size_t width)
      : blocks_(blocks),
        cells_(cells),
        sum_(cells, width, blocks.bridges_gaps ? 0 : kMissing),
        values_(cells * blocks.least_coverage.size, -kInfinity),
        steps_(values_.size(), -1) {}

  // Before a step that begins `gap` seconds after the last one ended.
  void resume(std::size_t step, double gap) {
    const double length = blocks_.end[step] - blocks_.start[step];
    if (!sum_.skip(std::ceil(gap / length))) sum_.restart(blocks_.start[step] / length);
  }

  void add(std::size_t step, const double* values) {
    const double* sums = sum_.add(values);
    if (blocks_.block_of_step[step] < 0) return;
    const std::size_t first = blocks_.block_of_step[step] * cells_;
    const double time = blocks_.start[step];
    double* largest = &values_[first];
    for (std::size_t i = 0; i < cells_; ++i) {
      if (!(sums[i] > largest[i]) || std::isnan(values[i])) continue;
      if (!allowed_.empty() && !allowed_[first + i].has(time)) continue;
      largest[i] = sums[i];
      steps_[first + i] = static_cast<int>(step);
    }
  }

  void discard(std::size_t at) {
    values_[at] = kMissing;  // No sum compares above it, so it stays.
    steps_[at] = -1;
  }

  // Clears the smaller maximum of each shared event, and marks its block to be read again. A
  // maximum that has itself been cleared displaces no other until it is known again.
  void separate(std::vector<bool>& again) {
    for (std::size_t cell = 0; cell < cells_; ++cell) {
      Indices order;
      for (std::size_t at = cell; at < values_.size(); at += cells_) {
        if (steps_[at] >= 0) order.push_back(at);
      }
      std::stable_sort(order.begin(), order.end(),
                       [this](std::size_t a, std::size_t b) { return values_[a] > values_[b]; });
      for (const std::size_t at : order) {
        if (at >= cells_) displace(at, at - cells_, again);
        if (at + cells_ < values_.size()) displace(at, at + cells_, again);
      }
    }
  }

  void store(const Indices& cells, std::size_t all_cells, std::size_t member,
             const MaximaOutput& output) const {
    const std::size_t blocks = blocks_.least_coverage.size;
    for (std::size_t block = 0; block < blocks; ++block) {
      for (std::size_t i = 0; i < cells_; ++i) {
        const std::size_t from = block * cells_ + i;
        const std::size_t to = (member * blocks + block) * all_cells + cells[i];
        output.values[to] = steps_[from] < 0 ? kMissing : values_[from];
        output.last_steps[to] = steps_[from];
      }
    }
  }

 private:
  struct Span {
    double from = -kInfinity;
    double to = kInfinity;
    [[nodiscard]] bool has(double time) const { return time >= from && time <= to; }
  };

  void displace(std::size_t larger, std::size_t smaller, std::vector<bool>& again) {
    if (steps_[larger] < 0 || steps_[smaller] < 0) return;
    const double time = blocks_.start[steps_[larger]];
    if (std::abs(time - blocks_.start[steps_[smaller]]) >= blocks_.separation) return;
    allowed_.resize(values_.size());
    if (smaller > larger) {
      allowed_[smaller].from = time + blocks_.separation;
    } else {
      allowed_[smaller].to = time - blocks_.separation;
    }
    values_[smaller] = -kInfinity;
    steps_[smaller] = -1;
    again[smaller / cells_] = true;
  }

  const Blocks& blocks_;
  std::size_t cells_;
  RunningSum sum_;
  std::vector<double> values_;
  std::vector<int> steps_;
  std::vector<Span> allowed_;  // Empty until an event is shared.
};

// Discards, as each block ends, the cells that had too few values in it.
class Coverage {
 public:
  Coverage(const Blocks& blocks, std::size_t cells) : blocks_(blocks), absent_(cells, 0) {}

  void add(std::size_t step, const double* values, std::vector<TileMaxima>& maxima) {
    const int block = blocks_.block_of_step[step];
    if (block < 0) return;
    const double seconds = blocks_.end[step] - blocks_.start[step];
    present_ += seconds;
    for (std::size_t i = 0; i < absent_.size(); ++i) {
      if (std::isnan(values[i])) absent_[i] += seconds;
    }
    if (step + 1 < blocks_.start.size && blocks_.block_of_step[step + 1] == block) return;
    for (std::size_t i = 0; i < absent_.size(); ++i) {
      if (present_ - absent_[i] >= blocks_.least_coverage[block]) continue;
      for (TileMaxima& one : maxima) one.discard(block * absent_.size() + i);
    }
    present_ = 0;
    std::fill(absent_.begin(), absent_.end(), 0);
  }

 private:
  const Blocks& blocks_;
  double present_ = 0;
  std::vector<double> absent_;
};

// The steps of the wanted blocks, and those before them that their first windows reach.
Indices steps_for(const Blocks& blocks, const std::vector<bool>& wanted, std::size_t widest) {
  Indices steps;
  std::size_t remaining = 0;
  for (std::size_t step = blocks.start.size; step-- > 0;) {
    const int block = blocks.block_of_step[step];
    if (block >= 0 && wanted[block]) remaining = widest;
    if (remaining == 0) continue;
    steps.push_back(step);
    --remaining;
  }
  std::reverse(steps.begin(), steps.end());
  return steps;
}

}  // namespace

void block_maxima(Session& session, const Stream& stream, const Blocks& blocks,
                  const std::vector<MaximaOutput>& outputs) {
  const std::size_t block_count = blocks.least_coverage.size;
  std::size_t widest = 1;
  std::size_t state_bytes = 0;
  for (const MaximaOutput& output : outputs) {
    widest = std::max(widest, output.width);
    state_bytes += sizeof(double) * (output.width + 2);
  }

  const auto take_tile = [&](const Indices& cells, const Reader& reader, std::size_t member,
                             double share) {
    std::vector<TileMaxima> maxima;
    maxima.reserve(outputs.size());
    for (const MaximaOutput& output : outputs)
      maxima.emplace_back(blocks, cells.size(), output.width);
    Coverage coverage(blocks, cells.size());
    std::vector<bool> wanted(block_count, true);
    for (bool first_pass = true; std::count(wanted.begin(), wanted.end(), true) > 0;
         first_pass = false) {
      const Indices steps = steps_for(blocks, wanted, widest);
      const auto add = [&](std::size_t i, const double* values) {
        const double gap = i > 0 ? blocks.start[steps[i]] - blocks.end[steps[i - 1]] : kInfinity;
        for (TileMaxima& one : maxima) {
          if (gap != 0) one.resume(steps[i], gap);
          one.add(steps[i], values);
        }
        if (first_pass) coverage.add(steps[i], values, maxima);
      };
      scan(session, reader, steps, member, add, first_pass ? share : 0);
      wanted.assign(block_count, false);
      if (blocks.separation <= 0) break;
      for (TileMaxima& one : maxima) one.separate(wanted);
    }
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      maxima[i].store(cells, stream.shape().cells, member, outputs[i]);
    }
  };
  for_each_tile(session, stream, state_bytes, take_tile);
}

}  // namespace finerain
