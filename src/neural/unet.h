#pragma once

#include <memory>

#include "neural/attention.h"

namespace finerain::neural {

struct UNetShape {
  std::int64_t inputs = 0;
  std::int64_t outputs = 0;
  std::vector<std::int64_t> widths;  // One a level; the last is the bottleneck's.
  std::int64_t blocks = 1;           // On each level, on the way down and again on the way up.
  std::int64_t patch = 1;            // The side of the pixels that the top level takes as one.
  std::int64_t groups = 0;           // Of the normalisation, if any.
  bool joins_skips = false;          // As further channels, not by adding.
  // Each sample is this many frames in the batch. The encoder takes them apart, but for attention.
  std::int64_t frames = 1;
  std::int64_t embedding = 0;       // The size of the noise level's embedding, if there is one.
  std::int64_t traits = 0;          // Further numbers that go into it.
  std::vector<std::int64_t> radii;  // Of each level's attention; none without it.
  std::int64_t context_frames = 0;  // To which each level attends.
};

// It takes maps of any size.
class UNet {
 public:
  UNet(const Scopes& scopes, UNetShape shape);
  // `level` has a row for each sample: a number between about -10 and 10, then the traits.
  Tensor operator()(const Tensor& x, const Tensor& level = {}, const Tensor& context = {}) const;

 private:
  struct Block {
    GroupNorm first_norm;
    Conv first;
    GroupNorm second_norm;
    Linear modulation;
    Conv second;
    Conv skip;

    Tensor operator()(const Tensor& x, const Tensor& embedding) const;
  };

  struct Level {
    std::vector<Block> down;
    std::unique_ptr<TemporalAttention> temporal;
    std::unique_ptr<WindowAttention> window;
    std::unique_ptr<CrossAttention> cross;
    Conv merge_frames;
    Conv from_below;
    std::vector<Block> up;
  };

  [[nodiscard]] std::vector<Block> make_blocks(const Scope& scope, std::int64_t in,
                                               std::int64_t out) const;
  [[nodiscard]] Linear make_modulation(const Scope& scope, std::int64_t channels) const;
  [[nodiscard]] Tensor embed(const Tensor& level) const;

  UNetShape shape_;
  Linear first_embedding_;
  Linear second_embedding_;
  Conv stem_;
  std::vector<Level> levels_;
  Linear head_modulation_;
  Conv head_;
};

}  // namespace finerain::neural
