#pragma once

// The source of the group kernels, included once for each instruction set; see base/vector_math.h.

#include "base/vector_math.h"
#include "spatial/group_kernels.h"

namespace finerain::simd {

static inline Pack at_most(Pack x, double limit) { return select(x < limit, x, broadcast(limit)); }

static inline Pack root(Pack x) { return x * inverse_root(x + 1e-100); }

static inline Pack place_in_table(const GroupBatch& batch, Pack squared_distance) {
  const auto last = static_cast<double>(batch.correlation_count - 1);
  const Pack relative = squared_distance * (1 / (batch.farthest * batch.farthest));
  return at_most(root(root(relative)) * last, last * (1 - 1e-15));
}

static inline Pack error_correlation(const GroupBatch& batch, Pack place) {
  Pack found{};
  for (int lane = 0; lane < kLanes; ++lane) {
    const auto below = static_cast<int>(place[lane]);
    const double* const ends = batch.correlations + below;
    found[lane] = ends[0] + (place[lane] - below) * (ends[1] - ends[0]);
  }
  return found;
}

// Each function below works on the kLanes groups from `lane` on.

// Exponents are capped, since products of smaller numbers would be subnormal, and slow. Each part
// has its own loop, so that the processor overlaps their long chains.
static inline void fill_row(const LocalKernel& kernel, const GroupBatch& batch, std::size_t i,
                            std::size_t lane) {
  const auto get = [lane](const Lanes& lanes) { return lanes.of + lane; };
  const GroupMember& own = batch.members[i];
  const std::size_t first = i * (i + 1) / 2;
  Lanes* const row = batch.factor + first;
  Lanes* const distances = batch.whitener;  // squared, and then as places in the table
  const double per_range = 1 / (kernel.range * kernel.range);
  const double per_rise = 1 / (kernel.rise * kernel.rise);
  const double per_reach = 1 / (kernel.reach * kernel.reach);
  Pack nearest = broadcast(1e100);
  for (std::size_t j = 0; j < i; ++j) {
    const GroupMember& other = batch.members[j];
    const Pack x = load(get(own.x)) - load(get(other.x));
    const Pack y = load(get(own.y)) - load(get(other.y));
    const Pack z = load(get(own.z)) - load(get(other.z));
    const Pack climb = load(get(own.height)) - load(get(other.height));
    const Pack distance = x * x + y * y + z * z;
    nearest = select(distance < nearest, distance, nearest);
    put(distance, distances[j].of + lane);
    put(at_most(root(distance * per_range + climb * climb * per_rise), 50), row[j].of + lane);
  }
  const bool is_close = sum(select(nearest * per_reach < 36, broadcast(1), Pack{})) > 0;
  for (std::size_t j = 0; j < i; ++j) {
    const Pack t = load(get(row[j]));
    Pack local = kernel.variance * (1 + kernel.smoothness * t) * exp(-t);
    if (is_close) {
      const Pack fading = load(get(distances[j])) * per_reach;
      local += select(fading < 36, kernel.nugget * exp(-at_most(fading, 36)), Pack{});
    }
    put(local * load(get(own.present)) * load(get(batch.members[j].present)), row[j].of + lane);
  }
  for (std::size_t j = 0; j < i; ++j) {
    put(place_in_table(batch, load(get(distances[j]))), distances[j].of + lane);
  }
  for (std::size_t j = 0; j < i; ++j) {
    Pack shared = load(get(own.share)) * load(get(batch.members[j].share));
    if (batch.common_blocks != nullptr) shared *= load(get(batch.common_blocks[first + j]));
    shared *= error_correlation(batch, load(get(distances[j])));
    put(load(get(row[j])) + shared, row[j].of + lane);
  }
  const Pack error = load(get(own.deviation));
  put((1 + 1e-8) * (kernel.variance + kernel.nugget + error * error) + 1e-16, row[i].of + lane);
}

// A column at a time, so that its entries do not wait for each other.
static inline void factorise(const GroupBatch& batch, std::size_t lane) {
  for (std::size_t j = 0; j < batch.size; ++j) {
    const Lanes* const pivot = batch.factor + j * (j + 1) / 2;
    for (std::size_t i = j < batch.known ? batch.known : j; i < batch.size; ++i) {
      Lanes* const row = batch.factor + i * (i + 1) / 2;
      const Pack whole = load(row[j].of + lane);
      Pack left = whole;
      for (std::size_t k = 0; k < j; ++k) left -= load(row[k].of + lane) * load(pivot[k].of + lane);
      put(i > j ? left * load(pivot[j].of + lane)
                : inverse_root(select(left > 1e-8 * whole, left, 1e-8 * whole)),
          row[j].of + lane);
    }
  }
}

static void whiten(const LocalKernel& kernel, const GroupBatch& batch) {
  for (std::size_t lane = 0; lane < kGroupsAtOnce; lane += kLanes) {
    for (std::size_t i = batch.known; i < batch.size; ++i) fill_row(kernel, batch, i, lane);
    factorise(batch, lane);
    for (std::size_t i = 0; i < batch.size; ++i) {
      put(broadcast(i + 1 == batch.size ? 1 : 0), batch.whitener[i].of + lane);
    }
    for (std::size_t j = batch.size; j-- > 0;) {
      const Lanes* const row = batch.factor + j * (j + 1) / 2;
      const Pack solved = load(batch.whitener[j].of + lane) * load(row[j].of + lane);
      put(solved, batch.whitener[j].of + lane);
      for (std::size_t k = 0; k < j; ++k) {
        double* const entry = batch.whitener[k].of + lane;
        put(load(entry) - solved * load(row[k].of + lane), entry);
      }
    }
  }
}

// The last pack ends at `end`, and so may overlap the one before it.
template <std::size_t kPacks>
static inline void add_packs(const double* const* columns, const double* weights, std::size_t count,
                             std::size_t begin, std::size_t end, double* out) {
  std::size_t at[kPacks];
  Pack sums[kPacks];
#pragma GCC unroll 8
  for (std::size_t p = 0; p < kPacks; ++p) {
    at[p] = p + 1 < kPacks ? begin + p * kLanes : end - kLanes;
    sums[p] = load(out + at[p]);
  }
  for (std::size_t k = 0; k < count; ++k) {
#pragma GCC unroll 8
    for (std::size_t p = 0; p < kPacks; ++p) sums[p] += weights[k] * load(columns[k] + at[p]);
  }
#pragma GCC unroll 8
  for (std::size_t p = 0; p < kPacks; ++p) put(sums[p], out + at[p]);
}

static void add_columns(const double* const* columns, const double* weights, std::size_t count,
                        std::size_t begin, std::size_t end, double* out) {
  constexpr std::size_t kWidth = kLanes;
  if (end - begin < kWidth) {
    for (std::size_t i = begin; i < end; ++i) {
      double total = out[i];
      for (std::size_t k = 0; k < count; ++k) total += weights[k] * columns[k][i];
      out[i] = total;
    }
    return;
  }
  for (; end - begin > 8 * kWidth; begin += 7 * kWidth) {
    add_packs<7>(columns, weights, count, begin, begin + 7 * kWidth, out);
  }
  constexpr decltype(&add_packs<1>) kByPacks[] = {add_packs<1>, add_packs<2>, add_packs<3>,
                                                  add_packs<4>, add_packs<5>, add_packs<6>,
                                                  add_packs<7>, add_packs<8>};
  kByPacks[(end - begin - 1) / kWidth](columns, weights, count, begin, end, out);
}

constexpr GroupKernels kGroups = {whiten, add_columns};

}  // namespace finerain::simd
