#include "neural/tiles.h"

#include <algorithm>

namespace finerain::neural {
namespace {

// The fewest tiles that overlap by `overlap`, evenly spaced.
std::vector<std::int64_t> tile_starts(std::int64_t size, std::int64_t side, std::int64_t overlap) {
  const std::int64_t stride = std::max<std::int64_t>(side - overlap, 1);
  const std::int64_t gaps = (size - side + stride - 1) / stride;
  std::vector<std::int64_t> starts{0};
  for (std::int64_t gap = 1; gap <= gaps; ++gap) starts.push_back(gap * (size - side) / gaps);
  return starts;
}

// Rises from near 0 at both ends, slowly at first: a network is least sure at its edges.
Tensor ramp(std::int64_t pixels, std::int64_t overlap, const at::TensorOptions& options) {
  const Tensor distance = at::arange(pixels, options) + 0.5;
  return (distance.minimum(distance.flip(0)) / overlap).clamp_max(1).square();
}

}  // namespace

Tiling::Tiling(const Tensor& needed, std::int64_t side, std::int64_t space)
    : columns_(needed.size(3)),
      rows_(needed.size(2)),
      width_(std::min(side, columns_)),
      height_(std::min(side, rows_)) {
  const std::int64_t overlap = (side + 5) / 6;
  const at::TensorOptions options = needed.options().dtype(at::kFloat);
  weights_ = ramp(height_ * space, overlap * space, options).unsqueeze(1) *
             ramp(width_ * space, overlap * space, options);
  totals_ = at::zeros({1, 1, rows_ * space, columns_ * space}, options);
  for (const std::int64_t y : tile_starts(rows_, height_, overlap)) {
    for (const std::int64_t x : tile_starts(columns_, width_, overlap)) {
      if (!cut(needed, {x, y}).any().item<bool>()) continue;
      tiles_.push_back({x, y});
      cut(totals_, tiles_.back()).add_(weights_);
    }
  }
  totals_.clamp_min_(1e-30);
}

Tensor Tiling::cut(const Tensor& maps, const Tile& tile) const {
  const std::int64_t unit = maps.size(3) / columns_;
  return maps.narrow(2, tile.y * unit, height_ * unit).narrow(3, tile.x * unit, width_ * unit);
}

Tensor Tiling::apply(std::int64_t channels, const std::function<Tensor(const Cut&)>& work) const {
  const Tensor sums = at::zeros({1, channels, totals_.size(2), totals_.size(3)}, totals_.options());
  for (const Tile& tile : tiles_) {
    cut(sums, tile).addcmul_(work([&](const Tensor& maps) { return cut(maps, tile); }), weights_);
  }
  return sums.div_(totals_);
}

}  // namespace finerain::neural
