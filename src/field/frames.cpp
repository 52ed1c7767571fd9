#include "field/frames.h"

#include <algorithm>
#include <list>
#include <utility>

namespace finerain {
namespace {

// A block and both its neighbours.
constexpr std::size_t kFewestBlocks = 3;
constexpr std::size_t kMostBlocks = 1024;

class ComputedStream : public Stream {
 public:
  ComputedStream(Shape shape, std::size_t block_steps, std::size_t room, BlockMaker make)
      : Stream(shape), block_steps_(block_steps), room_(room), make_(std::move(make)) {}

  [[nodiscard]] std::size_t tile_of(std::size_t /*cell*/) const override { return 0; }

  [[nodiscard]] Reader open(const Indices& cells) const override {
    return {cells.size(), [this, cells](const Indices& steps, std::size_t member) -> PendingSlab {
              auto slab = std::make_shared<Slab>();
              slab->reserve(cells.size() * steps.size());
              for (const std::size_t step : steps) {
                const std::shared_ptr<const Frames> frames = find(step / block_steps_, member);
                const float* frame = &(*frames)[step % block_steps_ * shape().cells];
                for (const std::size_t cell : cells) slab->push_back(frame[cell]);
              }
              return [slab] { return std::move(*slab); };
            }};
  }

 private:
  struct Entry {
    std::size_t block;
    std::size_t member;
    std::shared_ptr<const Frames> frames;
  };

  std::shared_ptr<const Frames> find(std::size_t block, std::size_t member) const {
    const auto found = std::find_if(recent_.begin(), recent_.end(), [&](const Entry& entry) {
      return entry.block == block && entry.member == member;
    });
    if (found != recent_.end()) {
      recent_.splice(recent_.begin(), recent_, found);
    } else {
      Frames frames = make_(block, member, [&](std::size_t other) { return find(other, member); });
      recent_.push_front({block, member, std::make_shared<const Frames>(std::move(frames))});
      if (recent_.size() > room_) recent_.pop_back();
    }
    return recent_.front().frames;
  }

  std::size_t block_steps_;
  std::size_t room_;
  BlockMaker make_;
  mutable std::list<Entry> recent_;
};

}  // namespace

FrameReader::FrameReader(Session& session, const Stream& stream, const Indices& cells)
    : session_(&session), cells_(cells.size()) {
  for (Indices& tile : split_into_tiles(stream, cells, session.tile_cells())) {
    Reader reader = stream.open(tile);
    for (std::size_t& cell : tile) {
      cell = std::lower_bound(cells.begin(), cells.end(), cell) - cells.begin();
    }
    tiles_.push_back({std::move(tile), std::move(reader)});
  }
}

template <typename Value>
std::vector<Value> FrameReader::read(std::size_t first, std::size_t count,
                                     std::size_t member) const {
  std::vector<Value> frames(cells_ * count);
  Indices steps = sequence(count);
  for (std::size_t& step : steps) step += first;
  for (const Tile& tile : tiles_) {
    scan(*session_, tile.reader, steps, member, [&](std::size_t step, const double* values) {
      Value* frame = &frames[step * cells_];
      for (const std::size_t position : tile.positions) {
        frame[position] = static_cast<Value>(*values++);
      }
    });
  }
  return frames;
}

template std::vector<float> FrameReader::read(std::size_t, std::size_t, std::size_t) const;
template std::vector<double> FrameReader::read(std::size_t, std::size_t, std::size_t) const;

StreamPtr computed_stream(Session& session, Shape shape, std::size_t block_steps, BlockMaker make) {
  session.computes_maps = true;
  // Computing a block again costs far more than reading one, so the cache gets a larger budget.
  const std::size_t fitting = 4 * session.memory / (shape.cells * block_steps * sizeof(float));
  return std::make_unique<ComputedStream>(
      shape, block_steps, std::clamp(fitting, kFewestBlocks, kMostBlocks), std::move(make));
}

}  // namespace finerain
