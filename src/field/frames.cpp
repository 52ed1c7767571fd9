#include "field/frames.h"

#include <algorithm>
#include <cstdint>
#include <list>
#include <map>
#include <optional>
#include <set>
#include <utility>

namespace finerain {
namespace {

// A block and both its neighbours.
constexpr std::size_t kFewestBlocks = 3;
constexpr std::size_t kMostBlocks = 1024;

class ComputedStream : public Stream {
 public:
  ComputedStream(Shape shape, std::size_t block_steps, std::size_t room, BlockMaker maker)
      : Stream(shape),
        block_steps_(block_steps),
        blocks_((shape.steps + block_steps - 1) / block_steps),
        room_(room),
        maker_(std::move(maker)) {}

  [[nodiscard]] std::size_t tile_of(std::size_t /*cell*/) const override { return 0; }

  [[nodiscard]] Reader open(const Indices& cells) const override {
    return {cells.size(), [this, cells](const Indices& steps, std::size_t member) -> PendingSlab {
              auto slab = std::make_shared<Slab>();
              slab->reserve(cells.size() * steps.size());
              note_order(steps, member);
              for (const std::size_t step : steps) {
                const std::shared_ptr<const Frames> frames =
                    find(step / block_steps_, member, steps);
                const float* frame = &(*frames)[step % block_steps_ * shape().cells];
                for (const std::size_t cell : cells) slab->push_back(frame[cell]);
              }
              return [slab] { return std::move(*slab); };
            }};
  }

 private:
  // By place, which counts through the blocks and then the members. Null for one still to be made.
  using Blocks = std::map<std::size_t, std::shared_ptr<const Frames>>;

  std::shared_ptr<const Frames> kept(std::size_t place) const {
    const auto found = std::find_if(recent_.begin(), recent_.end(),
                                    [&](const auto& entry) { return entry.first == place; });
    if (found == recent_.end()) return nullptr;
    recent_.splice(recent_.begin(), recent_, found);
    return found->second;
  }

  Indices needs(std::size_t place) const {
    Indices places = maker_.needs(place % blocks_);
    for (std::size_t& other : places) other += place - place % blocks_;
    return places;
  }

  void want(std::size_t place, Blocks& wanted) const {
    const auto [entry, is_new] = wanted.try_emplace(place, kept(place));
    if (!is_new || entry->second) return;
    for (const std::size_t other : needs(place)) want(other, wanted);
  }

  // Makes the wanted blocks whose inputs are there. False if there was none to make.
  bool make_ready(Blocks& wanted) const {
    std::vector<BlockOrder> orders;
    for (const auto& [place, frames] : wanted) {
      if (frames) continue;
      BlockOrder order{place % blocks_, place / blocks_, {}};
      for (const std::size_t other : needs(place)) order.inputs.push_back(wanted.at(other));
      if (std::count(order.inputs.begin(), order.inputs.end(), nullptr) == 0) {
        orders.push_back(std::move(order));
      }
    }
    if (orders.empty()) return false;
    std::vector<Frames> made = maker_.make(orders);
    for (std::size_t i = 0; i < orders.size(); ++i) {
      const std::size_t place = orders[i].member * blocks_ + orders[i].block;
      wanted[place] = std::make_shared<const Frames>(std::move(made.at(i)));
      recent_.emplace_front(place, wanted[place]);
      if (recent_.size() > room_) recent_.pop_back();
    }
    return true;
  }

  void note_order(const Indices& steps, std::size_t member) const {
    if (steps.empty()) return;
    if (last_ && (last_->first == steps[0]) != (last_->second == member)) {
      order_ = last_->second == member ? Order::kMemberByMember : Order::kStepByStep;
    }
    last_ = {steps[0], member};
  }

  // The places that the reader is likely to want, from this one on. Until its order shows, those
  // are the `steps` that it has asked for, in the later members too.
  Indices ahead(std::size_t block, std::size_t member, const Indices& steps) const {
    const std::size_t members = shape().members;
    const std::size_t most = std::clamp<std::size_t>(room_ / (kFewestBlocks + 1), 1, maker_.batch);
    Indices places{member * blocks_ + block};
    if (most == 1) return places;
    if (order_ == Order::kMemberByMember) {
      while (places.size() < most && places.back() + 1 < members * blocks_) {
        places.push_back(places.back() + 1);
      }
      return places;
    }
    std::set<std::size_t> span;
    for (const std::size_t step : steps) span.insert(step / block_steps_);
    const std::size_t width = *span.rbegin() - *span.begin() + 1;
    const std::size_t shifts = order_ == Order::kUnknown ? 1 : blocks_;
    for (std::size_t shift = 0; shift < shifts; shift += width) {
      for (std::size_t other = shift > 0 ? 0 : member; other < members; ++other) {
        for (const std::size_t own : span) {
          if (places.size() == most) return places;
          const std::size_t place = other * blocks_ + own + shift;
          if (own + shift < blocks_ && (shift > 0 || place > places[0])) places.push_back(place);
        }
      }
    }
    return places;
  }

  std::shared_ptr<const Frames> find(std::size_t block, std::size_t member,
                                     const Indices& steps) const {
    const std::size_t place = member * blocks_ + block;
    if (auto frames = kept(place)) return frames;
    Blocks wanted;
    for (const std::size_t at : ahead(block, member, steps)) want(at, wanted);
    while (make_ready(wanted)) {
    }
    return wanted[place];
  }

  enum class Order : std::uint8_t { kUnknown, kMemberByMember, kStepByStep };

  std::size_t block_steps_;
  std::size_t blocks_;
  std::size_t room_;
  BlockMaker maker_;
  mutable std::list<std::pair<std::size_t, std::shared_ptr<const Frames>>> recent_;
  // The first step and the member of the last fetch.
  mutable std::optional<std::pair<std::size_t, std::size_t>> last_;
  mutable Order order_ = Order::kUnknown;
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

StreamPtr computed_stream(Session& session, Shape shape, std::size_t block_steps,
                          BlockMaker maker) {
  session.computes_maps = true;
  // Computing a block again costs far more than reading one, so the cache gets a larger budget.
  const std::size_t fitting = 4 * session.memory / (shape.cells * block_steps * sizeof(float));
  return std::make_unique<ComputedStream>(
      shape, block_steps, std::clamp(fitting, kFewestBlocks, kMostBlocks), std::move(maker));
}

}  // namespace finerain
