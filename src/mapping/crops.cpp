#include "mapping/crops.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/table.h"

namespace finerain {
namespace {

using Offset = std::ptrdiff_t;

constexpr std::size_t kLeastSpot = 8;

struct Box {
  Offset x, y, nx, ny;
};

Offset offset(std::size_t size) { return static_cast<Offset>(size); }

std::size_t spot_side(std::size_t space) { return (kLeastSpot + space - 1) / space * space; }

Indices cells_in(const Box& box, std::size_t width) {
  Indices cells;
  for (Offset y = box.y; y < box.y + box.ny; ++y) {
    for (Offset x = box.x; x < box.x + box.nx; ++x) cells.push_back(y * width + x);
  }
  return cells;
}

// Appends a box of a map, of which only `bounds` counts. There may be no map.
void append_box(const float* map, std::size_t width, const Box& bounds, const Box& box,
                Frames& out) {
  out.resize(out.size() + box.nx * box.ny, kNoValue);
  float* const start = out.data() + out.size() - box.nx * box.ny;
  const Offset left = std::max(box.x, bounds.x);
  const Offset right = std::min(box.x + box.nx, bounds.x + bounds.nx);
  if (map == nullptr || left >= right) return;
  for (Offset y = std::max(box.y, bounds.y); y < std::min(box.y + box.ny, bounds.y + bounds.ny);
       ++y) {
    const float* row = map + y * offset(width);
    std::copy(row + left, row + right, start + (y - box.y) * box.nx + (left - box.x));
  }
}

// Applies one of the square's eight symmetries to the maps from `first` on.
void turn(Frames& maps, std::size_t first, std::size_t side, std::size_t symmetry) {
  for (float* map = maps.data() + first; map < maps.data() + maps.size(); map += side * side) {
    if ((symmetry & 1U) != 0) std::reverse(map, map + side * side);
    for (std::size_t y = 0; (symmetry & 2U) != 0 && y < side; ++y) {
      std::reverse(map + y * side, map + (y + 1) * side);
    }
    for (std::size_t y = 0; (symmetry & 4U) != 0 && y < side; ++y) {
      for (std::size_t x = 0; x < y; ++x) std::swap(map[y * side + x], map[x * side + y]);
    }
  }
}

// Reverses the order of the maps from `first` on.
void reverse_maps(Frames& maps, std::size_t first, Offset size) {
  const auto start = maps.begin() + offset(first);
  std::reverse(start, maps.end());
  for (auto map = start; map < maps.end(); map += size) std::reverse(map, map + size);
}

// A storm seen from a moving frame, or backwards, is much like another storm in another wind.
struct Motion {
  Offset x = 0;  // Pixels a fine step.
  Offset y = 0;
  bool is_backwards = false;
};

// Up to about a cell in a coarse step.
Motion draw_motion(const CropShape& shape, const CropScale& scale, Random& random) {
  const Offset most = std::clamp<Offset>(offset((scale.space + scale.time / 2) / scale.time), 1, 3);
  const auto speed = [&] { return offset(random.below(2 * most + 1)) - most; };
  return {speed(), speed(), shape.before == shape.after && random.uniform() < 0.5};
}

// The start of a crop that covers `spot` and stays inside `size`, or covers all of it, give or
// take `slack`.
Offset place(Offset spot, Offset crop, Offset size, Offset slack, Random& random) {
  const Offset start =
      std::clamp(spot - offset(random.below(crop)), std::min<Offset>(size - crop, 0),
                 std::max<Offset>(size - crop, 0));
  return start + offset(random.below(slack + 1)) - slack / 2;
}

}  // namespace

CropPool::CropPool(Session& session, const Archive& archive, const std::vector<Piece>& pieces,
                   std::uint64_t seed, std::size_t round)
    : session_(session), archive_(archive), pieces_(pieces), seed_(seed) {
  enter_round(round);
}

void CropPool::read_ahead(std::size_t round) {
  ahead_ = std::make_unique<CropPool>(session_, archive_, pieces_, seed_, round);
}

CropPool::Held CropPool::load(const Piece& piece) const {
  const Event& event = archive_.events.at(piece.event);
  const Refinement& whole = event.refinement;
  Held held{&piece, {whole.space, whole.time, piece.nx, piece.ny}, {}, {}};
  const auto read = [&](const Stream& stream, const Indices& cells, std::size_t time) {
    Frames frames =
        FrameReader(session_, stream, cells).read(piece.first / time, piece.steps / time);
    if (archive_.is_rain) clean_rain(frames);
    for (float& value : frames)
      value = std::isinf(value) ? kNoValue : std::min(value, archive_.cap);
    return frames;
  };
  const Indices pixels =
      cells_in({offset(piece.x), offset(piece.y), offset(piece.nx), offset(piece.ny)}, whole.nx);
  const Indices cells = cells_in({offset(piece.x / whole.space), offset(piece.y / whole.space),
                                  offset(held.grid.columns()), offset(held.grid.rows())},
                                 whole.columns());
  for (const StreamPtr& stream : event.fine) held.fine.push_back(read(*stream, pixels, 1));
  for (const StreamPtr& stream : event.coarse) {
    held.coarse.push_back(read(*stream, cells, whole.time));
  }
  return held;
}

// Weights come from the coarse rain alone, so the fine rain that goes with it is a fair sample.
void CropPool::add_spots(const Held& held) {
  const Refinement& grid = held.grid;
  const std::size_t side = spot_side(grid.space);
  const Refinement spots{side / grid.space, 1, grid.columns(), grid.rows()};
  double total = spots_.empty() ? 0 : spots_.back().weight_so_far;
  for (std::size_t step = held.piece->from; step + grid.time <= held.piece->to; step += grid.time) {
    Frames cells;
    append_means(grid, &held.fine[0][step * grid.pixels()], cells);
    for (std::size_t cell = 0; archive_.is_rain && !held.coarse.empty() && cell < cells.size();
         ++cell) {
      if (std::isnan(cells[cell])) continue;
      cells[cell] = held.coarse[0][step / grid.time * cells.size() + cell];
    }
    Frames means;
    append_means(spots, cells.data(), means);
    for (std::size_t spot = 0; spot < means.size(); ++spot) {
      if (archive_.is_rain ? !(means[spot] > 0) : std::isnan(means[spot])) continue;
      total += archive_.is_rain ? std::sqrt(means[spot]) : 1;
      spots_.push_back({static_cast<std::uint32_t>(held_.size()),
                        static_cast<std::uint32_t>(spot % spots.columns() * side),
                        static_cast<std::uint32_t>(spot / spots.columns() * side),
                        static_cast<std::uint32_t>(step), total});
    }
  }
}

void CropPool::enter_round(std::size_t round) {
  if (holds_all_ || round == round_) return;
  round_ = round;
  if (const auto ready = std::move(ahead_); ready && ready->round_ == round) {
    held_ = std::move(ready->held_);
    spots_ = std::move(ready->spots_);
    return;
  }
  held_.clear();
  spots_.clear();
  Indices order = sequence(pieces_.size());
  Random random(seed_, round);
  for (std::size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[random.below(i)]);
  std::size_t bytes = 0;
  for (const std::size_t index : order) {
    const Piece& piece = pieces_[index];
    const std::size_t variables = archive_.events.at(piece.event).fine.size();
    const std::size_t size = variables * piece.nx * piece.ny * piece.steps * sizeof(float);
    if (!held_.empty() && bytes + size > archive_.memory) return;
    Held held = load(piece);
    const std::size_t before = spots_.size();
    add_spots(held);
    if (spots_.size() == before) continue;
    held_.push_back(std::move(held));
    bytes += size;
  }
  holds_all_ = round == 0;
}

CropPool::WetValues CropPool::wet_values() const {
  float largest = 0;
  double sum = 0;
  double count = 0;
  for (const Held& held : held_) {
    for (std::size_t i = held.piece->from * held.grid.pixels();
         i < held.piece->to * held.grid.pixels(); ++i) {
      if (!(held.fine[0][i] > 0)) continue;
      sum += held.fine[0][i];
      largest = std::max(largest, held.fine[0][i]);
      ++count;
    }
  }
  return count > 0 ? WetValues{sum / count, largest} : WetValues{1, 1};
}

Crops CropPool::draw(const CropShape& shape, std::size_t count, Random& random) const {
  const Refinement& own = held_.at(0).grid;
  const CropScale scale = shape.scales.empty() ? CropScale{own.space, own.time, shape.side}
                                               : shape.scales[random.below(shape.scales.size())];
  Crops crops{count, 0, 0, scale.space, {}, {}, {}, {}, {}};
  for (const Piece& piece : pieces_) {
    const Refinement grid{crops.space, 1, piece.nx, piece.ny};
    crops.columns = std::max(crops.columns, std::min(grid.columns(), scale.side));
    crops.rows = std::max(crops.rows, std::min(grid.rows(), scale.side));
  }
  if (shape.turns) crops.columns = crops.rows = std::max(crops.columns, crops.rows);
  for (std::size_t crop = 0; crop < count; ++crop) cut(shape, scale, random, crops);
  return crops;
}

// Where coarse cells are means of the fine, any shift of the cells and steps is a new example.
void CropPool::cut(const CropShape& shape, const CropScale& scale, Random& random,
                   Crops& crops) const {
  const Spot& spot = *std::lower_bound(
      spots_.begin(), spots_.end() - 1, random.uniform() * spots_.back().weight_so_far,
      [](const Spot& one, double weight) { return one.weight_so_far < weight; });
  const Held& held = held_[spot.held];
  const Piece& piece = *held.piece;
  const Refinement& grid = held.grid;
  const Offset space = offset(scale.space);
  const Offset time = offset(scale.time);
  const bool shifts = held.coarse.empty();
  const Offset unit = shifts ? 1 : space;
  const auto start = [&](std::size_t at, std::size_t cells, std::size_t size) {
    const std::size_t inside = std::min(at + random.below(spot_side(grid.space)), size - 1);
    return unit * place(offset(inside) / unit, offset(cells) * space / unit,
                        (offset(size) + unit - 1) / unit, shifts ? space - 1 : 0, random);
  };
  const Box cells{0, 0, offset(crops.columns), offset(crops.rows)};
  const Box box{start(spot.x, crops.columns, grid.nx), start(spot.y, crops.rows, grid.ny),
                cells.nx * space, cells.ny * space};
  const Offset shift = shifts ? offset(random.below(grid.time)) : 0;
  const Offset step = std::min(offset(spot.step) + shift, offset(piece.to) - time);

  const bool is_moved = shifts && shape.moved > 0 && random.uniform() < shape.moved;
  const Motion motion = is_moved ? draw_motion(shape, scale, random) : Motion();

  const auto append_fine = [&](const Frames& frames, Offset at, bool exists, Frames& out) {
    const Offset since = at - step - time / 2;
    append_box(exists ? &frames[at * grid.pixels()] : nullptr, grid.nx,
               {0, 0, offset(grid.nx), offset(grid.ny)},
               {box.x + motion.x * since, box.y + motion.y * since, box.nx, box.ny}, out);
  };
  const std::size_t ends[] = {crops.coarse.size(), crops.fine.size(), crops.flanks.size(),
                              crops.terrain.size()};
  Frames block;
  for (const Frames& frames : shifts ? held.fine : held.coarse) {
    for (Offset lag = -offset(shape.before); lag <= offset(shape.after); ++lag) {
      const Offset at = step + lag * time;
      const bool exists = at >= 0 && at + time <= offset(piece.steps);
      if (shifts && exists) {
        block.clear();
        for (Offset frame = at; frame < at + time; ++frame) append_fine(frames, frame, true, block);
        append_means(
            {scale.space, scale.time, crops.columns * scale.space, crops.rows * scale.space},
            block.data(), crops.coarse);
      } else {
        append_box(exists ? &frames[at / time * grid.cells()] : nullptr, grid.columns(),
                   {0, 0, offset(grid.columns()), offset(grid.rows())},
                   {box.x / space, box.y / space, cells.nx, cells.ny}, crops.coarse);
      }
    }
  }
  for (const Frames& frames : held.fine) {
    for (Offset frame = step; frame < step + time; ++frame) {
      append_fine(frames, frame, true, crops.fine);
    }
  }
  append_fine(held.fine[0], step - 1, step > offset(piece.from), crops.flanks);
  append_fine(held.fine[0], step + time, step + time < offset(piece.to), crops.flanks);
  const Event& event = archive_.events[piece.event];
  const std::size_t pixels = event.refinement.pixels();
  for (std::size_t first = 0; first == 0 || first < event.terrain.size(); first += pixels) {
    append_box(event.terrain.empty() || is_moved ? nullptr : &event.terrain[first],
               event.refinement.nx,
               {offset(piece.x), offset(piece.y), offset(piece.nx), offset(piece.ny)},
               {box.x + offset(piece.x), box.y + offset(piece.y), box.nx, box.ny}, crops.terrain);
  }
  crops.grain.push_back(event.grain);

  if (motion.is_backwards) {
    reverse_maps(crops.coarse, ends[0], cells.nx * cells.ny);
    reverse_maps(crops.fine, ends[1], box.nx * box.ny);
    reverse_maps(crops.flanks, ends[2], box.nx * box.ny);
  }

  if (!shape.turns) return;
  const std::size_t symmetry = random.below(8);
  turn(crops.coarse, ends[0], crops.columns, symmetry);
  turn(crops.fine, ends[1], box.nx, symmetry);
  turn(crops.flanks, ends[2], box.nx, symmetry);
  turn(crops.terrain, ends[3], box.nx, symmetry);
}

}  // namespace finerain
