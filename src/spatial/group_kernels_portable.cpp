#define FINERAIN_LANES 2
#include "spatial/group_kernels_body.h"

namespace finerain {

const GroupKernels& choose_group_kernels([[maybe_unused]] bool wide_vectors) {
#ifdef FINERAIN_HAS_AVX2
  if (wide_vectors && runs_avx512()) return kAvx512Groups;
  if (wide_vectors && runs_avx2()) return kAvx2Groups;
#endif
  return simd::kGroups;
}

}  // namespace finerain
