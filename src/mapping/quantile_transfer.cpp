#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>

#include "base/error.h"
#include "base/random.h"
#include "mapping/quantile_map.h"

namespace finerain {
namespace {

constexpr std::size_t kCellsInRange = 64;
// The steps of one cell that are mapped together.
constexpr std::size_t kRun = 32;
// Values stored in single precision may pass the end of their own table by this share.
constexpr double kRounding = 1e-6;

// The pair of tables of one cell, group and member.
struct Curve {
  const double* from;
  const double* to;
  const double* sizes;
  std::size_t last;
  TableLayout layout;

  // The last node that is not above x, which is not below the first.
  [[nodiscard]] std::size_t locate(double x) const {
    const double* found = from;
    for (std::size_t left = last + 1; left > 1; left -= left / 2) {
      found += found[left / 2] <= x ? left / 2 : 0;
    }
    return found - from;
  }

  // Tied nodes count as one, at the mean of their targets.
  [[nodiscard]] double tied_target(std::size_t node) const {
    std::size_t begin = node;
    std::size_t end = node + 1;
    while (begin > 0 && from[begin - 1] == from[node]) --begin;
    while (end <= last && from[end] == from[node]) ++end;
    if (end - begin == 1) return to[node];
    return std::accumulate(to + begin, to + end, 0.0) / static_cast<double>(end - begin);
  }

  // Where the source is dry more often than the target, its dry steps share out the ranks that
  // they are tied for.
  [[nodiscard]] double from_dry(double lot) const {
    const std::size_t tied = locate(0);
    const double dry = sizes[1] / sizes[0];
    if (dry == 1 || (tied == 0 && dry > 0)) return 0;
    const auto nodes = static_cast<double>(last);
    const double top =
        layout.probability_at(std::min(static_cast<double>(tied) + 0.5, nodes) / nodes);
    const double probability = lot * (dry + (1 - dry) * top);
    if (probability < dry) return 0;
    const double position = std::min(layout.position_of((probability - dry) / (1 - dry)) * nodes,
                                     static_cast<double>(tied));
    const std::size_t node = std::min(static_cast<std::size_t>(position), last - 1);
    return to[node] + (position - static_cast<double>(node)) * (to[node + 1] - to[node]);
  }

  [[nodiscard]] double from_below(double x) const {
    if (!layout.has_dry_days) return x + to[0] - from[0];
    return sizes[1] > 0 || x <= 0 ? 0 : x * to[0] / from[0];
  }

  [[nodiscard]] double operator()(double x, double lot) const {
    if (!std::isfinite(x + from[0])) return kMissing;
    if (x < from[0]) return from_below(x);
    if (x > from[last]) return x + to[last] - from[last];
    const bool starts_dry = layout.has_dry_days && from[0] == 0;
    if (starts_dry && x == 0) return from_dry(lot);
    const std::size_t node = locate(x);
    const double low = starts_dry && from[node] == 0 ? to[node] : tied_target(node);
    if (node == last) return low;
    return low + (x - from[node]) / (from[node + 1] - from[node]) * (tied_target(node + 1) - low);
  }
};

class Curves {
 public:
  Curves(const Transfer& transfer, const Grouped& source)
      : transfer_(transfer),
        tables_(transfer.layout.groups * source.stream->shape().cells),
        member_size_(tables_ * transfer.layout.nodes),
        members_(source.stream->shape().members) {
    const Shape& shape = source.stream->shape();
    const auto fits = [&](View<double> tables) {
      return tables.size > 0 && member_size_ > 0 && tables.size % member_size_ == 0 &&
             members_ % (tables.size / member_size_) == 0;
    };
    const bool has_groups = std::all_of(
        source.groups.data, source.groups.data + source.groups.size,
        [&](int group) { return static_cast<std::size_t>(group) < transfer.layout.groups; });
    if (transfer.layout.nodes < 2 || !fits(transfer.from) || !fits(transfer.to) || !has_groups ||
        transfer.sizes.size != 2 * tables_ || source.groups.size != shape.steps) {
      throw Error("The model is damaged: its tables do not fit its cells.");
    }
  }

  [[nodiscard]] Curve at(std::size_t cell, std::size_t group, std::size_t member) const {
    const TableLayout& layout = transfer_.layout;
    const std::size_t table = cell * layout.groups + group;
    const auto within = [&](View<double> tables) {
      const std::size_t set = member * (tables.size / member_size_) / members_;
      return &tables[table * layout.nodes + set * member_size_];
    };
    return {within(transfer_.from), within(transfer_.to), &transfer_.sizes[2 * table],
            layout.nodes - 1, layout};
  }

 private:
  Transfer transfer_;
  std::size_t tables_;
  std::size_t member_size_;
  std::size_t members_;
};

class MappedStream : public Stream {
 public:
  MappedStream(int threads, Grouped source, const Transfer& transfer, View<double> dates)
      : Stream(source.stream->shape()),
        threads_(threads),
        curves_(transfer, source),
        source_(std::move(source)) {
    if (dates.size != shape().steps) throw Error("The field is damaged: it lacks some dates.");
    // All cells draw the same lot, so that the rain that is added has some extent.
    for (std::size_t step = 0; step < dates.size; ++step) {
      lots_.push_back(Random(0, static_cast<std::int64_t>(dates[step])).uniform());
    }
  }

  [[nodiscard]] std::size_t tile_of(std::size_t cell) const override {
    return source_.stream->tile_of(cell);
  }

  [[nodiscard]] Reader open(const Indices& cells) const override {
    const Reader source = source_.stream->open(cells);
    return {source.values_per_step,
            [this, source, cells](const Indices& steps, std::size_t member) -> PendingSlab {
              return [this, &cells, steps, member, pending = source.fetch(steps, member)] {
                Slab slab = pending();
                map(cells, steps, member, slab);
                return slab;
              };
            }};
  }

 private:
  // The searches go in step and without branches, so that the processor overlaps them. Values
  // that fall between two untied nodes, or are plainly dry, need no more than that.
  void map_run(const Curve& curve, const std::size_t* steps, std::size_t count, double* values,
               std::size_t stride) const {
    const double* from = curve.from;
    std::array<double, kRun> x{};
    std::array<std::size_t, kRun> nodes{};
    for (std::size_t k = 0; k < count; ++k) x[k] = values[k * stride];
    for (std::size_t left = curve.last; left > 1; left -= left / 2) {
      for (std::size_t k = 0; k < count; ++k) {
        nodes[k] += (left / 2) & -static_cast<std::size_t>(from[nodes[k] + left / 2] <= x[k]);
      }
    }
    const double floor = curve.layout.has_dry_days && curve.sizes[1] > 0 ? -1e300 : from[0];
    for (std::size_t k = 0; k < count; ++k) {
      const std::size_t node = nodes[k];
      const double low = from[node];
      const double high = from[node + 1];
      // The first node is compared with the second again.
      const double before =
          std::abs(low - from[node + 2 * static_cast<std::size_t>(node == 0) - 1]);
      const double gap = std::min(
          {before, high - low, std::abs(low), from[std::min(node + 2, curve.last)] - high});
      if (!(gap > 0 && x[k] >= floor && x[k] < high)) {
        values[k * stride] = curve(x[k], lots_[steps[k]]);
        continue;
      }
      const double share = (x[k] - low) / (high - low);
      const double wet = curve.to[node] + share * (curve.to[node + 1] - curve.to[node]);
      values[k * stride] = std::array{0.0, wet}[static_cast<std::size_t>(x[k] >= from[0])];
    }
  }

  // A few cells at a time, so that their tables stay in the cache.
  void map(const Indices& cells, const Indices& steps, std::size_t member, Slab& slab) const {
    parallel_for({threads_}, cells.size(), kCellsInRange, [&](std::size_t begin, std::size_t end) {
      for (std::size_t first = 0, last = 1; first < steps.size(); first = last++) {
        const int group = source_.groups[steps[first]];
        while (last < steps.size() && last - first < kRun && source_.groups[steps[last]] == group) {
          ++last;
        }
        for (std::size_t i = begin; i < end; ++i) {
          map_run(curves_.at(cells[i], group, member), &steps[first], last - first,
                  &slab[first * cells.size() + i], cells.size());
        }
      }
    });
  }

  int threads_;
  Curves curves_;
  Grouped source_;
  std::vector<double> lots_;
};

}  // namespace

StreamPtr map_quantiles(const Context& context, Grouped source, const Transfer& transfer,
                        View<double> dates) {
  return std::make_unique<MappedStream>(context.threads, std::move(source), transfer, dates);
}

void count_outside(Session& session, const Grouped& source, const Transfer& transfer,
                   const OutputTable& counts) {
  const Curves curves(transfer, source);
  const std::size_t groups = transfer.layout.groups;
  const bool has_floor = !transfer.layout.has_dry_days;
  struct Range {
    double lowest, highest, seen, outside;
  };
  const auto count_tile = [&](const Indices& cells, const Reader& reader, std::size_t member,
                              double share) {
    std::vector<Range> ranges(groups * cells.size());
    for (std::size_t i = 0; i < ranges.size(); ++i) {
      const Curve curve = curves.at(cells[i % cells.size()], i / cells.size(), member);
      const double slack = kRounding * (std::abs(curve.from[0]) + std::abs(curve.from[curve.last]));
      ranges[i] = {has_floor ? curve.from[0] - slack : -kInfinity, curve.from[curve.last] + slack,
                   0, 0};
    }
    const auto count_step = [&](std::size_t step, const double* values) {
      Range* range = &ranges[source.groups[step] * cells.size()];
      for (std::size_t i = 0; i < cells.size(); ++i) {
        range[i].seen += std::isnan(values[i]) ? 0 : 1;
        range[i].outside += values[i] < range[i].lowest || values[i] > range[i].highest ? 1 : 0;
      }
    };
    scan(session, reader, sequence(source.groups.size), member, count_step, share);
    for (std::size_t i = 0; i < ranges.size(); ++i) {
      if (std::isnan(ranges[i].highest)) continue;
      const std::size_t cell = cells[i % cells.size()];
      counts(cell, 0) += ranges[i].seen;
      counts(cell, 1) += ranges[i].outside;
    }
  };
  for_each_tile(session, *source.stream, groups * sizeof(Range), count_tile);
}

}  // namespace finerain
