#pragma once

// Everything that differs between the versions of LibTorch, from 1.13 on.

#include <ATen/autocast_mode.h>
#include <torch/csrc/api/include/torch/version.h>

#define FINERAIN_TORCH_VERSION (TORCH_VERSION_MAJOR * 100 + TORCH_VERSION_MINOR)

#if FINERAIN_TORCH_VERSION >= 206
#include <ATen/cpu/Utils.h>
#endif

namespace finerain::neural {

inline void set_bfloat16(at::Device device, bool enabled) {
#if FINERAIN_TORCH_VERSION >= 204
  at::autocast::set_autocast_dtype(device.type(), at::kBFloat16);
  at::autocast::set_autocast_enabled(device.type(), enabled);
#else
  if (device.is_cpu()) {
    at::autocast::set_cpu_enabled(enabled);
  } else {
    at::autocast::set_autocast_gpu_dtype(at::kBFloat16);
    at::autocast::set_enabled(enabled);
  }
#endif
}

// Older versions cannot tell, and stay in float.
inline bool has_fast_bfloat16([[maybe_unused]] at::DeviceType type) {
#if FINERAIN_TORCH_VERSION >= 206
  if (type == at::kCPU) return at::hasMKLDNN() && at::cpu::is_avx512_bf16_supported();
  return at::detail::getCUDAHooks().supportsBFloat16ConvolutionWithCuDNNv8();
#else
  return false;
#endif
}

}  // namespace finerain::neural
