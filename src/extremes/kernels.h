#pragma once

#include <cstddef>

#include "base/instructions.h"

namespace finerain {

struct Gev {
  double location;
  double scale;
  double shape;
};

// Sums over a sample of l(z, shape), the log-density of the GEV with location 0 and scale 1 at
// z = (y - location) / scale, and of its derivatives: `z_dz` is the sum of z dl/dz, and so on.
struct GevSums {
  double value;
  double dz, z_dz, dshape;
  double dzz, z_dzz, zz_dzz, dz_dshape, z_dz_dshape, dshape2;
};

// Beyond this many, sorting the members is faster than taking all pairs.
constexpr std::size_t kMostPairedMembers = 128;

// The inner loops, built once for each instruction set.
struct Kernels {
  const char* name;
  // False if a value lies outside the support.
  bool (*gev_sums)(const double* y, std::size_t count, const Gev& gev, GevSums& sums);
  // dl/dz and dl/dshape of each value, all of which lie inside the support.
  void (*gev_slopes)(const double* y, std::size_t count, const Gev& gev, double* dz,
                     double* dshape);
  void (*gev_cdf)(const double* y, std::size_t count, const Gev& gev, double* probability);
  // The CRPS of each value, given `whole` = 2^shape gamma(1 - shape). It is not finite for a shape
  // of 0, or where the value lies far down or outside the support.
  void (*gev_crps)(const double* y, std::size_t count, const Gev& gev, double whole, double* score);
  // out[i + j * out_stride] += sum over `rows` of a[, i] * weight * b[, j]. The columns of a and
  // b are `stride` apart. If `symmetric`, entries below the diagonal are left unspecified.
  void (*add_crossproduct)(const double* a, std::size_t a_columns, const double* b,
                           std::size_t b_columns, std::size_t stride, const double* weight,
                           std::size_t rows, bool symmetric, double* out, std::size_t out_stride);
  // For each of `rows` cases, the sum of its members' distances from the observed value, and from
  // each other over all pairs. There are at most kMostPairedMembers, in columns `stride` apart.
  void (*sum_distances)(const double* members, std::size_t count, std::size_t stride,
                        const double* observed, std::size_t rows, double* errors, double* gaps);
};

extern const Kernels kPortableKernels;
#ifdef FINERAIN_HAS_AVX2
extern const Kernels kAvx2Kernels;
extern const Kernels kAvx512Kernels;
#endif

// The widest kernels that this processor runs, or the portable ones.
const Kernels& choose_kernels(bool wide_vectors);

}  // namespace finerain
