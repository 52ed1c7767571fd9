#pragma once

// The source of the layer kernels, included once for each instruction set; see
// base/vector_math.h. Products work on tiles of eight sums, which stay in registers.

#include "base/vector_math.h"
#include "events/layer_kernels.h"

namespace finerain::simd {

constexpr std::size_t kTile = 4;

template <std::size_t kNeurons>
static inline void multiply_tile(const double* x, std::size_t rows, std::size_t inputs,
                                 const double* w, double* z) {
  Pack sums[kTile * kNeurons] = {};
  for (std::size_t k = 0; k < inputs; ++k) {
#pragma GCC unroll 8
    for (std::size_t t = 0; t < kTile * kNeurons; ++t) {
      sums[t] += load(x + k * rows + t % kTile * kLanes) * w[k + t / kTile * inputs];
    }
  }
#pragma GCC unroll 8
  for (std::size_t t = 0; t < kTile * kNeurons; ++t) {
    put(sums[t], z + t / kTile * rows + t % kTile * kLanes);
  }
}

static void multiply(const double* x, std::size_t rows, std::size_t inputs, const double* w,
                     std::size_t neurons, double* z) {
  for (std::size_t i = 0; i < rows; i += kTile * kLanes) {
    std::size_t j = 0;
    for (; j + 2 <= neurons; j += 2) {
      multiply_tile<2>(x + i, rows, inputs, w + j * inputs, z + i + j * rows);
    }
    if (j < neurons) multiply_tile<1>(x + i, rows, inputs, w + j * inputs, z + i + j * rows);
  }
}

template <std::size_t kInputs, std::size_t kNeurons>
static inline void cross_tile(const double* x, std::size_t rows, std::size_t inputs,
                              const double* z, double* w) {
  Pack sums[kInputs * kNeurons] = {};
  for (std::size_t i = 0; i < rows; i += kLanes) {
#pragma GCC unroll 8
    for (std::size_t t = 0; t < kInputs * kNeurons; ++t) {
      sums[t] += load(x + i + t % kInputs * rows) * load(z + i + t / kInputs * rows);
    }
  }
#pragma GCC unroll 8
  for (std::size_t t = 0; t < kInputs * kNeurons; ++t) {
    w[t % kInputs + t / kInputs * inputs] = sum(sums[t]);
  }
}

template <std::size_t kNeurons>
static inline void cross_neurons(const double* x, std::size_t rows, std::size_t inputs,
                                 const double* z, double* w) {
  std::size_t k = 0;
  for (; k + kTile <= inputs; k += kTile) {
    cross_tile<kTile, kNeurons>(x + k * rows, rows, inputs, z, w + k);
  }
  for (; k < inputs; ++k) cross_tile<1, kNeurons>(x + k * rows, rows, inputs, z, w + k);
}

static void cross(const double* x, std::size_t rows, std::size_t inputs, const double* z,
                  std::size_t neurons, double* w) {
  std::size_t j = 0;
  for (; j + 2 <= neurons; j += 2) cross_neurons<2>(x, rows, inputs, z + j * rows, w + j * inputs);
  if (j < neurons) cross_neurons<1>(x, rows, inputs, z + j * rows, w + j * inputs);
}

// The hinge is slope (z + 1 - slope).
static inline Pack hinge_slope(Pack z) {
  const Pack ramp = 0.5 * z + 0.5;
  return select(ramp < 0, broadcast(0), select(ramp > 1, broadcast(1), ramp));
}

static void add_hinge(const double* z, std::size_t rows, double weight, double* total) {
  for (std::size_t i = 0; i < rows; i += kLanes) {
    const Pack slope = hinge_slope(load(z + i));
    put(load(total + i) + weight * slope * (load(z + i) + 1 - slope), total + i);
  }
}

static double back_hinge(double* z, std::size_t rows, const double* residual) {
  Pack total = {};
  for (std::size_t i = 0; i < rows; i += kLanes) {
    const Pack slope = hinge_slope(load(z + i));
    const Pack signal = slope * load(residual + i);
    total += signal * (load(z + i) + 1 - slope);
    put(signal, z + i);
  }
  return sum(total);
}

constexpr LayerKernels kLayers = {multiply, cross, add_hinge, back_hinge};

}  // namespace finerain::simd
