#include "neural/attention.h"

#include <cmath>

namespace finerain::neural {
namespace {

constexpr double kPositionSpread = 0.5;

// [..., channel] as [..., head, channel].
Tensor by_head(const Tensor& x) { return x.unflatten(-1, {kHeads, x.size(-1) / kHeads}); }

Tensor scaled_by_head(const Tensor& query) {
  const Tensor heads = by_head(query);
  return heads / std::sqrt(heads.size(-1));
}

// [batch x frame, channel, y, x] as [batch, y, x, frame, channel].
Tensor frame_tokens(const Tensor& maps, std::int64_t frames) {
  return maps.unflatten(0, {maps.size(0) / frames, frames}).permute({0, 3, 4, 1, 2});
}

}  // namespace

// One shifted view at a time: copying every window would take (2 radius + 1)^2 times the memory.
Tensor attend_in_windows(const Tensor& query, const Tensor& key, const Tensor& value,
                         std::int64_t radius) {
  const std::int64_t side = 2 * radius + 1;
  const auto padded = [&](const Tensor& x, double with) {
    return at::constant_pad_nd(x, {0, 0, 0, 0, radius, radius, radius, radius}, with);
  };
  const auto shifted = [&](const Tensor& x, std::int64_t shift) {
    return x.narrow(1, shift / side, query.size(1)).narrow(2, shift % side, query.size(2));
  };
  const Tensor queries = scaled_by_head(query);
  const Tensor keys = padded(by_head(key), 0);
  const Tensor values = padded(by_head(value), 0);
  const Tensor outside =
      padded(at::zeros({1, query.size(1), query.size(2), 1, 1}, query.options()), -INFINITY);
  std::vector<Tensor> scores(side * side);
  for (std::int64_t shift = 0; shift < side * side; ++shift) {
    scores[shift] = (queries * shifted(keys, shift)).sum(-1, true) + shifted(outside, shift);
  }
  const std::vector<Tensor> weights = at::stack(scores).softmax(0).unbind(0);
  Tensor result = weights[0] * shifted(values, 0);
  for (std::int64_t shift = 1; shift < side * side; ++shift) {
    result = result.addcmul(weights[shift], shifted(values, shift));
  }
  return result.flatten(-2);
}

Tensor attend_to_tokens(const Tensor& query, const Tensor& key, const Tensor& value) {
  const Tensor keys = by_head(key).transpose(-2, -3);
  const Tensor scores = scaled_by_head(query).transpose(-2, -3).matmul(keys.transpose(-1, -2));
  return scores.softmax(-1).matmul(by_head(value).transpose(-2, -3)).transpose(-2, -3).flatten(-2);
}

WindowAttention::WindowAttention(const Scope& scope, std::int64_t channels, std::int64_t radius)
    : in_(scope / "in", channels, 3 * channels),
      out_(scope / "out", channels, channels, 0),
      radius_(radius) {}

Tensor WindowAttention::operator()(const Tensor& maps) const {
  const std::vector<Tensor> parts = in_(normalise_tokens(to_tokens(maps))).chunk(3, -1);
  return maps + to_maps(out_(attend_in_windows(parts[0], parts[1], parts[2], radius_)));
}

TemporalAttention::TemporalAttention(const Scope& scope, std::int64_t channels, std::int64_t frames)
    : positions_((scope / "positions").declare({frames, channels}, kPositionSpread)),
      in_(scope / "in", channels, 3 * channels),
      out_(scope / "out", channels, channels, 0) {}

Tensor TemporalAttention::operator()(const Tensor& maps) const {
  const Tensor tokens = normalise_tokens(frame_tokens(maps, positions_->size(0))) + *positions_;
  const std::vector<Tensor> parts = in_(tokens).chunk(3, -1);
  const Tensor result = out_(attend_to_tokens(parts[0], parts[1], parts[2]));
  return maps + result.permute({0, 3, 4, 1, 2}).flatten(0, 1);
}

CrossAttention::CrossAttention(const Scope& scope, std::int64_t channels, std::int64_t frames)
    : positions_((scope / "positions").declare({frames, 2 * channels}, kPositionSpread)),
      context_(scope / "context", 1, 2 * channels, 3),
      query_(scope / "query", channels, channels),
      out_(scope / "out", channels, channels, 0) {}

Tensor CrossAttention::operator()(const Tensor& maps, const Tensor& context) const {
  const Tensor frames = at::adaptive_avg_pool2d(context, {maps.size(2), maps.size(3)});
  const Tensor embedded = context_(frames.flatten(0, 1).unsqueeze(1));
  const std::vector<Tensor> parts =
      (frame_tokens(embedded, context.size(1)) + *positions_).chunk(2, -1);
  const Tensor query = query_(normalise_tokens(to_tokens(maps))).unsqueeze(3);
  return maps + to_maps(out_(attend_to_tokens(query, parts[0], parts[1]).squeeze(3)));
}

}  // namespace finerain::neural
