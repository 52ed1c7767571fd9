#pragma once

// The source of the kernels, included once for each instruction set; see base/vector_math.h.
//
// With the Gumbel variate g = log(1 + shape z) / shape, the standard GEV has distribution function
// exp(-exp(-g)) and log-density l = -(1 + shape) g - exp(-g). Every derivative follows by the
// chain rule through g, which is smooth in the shape through 0.

#include "base/vector_math.h"
#include "extremes/kernels.h"

namespace finerain::simd {

// Values are taken a batch at a time, in one pass for the logarithms and another for the
// exponentials: short independent loops let the processor overlap their long latencies.
constexpr std::size_t kBatchPacks = 16;
constexpr std::size_t kBatch = kBatchPacks * kLanes;

struct Batch {
  std::size_t packs;
  Pack z[kBatchPacks];    // 0 in the padding lanes
  Pack g_z[kBatchPacks];  // dg/dz = 1 / (1 + shape z); not positive outside the support
  Pack g[kBatchPacks];
  Pack g_shape[kBatchPacks];   // dg/dshape
  Pack g_shape2[kBatchPacks];  // the second derivative
  Pack tail[kBatchPacks];      // exp(-g)
};

static inline std::size_t smaller(std::size_t a, std::size_t b) { return a < b ? a : b; }

// The closed forms divide by the shape, and lose all their digits near 0. There, use the series
// of h(x) = log(1 + x) / x at x = shape z: g = z h, and its derivatives are z^2 h' and z^3 h''.
static inline void use_series_near_zero(double shape, Batch& batch) {
  constexpr int kTerms = 10;
  for (std::size_t i = 0; i < batch.packs; ++i) {
    const Pack z = batch.z[i];
    const Pack x = shape * z;
    Pack h{}, slope{}, half_curvature{};
    for (int power = kTerms; power >= 0; --power) {
      half_curvature = half_curvature * x + slope;
      slope = slope * x + h;
      h = h * x + (power % 2 == 0 ? 1.0 : -1.0) / (power + 1);
    }
    const auto small = x * x < 1e-4;
    batch.g[i] = select(small, z * h, batch.g[i]);
    batch.g_shape[i] = select(small, z * z * slope, batch.g_shape[i]);
    batch.g_shape2[i] = select(small, 2 * z * z * z * half_curvature, batch.g_shape2[i]);
  }
}

// Returns whether every value lies inside the support.
static inline bool fill_batch(const double* y, std::size_t count, const Gev& gev, Batch& batch) {
  const double shape = gev.shape;
  const double per_shape = 1 / shape;
  const double per_scale = 1 / gev.scale;
  const std::size_t whole = count / kLanes;
  batch.packs = (count + kLanes - 1) / kLanes;
  for (std::size_t i = 0; i < whole; ++i) batch.z[i] = load(y + i * kLanes);
  if (whole < batch.packs) {
    batch.z[whole] =
        load_padded(y + whole * kLanes, static_cast<int>(count % kLanes), gev.location);
  }

  Bits inside = ~Bits{};
  Pack t[kBatchPacks];
  for (std::size_t i = 0; i < batch.packs; ++i) {
    batch.z[i] = (batch.z[i] - gev.location) * per_scale;
    t[i] = 1 + shape * batch.z[i];
    batch.g_z[i] = 1 / t[i];
    inside &= same_bits<Bits>(t[i] > 0);
  }
  for (std::size_t i = 0; i < batch.packs; ++i) batch.g[i] = log(t[i]);
  for (std::size_t i = 0; i < batch.packs; ++i) {
    // What rounding took from 1 + shape z goes back into its logarithm.
    const Pack lost = shape * batch.z[i] - (t[i] - 1);
    const Pack ratio = batch.z[i] * batch.g_z[i];
    batch.g[i] = (batch.g[i] + lost * batch.g_z[i]) * per_shape;
    batch.g_shape[i] = (ratio - batch.g[i]) * per_shape;
    batch.g_shape2[i] = -(ratio * ratio + 2 * batch.g_shape[i]) * per_shape;
  }
  if (shape * shape < 1e-6) use_series_near_zero(shape, batch);
  for (std::size_t i = 0; i < batch.packs; ++i) batch.tail[i] = exp(-batch.g[i]);

  for (int lane = 0; lane < kLanes; ++lane) {
    if (inside[lane] == 0) return false;
  }
  return true;
}

static inline bool gev_sums(const double* y, std::size_t count, const Gev& gev, GevSums& sums) {
  const double shape = gev.shape;
  Pack value{}, dz{}, z_dz{}, dshape{};
  Pack dzz{}, z_dzz{}, zz_dzz{}, dz_dshape{}, z_dz_dshape{}, dshape2{};
  Batch batch;
  for (std::size_t first = 0; first < count; first += kBatch) {
    if (!fill_batch(y + first, smaller(kBatch, count - first), gev, batch)) return false;
    for (std::size_t i = 0; i < batch.packs; ++i) {
      const Pack z = batch.z[i];
      const Pack g_z = batch.g_z[i];
      const Pack g_shape = batch.g_shape[i];
      const Pack tail = batch.tail[i];
      const Pack l_g = tail - (1 + shape);
      const Pack l_z = l_g * g_z;
      const Pack l_zz = -(tail + shape * l_g) * g_z * g_z;
      const Pack l_g_shape = -(tail * g_shape + 1);
      const Pack l_z_shape = (l_g_shape - z * l_z) * g_z;
      value -= (1 + shape) * batch.g[i] + tail;
      dz += l_z;
      z_dz += z * l_z;
      dshape += l_g * g_shape - batch.g[i];
      dzz += l_zz;
      z_dzz += z * l_zz;
      zz_dzz += z * (z * l_zz);
      dz_dshape += l_z_shape;
      z_dz_dshape += z * l_z_shape;
      dshape2 += (l_g_shape - 1) * g_shape + l_g * batch.g_shape2[i];
    }
  }
  // Take back what the padding lanes, at z = 0, have added.
  const auto padding = static_cast<double>((kLanes - count % kLanes) % kLanes);
  sums = {sum(value) + padding,
          sum(dz) + padding * shape,
          sum(z_dz),
          sum(dshape),
          sum(dzz) + padding * (1 - shape * shape),
          sum(z_dzz),
          sum(zz_dzz),
          sum(dz_dshape) + padding,
          sum(z_dz_dshape),
          sum(dshape2)};
  return true;
}

// Writes the lanes of `pack` that fall before out[count].
static inline void store(Pack pack, std::size_t at, std::size_t count, double* out) {
  for (int lane = 0; lane < kLanes && at + lane < count; ++lane) out[at + lane] = pack[lane];
}

static inline void gev_slopes(const double* y, std::size_t count, const Gev& gev, double* dz,
                              double* dshape) {
  Batch batch;
  for (std::size_t first = 0; first < count; first += kBatch) {
    fill_batch(y + first, smaller(kBatch, count - first), gev, batch);
    for (std::size_t i = 0; i < batch.packs; ++i) {
      const Pack l_g = batch.tail[i] - (1 + gev.shape);
      store(l_g * batch.g_z[i], first + i * kLanes, count, dz);
      store(l_g * batch.g_shape[i] - batch.g[i], first + i * kLanes, count, dshape);
    }
  }
}

static inline void gev_cdf(const double* y, std::size_t count, const Gev& gev,
                           double* probability) {
  const Pack beyond = broadcast(gev.shape < 0 ? 1 : 0);
  Batch batch;
  for (std::size_t first = 0; first < count; first += kBatch) {
    fill_batch(y + first, smaller(kBatch, count - first), gev, batch);
    for (std::size_t i = 0; i < batch.packs; ++i) {
      const auto inside = 1 + gev.shape * batch.z[i] > 0;
      store(select(inside, exp(-batch.tail[i]), beyond), first + i * kLanes, count, probability);
    }
  }
}

// With t = -log F and a = 1 - shape, the lower incomplete gamma function is t^a exp(-t) times the
// sum over k of t^k / (a (a + 1) ... (a + k)). Up to t = 10, 18 + 3 t terms reach rounding.
static inline void gev_crps(const double* y, std::size_t count, const Gev& gev, double whole,
                            double* score) {
  const double per_shape = 1 / gev.shape;
  Batch batch;
  for (std::size_t first = 0; first < count; first += kBatch) {
    fill_batch(y + first, smaller(kBatch, count - first), gev, batch);
    for (std::size_t i = 0; i < batch.packs; ++i) {
      const Pack base = 1 + gev.shape * batch.z[i];
      const auto served = (base > 0) & (batch.tail[i] < 10);
      const Pack t = select(served, batch.tail[i], Pack{});
      double largest = 0;
      for (int lane = 0; lane < kLanes; ++lane) largest = t[lane] > largest ? t[lane] : largest;
      Pack series{};
      for (int k = 18 + static_cast<int>(3 * largest); k >= 0; --k) {
        const double step = 1 / (k + 1 - gev.shape);
        series = series * (t * step) + step;
      }
      const Pack cdf = exp(-t);
      const Pack sums = base * (2 * cdf * (1 + t * series) - 1) - whole;
      store(select(served, gev.scale * per_shape * sums, broadcast(__builtin_inf())),
            first + i * kLanes, count, score);
    }
  }
}

// A tile of the cross-product, whose sums stay in registers.
template <int kLeft, int kRight>
static inline void add_tile(const double* a, const double* b, std::size_t stride,
                            const double* weight, std::size_t rows, double* out,
                            std::size_t out_stride) {
  Pack totals[kLeft][kRight] = {};
  const std::size_t whole = rows - rows % kLanes;
  for (std::size_t row = 0; row < whole; row += kLanes) {
#pragma GCC unroll 4
    for (int j = 0; j < kRight; ++j) {
      const Pack right = load(weight + row) * load(b + j * stride + row);
#pragma GCC unroll 4
      for (int i = 0; i < kLeft; ++i) totals[i][j] += load(a + i * stride + row) * right;
    }
  }
#pragma GCC unroll 4
  for (int j = 0; j < kRight; ++j) {
#pragma GCC unroll 4
    for (int i = 0; i < kLeft; ++i) {
      double total = sum(totals[i][j]);
      for (std::size_t row = whole; row < rows; ++row) {
        total += a[i * stride + row] * weight[row] * b[j * stride + row];
      }
      out[i + j * out_stride] += total;
    }
  }
}

template <int kRight>
static inline void add_strip(const double* a, std::size_t a_columns, const double* b,
                             std::size_t stride, const double* weight, std::size_t rows,
                             double* out, std::size_t out_stride) {
  std::size_t i = 0;
  for (; i + 4 <= a_columns; i += 4) {
    add_tile<4, kRight>(a + i * stride, b, stride, weight, rows, out + i, out_stride);
  }
  for (; i < a_columns; ++i) {
    add_tile<1, kRight>(a + i * stride, b, stride, weight, rows, out + i, out_stride);
  }
}

static inline void add_crossproduct(const double* a, std::size_t a_columns, const double* b,
                                    std::size_t b_columns, std::size_t stride, const double* weight,
                                    std::size_t rows, bool symmetric, double* out,
                                    std::size_t out_stride) {
  for (std::size_t j = 0; j < b_columns; j += 2) {
    const std::size_t needed = symmetric ? smaller(a_columns, (j / 4 + 1) * 4) : a_columns;
    const auto strip = j + 1 < b_columns ? add_strip<2> : add_strip<1>;
    strip(a, needed, b + j * stride, stride, weight, rows, out + j * out_stride, out_stride);
  }
}

// The values from `at` on, with zeros from `count` on.
static inline Pack load_from(const double* values, std::size_t at, std::size_t count) {
  if (at + kLanes <= count) return load(values + at);
  return at < count ? load_padded(values + at, static_cast<int>(count - at), 0) : Pack{};
}

static inline Pack distance(Pack a, Pack b) {
  return same_bits<Pack>(same_bits<Bits>(a - b) & 0x7fffffffffffffff);
}

// A case a lane, and two packs at a time to hide the latency of the sums.
static inline void sum_distances(const double* members, std::size_t count, std::size_t stride,
                                 const double* observed, std::size_t rows, double* errors,
                                 double* gaps) {
  constexpr std::size_t kPacks = 2;
  Pack held[kMostPairedMembers][kPacks];
  for (std::size_t first = 0; first < rows; first += kPacks * kLanes) {
    const Pack truth[kPacks] = {load_from(observed, first, rows),
                                load_from(observed, first + kLanes, rows)};
    Pack error[kPacks] = {};
    Pack gap[kPacks] = {};
    for (std::size_t i = 0; i < count; ++i) {
      const Pack low = held[i][0] = load_from(members + i * stride, first, rows);
      const Pack high = held[i][1] = load_from(members + i * stride, first + kLanes, rows);
      Pack sums[kPacks] = {};
      for (std::size_t j = 0; j < i; ++j) {
        sums[0] += distance(low, held[j][0]);
        sums[1] += distance(high, held[j][1]);
      }
      for (std::size_t pack = 0; pack < kPacks; ++pack) {
        error[pack] += distance(held[i][pack], truth[pack]);
        gap[pack] += sums[pack];
      }
    }
    for (std::size_t pack = 0; pack < kPacks; ++pack) {
      store(error[pack], first + pack * kLanes, rows, errors);
      store(gap[pack], first + pack * kLanes, rows, gaps);
    }
  }
}

static constexpr Kernels kernels_named(const char* name) {
  return {name, gev_sums, gev_slopes, gev_cdf, gev_crps, add_crossproduct, sum_distances};
}

}  // namespace finerain::simd
