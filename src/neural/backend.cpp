#include "neural/backend.h"

#include <ATen/CPUGeneratorImpl.h>
#include <ATen/Parallel.h>

#include <algorithm>
#include <new>
#include <utility>

#include "base/error.h"
#include "neural/torch.h"
#include "neural/versions.h"

namespace finerain::neural {
namespace {

thread_local bool is_mixing = false;

// The matrix that interpolates a column of `from` values to `to`.
Tensor interpolation_matrix(std::int64_t from, std::int64_t to, const at::TensorOptions& options) {
  const Tensor identity = at::eye(from).view({1, 1, from, from});
  return at::upsample_bicubic2d(identity, {to, from}, false).view({to, from}).to(options);
}

}  // namespace

Backend describe_backend() {
  const int devices = at::hasCUDA() ? static_cast<int>(at::getNumGPUs()) : 0;
  return {TORCH_VERSION, devices, has_fast_bfloat16(at::kCPU),
          devices > 0 && has_fast_bfloat16(at::kCUDA)};
}

void with_torch(const Context& context, const std::function<void()>& work) {
  try {
    if (at::get_num_threads() != context.threads) at::set_num_threads(context.threads);
    work();
  } catch (const c10::Error& error) {
    const std::string message = error.what_without_backtrace();
    for (const char* sign : {"can't allocate", "out of memory", "not enough memory"}) {
      if (message.find(sign) != std::string::npos) throw std::bad_alloc();
    }
    throw Error("LibTorch failed: " + message);
  }
}

MixedPrecision::MixedPrecision(at::Device device, bool enabled)
    : device_(device), was_enabled_(std::exchange(is_mixing, enabled)) {
  set_bfloat16(device, enabled);
}

MixedPrecision::~MixedPrecision() {
  is_mixing = was_enabled_;
  set_bfloat16(device_, was_enabled_);
  at::autocast::clear_cache();
}

Tensor to_tensor(const std::vector<float>& values, at::IntArrayRef shape, at::Device device) {
  const Tensor tensor = at::empty({static_cast<std::int64_t>(values.size())}, at::kFloat);
  std::copy(values.begin(), values.end(), tensor.data_ptr<float>());
  return tensor.view(shape).to(device);
}

std::vector<float> to_vector(const Tensor& tensor) {
  const Tensor plain = tensor.detach().to(at::kCPU, at::kFloat).contiguous();
  const float* first = plain.data_ptr<float>();
  return {first, first + plain.numel()};
}

Tensor normal_noise(at::IntArrayRef shape, Random& random, at::Device device) {
  const at::Generator generator = at::detail::createCPUGenerator(random.below(0xFFFFFFFF));
  return at::randn(shape, generator, at::kFloat).to(device);
}

// As two matrix products, whose gradient is far cheaper than that of upsample_bicubic2d.
Tensor resize(const Tensor& maps, std::int64_t height, std::int64_t width) {
  if (maps.size(2) == height && maps.size(3) == width) return maps;
  const MixedPrecision exact(maps.device(), false);
  const Tensor across = interpolation_matrix(maps.size(3), width, maps.options());
  const Tensor up = interpolation_matrix(maps.size(2), height, maps.options());
  return up.matmul(maps.contiguous().matmul(across.t()));
}

}  // namespace finerain::neural
