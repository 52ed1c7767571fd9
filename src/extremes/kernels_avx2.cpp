#include "extremes/kernels.h"

#ifdef FINERAIN_HAS_AVX2_KERNELS

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif

#define FINERAIN_LANES 4
#include "extremes/kernels_body.h"

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

// constexpr, so that no AVX2 code runs when the library loads.
constexpr finerain::Kernels finerain::kAvx2Kernels = simd::kernels_named("AVX2");

#endif
