#define FINERAIN_LANES 2
#include "events/layer_kernels_body.h"

namespace finerain {

const LayerKernels& choose_layer_kernels([[maybe_unused]] bool wide_vectors) {
#ifdef FINERAIN_HAS_AVX2
  if (wide_vectors && runs_avx2()) return kAvx2Layers;
#endif
  return simd::kLayers;
}

}  // namespace finerain
