#include "neural/tiles.h"

#include <algorithm>

namespace finerain::neural {
namespace {

// More would leave a processor's cache, and gains nothing on a card.
constexpr std::int64_t kProcessorPixels = 1 << 15;
constexpr std::int64_t kCardPixels = 1 << 22;
constexpr std::int64_t kFewestPixels = 1 << 8;

// The fewest tiles that overlap by `overlap`, evenly spaced.
std::vector<std::int64_t> tile_starts(std::int64_t size, std::int64_t side, std::int64_t overlap) {
  const std::int64_t stride = std::max<std::int64_t>(side - overlap, 1);
  const std::int64_t gaps = (size - side + stride - 1) / stride;
  std::vector<std::int64_t> starts{0};
  for (std::int64_t gap = 1; gap <= gaps; ++gap) starts.push_back(gap * (size - side) / gaps);
  return starts;
}

// Rises from near 0 at both ends, slowly at first: a network is least sure at its edges.
Tensor ramp(std::int64_t pixels, std::int64_t overlap) {
  const Tensor distance = at::arange(pixels, at::kFloat) + 0.5;
  return (distance.minimum(distance.flip(0)) / overlap).clamp_max(1).square();
}

}  // namespace

Room room_on(at::Device device, std::int64_t pixel_bytes) {
  return {device, std::min(device_memory(device) / pixel_bytes,
                           device.is_cpu() ? kProcessorPixels : kCardPixels)};
}

void with_room(const Context& context, Room& room, const std::function<void()>& work) {
  for (;; room.pixels /= 2) {
    try {
      with_torch(context, work);
      return;
    } catch (const OutOfDeviceMemory&) {
      if (room.pixels <= kFewestPixels) throw;
    }
  }
}

Tiling::Tiling(const Tensor& needed, std::int64_t side, std::int64_t space, const Room& room)
    : samples_(needed.size(0)),
      columns_(needed.size(3)),
      rows_(needed.size(2)),
      width_(std::min(side, columns_)),
      height_(std::min(side, rows_)) {
  const std::int64_t overlap = (side + 5) / 6;
  const Tensor weights =
      ramp(height_ * space, overlap * space).unsqueeze(1) * ramp(width_ * space, overlap * space);
  weights_ = to_tensor(to_vector(weights), weights.sizes(), room.device);
  totals_ = at::zeros({samples_, 1, rows_ * space, columns_ * space}, weights_.options());

  const Tensor on_host = needed.cpu() != 0;
  std::vector<Tile> tiles;
  std::vector<Tensor> needs;
  for (const std::int64_t y : tile_starts(rows_, height_, overlap)) {
    for (const std::int64_t x : tile_starts(columns_, width_, overlap)) {
      const Tensor need = cut(on_host, {x, y}).flatten(1).any(1);
      if (!need.any().item<bool>()) continue;
      tiles.push_back({x, y});
      needs.push_back(need);
    }
  }
  const auto count = static_cast<std::int64_t>(tiles.size());
  const std::int64_t most = std::max<std::int64_t>(room.pixels / samples_ / weights.numel(), 1);
  for (std::int64_t first = 0; first < count; first += most) {
    const std::int64_t size = std::min(most, count - first);
    const Tensor need = at::cat(at::TensorList(needs).slice(first, size));
    groups_.push_back({{tiles.begin() + first, tiles.begin() + first + size},
                       to_tensor(to_vector(need), {-1, 1, 1, 1}, room.device)});
    add(groups_.back(), groups_.back().needed * weights_, totals_);
  }
  totals_.clamp_min_(1e-30);
}

Tensor Tiling::cut(const Tensor& maps, const Tile& tile) const {
  if (maps.size(2) * maps.size(3) == 1) return maps;
  const std::int64_t unit = maps.size(3) / columns_;
  return maps.narrow(2, tile.y * unit, height_ * unit).narrow(3, tile.x * unit, width_ * unit);
}

// Tile by tile, since a card's scattered sums come in no fixed order.
void Tiling::add(const Group& group, const Tensor& weighted, const Tensor& sums) const {
  const std::vector<Tensor> parts = weighted.split(samples_);
  for (std::size_t i = 0; i < parts.size(); ++i) cut(sums, group.tiles[i]).add_(parts[i]);
}

Tensor Tiling::apply(std::int64_t channels, const std::function<Tensor(const Cut&)>& work) const {
  const Tensor sums =
      at::zeros({samples_, channels, totals_.size(2), totals_.size(3)}, totals_.options());
  for (const Group& group : groups_) {
    const Tensor result = work([&](const Tensor& maps) {
      std::vector<Tensor> parts;
      parts.reserve(group.tiles.size());
      for (const Tile& tile : group.tiles) {
        parts.push_back(cut(maps, tile).expand({samples_, -1, -1, -1}));
      }
      return at::cat(parts);
    });
    add(group, result * (group.needed * weights_), sums);
  }
  return sums.div_(totals_);
}

}  // namespace finerain::neural
