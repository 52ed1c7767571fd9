#pragma once

// Branch-free maths on short vectors of doubles. The C library's exp and log vectorise only under
// -ffast-math, which a package may not set.
//
// A file that includes this is compiled for one instruction set, and defines FINERAIN_LANES
// first. Everything here has internal linkage, so that the linker cannot hand code built for a
// wide instruction set to a caller on a processor without it. For the same reason such files
// include neither Eigen nor the standard containers.

#ifndef FINERAIN_LANES
#define FINERAIN_LANES 2
#endif

namespace finerain::simd {

constexpr int kLanes = FINERAIN_LANES;
using Pack = double __attribute__((vector_size(8 * kLanes)));
using Bits = unsigned long long __attribute__((vector_size(8 * kLanes)));

template <typename To, typename From>
static inline To same_bits(From from) {
  To to;
  __builtin_memcpy(&to, &from, sizeof to);
  return to;
}

static inline Pack broadcast(double value) { return Pack{} + value; }

static inline Pack load(const double* values) {
  Pack pack;
  __builtin_memcpy(&pack, values, sizeof pack);
  return pack;
}

static inline void put(Pack pack, double* values) { __builtin_memcpy(values, &pack, sizeof pack); }

// The first `count` values, and `filler` in the other lanes.
static inline Pack load_padded(const double* values, int count, double filler) {
  Pack pack = broadcast(filler);
  for (int lane = 0; lane < count; ++lane) pack[lane] = values[lane];
  return pack;
}

static inline double sum(Pack pack) {
  double total = pack[0];
  for (int lane = 1; lane < kLanes; ++lane) total += pack[lane];
  return total;
}

// Lane by lane, `yes` where the comparison `mask` held and `no` elsewhere.
template <typename Mask>
static inline Pack select(Mask mask, Pack yes, Pack no) {
  const Bits bits = same_bits<Bits>(mask);
  return same_bits<Pack>((bits & same_bits<Bits>(yes)) | (~bits & same_bits<Bits>(no)));
}

// For positive, normal x. Halving the exponent's bits is right to 3.5%, and each of Newton's steps
// squares the error.
static inline Pack inverse_root(Pack x) {
  Pack y = same_bits<Pack>(0x5fe6eb50c7b537a9 - (same_bits<Bits>(x) >> 1));
  const Pack half = 0.5 * x;
#pragma GCC unroll 4
  for (int step = 0; step < 4; ++step) y *= 1.5 - half * y * y;
  return y;
}

constexpr double kLog2High = 0x1.62e42feep-1;  // k * kLog2High is exact
constexpr double kLog2Low = 0x1.a39ef35793c76p-33;

// For positive, normal x. Writes x = 2^k m with m within a factor sqrt(2) of 1, and sums
// log m = 2 atanh((m - 1) / (m + 1)) as a series.
static inline Pack log(Pack x) {
  constexpr unsigned long long kOne = 0x3ff0000000000000;
  constexpr unsigned long long kRootHalf = 0x3fe6a09e667f3bcd;
  constexpr unsigned long long kFraction = 0x000fffffffffffff;
  constexpr unsigned long long kTwoTo52 = 0x4330000000000000;
  const Bits shifted = same_bits<Bits>(x) + (kOne - kRootHalf);
  const Pack k = same_bits<Pack>((shifted >> 52) | kTwoTo52) - (0x1p52 + 1023);
  const Pack m = same_bits<Pack>((shifted & kFraction) + kRootHalf);
  const Pack s = (m - 1) / (m + 1);
  const Pack s2 = s * s;
  const Pack s4 = s2 * s2;
  const Pack s8 = s4 * s4;
  const Pack low = (2.0 / 3 + s2 * (2.0 / 5)) + s4 * (2.0 / 7 + s2 * (2.0 / 9));
  const Pack high = (2.0 / 11 + s2 * (2.0 / 13)) + s4 * (2.0 / 15 + s2 * (2.0 / 17));
  return k * (kLog2High + kLog2Low) + s * (2 + s2 * (low + s8 * (high + s8 * (2.0 / 19))));
}

// Saturates at exp(-700) and exp(700). Writes x = k log 2 + r and sums exp r as a series.
static inline Pack exp(Pack x) {
  constexpr double kRounder = 0x1.8p52 + 1023;  // leaves the biased k in the lowest bits
  x = select(x < -700, broadcast(-700), select(x > 700, broadcast(700), x));
  const Pack rounded = x * 0x1.71547652b82fep0 + kRounder;
  const Pack k = rounded - kRounder;
  const Pack r = (x - k * kLog2High) - k * kLog2Low;
  const Pack r2 = r * r;
  const Pack r4 = r2 * r2;
  const Pack low = (1 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
  const Pack middle = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
  const Pack high =
      (1.0 / 40320 + r * (1.0 / 362880)) + r2 * (1.0 / 3628800 + r * (1.0 / 39916800));
  const Pack series = low + r4 * (middle + r4 * (high + r4 * (1.0 / 479001600)));
  return series * same_bits<Pack>(same_bits<Bits>(rounded) << 52);
}

}  // namespace finerain::simd
