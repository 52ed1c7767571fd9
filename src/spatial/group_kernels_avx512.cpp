#include "spatial/group_kernels.h"

#ifdef FINERAIN_HAS_AVX2

FINERAIN_BEGIN_AVX512
#define FINERAIN_LANES 8
#include "spatial/group_kernels_body.h"
FINERAIN_END_WIDE

constexpr finerain::GroupKernels finerain::kAvx512Groups = simd::kGroups;

#endif
