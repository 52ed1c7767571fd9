#include "events/layer_kernels.h"

#ifdef FINERAIN_HAS_AVX2

FINERAIN_BEGIN_AVX2
#define FINERAIN_LANES 4
#include "events/layer_kernels_body.h"
FINERAIN_END_WIDE

constexpr finerain::LayerKernels finerain::kAvx2Layers = simd::kLayers;

#endif
