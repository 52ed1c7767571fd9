#pragma once

#include <cstddef>

#include "base/instructions.h"

namespace finerain {

// The covariance of the local field: variance (1 + smoothness t) exp(-t), where t combines the
// distance over `range` with the difference in height over `rise`; and a nugget, which is a place's
// own and fades within `reach`.
struct LocalKernel {
  double variance;
  double range;
  double rise;
  double smoothness;
  double nugget;
  double reach;
};

// Groups of sites are solved side by side, each in a lane of the processor's vectors.
constexpr std::size_t kGroupsAtOnce = 8;

struct Lanes {
  double of[kGroupsAtOnce];
};

// One member of each group. Where a group is short, it is not `present`.
struct GroupMember {
  Lanes x, y, z, height, present;
  Lanes deviation;  // of its error
  Lanes share;      // that, over the root of its number of blocks
};

// Pairs are the rows of a lower triangle, with its diagonal, one after another.
struct GroupBatch {
  std::size_t size;
  const GroupMember* members;
  const Lanes* common_blocks;  // of each pair, or null for 1
  const double* correlations;  // as in SiteErrors
  std::size_t correlation_count;
  double farthest;
  std::size_t known;  // The first members, whose rows of `factor` stand from the last batch.
  Lanes* factor;      // Cholesky's, by pairs, with its diagonal inverted
  Lanes* whitener;    // the combination of members that is the last one's innovation
};

// The inner loops of the spatial model, built once for each instruction set.
struct GroupKernels {
  void (*whiten)(const LocalKernel& kernel, const GroupBatch& batch);
  // out[i] += the sum over k < count of weights[k] columns[k][i], for begin <= i < end.
  void (*add_columns)(const double* const* columns, const double* weights, std::size_t count,
                      std::size_t begin, std::size_t end, double* out);
};

#ifdef FINERAIN_HAS_AVX2
extern const GroupKernels kAvx2Groups;
extern const GroupKernels kAvx512Groups;
#endif

// The widest kernels that this processor runs, or the portable ones.
const GroupKernels& choose_group_kernels(bool wide_vectors);

}  // namespace finerain
