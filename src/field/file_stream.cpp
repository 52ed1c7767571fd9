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
// A decoder holds a value as a double, and copies it a few times on the way.
constexpr std::size_t kDecodedBytes = 32;

std::size_t divide_up(std::size_t n, std::size_t unit) { return (n + unit - 1) / unit; }

Triple by_role(const FilePart& part, const Indices& per_dimension) {
  Triple values{1, 1, 1};
  for (std::size_t d = 0; d < part.roles.size(); ++d) {
    if (part.roles[d] <= Role::kTime) {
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
    if (part.roles[d] > Role::kTime) continue;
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

// GCC and Clang keep this in one register on any processor. Compilers do not vectorise the
// comparisons below by themselves, and one value at a time they cost half as much as inflating.
using Pair = double __attribute__((vector_size(2 * sizeof(double))));

template <typename Stored>
void unpack(const Stored* stored, const Box& box, std::size_t steps, const Packing& packing,
            double* out) {
  // Nearly every file has two missing codes at most, and those are tested in the main loop.
  const std::vector<double>& codes = packing.missing;
  const double first = codes.empty() ? kMissing : codes[0];
  const double second = codes.size() < 2 ? kMissing : codes[1];
  // Copies, which a store to `out` cannot change, stay in registers.
  const double scale = packing.scale;
  const double offset = packing.offset;
  const double lowest = packing.lowest;
  const double highest = packing.highest;
  const std::size_t cells = box.offsets.size();
  for (std::size_t step = 0; step < steps; ++step, out += cells) {
    const Stored* row = stored + step * box.step_stride;
    const auto at = [&](std::size_t i) { return static_cast<double>(row[box.offsets[i]]); };
    const auto unpack_pair = [&](std::size_t i, std::size_t j) {
      const Pair value{at(i), at(j)};
      const auto missing =
          (value == first) | (value == second) | (value < lowest) | (value > highest);
      const Pair unpacked = missing ? Pair{kMissing, kMissing} : value * scale + offset;
      out[i] = unpacked[0];
      out[j] = unpacked[1];
    };
    for (std::size_t i = 1; i < cells; i += 2) unpack_pair(i - 1, i);
    unpack_pair(cells - 1, cells - 1);
    for (std::size_t code = 2; code < codes.size(); ++code) {
      for (std::size_t i = 0; i < cells; ++i) {
        if (at(i) == codes[code]) out[i] = kMissing;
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

Error changed_file(const FilePart& part) {
  return Error("'" + part.path + "' has changed since it was read. Call read_field() again.");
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
      const std::size_t length = by_role(files_.parts.at(part), files_.parts.at(part).shape)[kTime];
      const std::size_t end = std::min(steps.size(), first + length - start % length);
      while (last < end && files_.part_of_step[steps[last]] == part &&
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
      if (part.roles[d] == Role::kTime || part.roles[d] == Role::kRun) {
        start[d] = first % part.shape[d];
        first /= part.shape[d];
      }
      if (part.roles[d] == Role::kMember) {
        start[d] = member % part.shape[d];
        member /= part.shape[d];
      }
    }
    if (files_.decoder) {
      const auto index = static_cast<std::size_t>(&part - files_.parts.data());
      const auto decoded =
          std::make_shared<const Slab>(files_.decoder(index, start, cursor.box->count));
      if (decoded->size() != cursor.box->size) throw changed_file(part);
      return [decoded, box = cursor.box, steps, &part](double* out) {
        unpack(decoded->data(), *box, steps, part.packing, out);
      };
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
    if (files_.decoder) {
      variable_.chunks = part.chunks;
      return;
    }
    selected_ = nullptr;
    file_.reset();
    file_ = std::make_unique<NcFile>(part.path);
    variable_ = file_->variable(part.variable);
    if (variable_.shape != part.shape) throw changed_file(part);
    if (!variable_.chunks.empty()) {
      const std::size_t held = std::min(cached_chunks(), chunks_in_map(part));
      file_->check(nc_set_var_chunk_cache(variable_.group, variable_.id, held * chunk_bytes(),
                                          std::min(kCacheSlots, 100 * held + 1), 0));
    }
    selected_ = &part;
  }

  [[nodiscard]] std::size_t chunk_bytes() const {
    const auto size = [](auto zero) { return sizeof zero; };
    std::size_t bytes = files_.decoder ? kDecodedBytes : with_stored_type(variable_, false, size);
    for (const std::size_t length : variable_.chunks) bytes *= length;
    return std::max<std::size_t>(bytes, 1);
  }

  // At least one, whatever the budget.
  [[nodiscard]] std::size_t cached_chunks() const {
    return std::max<std::size_t>(session_.memory / 2 / chunk_bytes(), 1);
  }

  [[nodiscard]] std::size_t chunks_in_map(const FilePart& part) const {
    const Triple chunk = by_role(part, variable_.chunks);
    const Triple extent = by_role(part, part.shape);
    return divide_up(extent[kX], chunk[kX]) * divide_up(extent[kY], chunk[kY]);
  }

  // A tile is whole chunks, and whole rows of them where possible. If the cache cannot hold the
  // whole map, a tile takes under half of it: interpolation also reads the next row and column.
  void choose_tile(const FilePart& part) {
    select(part);
    const Triple extent = by_role(part, part.shape);
    Triple chunk{1, 1, 1};
    std::size_t chunks = session_.tile_cells();
    if (!variable_.chunks.empty()) {
      chunk = by_role(part, variable_.chunks);
      const std::size_t held = cached_chunks();
      const bool fits = held >= chunks_in_map(part);
      chunks = std::min(chunks / (chunk[kX] * chunk[kY]),
                        fits ? held : std::max<std::size_t>(held / 2, 1) - 1);
    } else if (stores_series(part)) {
      chunks = session_.slab_values() / extent[kTime];
    }
    chunks = std::max<std::size_t>(chunks, 1);
    const std::size_t in_row = divide_up(extent[kX], chunk[kX]);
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
