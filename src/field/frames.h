#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "field/stream.h"

// Streams for work that needs whole maps at once, where other consumers take a tile of cells.

namespace finerain {

// Values on cells x steps, cells fastest, with NaN for missing ones.
using Frames = std::vector<float>;

// Reads the same cells at any steps. It must not outlive the stream or the session.
class FrameReader {
 public:
  // `cells` ascend.
  FrameReader(Session& session, const Stream& stream, const Indices& cells);
  FrameReader(Session& session, const Stream& stream)
      : FrameReader(session, stream, sequence(stream.shape().cells)) {}

  // `Value` is float or double.
  template <typename Value = float>
  [[nodiscard]] std::vector<Value> read(std::size_t first, std::size_t count,
                                        std::size_t member = 0) const;

 private:
  struct Tile {
    Indices positions;
    Reader reader;
  };

  Session* session_;
  std::size_t cells_;
  std::vector<Tile> tiles_;
};

// One block of steps of one member, to be made.
struct BlockOrder {
  std::size_t block;
  std::size_t member;
  // The member's blocks that BlockMaker::needs names, in that order.
  std::vector<std::shared_ptr<const Frames>> inputs;
};

struct BlockMaker {
  // Gives the frames of each order, on the calling thread.
  std::function<std::vector<Frames>(const std::vector<BlockOrder>&)> make;
  // How many blocks are worth making at once. Those that follow the one asked for, in the
  // reader's order, are made with it.
  std::size_t batch = 1;
  // The other blocks that one is made from, but not in a circle.
  std::function<Indices(std::size_t block)> needs = [](std::size_t) { return Indices(); };
};

// A stream whose values are computed `block_steps` at a time. Recent blocks are kept.
StreamPtr computed_stream(Session& session, Shape shape, std::size_t block_steps, BlockMaker maker);

}  // namespace finerain
