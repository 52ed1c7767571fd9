#include "extremes/kernels.h"

#ifdef FINERAIN_HAS_AVX2

FINERAIN_BEGIN_AVX512
#define FINERAIN_LANES 8
#include "extremes/kernels_body.h"
FINERAIN_END_WIDE

// constexpr, so that no AVX-512 code runs when the library loads.
constexpr finerain::Kernels finerain::kAvx512Kernels = simd::kernels_named("AVX-512");

#endif
