#pragma once

#include "neural/layers.h"

namespace finerain::neural {

constexpr std::int64_t kHeads = 4;

// Each place of [batch, y, x, channel] attends to those within `radius` along both axes.
Tensor attend_in_windows(const Tensor& query, const Tensor& key, const Tensor& value,
                         std::int64_t radius);

// Each token of [..., token, channel] attends to the keys that share its leading indices.
Tensor attend_to_tokens(const Tensor& query, const Tensor& key, const Tensor& value);

// The layers below add their result to the maps that they are given.

class WindowAttention {
 public:
  WindowAttention(const Scope& scope, std::int64_t channels, std::int64_t radius);
  Tensor operator()(const Tensor& maps) const;

 private:
  Linear in_;
  Linear out_;
  std::int64_t radius_;
};

// Among the frames at each place. The batch holds each sample's frames one after another.
class TemporalAttention {
 public:
  TemporalAttention(const Scope& scope, std::int64_t channels, std::int64_t frames);
  Tensor operator()(const Tensor& maps) const;

 private:
  const Tensor* positions_;
  Linear in_;
  Linear out_;
};

// From each place to every frame of a context, whose channels are frames, around that place.
class CrossAttention {
 public:
  CrossAttention(const Scope& scope, std::int64_t channels, std::int64_t frames);
  Tensor operator()(const Tensor& maps, const Tensor& context) const;

 private:
  const Tensor* positions_;
  Conv context_;
  Linear query_;
  Linear out_;
};

}  // namespace finerain::neural
