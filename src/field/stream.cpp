#include "field/stream.h"

#include <algorithm>
#include <cmath>
#include <future>
#include <map>
#include <numeric>
#include <utility>

#include "base/table.h"

namespace finerain {
namespace {

// Two slabs in flight, as stored and as doubles, and the indices of each stream.
constexpr std::size_t kBytesPerCell = 64;
constexpr std::size_t kLargestSlab = std::size_t{1} << 18U;

class MemoryStream : public Stream {
 public:
  MemoryStream(View<double> values, Shape shape) : Stream(shape), values_(values) {}

  [[nodiscard]] std::size_t tile_of(std::size_t /*cell*/) const override { return 0; }

  [[nodiscard]] Reader open(const Indices& cells) const override {
    return {cells.size(), [this, cells](const Indices& steps, std::size_t member) -> PendingSlab {
              return [this, &cells, steps, member] { return gather(cells, steps, member); };
            }};
  }

 private:
  [[nodiscard]] Slab gather(const Indices& cells, const Indices& steps, std::size_t member) const {
    Slab slab(cells.size() * steps.size());
    double* out = slab.data();
    for (const std::size_t step : steps) {
      const double* row = &values_[(member * shape().steps + step) * shape().cells];
      for (const std::size_t cell : cells) *out++ = row[cell];
    }
    return slab;
  }

  View<double> values_;
};

}  // namespace

std::size_t Session::slab_values() const {
  return std::clamp<std::size_t>(memory / (2 * kBytesPerCell), 1, kLargestSlab);
}

std::size_t Session::slab_steps(const Reader& reader) const {
  return std::max<std::size_t>(slab_values() / reader.values_per_step, 1);
}

std::size_t Session::tile_cells(std::size_t state_bytes) const {
  const std::size_t budget = computes_maps && state_bytes > 0 ? 8 * memory : memory / 2;
  return std::max<std::size_t>(budget / (kBytesPerCell + state_bytes), 1);
}

StreamPtr memory_stream(View<double> values, Shape shape) {
  return std::make_unique<MemoryStream>(values, shape);
}

Indices sequence(std::size_t count) {
  Indices indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

std::vector<Indices> split_into_tiles(const Stream& stream, const Indices& cells,
                                      std::size_t max_cells) {
  std::map<std::size_t, std::vector<Indices>> by_tile;
  for (const std::size_t cell : cells) {
    std::vector<Indices>& groups = by_tile[stream.tile_of(cell)];
    if (groups.empty() || groups.back().size() == max_cells) groups.emplace_back();
    groups.back().push_back(cell);
  }
  std::vector<Indices> tiles;
  for (auto& entry : by_tile) {
    for (Indices& group : entry.second) tiles.push_back(std::move(group));
  }
  return tiles;
}

void scan(Session& session, const Reader& reader, const Indices& steps, std::size_t member,
          const StepConsumer& consume, double share) {
  const std::size_t length = session.slab_steps(reader);
  std::future<void> previous;  // Its destructor waits, so an exception leaves no worker behind.
  for (std::size_t first = 0; first < steps.size(); first += length) {
    session.poll();
    const std::size_t count = std::min(length, steps.size() - first);
    const Indices part(&steps[first], &steps[first] + count);
    auto finish = [&consume, first, count, pending = reader.fetch(part, member)] {
      const Slab slab = pending();
      const std::size_t cells = slab.size() / count;
      for (std::size_t i = 0; i < count; ++i) consume(first + i, slab.data() + i * cells);
    };
    if (previous.valid()) previous.get();
    if (session.context.threads > 1 && first + count < steps.size()) {
      // Deferred only if no thread can start.
      previous = std::async(std::launch::async | std::launch::deferred, std::move(finish));
    } else {
      finish();
    }
    session.done += share * static_cast<double>(count) / static_cast<double>(steps.size());
  }
}

void for_each_tile(const Session& session, const Stream& stream, std::size_t state_bytes,
                   const TileVisitor& visit) {
  const Shape& shape = stream.shape();
  const std::vector<Indices> tiles =
      split_into_tiles(stream, sequence(shape.cells), session.tile_cells(state_bytes));
  for (const Indices& cells : tiles) {
    const Reader reader = stream.open(cells);
    const double share =
        static_cast<double>(cells.size()) / static_cast<double>(shape.cells * shape.members);
    for (std::size_t member = 0; member < shape.members; ++member) {
      visit(cells, reader, member, share);
    }
  }
}

void load(Session& session, const Stream& stream, double* out) {
  const Shape& shape = stream.shape();
  const Indices steps = sequence(shape.steps);
  const auto load_tile = [&](const Indices& cells, const Reader& reader, std::size_t member,
                             double share) {
    const auto store = [&](std::size_t step, const double* values) {
      double* row = out + (member * shape.steps + step) * shape.cells;
      for (std::size_t i = 0; i < cells.size(); ++i) {
        row[cells[i]] = std::isnan(values[i]) ? kMissing : values[i];
      }
    };
    scan(session, reader, steps, member, store, share);
  };
  for_each_tile(session, stream, 0, load_tile);
}

void time_mean(Session& session, const Stream& stream, double* out) {
  const Shape& shape = stream.shape();
  const auto average_tile = [&](const Indices& cells, const Reader& reader, std::size_t member,
                                double share) {
    std::vector<double> sums(cells.size(), 0);
    std::vector<double> counts(cells.size(), 0);
    const auto add = [&](std::size_t /*step*/, const double* values) {
      for (std::size_t i = 0; i < cells.size(); ++i) {
        if (std::isnan(values[i])) continue;
        sums[i] += values[i];
        ++counts[i];
      }
    };
    scan(session, reader, sequence(shape.steps), member, add, share);
    for (std::size_t i = 0; i < cells.size(); ++i) {
      out[member * shape.cells + cells[i]] = counts[i] > 0 ? sums[i] / counts[i] : kMissing;
    }
  };
  for_each_tile(session, stream, 2 * sizeof(double), average_tile);
}

}  // namespace finerain
