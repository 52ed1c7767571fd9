#include "events/layer_kernels.h"

#ifdef FINERAIN_HAS_AVX2_LAYERS

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif

#define FINERAIN_LANES 4
#include "events/layer_kernels_body.h"

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

constexpr finerain::LayerKernels finerain::kAvx2Layers = simd::kLayers;

#endif
