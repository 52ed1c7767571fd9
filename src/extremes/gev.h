#pragma once

#include <cmath>
#include <cstddef>

#include "base/table.h"
#include "extremes/kernels.h"
#include "extremes/newton.h"

namespace finerain {

// A row of a table whose columns are location, scale and shape.
inline Gev gev_at(const Table& parameters, std::size_t row) {
  return {parameters(row, 0), parameters(row, 1), parameters(row, 2)};
}

inline bool is_valid(const Gev& gev) {
  return std::isfinite(gev.location + gev.scale + gev.shape) && gev.scale > 0;
}

// (exp(shape g) - 1) / shape: the standard GEV value whose Gumbel variate is g.
inline double from_gumbel(double g, double shape) {
  return shape == 0 ? g : std::expm1(shape * g) / shape;
}

// The Gumbel variate of y, infinite outside the support.
inline double to_gumbel(double y, const Gev& gev) {
  const double z = (y - gev.location) / gev.scale;
  if (gev.shape == 0) return z;
  if (gev.shape * z <= -1) return gev.shape > 0 ? -kInfinity : kInfinity;
  return std::log1p(gev.shape * z) / gev.shape;
}

// The log-likelihood of a sample, as a function of (location, log scale, shape).
inline Expansion<3> gev_log_likelihood(const Kernels& kernels, const double* y, std::size_t count,
                                       const Vector<3>& at) {
  const double scale = std::exp(at[1]);
  GevSums s;
  if (!kernels.gev_sums(y, count, {at[0], scale, at[2]}, s)) return {};
  // Overflow shows first in the highest derivatives.
  if (!std::isfinite(s.value + s.dzz + s.zz_dzz + s.dshape2)) return {};
  const auto n = static_cast<double>(count);
  const double per_scale = 1 / scale;
  const double location_scale = (s.z_dzz + s.dz) * per_scale;
  const double location_shape = -s.dz_dshape * per_scale;
  return {s.value - n * at[1],
          {-s.dz * per_scale, -n - s.z_dz, s.dshape},
          {{{s.dzz * per_scale * per_scale, location_scale, location_shape},
            {location_scale, s.zz_dzz + s.z_dz, -s.z_dz_dshape},
            {location_shape, -s.z_dz_dshape, s.dshape2}}}};
}

}  // namespace finerain
