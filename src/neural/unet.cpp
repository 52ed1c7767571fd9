#include "neural/unet.h"

#include <utility>

namespace finerain::neural {
namespace {

constexpr std::int64_t kWaves = 16;
// So that a trait is heard among the waves.
constexpr double kTraitGain = 3;

// Scales and shifts each channel by what the layer makes of the embedding.
Tensor modulate(const Tensor& x, const Linear& layer, const Tensor& embedding) {
  if (!layer) return x;
  const std::vector<Tensor> parts = layer(embedding).unsqueeze(2).unsqueeze(3).chunk(2, 1);
  return x * (parts[0] + 1) + parts[1];
}

Tensor pad_to_multiple(const Tensor& maps, std::int64_t side) {
  const auto lacking = [side](std::int64_t size) { return (side - size % side) % side; };
  return at::constant_pad_nd(maps, {0, lacking(maps.size(3)), 0, lacking(maps.size(2))});
}

}  // namespace

Tensor UNet::Block::operator()(const Tensor& x, const Tensor& embedding) const {
  const Tensor h = modulate(second_norm(first(at::silu(first_norm(x)))), modulation, embedding);
  return (skip ? skip(x) : x) + second(at::silu(h));
}

Linear UNet::make_modulation(const Scope& scope, std::int64_t channels) const {
  return shape_.embedding > 0 ? Linear(scope, shape_.embedding, 2 * channels, 0) : Linear();
}

std::vector<UNet::Block> UNet::make_blocks(const Scope& scope, std::int64_t in,
                                           std::int64_t out) const {
  std::vector<Block> blocks;
  for (std::int64_t block = 0; block < shape_.blocks; ++block, in = out) {
    const Scope own = scope / blocks.size();
    blocks.push_back(
        {GroupNorm(own / "first_norm", in, shape_.groups), Conv(own / "first", in, out, 3, 1.5),
         GroupNorm(own / "second_norm", out, shape_.groups),
         make_modulation(own / "modulation", out), Conv(own / "second", out, out, 3, 0),
         in == out ? Conv() : Conv(own / "skip", in, out, 1)});
  }
  return blocks;
}

UNet::UNet(const Scopes& scopes, UNetShape shape) : shape_(std::move(shape)) {
  const auto& [scope, ends] = scopes;
  const std::vector<std::int64_t>& widths = shape_.widths;
  if (shape_.embedding > 0) {
    first_embedding_ =
        Linear(ends / "first_embedding", 2 * kWaves + shape_.traits, shape_.embedding, 2);
    second_embedding_ = Linear(scope / "second_embedding", shape_.embedding, shape_.embedding, 2);
  }
  stem_ = Conv(ends / "stem", shape_.inputs, widths.at(0), shape_.patch + 2, 1, shape_.patch);
  for (std::size_t depth = 0; depth < widths.size(); ++depth) {
    const std::int64_t width = widths[depth];
    const Scope own = scope / "level" / depth;
    Level& level = levels_.emplace_back();
    level.down = make_blocks(own / "down", depth == 0 ? width : widths[depth - 1], width);
    if (!shape_.radii.empty()) {
      if (shape_.frames > 1) {
        level.temporal =
            std::make_unique<TemporalAttention>(own / "temporal", width, shape_.frames);
      }
      level.window =
          std::make_unique<WindowAttention>(own / "window", width, shape_.radii.at(depth));
      if (shape_.context_frames > 0) {
        level.cross = std::make_unique<CrossAttention>(own / "cross", width, shape_.context_frames);
      }
    }
    if (shape_.frames > 1)
      level.merge_frames = Conv(own / "merge_frames", shape_.frames * width, width, 1);
    if (depth + 1 < widths.size()) {
      level.from_below = Conv(own / "from_below", widths[depth + 1], width, 1);
    }
    const bool joins = shape_.joins_skips && level.from_below;
    // A network that joins its skips has nothing to join at the bottleneck.
    if (joins || !shape_.joins_skips) {
      level.up = make_blocks(own / "up", joins ? 2 * width : width, width);
    }
  }
  head_modulation_ = make_modulation(ends / "head_modulation", widths[0]);
  head_ = Conv(ends / "head", widths[0], shape_.outputs * shape_.patch * shape_.patch, 3, 0.02);
}

Tensor UNet::embed(const Tensor& level) const {
  const Tensor frequencies = (at::arange(kWaves, level.options()) * 0.25 - 2.5).exp();
  const Tensor phases = level.narrow(1, 0, 1) * frequencies;
  const Tensor waves = at::cat({phases.sin(), phases.cos(), level.slice(1, 1) * kTraitGain}, 1);
  return at::silu(second_embedding_(at::silu(first_embedding_(waves))));
}

Tensor UNet::operator()(const Tensor& x, const Tensor& level, const Tensor& context) const {
  const std::int64_t multiple = shape_.patch << (levels_.size() - 1);
  const Tensor embedding = shape_.embedding > 0 ? embed(level) : Tensor();
  const Tensor frames = context.defined() ? pad_to_multiple(context, multiple) : context;
  Tensor h = stem_(pad_to_multiple(x, multiple));
  std::vector<Tensor> skips;
  for (const Level& stage : levels_) {
    if (!skips.empty()) h = at::avg_pool2d(h, {2, 2});
    for (const Block& block : stage.down) h = block(h, embedding);
    if (stage.temporal) h = (*stage.temporal)(h);
    if (stage.window) h = (*stage.window)(h);
    if (stage.cross) h = (*stage.cross)(h, frames);
    skips.push_back(stage.merge_frames ? stage.merge_frames(h.reshape(
                                             {-1, shape_.frames * h.size(1), h.size(2), h.size(3)}))
                                       : h);
  }
  for (std::size_t depth = levels_.size(); depth-- > 0;) {
    const Level& stage = levels_[depth];
    if (stage.from_below) {
      const Tensor below = spread_out(stage.from_below(h), 2);
      h = shape_.joins_skips ? at::cat({skips[depth], below}, 1) : skips[depth] + below;
    } else {
      h = skips[depth];
    }
    for (const Block& block : stage.up) h = block(h, embedding);
  }
  const Tensor out = head_(modulate(h, head_modulation_, embedding)).to(at::kFloat);
  return at::pixel_shuffle(out, shape_.patch).narrow(2, 0, x.size(2)).narrow(3, 0, x.size(3));
}

}  // namespace finerain::neural
