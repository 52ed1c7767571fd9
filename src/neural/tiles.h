#pragma once

#include "neural/torch.h"

namespace finerain::neural {

// Covers a map with overlapping tiles of whole cells, and blends what a network makes of each.
// Blending every call of the network, not its finished samples, leaves no seam and blurs nothing.
class Tiling {
 public:
  // Cuts the tile out of any maps of the same area, on cells or on pixels.
  using Cut = std::function<Tensor(const Tensor&)>;

  // `needed` is [1, 1, rows, columns]. Tiles where it is all 0 are left out, and come back as 0.
  Tiling(const Tensor& needed, std::int64_t side, std::int64_t space);

  // `work` gives `channels` maps on a tile's pixels.
  [[nodiscard]] Tensor apply(std::int64_t channels,
                             const std::function<Tensor(const Cut&)>& work) const;

 private:
  struct Tile {
    std::int64_t x, y;
  };

  [[nodiscard]] Tensor cut(const Tensor& maps, const Tile& tile) const;

  std::int64_t columns_, rows_;
  std::int64_t width_, height_;
  std::vector<Tile> tiles_;
  Tensor weights_;
  Tensor totals_;
};

}  // namespace finerain::neural
