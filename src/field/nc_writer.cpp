#include "field/nc_writer.h"

#include <netcdf.h>

#ifndef _WIN32
#include <sys/resource.h>
#endif

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <filesystem>
#include <system_error>

#include "base/error.h"

namespace finerain {
namespace {

constexpr std::size_t kChunkValues = std::size_t{1} << 17U;
constexpr std::size_t kWriteCacheSlots = 10007;
constexpr double kRealFill = 1e20;

// After a failed write HDF5 cannot close its file: the space stays taken, and version 1.10 crashes
// when the process ends. So we stop while what it still has to write fits.
void check_room(const std::string& path, std::size_t bytes) {
  constexpr std::uintmax_t kMetadataBytes = std::uintmax_t{1} << 17U;
  std::error_code failure;
  // The largest number, where the system cannot tell.
  std::uintmax_t room =
      std::filesystem::space(std::filesystem::path(path).parent_path(), failure).available;
#ifndef _WIN32
  rlimit limit{};
  if (getrlimit(RLIMIT_FSIZE, &limit) == 0) {
    const std::uintmax_t size = std::filesystem::file_size(path, failure);
    const std::uintmax_t used = failure ? 0 : std::min<std::uintmax_t>(size, limit.rlim_cur);
    room = std::min<std::uintmax_t>(room, limit.rlim_cur - used);
  }
#endif
  if (room < bytes + kMetadataBytes) {
    throw Error("The disk is full, or files may grow no larger. Make room, or write elsewhere.");
  }
}

NcFile create_file(const std::string& path) {
  check_room(path, 0);
  return NcFile(path, NcFile::Mode::kCreate);
}

// Cells that follow each other in a tile and form a rectangle of the grid.
struct Patch {
  std::size_t position;  // Of the first in the tile.
  std::size_t column;
  std::size_t row;
  std::size_t width;
  std::size_t height;
};

std::vector<Patch> find_patches(const Indices& cells, std::size_t grid_width) {
  std::vector<Patch> patches;
  for (std::size_t first = 0, last = 1; first < cells.size(); first = last++) {
    while (last < cells.size() && cells[last] == cells[last - 1] + 1 &&
           cells[last] % grid_width != 0) {
      ++last;
    }
    const Patch run{first, cells[first] % grid_width, cells[first] / grid_width, last - first, 1};
    Patch* above = patches.empty() ? nullptr : &patches.back();
    if (above != nullptr && above->column == run.column && above->width == run.width &&
        above->row + above->height == run.row) {
      ++above->height;
    } else {
      patches.push_back(run);
    }
  }
  return patches;
}

// Where steps, members and cells lie among the dimensions of a variable.
struct Layout {
  Indices shape;
  std::size_t cell_rank;

  [[nodiscard]] std::size_t other_rank() const { return shape.size() - cell_rank; }

  [[nodiscard]] Indices place(std::size_t steps, const Indices& members, std::size_t rows,
                              std::size_t columns) const {
    Indices result;
    if (other_rank() > 0) result.push_back(steps);
    result.insert(result.end(), members.begin(), members.end());
    if (cell_rank == 2) result.push_back(rows);
    result.push_back(columns);
    return result;
  }

  [[nodiscard]] Indices member_position(std::size_t member) const {
    Indices position(std::max<std::size_t>(other_rank(), 1) - 1);
    for (std::size_t d = position.size(); d > 0; --d) {
      position[d - 1] = member % shape[d];
      member /= shape[d];
    }
    return position;
  }

  [[nodiscard]] Indices one_member() const { return Indices(member_position(0).size(), 1); }
};

// Chunks take the shape of the stream's first tile, so that a source stored as maps is written as
// maps, and one stored as series is written as series, each in one pass.
Indices choose_chunks(const Session& session, const Stream& stream, const Layout& layout) {
  const Indices tile =
      split_into_tiles(stream, sequence(stream.shape().cells), session.tile_cells()).front();
  const Patch patch = find_patches(tile, layout.shape.back()).front();
  const std::size_t width = std::min(patch.width, 8 * kChunkValues);
  const std::size_t height = std::clamp<std::size_t>(8 * kChunkValues / width, 1, patch.height);
  const std::size_t values = std::min(kChunkValues, session.slab_values());
  const std::size_t steps =
      std::clamp<std::size_t>(values / (width * height), 1, stream.shape().steps);
  return layout.place(steps, layout.one_member(), height, width);
}

Slab cut_patch(const Slab& slab, std::size_t cells, const Patch& patch, double fill) {
  Slab values;
  values.reserve(slab.size() / cells * patch.width * patch.height);
  for (std::size_t row = patch.position; row < slab.size(); row += cells) {
    for (std::size_t i = row; i < row + patch.width * patch.height; ++i) {
      values.push_back(std::isnan(slab[i]) ? fill : slab[i]);
    }
  }
  return values;
}

}  // namespace

NcWriter::NcWriter(const std::string& path) : file_(create_file(path)) {}

void NcWriter::add_dimension(const std::string& name, std::size_t length) {
  int id = 0;
  file_.check(nc_def_dim(file_.id(), name.c_str(), length, &id));
}

void NcWriter::add_global_attributes(const NcAttributes& attributes) {
  add_attributes(NC_GLOBAL, attributes);
}

void NcWriter::add_attributes(int variable, const NcAttributes& attributes) {
  for (const auto& [name, values] : attributes) {
    if (const auto* reals = std::get_if<std::vector<double>>(&values)) {
      file_.check(nc_put_att_double(file_.id(), variable, name.c_str(), NC_DOUBLE, reals->size(),
                                    reals->data()));
    } else if (const auto* integers = std::get_if<std::vector<int>>(&values)) {
      file_.check(nc_put_att_int(file_.id(), variable, name.c_str(), NC_INT, integers->size(),
                                 integers->data()));
    } else {
      std::string text;
      for (const std::string& line : std::get<std::vector<std::string>>(values)) {
        text += (text.empty() ? "" : "\n") + line;
      }
      file_.check(nc_put_att_text(file_.id(), variable, name.c_str(), text.size(), text.data()));
    }
  }
}

int NcWriter::define(const std::string& name, const std::vector<std::string>& dimensions, int type,
                     const NcAttributes& attributes) {
  std::vector<int> ids(dimensions.size());
  for (std::size_t d = 0; d < ids.size(); ++d) {
    file_.check(nc_inq_dimid(file_.id(), dimensions[d].c_str(), &ids[d]));
  }
  int id = 0;
  file_.check(
      nc_def_var(file_.id(), name.c_str(), type, static_cast<int>(ids.size()), ids.data(), &id));
  add_attributes(id, attributes);
  return id;
}

void NcWriter::add_variable(const std::string& name, std::vector<std::string> dimensions,
                            const NcAttributes& attributes, const NcValues& values) {
  const std::size_t count = std::visit([](const auto& vector) { return vector.size(); }, values);
  check_room(file_.path(), count * sizeof(double));
  if (const auto* reals = std::get_if<std::vector<double>>(&values)) {
    const int id = define(name, dimensions, NC_DOUBLE, attributes);
    file_.check(nc_put_var_double(file_.id(), id, reals->data()));
  } else if (const auto* integers = std::get_if<std::vector<int>>(&values)) {
    const int id = define(name, dimensions, NC_INT, attributes);
    file_.check(nc_put_var_int(file_.id(), id, integers->data()));
  } else {
    const auto& strings = std::get<std::vector<std::string>>(values);
    std::size_t width = 1;
    for (const std::string& text : strings) width = std::max(width, text.size());
    std::string characters;
    for (const std::string& text : strings)
      characters += text + std::string(width - text.size(), '\0');
    dimensions.push_back(name + "_length");
    add_dimension(dimensions.back(), width);
    const int id = define(name, dimensions, NC_CHAR, attributes);
    file_.check(nc_put_var_text(file_.id(), id, characters.data()));
  }
}

void NcWriter::add_stream(Session& session, const std::string& name,
                          const std::vector<std::string>& dimensions, std::size_t cell_rank,
                          const std::string& type, const NcAttributes& attributes,
                          const Stream& stream) {
  const int real_type = type == "float" ? NC_FLOAT : NC_DOUBLE;
  const int stored = type == "int" ? NC_INT : real_type;
  const double fill = stored == NC_INT ? NC_FILL_INT : kRealFill;
  const int id = define(name, dimensions, stored, attributes);
  file_.check(nc_put_att_double(file_.id(), id, "_FillValue", stored, 1, &fill));
  const Layout layout{file_.variable(name).shape, cell_rank};
  const Indices chunks = choose_chunks(session, stream, layout);
  file_.check(nc_def_var_chunking(file_.id(), id, NC_CHUNKED, chunks.data()));
  file_.check(nc_def_var_deflate(file_.id(), id, 1, 1, 1));
  const std::size_t cache = session.memory / 8;
  std::size_t cached = 0;
  file_.check(nc_set_var_chunk_cache(file_.id(), id, cache, kWriteCacheSlots, 1));

  // Reading and writing both call NetCDF-C, so they take turns on this thread.
  const std::size_t steps = stream.shape().steps;
  const auto write_tile = [&](const Indices& cells, const Reader& reader, std::size_t member,
                              double share) {
    const std::vector<Patch> patches = find_patches(cells, layout.shape.back());
    const std::size_t length = std::min(session.slab_steps(reader), chunks.front());
    for (std::size_t first = 0; first < steps; first += length) {
      session.poll();
      Indices part = sequence(std::min(length, steps - first));
      for (std::size_t& step : part) step += first;
      const Slab slab = reader.fetch(part, member)();
      const std::size_t bytes = slab.size() * sizeof(double);
      check_room(file_.path(), cached + bytes);
      cached = std::min(cached + bytes, cache);
      for (const Patch& patch : patches) {
        const Indices start =
            layout.place(first, layout.member_position(member), patch.row, patch.column);
        const Indices count =
            layout.place(part.size(), layout.one_member(), patch.height, patch.width);
        file_.check(nc_put_vara_double(file_.id(), id, start.data(), count.data(),
                                       cut_patch(slab, cells.size(), patch, fill).data()));
      }
      session.done += share * static_cast<double>(part.size()) / static_cast<double>(steps);
    }
  };
  session.done = 0;
  for_each_tile(session, stream, 0, write_tile);
  file_.check(nc_sync(file_.id()));
}

}  // namespace finerain
