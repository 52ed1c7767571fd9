#include <algorithm>
#include <boost/sort/pdqsort/pdqsort.hpp>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <functional>
#include <utility>

#include "base/error.h"
#include "mapping/quantile_map.h"

namespace finerain {
namespace {

constexpr std::size_t kFewestValues = 5;
// The cells in a bundle: a line of the processor's cache.
constexpr std::size_t kCellsTogether = 8;
// Any growth of rain beyond this factor is added, not multiplied: a ratio of drizzles means little.
constexpr double kLargestRatio = 3;

using Sample = std::vector<double>;

// Hyndman and Fan's type 8, the median-unbiased quantile, of `count` sorted values.
template <typename Sorted>
double quantile(const Sorted& at, std::size_t count, double probability) {
  const auto n = static_cast<double>(count);
  const double position = std::clamp((n + 1.0 / 3) * probability - 2.0 / 3, 0.0, n - 1);
  const auto below = static_cast<std::size_t>(position);
  const double low = at(below);
  return low + (position - static_cast<double>(below)) * (at(std::min(below + 1, count - 1)) - low);
}

// The table of `sorted`, taken as `count` values of which the lowest `dry` are left out.
void fill_table(const Sample& sorted, std::size_t count, std::size_t dry, const TableLayout& layout,
                double* table) {
  const std::size_t nodes = layout.nodes;
  const auto value = [&](std::size_t rank) { return sorted[rank]; };
  const auto resampled = [&](std::size_t wet_rank) {
    const std::size_t rank = wet_rank + dry;
    if (sorted.size() == count) return sorted[rank];
    if (rank == 0 || rank + 1 == count) return rank == 0 ? sorted.front() : sorted.back();
    return quantile(value, sorted.size(),
                    (static_cast<double>(rank) + 2.0 / 3) / (static_cast<double>(count) + 1.0 / 3));
  };
  for (std::size_t node = 0; node < nodes; ++node) {
    const double probability =
        layout.probability_at(static_cast<double>(node) / static_cast<double>(nodes - 1));
    table[node] = dry == count ? sorted.back() : quantile(resampled, count - dry, probability);
  }
}

// Sorts by dealing the values into as many buckets as there are values, which leaves little to
// compare. Zeros, which most rain is, are only counted.
class Sorter {
 public:
  const Sample& operator()(const double* values, std::size_t count, std::size_t zeros) {
    sorted_.resize(count + zeros);
    double* const first = sorted_.data();
    deal(values, count);
    for (std::size_t i = 1; i < count; ++i) {
      const double value = first[i];
      std::size_t to = i;
      for (; to > 0 && first[to - 1] > value; --to) first[to] = first[to - 1];
      first[to] = value;
    }
    double* const positive = std::upper_bound(first, first + count, 0.0);
    std::fill(positive, std::copy_backward(positive, first + count, first + count + zeros), 0.0);
    return sorted_;
  }

 private:
  static constexpr std::uint32_t kCrowded = 32;

  void deal(const double* values, std::size_t count) {
    double lowest = kInfinity;
    double highest = -kInfinity;
    for (std::size_t i = 0; i < count; ++i) {
      lowest = std::min(lowest, values[i]);
      highest = std::max(highest, values[i]);
    }
    // Roots spread skewed values more evenly.
    const double scale = static_cast<double>(2 * count) / std::sqrt(highest - lowest);
    const bool has_scale = scale > 0 && scale < kInfinity;
    buckets_.resize(count);
    ends_.assign(2 * count + 2, 0);
    for (std::size_t i = 0; i < count; ++i) {
      buckets_[i] =
          has_scale ? static_cast<std::uint32_t>(std::sqrt(values[i] - lowest) * scale) : 0;
      ++ends_[buckets_[i]];
    }
    crowded_.clear();
    std::uint32_t total = 0;
    for (std::uint32_t& end : ends_) {
      if (end > kCrowded) crowded_.emplace_back(total, total + end);
      end = total += end;
    }
    for (std::size_t i = 0; i < count; ++i) sorted_[--ends_[buckets_[i]]] = values[i];
    for (const auto& [begin, end] : crowded_) {
      boost::sort::pdqsort_branchless(sorted_.data() + begin, sorted_.data() + end);
    }
  }

  Sample sorted_;
  std::vector<std::uint32_t> buckets_, ends_;
  std::vector<std::pair<std::uint32_t, std::uint32_t>> crowded_;
};

Indices steps_of(const Grouped& sample, std::size_t group) {
  if (sample.groups.size != sample.stream->shape().steps) {
    throw Error("The field is damaged: its steps do not fit its times.");
  }
  Indices steps;
  for (std::size_t step = 0; step < sample.groups.size; ++step) {
    if (sample.groups[step] == static_cast<int>(group)) steps.push_back(step);
  }
  return steps;
}

// Gets a table's number among those of all members, and its finite values in order, on any thread.
using SampleVisitor = std::function<void(std::size_t table, const Sample& sorted)>;

// Only one group of one tile is held at a time.
class SampleReader {
 public:
  SampleReader(Session& session, const std::vector<Grouped>& samples, std::size_t groups)
      : session_(session), samples_(samples), shape_(samples.at(0).stream->shape()) {
    for (std::size_t group = 0; group < groups; ++group) {
      std::size_t count = 0;
      steps_.emplace_back();
      for (const Grouped& sample : samples) {
        steps_.back().push_back(steps_of(sample, group));
        count += steps_.back().back().size();
      }
      longest_ = std::max(longest_, count);
    }
  }

  void for_each(const SampleVisitor& visit) {
    const std::size_t most = std::max<std::size_t>(4 * session_.memory / (8 * longest_), 1);
    const std::size_t groups = steps_.size();
    for (const Indices& cells :
         split_into_tiles(*samples_[0].stream, sequence(shape_.cells), most)) {
      std::vector<Reader> readers;
      readers.reserve(samples_.size());
      for (const Grouped& sample : samples_) readers.push_back(sample.stream->open(cells));
      for (std::size_t part = 0; part < shape_.members * groups; ++part) {
        const std::size_t member = part / groups;
        read(readers, cells.size(), part % groups, member);
        sort_cells(cells.size(), [&](std::size_t i, const Sample& sorted) {
          visit((member * shape_.cells + cells[i]) * groups + part % groups, sorted);
        });
        session_.done += static_cast<double>(cells.size()) /
                         static_cast<double>(shape_.cells * shape_.members * groups);
      }
    }
  }

 private:
  // Cells are kept in bundles, each with all its steps in a row, so that taking one cell's values
  // stays within the cache.
  void read(const std::vector<Reader>& readers, std::size_t cells, std::size_t group,
            std::size_t member) {
    length_ = 0;
    for (const Indices& steps : steps_[group]) length_ += steps.size();
    values_.resize((cells + kCellsTogether) * length_);
    std::size_t step = 0;
    const auto store = [&](std::size_t /*position*/, const double* row) {
      double* to = &values_[kCellsTogether * step++];
      std::size_t cell = 0;
      for (; cell + kCellsTogether <= cells; cell += kCellsTogether) {
        std::memcpy(to + cell * length_, row + cell, kCellsTogether * sizeof(double));
      }
      std::copy(row + cell, row + cells, to + cell * length_);
    };
    for (std::size_t i = 0; i < readers.size(); ++i) {
      scan(session_, readers[i], steps_[group][i], member, store);
    }
  }

  void sort_cells(std::size_t cells, const SampleVisitor& visit) const {
    const Context context = session_.inner_context();
    parallel_for(context, cells, 4 * kCellsTogether, [&](std::size_t begin, std::size_t end) {
      Sample others(length_);
      Sorter sort;
      for (std::size_t cell = begin; cell < end; ++cell) {
        const std::size_t first = (cell - cell % kCellsTogether) * length_ + cell % kCellsTogether;
        std::size_t count = 0;
        std::size_t finite = 0;
        for (std::size_t step = 0; step < length_; ++step) {
          const double size = std::abs(others[count] = values_[first + step * kCellsTogether]);
          const auto is_finite = static_cast<std::size_t>(size < kInfinity);
          finite += is_finite;
          count += is_finite & static_cast<std::size_t>(size > 0);
        }
        visit(cell, sort(others.data(), count, finite - count));
      }
    });
  }

  Session& session_;
  const std::vector<Grouped>& samples_;
  Shape shape_;
  std::vector<std::vector<Indices>> steps_;  // Of each group, in each sample.
  std::size_t longest_ = 1;
  std::size_t length_ = 0;  // Of the group that is held.
  Slab values_;
};

double changed_rain(double target, double before, double after) {
  if (!(before > 0)) return target + after;
  const double ratio = std::min(after / before, kLargestRatio);
  return target * ratio + std::max(after - ratio * before, 0.0);
}

}  // namespace

void target_quantiles(Session& session, const std::vector<Grouped>& samples,
                      const TableLayout& layout, double* sizes, double* tables) {
  if (samples.at(0).stream->shape().members != 1) throw Error("A target can have one member only.");
  SampleReader(session, samples, layout.groups).for_each([&](std::size_t i, const Sample& sorted) {
    const std::size_t dry =
        layout.has_dry_days ? std::upper_bound(sorted.begin(), sorted.end(), 0.0) - sorted.begin()
                            : 0;
    sizes[2 * i] = static_cast<double>(sorted.size());
    sizes[2 * i + 1] = static_cast<double>(dry);
    double* table = tables + i * layout.nodes;
    std::fill_n(table, layout.nodes, kMissing);
    if (sorted.size() >= kFewestValues) fill_table(sorted, sorted.size(), dry, layout, table);
  });
}

void source_quantiles(Session& session, const std::vector<Grouped>& samples,
                      const TableLayout& layout, View<double> sizes, double* tables) {
  if (sizes.size != 2 * layout.groups * samples.at(0).stream->shape().cells) {
    throw Error("The model is damaged: its tables do not fit its cells.");
  }
  SampleReader(session, samples, layout.groups).for_each([&](std::size_t i, const Sample& sorted) {
    const auto count = static_cast<std::size_t>(sizes[2 * i % sizes.size]);
    const auto dry = static_cast<std::size_t>(sizes[2 * i % sizes.size + 1]);
    double* table = tables + i * layout.nodes;
    std::fill_n(table, layout.nodes, kMissing);
    if (std::min(sorted.size(), count) >= kFewestValues) {
      fill_table(sorted, count, dry, layout, table);
    }
  });
}

void carry_change(const Transfer& transfer, const OutputTable& from, double* to) {
  const std::size_t nodes = from.rows;
  for (std::size_t first = 0; first < nodes * from.columns; first += nodes) {
    const double* before = &transfer.from[first % transfer.from.size];
    const double* target = &transfer.to[first % transfer.to.size];
    double* after = from.data + first;
    double* changed = to + first;
    if (std::isnan(after[0] + before[0])) {
      std::copy_n(before, nodes, after);
      std::copy_n(target, nodes, changed);
      continue;
    }
    for (std::size_t node = 0; node < nodes; ++node) {
      changed[node] = transfer.layout.has_dry_days
                          ? changed_rain(target[node], before[node], after[node])
                          : target[node] + after[node] - before[node];
    }
    // Noise in the changes must not turn the order of days around.
    std::sort(changed, changed + nodes);
  }
}

}  // namespace finerain
