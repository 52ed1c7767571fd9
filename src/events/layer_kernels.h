#pragma once

#include <cstddef>

#include "base/instructions.h"

namespace finerain {

// The kernels take column-major matrices whose `rows` are a multiple of this.
constexpr std::size_t kRowMultiple = 16;

// The loops over days of a network's fit, built once for each instruction set. A neuron is a hinge
// with a rounded knee: 0 below -1, (z + 1)^2 / 4 between -1 and 1, and z above.
struct LayerKernels {
  // z = x w, where x has `inputs` columns and z has `neurons`.
  void (*multiply)(const double* x, std::size_t rows, std::size_t inputs, const double* w,
                   std::size_t neurons, double* z);
  // w = x' z.
  void (*cross)(const double* x, std::size_t rows, std::size_t inputs, const double* z,
                std::size_t neurons, double* w);
  // total += weight hinge(z), for one column.
  void (*add_hinge)(const double* z, std::size_t rows, double weight, double* total);
  // Returns the sum of residual hinge(z), and replaces z with residual hinge'(z).
  double (*back_hinge)(double* z, std::size_t rows, const double* residual);
};

#ifdef FINERAIN_HAS_AVX2
extern const LayerKernels kAvx2Layers;
#endif

// The widest kernels that this processor runs, or the portable ones.
const LayerKernels& choose_layer_kernels(bool wide_vectors);

}  // namespace finerain
