#pragma once

// MinGW does not align the stack for AVX, so Windows keeps to the portable kernels.
#if defined(__x86_64__) && !defined(_WIN32)
#define FINERAIN_HAS_AVX2

// Functions between a beginning and the end are built for that instruction set.
#ifdef __clang__
#define FINERAIN_BEGIN_AVX2 \
  _Pragma("clang attribute push(__attribute__((target(\"avx2,fma\"))), apply_to = function)")
#define FINERAIN_BEGIN_AVX512 \
  _Pragma("clang attribute push(__attribute__((target(\"avx512dq,fma\"))), apply_to = function)")
#define FINERAIN_END_WIDE _Pragma("clang attribute pop")
#else
#define FINERAIN_BEGIN_AVX2 _Pragma("GCC push_options") _Pragma("GCC target(\"avx2,fma\")")
#define FINERAIN_BEGIN_AVX512 _Pragma("GCC push_options") _Pragma("GCC target(\"avx512dq,fma\")")
#define FINERAIN_END_WIDE _Pragma("GCC pop_options")
#endif

namespace finerain {

inline bool runs_avx2() { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }

inline bool runs_avx512() {
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
}

}  // namespace finerain

#endif
