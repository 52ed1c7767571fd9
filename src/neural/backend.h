#pragma once

#include <string>

// This folder's public headers, which include no LibTorch, are backend.h, training.h,
// diffusion.h, srgan.h and probes.h. Without LibTorch, absent.cpp stands in for the whole folder.

namespace finerain::neural {

struct Backend {
  std::string version;  // Empty without LibTorch.
  int cuda_devices = 0;
  // Whether bfloat16 is faster than float there.
  bool cpu_gains_from_mixing = false;
  bool cuda_gains_from_mixing = false;
};

Backend describe_backend();

}  // namespace finerain::neural
