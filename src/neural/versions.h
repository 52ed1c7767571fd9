#pragma once

// Everything that differs between the versions of LibTorch, from 1.13 on.

#include <ATen/autocast_mode.h>
#include <torch/csrc/api/include/torch/version.h>

#include <cstdint>

#define FINERAIN_TORCH_VERSION (TORCH_VERSION_MAJOR * 100 + TORCH_VERSION_MINOR)

#if FINERAIN_TORCH_VERSION >= 210
#include <c10/core/CachingDeviceAllocator.h>
#endif
#ifdef __x86_64__
#include <cpuid.h>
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

// LibTorch's own way to ask has changed three times.
inline bool processor_has_bfloat16() {
#ifdef __x86_64__
  unsigned a = 0, b = 0, c = 0, d = 0;
  return __builtin_cpu_supports("avx512f") && __get_cpuid_count(7, 1, &a, &b, &c, &d) != 0 &&
         (a >> 5U & 1U) != 0;
#else
  return false;
#endif
}

// Older versions stay in float.
inline bool has_fast_bfloat16(at::DeviceType type) {
  if (FINERAIN_TORCH_VERSION < 206) return false;
  if (type == at::kCPU) return at::hasMKLDNN() && processor_has_bfloat16();
  return at::detail::getCUDAHooks().supportsBFloat16ConvolutionWithCuDNNv8();
}

// In bytes. Older versions tell it only through CUDA's headers, so their card counts as small.
inline std::int64_t total_cuda_memory() {
#if FINERAIN_TORCH_VERSION >= 210
  at::globalContext().lazyInitDevice(at::kCUDA);
  const at::DeviceIndex card = at::detail::getCUDAHooks().getCurrentDevice();
  return static_cast<std::int64_t>(at::getDeviceAllocator(at::kCUDA)->getMemoryInfo(card).second);
#else
  return std::int64_t{4} << 30;
#endif
}

}  // namespace finerain::neural
