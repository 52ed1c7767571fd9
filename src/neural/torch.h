#pragma once

// LibTorch as this package uses it. Operators are included one by one, because torch/torch.h takes
// several times as long to compile.

#include <ATen/Context.h>
#include <ATen/TensorOperators.h>
#include <ATen/core/Generator.h>
#include <ATen/core/Tensor.h>
#include <ATen/core/grad_mode.h>
#include <ATen/ops/adaptive_avg_pool2d.h>
#include <ATen/ops/addmm.h>
#include <ATen/ops/arange.h>
#include <ATen/ops/avg_pool2d.h>
#include <ATen/ops/cat.h>
#include <ATen/ops/constant_pad_nd.h>
#include <ATen/ops/conv2d.h>
#include <ATen/ops/empty.h>
#include <ATen/ops/eye.h>
#include <ATen/ops/full_like.h>
#include <ATen/ops/group_norm.h>
#include <ATen/ops/layer_norm.h>
#include <ATen/ops/leaky_relu.h>
#include <ATen/ops/linear.h>
#include <ATen/ops/ones_like.h>
#include <ATen/ops/pixel_shuffle.h>
#include <ATen/ops/randn.h>
#include <ATen/ops/silu.h>
#include <ATen/ops/softplus.h>
#include <ATen/ops/stack.h>
#include <ATen/ops/upsample_bicubic2d.h>
#include <ATen/ops/upsample_nearest2d.h>
#include <ATen/ops/where.h>
#include <ATen/ops/zeros.h>
#include <ATen/ops/zeros_like.h>

#include <cstdint>
#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

#include "base/parallel.h"
#include "base/random.h"

namespace finerain::neural {

// Maps are [batch, channel, y, x].
using at::Tensor;

// The GPU's memory ran out. Less work at a time may still fit.
class OutOfDeviceMemory : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Runs `work` on the context's threads and with kernels that repeat exactly, and leaves the process
// as it was. LibTorch's exceptions become ours: OutOfDeviceMemory, std::bad_alloc or Error. Calls
// may be nested, to catch one of those.
void with_torch(const Context& context, const std::function<void()>& work);

// The bytes that work may plan to use. It is a share of a card's total, whatever is free, so that
// batches are the same in every run. For the processor it is a constant.
std::int64_t device_memory(at::Device device);

// While one of these lives, convolutions and matrix products run in bfloat16 if `enabled`.
class MixedPrecision {
 public:
  MixedPrecision(at::Device device, bool enabled);
  MixedPrecision(const MixedPrecision&) = delete;
  MixedPrecision& operator=(const MixedPrecision&) = delete;
  ~MixedPrecision();

 private:
  at::Device device_;
  bool was_enabled_;
};

// Uploads do not wait for the device. Downloads do, as do item() and nonzero().
Tensor to_tensor(const std::vector<float>& values, at::IntArrayRef shape, at::Device device);
std::vector<float> to_vector(const Tensor& tensor);

// Standard normal values. They are drawn on the processor, so every device gets the same.
Tensor normal_noise(at::IntArrayRef shape, Random& random, at::Device device);

// 1 where a value is not NaN, and 0 elsewhere.
inline Tensor known(const Tensor& x) { return x.isnan().logical_not().to(x.scalar_type()); }

inline Tensor weighted_mean(const Tensor& x, const Tensor& weights) {
  return (x * weights).sum() / weights.expand_as(x).sum().clamp_min(1e-6);
}

// Bicubic interpolation of maps to another size.
Tensor resize(const Tensor& maps, std::int64_t height, std::int64_t width);

// Repeats each value over a square of this side.
inline Tensor spread_out(const Tensor& maps, std::int64_t side) {
  return at::upsample_nearest2d(maps, {maps.size(2) * side, maps.size(3) * side});
}

}  // namespace finerain::neural
