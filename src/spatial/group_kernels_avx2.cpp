#include "spatial/group_kernels.h"

#ifdef FINERAIN_HAS_AVX2

FINERAIN_BEGIN_AVX2
#define FINERAIN_LANES 4
#include "spatial/group_kernels_body.h"
FINERAIN_END_WIDE

constexpr finerain::GroupKernels finerain::kAvx2Groups = simd::kGroups;

#endif
