#include "field/file_stream.h"

#include <netcdf.h>

#include <algorithm>
#include <array>
#include <utility>

#include "base/error.h"
#include "field/nc_file.h"

namespace finerain {
namespace {

// A value for x, y and time, indexed by Role.
using Triple = std::array<std::size_t, 3>;
constexpr std::size_t kX = 0;
constexpr std::size_t kY = 1;
constexpr std::size_t kTime = 2;
// A prime, as HDF5 asks, and well above the chunks in a tile.
constexpr std::size_t kCacheSlots = 100003;

std::size_t round_up(std::size_t n, std::size_t unit) { return (n + unit - 1) / unit * unit; }

Triple by_role(const FilePart& part, const Indices& per_dimension) {
  Triple values{1, 1, 1};
  for (std::size_t d = 0; d < part.roles.size(); ++d) {
    if (part.roles[d] != Role::kMember) {
      values.at(static_cast<std::size_t>(part.roles[d])) = per_dimension[d];
    }
  }
  return values;
}

// The smallest hyperslab of a part that holds some cells, and where each lies in it once read.
struct Box {
  Indices start;
  Indices count;
  Indices offsets;
  std::size_t step_stride = 0;
  std::size_t size = 1;
};

Box enclose(const FilePart& part, const Indices& cells, std::size_t steps) {
  const auto position = [&](std::size_t cell) {
    return Triple{static_cast<std::size_t>(part.columns[cell % part.columns.size]),
                  static_cast<std::size_t>(part.rows[cell / part.columns.size]), 0};
  };
  Triple low = position(cells.front());
  Triple high = low;
  for (const std::size_t cell : cells) {
    const Triple at = position(cell);
    low = {std::min(low[kX], at[kX]), std::min(low[kY], at[kY]), 0};
    high = {std::max(high[kX], at[kX]), std::max(high[kY], at[kY]), steps - 1};
  }
  Box box{Indices(part.roles.size(), 0), Indices(part.roles.size(), 1), {}};
  Triple stride{0, 0, 0};
  for (std::size_t d = part.roles.size(); d-- > 0;) {
    if (part.roles[d] == Role::kMember) continue;
    const auto role = static_cast<std::size_t>(part.roles[d]);
    box.start[d] = low.at(role);
    box.count[d] = high.at(role) - low.at(role) + 1;
    stride.at(role) = box.size;
    box.size *= box.count[d];
  }
  box.step_stride = stride[kTime];
  box.offsets.reserve(cells.size());
  for (const std::size_t cell : cells) {
    const Triple at = position(cell);
    box.offsets.push_back((at[kX] - low[kX]) * stride[kX] + (at[kY] - low[kY]) * stride[kY]);
  }
  return box;
}

template <typename Stored>
void unpack(const Stored* stored, const Box& box, std::size_t steps, const Packing& packing,
            double* out) {
  // Nearly every file has two missing codes at most, and those are tested in the main loop.
  const std::vector<double>& codes = packing.missing;
  const double first = codes.empty() ? kMissing : codes[0];
  const double second = codes.size() < 2 ? kMissing : codes[1];
  const auto [scale, offset] = std::pair(packing.scale, packing.offset);
  const auto [lowest, highest] = std::pair(packing.lowest, packing.highest);
  for (std::size_t step = 0; step < steps; ++step, out += box.offsets.size()) {
    const Stored* row = stored + step * box.step_stride;
    for (std::size_t i = 0; i < box.offsets.size(); ++i) {
      const auto value = static_cast<double>(row[box.offsets[i]]);
      const bool missing = value == first || value == second || value < lowest || value > highest;
      out[i] = missing ? kMissing : value * scale + offset;
    }
    for (std::size_t code = 2; code < codes.size(); ++code) {
      for (std::size_t i = 0; i < box.offsets.size(); ++i) {
        if (static_cast<double>(row[box.offsets[i]]) == codes[code]) out[i] = kMissing;
      }
    }
  }
}

// Calls `use` with a zero of the C++ type that holds the stored numbers.
template <typename Use>
auto with_stored_type(const NcVariable& variable, bool is_unsigned, Use use) {
  const int type = variable.type;
  if (type == NC_UBYTE || (type == NC_BYTE && is_unsigned)) return use(std::uint8_t{});
  if (type == NC_USHORT || (type == NC_SHORT && is_unsigned)) return use(std::uint16_t{});
  if (type == NC_UINT || (type == NC_INT && is_unsigned)) return use(std::uint32_t{});
  if (type == NC_UINT64) return use(std::uint64_t{});
  if (type == NC_BYTE) return use(std::int8_t{});
  if (type == NC_SHORT) return use(std::int16_t{});
  if (type == NC_INT) return use(std::int32_t{});
  if (type == NC_INT64) return use(std::int64_t{});
  if (type == NC_FLOAT) return use(float{});
  if (type == NC_DOUBLE) return use(double{});
  throw Error("The variable \"" + variable.name + "\" does not hold numbers.");
}

class FileStream : public Stream {
 public:
  FileStream(const Session& session, FileSet files, Shape shape)
      : Stream(shape), session_(session), files_(std::move(files)) {
    choose_tile(files_.parts.front());
  }

  [[nodiscard]] std::size_t tile_of(std::size_t cell) const override {
    const FilePart& part = files_.parts.front();
    const std::size_t width = part.columns.size;
    return part.rows[cell / width] / tile_[kY] * width + part.columns[cell % width] / tile_[kX];
  }

  [[nodiscard]] Reader open(const Indices& cells) const override {
    auto cursor = std::make_shared<Cursor>(Cursor{cells, nullptr, 0, nullptr});
    return {enclose(files_.parts.front(), cells, 1).size,
            [this, cursor](const Indices& steps, std::size_t member) {
              return fetch(*cursor, steps, member);
            }};
  }

 private:
  // Writes a run of steps to its place in a slab.
  using PendingRun = std::function<void(double*)>;

  // A reader's cells and its latest box, which serves until the part or the run's length changes.
  struct Cursor {
    Indices cells;
    const FilePart* part;
    std::size_t steps;
    std::shared_ptr<const Box> box;
  };

  PendingSlab fetch(Cursor& cursor, const Indices& steps, std::size_t member) const {
    std::vector<std::pair<std::size_t, PendingRun>> runs;
    for (std::size_t first = 0, last = 0; first < steps.size(); first = last) {
      session_.poll();
      const int part = files_.part_of_step[steps[first]];
      const auto start = static_cast<std::size_t>(files_.step_in_part[steps[first]]);
      while (last < steps.size() && files_.part_of_step[steps[last]] == part &&
             static_cast<std::size_t>(files_.step_in_part[steps[last]]) == start + last - first) {
        ++last;
      }
      runs.emplace_back(first * cursor.cells.size(),
                        read_run(cursor, files_.parts.at(part), start, last - first, member));
    }
    return [runs = std::move(runs), size = steps.size() * cursor.cells.size()] {
      Slab slab(size);
      for (const auto& [at, finish] : runs) finish(&slab[at]);
      return slab;
    };
  }

  PendingRun read_run(Cursor& cursor, const FilePart& part, std::size_t first, std::size_t steps,
                      std::size_t member) const {
    select(part);
    if (cursor.part != &part || cursor.steps != steps) {
      cursor.part = &part;
      cursor.steps = steps;
      cursor.box = std::make_shared<const Box>(enclose(part, cursor.cells, steps));
    }
    Indices start = cursor.box->start;
    for (std::size_t d = start.size(); d-- > 0;) {
      if (part.roles[d] == Role::kTime) start[d] = first;
      if (part.roles[d] == Role::kMember) {
        start[d] = member % part.shape[d];
        member /= part.shape[d];
      }
    }
    return with_stored_type(variable_, part.packing.is_unsigned, [&](auto zero) -> PendingRun {
      using Stored = decltype(zero);
      // Left uninitialised: the reading thread is the bottleneck.
      const std::shared_ptr<Stored[]> stored(new Stored[cursor.box->size]);
      file_->check(nc_get_vara(variable_.group, variable_.id, start.data(),
                               cursor.box->count.data(), stored.get()));
      return [stored, box = cursor.box, steps, &part](double* out) {
        unpack(stored.get(), *box, steps, part.packing, out);
      };
    });
  }

  void select(const FilePart& part) const {
    if (selected_ == &part) return;
    selected_ = nullptr;
    file_.reset();
    file_ = std::make_unique<NcFile>(part.path);
    variable_ = file_->variable(part.variable);
    if (variable_.shape != part.shape) {
      throw Error("'" + part.path + "' has changed since it was read. Call read_field() again.");
    }
    if (!variable_.chunks.empty()) {
      // Room for a tile's chunks at one time, and for at least one chunk, whatever the budget.
      const Triple chunk = by_role(part, variable_.chunks);
      const Triple extent = by_role(part, part.shape);
      const std::size_t across =
          (extent[kX] + chunk[kX] - 1) / chunk[kX] * ((extent[kY] + chunk[kY] - 1) / chunk[kY]);
      const std::size_t bytes = chunk_bytes();
      const std::size_t held = std::clamp<std::size_t>(session_.memory / 2 / bytes, 1, across);
      file_->check(nc_set_var_chunk_cache(variable_.group, variable_.id, held * bytes,
                                          std::min(kCacheSlots, 100 * held + 1), 0));
    }
    selected_ = &part;
  }

  [[nodiscard]] std::size_t chunk_bytes() const {
    std::size_t bytes = with_stored_type(variable_, false, [](auto zero) { return sizeof zero; });
    for (const std::size_t length : variable_.chunks) bytes *= length;
    return std::max<std::size_t>(bytes, 1);
  }

  // A tile is as many whole chunks as the cache holds: whole rows of them where possible.
  void choose_tile(const FilePart& part) {
    select(part);
    const Triple extent = by_role(part, part.shape);
    Triple chunk{1, 1, 1};
    std::size_t chunks = session_.tile_cells();
    if (!variable_.chunks.empty()) {
      chunk = by_role(part, variable_.chunks);
      chunks = std::min(chunks / (chunk[kX] * chunk[kY]), session_.memory / 2 / chunk_bytes());
    } else if (stores_series(part)) {
      chunks = session_.slab_values() / extent[kTime];
    }
    chunks = std::max<std::size_t>(chunks, 1);
    const std::size_t in_row = round_up(extent[kX], chunk[kX]) / chunk[kX];
    tile_ = {std::min(chunks, in_row) * chunk[kX],
             std::max<std::size_t>(chunks / in_row, 1) * chunk[kY], 0};
  }

  // Whether time varies faster than space, so that a cell's series lies in one piece.
  static bool stores_series(const FilePart& part) {
    const auto at = [&](Role role) {
      return std::find(part.roles.begin(), part.roles.end(), role);
    };
    return at(Role::kTime) != part.roles.end() && at(Role::kTime) > at(Role::kX);
  }

  const Session& session_;
  FileSet files_;
  Triple tile_{1, 1, 0};
  mutable const FilePart* selected_ = nullptr;
  mutable std::unique_ptr<NcFile> file_;
  mutable NcVariable variable_;
};

}  // namespace

StreamPtr file_stream(const Session& session, FileSet files, Shape shape) {
  return std::make_unique<FileStream>(session, std::move(files), shape);
}

}  // namespace finerain
