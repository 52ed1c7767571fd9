#include "extremes/kernels.h"

#ifdef FINERAIN_HAS_AVX2

FINERAIN_BEGIN_AVX2
#define FINERAIN_LANES 4
#include "extremes/kernels_body.h"
FINERAIN_END_WIDE

// constexpr, so that no AVX2 code runs when the library loads.
constexpr finerain::Kernels finerain::kAvx2Kernels = simd::kernels_named("AVX2");

#endif
