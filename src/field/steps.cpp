#include "field/steps.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace finerain {
namespace {

// A step that keeps the cells of its source, and changes how slabs are fetched.
class Filter : public Stream {
 public:
  using Fetch = std::function<PendingSlab(const Reader& source, std::size_t cells,
                                          const Indices& steps, std::size_t member)>;

  Filter(StreamPtr source, Shape shape, Fetch fetch)
      : Stream(shape), source_(std::move(source)), fetch_(std::move(fetch)) {}

  [[nodiscard]] std::size_t tile_of(std::size_t cell) const override {
    return source_->tile_of(cell);
  }

  [[nodiscard]] Reader open(const Indices& cells) const override {
    const Reader source = source_->open(cells);
    return {source.values_per_step,
            [this, source, count = cells.size()](const Indices& steps, std::size_t member) {
              return fetch_(source, count, steps, member);
            }};
  }

 private:
  StreamPtr source_;
  Fetch fetch_;
};

Indices look_up(View<int> table, const Indices& indices) {
  Indices found;
  found.reserve(indices.size());
  for (const std::size_t i : indices) found.push_back(table[i]);
  return found;
}

PendingSlab finished(Slab slab) {
  return [slab = std::make_shared<Slab>(std::move(slab))] { return std::move(*slab); };
}

class CellSelection : public Stream {
 public:
  CellSelection(StreamPtr source, View<int> cells)
      : Stream({cells.size, source->shape().steps, source->shape().members}),
        source_(std::move(source)),
        cells_(cells) {}

  [[nodiscard]] std::size_t tile_of(std::size_t cell) const override {
    return source_->tile_of(cells_[cell]);
  }

  [[nodiscard]] Reader open(const Indices& cells) const override {
    return source_->open(look_up(cells_, cells));
  }

 private:
  StreamPtr source_;
  View<int> cells_;
};

// Sums are gathered one source tile at a time, so that a mean over a whole region reads each
// chunk once, as any other consumer does.
class CellCombination : public Stream {
 public:
  CellCombination(Session& session, StreamPtr source, Weights weights)
      : Stream({weights.rows(), source->shape().steps, source->shape().members}),
        session_(session),
        source_(std::move(source)),
        weights_(weights) {}

  [[nodiscard]] std::size_t tile_of(std::size_t cell) const override {
    const bool empty = weights_.begin(cell) == weights_.end(cell);
    return empty ? 0 : source_->tile_of(weights_.sources[weights_.begin(cell)]);
  }

  [[nodiscard]] Reader open(const Indices& cells) const override {
    auto plan = std::make_shared<const Plan>(make_plan(cells));
    return {cells.size(), [this, plan](const Indices& steps, std::size_t member) {
              return finished(combine(*plan, steps, member));
            }};
  }

 private:
  // With negative weights, as in cubic interpolation, a mean over a small share of the weight
  // can lie far outside the data.
  static constexpr double kLeastSignedShare = 0.5;

  struct Term {
    std::size_t source;  // Its position in the tile.
    double weight;
  };
  struct Row {
    std::size_t target;
    std::size_t end;  // Of its terms, which follow those of the row before.
  };
  struct Tile {
    Reader reader;
    std::vector<Row> rows;
    std::vector<Term> terms;
  };
  struct Plan {
    std::vector<Tile> tiles;
    std::vector<double> least_weight;  // For each target.
  };

  [[nodiscard]] Indices sources_of(const Indices& cells) const {
    Indices sources;
    for (const std::size_t cell : cells) {
      sources.insert(sources.end(), weights_.sources.data + weights_.begin(cell),
                     weights_.sources.data + weights_.end(cell));
    }
    std::sort(sources.begin(), sources.end());
    sources.erase(std::unique(sources.begin(), sources.end()), sources.end());
    return sources;
  }

  [[nodiscard]] Plan make_plan(const Indices& cells) const {
    const Indices sources = sources_of(cells);
    const auto rank = [&](std::size_t cell) {
      return std::lower_bound(sources.begin(), sources.end(), cell) - sources.begin();
    };
    Plan plan{{}, std::vector<double>(cells.size(), 0)};
    std::vector<std::pair<std::size_t, std::size_t>> tile_and_position(sources.size());
    for (const Indices& tile : split_into_tiles(*source_, sources, session_.tile_cells())) {
      session_.poll();
      for (std::size_t i = 0; i < tile.size(); ++i) {
        tile_and_position[rank(tile[i])] = {plan.tiles.size(), i};
      }
      plan.tiles.push_back({source_->open(tile), {}, {}});
    }
    for (std::size_t target = 0; target < cells.size(); ++target) {
      for (std::size_t k = weights_.begin(cells[target]); k < weights_.end(cells[target]); ++k) {
        const auto [index, position] = tile_and_position[rank(weights_.sources[k])];
        Tile& tile = plan.tiles[index];
        if (tile.rows.empty() || tile.rows.back().target != target)
          tile.rows.push_back({target, 0});
        tile.terms.push_back({position, weights_.values[k]});
        tile.rows.back().end = tile.terms.size();
        if (weights_.values[k] < 0) plan.least_weight[target] = kLeastSignedShare;
      }
    }
    return plan;
  }

  static void accumulate(const Tile& tile, const double* values, double* sums, double* weights) {
    std::size_t k = 0;
    for (const Row& row : tile.rows) {
      double sum = 0;
      double weight = 0;
      for (; k < row.end; ++k) {
        const double value = values[tile.terms[k].source];
        if (std::isnan(value)) continue;
        sum += tile.terms[k].weight * value;
        weight += tile.terms[k].weight;
      }
      sums[row.target] += sum;
      weights[row.target] += weight;
    }
  }

  [[nodiscard]] Slab combine(const Plan& plan, const Indices& steps, std::size_t member) const {
    const std::size_t cells = plan.least_weight.size();
    Slab sums(cells * steps.size(), 0);
    Slab weights(sums.size(), 0);
    for (const Tile& tile : plan.tiles) {
      scan(session_, tile.reader, steps, member, [&](std::size_t step, const double* values) {
        accumulate(tile, values, &sums[step * cells], &weights[step * cells]);
      });
    }
    for (std::size_t row = 0; row < sums.size(); row += cells) {
      for (std::size_t i = 0; i < cells; ++i) {
        const double weight = weights[row + i];
        sums[row + i] = weight > plan.least_weight[i] ? sums[row + i] / weight : kMissing;
      }
    }
    return sums;
  }

  Session& session_;
  StreamPtr source_;
  Weights weights_;
};

double amount_since(double before, double now, const RunningTotal& total) {
  constexpr double kSinglePrecision = 1e-6;
  const double rise = now - before;
  if (!(rise < 0)) return rise;
  if (-rise <= total.tolerance + kSinglePrecision * std::abs(before)) return 0;
  if (total.bucket > 0) return rise + total.bucket * std::ceil(-rise / total.bucket);
  // A total that keeps most of its value was corrected, or has evaporated.
  return now < before / 2 ? std::max(now, 0.0) : 0;
}

}  // namespace

StreamPtr select_cells(StreamPtr source, View<int> cells) {
  return std::make_unique<CellSelection>(std::move(source), cells);
}

StreamPtr select_steps(StreamPtr source, View<int> steps) {
  const Shape shape{source->shape().cells, steps.size, source->shape().members};
  const auto fetch = [steps](const Reader& reader, std::size_t /*cells*/, const Indices& wanted,
                             std::size_t member) {
    return reader.fetch(look_up(steps, wanted), member);
  };
  return std::make_unique<Filter>(std::move(source), shape, fetch);
}

StreamPtr select_members(StreamPtr source, View<int> members) {
  const Shape shape{source->shape().cells, source->shape().steps, members.size};
  const auto fetch = [members](const Reader& reader, std::size_t /*cells*/, const Indices& steps,
                               std::size_t member) { return reader.fetch(steps, members[member]); };
  return std::make_unique<Filter>(std::move(source), shape, fetch);
}

StreamPtr rescale(StreamPtr source, View<double> factors, double offset, double lowest) {
  const Shape shape = source->shape();
  const auto fetch = [=](const Reader& reader, std::size_t cells, const Indices& steps,
                         std::size_t member) -> PendingSlab {
    return [=, pending = reader.fetch(steps, member)] {
      Slab slab = pending();
      for (std::size_t i = 0; i < steps.size(); ++i) {
        const double factor = factors[steps[i]];
        double* row = &slab[i * cells];
        // std::max keeps a NaN in its first argument.
        for (std::size_t j = 0; j < cells; ++j) row[j] = std::max(row[j] * factor + offset, lowest);
      }
      return slab;
    };
  };
  return std::make_unique<Filter>(std::move(source), shape, fetch);
}

StreamPtr merge_members(StreamPtr source) {
  const Shape from = source->shape();
  const auto fetch = [from](const Reader& reader, std::size_t /*cells*/, const Indices& steps,
                            std::size_t /*member*/) {
    Slab merged = reader.fetch(steps, 0)();
    for (std::size_t member = 1; member < from.members; ++member) {
      const Slab other = reader.fetch(steps, member)();
      for (std::size_t i = 0; i < merged.size(); ++i) {
        if (std::isnan(merged[i])) merged[i] = other[i];
      }
    }
    return finished(std::move(merged));
  };
  return std::make_unique<Filter>(std::move(source), Shape{from.cells, from.steps, 1}, fetch);
}

StreamPtr difference(StreamPtr source, RunningTotal running) {
  const Shape shape = source->shape();
  const auto total = std::make_shared<const RunningTotal>(std::move(running));
  const auto baseline = [total](std::size_t step) { return total->baselines[step]; };
  const auto fetch = [=](const Reader& reader, std::size_t cells, const Indices& steps,
                         std::size_t member) -> PendingSlab {
    Indices needed;
    Indices positions;
    for (const std::size_t step : steps) {
      const bool has_previous = !needed.empty() && needed.back() + 1 == step;
      if (baseline(step) == Baseline::kPreviousStep && !has_previous) needed.push_back(step - 1);
      positions.push_back(needed.size());
      needed.push_back(step);
    }
    return [=, pending = reader.fetch(needed, member)] {
      const Slab totals = pending();
      Slab amounts(cells * steps.size(), kMissing);
      for (std::size_t i = 0; i < steps.size(); ++i) {
        const double* now = &totals[positions[i] * cells];
        double* out = &amounts[i * cells];
        if (baseline(steps[i]) == Baseline::kZero) std::copy_n(now, cells, out);
        if (baseline(steps[i]) != Baseline::kPreviousStep) continue;
        const double* before = now - cells;
        for (std::size_t j = 0; j < cells; ++j) out[j] = amount_since(before[j], now[j], *total);
      }
      return amounts;
    };
  };
  return std::make_unique<Filter>(std::move(source), shape, fetch);
}

StreamPtr combine_cells(Session& session, StreamPtr source, Weights weights) {
  return std::make_unique<CellCombination>(session, std::move(source), weights);
}

StreamPtr combine_steps(Session& session, StreamPtr source, Weights weights) {
  const Shape shape{source->shape().cells, weights.rows(), source->shape().members};
  const auto fetch = [&session, weights](const Reader& reader, std::size_t cells,
                                         const Indices& steps, std::size_t member) {
    Indices entries;
    Indices targets;
    for (std::size_t i = 0; i < steps.size(); ++i) {
      for (std::size_t k = weights.begin(steps[i]); k < weights.end(steps[i]); ++k) {
        entries.push_back(k);
        targets.push_back(i);
      }
    }
    Slab sums(cells * steps.size(), 0);
    const auto add = [&](std::size_t i, const double* values) {
      const double weight = weights.values[entries[i]];
      double* sum = &sums[targets[i] * cells];
      for (std::size_t j = 0; j < cells; ++j) sum[j] += weight * values[j];
    };
    scan(session, reader, look_up(weights.sources, entries), member, add);
    return finished(std::move(sums));
  };
  return std::make_unique<Filter>(std::move(source), shape, fetch);
}

}  // namespace finerain
