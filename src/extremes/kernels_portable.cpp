#define FINERAIN_LANES 2
#include "extremes/kernels_body.h"

namespace finerain {

const Kernels kPortableKernels = simd::kernels_named("portable");

const Kernels& choose_kernels([[maybe_unused]] bool wide_vectors) {
#ifdef FINERAIN_HAS_AVX2
  if (wide_vectors && runs_avx512()) return kAvx512Kernels;
  if (wide_vectors && runs_avx2()) return kAvx2Kernels;
#endif
  return kPortableKernels;
}

}  // namespace finerain
