#pragma once

#include "neural/torch.h"

namespace finerain::neural {

// Where networks run, and how many pixels go through one at once. At least a tile of each sample
// does.
struct Room {
  at::Device device;
  std::int64_t pixels;
};

// The room for networks that take about `pixel_bytes` for each pixel.
Room room_on(at::Device device, std::int64_t pixel_bytes);

// Runs `work` as with_torch() does. Whenever a card's memory runs out, it halves the room and
// starts again.
void with_room(const Context& context, Room& room, const std::function<void()>& work);

// Covers maps with overlapping tiles of whole cells, and blends what a network makes of each.
// Blending every call of the network, not its finished samples, leaves no seam and blurs nothing.
class Tiling {
 public:
  // Cuts some tiles out of any maps of the samples, on cells, on pixels or of one value, as a
  // batch.
  using Cut = std::function<Tensor(const Tensor&)>;

  // `needed` is [sample, 1, rows, columns], best on the processor. A sample's tiles where it is all
  // 0 come back as 0, and cost nothing unless another sample needs them.
  Tiling(const Tensor& needed, std::int64_t side, std::int64_t space, const Room& room);

  // `work` gives `channels` maps on the tiles' pixels.
  [[nodiscard]] Tensor apply(std::int64_t channels,
                             const std::function<Tensor(const Cut&)>& work) const;

 private:
  struct Tile {
    std::int64_t x, y;
  };
  // Tiles that go through a network together.
  struct Group {
    std::vector<Tile> tiles;
    Tensor needed;  // 1 or 0 for each tile and sample.
  };

  [[nodiscard]] Tensor cut(const Tensor& maps, const Tile& tile) const;
  void add(const Group& group, const Tensor& weighted, const Tensor& sums) const;

  std::int64_t samples_, columns_, rows_;
  std::int64_t width_, height_;
  std::vector<Group> groups_;
  Tensor weights_;
  Tensor totals_;
};

}  // namespace finerain::neural
