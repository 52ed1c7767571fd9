#define FINERAIN_LANES 2
#include "events/layer_kernels_body.h"

namespace finerain {

const LayerKernels& choose_layer_kernels([[maybe_unused]] bool wide_vectors) {
#ifdef FINERAIN_HAS_AVX2_LAYERS
  if (wide_vectors && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return kAvx2Layers;
  }
#endif
  return simd::kLayers;
}

}  // namespace finerain
