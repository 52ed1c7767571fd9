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

// The frames of one block of steps of one member.
using BlockLookup = std::function<std::shared_ptr<const Frames>(std::size_t block)>;
// Makes them, on the calling thread. It may look up the member's other blocks, but not in a circle.
using BlockMaker =
    std::function<Frames(std::size_t block, std::size_t member, const BlockLookup& others)>;

// A stream whose values are computed `block_steps` at a time. Recent blocks are kept.
StreamPtr computed_stream(Session& session, Shape shape, std::size_t block_steps, BlockMaker make);

}  // namespace finerain
