#pragma once

// Newton's method in a few dimensions, for fits that run once a cell. It is written out because
// at this size a general solver's overhead would exceed the cost of the likelihood.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "base/table.h"

namespace finerain {

template <std::size_t N>
using Vector = std::array<double, N>;

template <std::size_t N>
using Square = std::array<Vector<N>, N>;

// A function's value and derivatives at a point. Outside its domain the value is -infinity.
template <std::size_t N>
struct Expansion {
  double value = -kInfinity;
  Vector<N> gradient{};
  Square<N> hessian{};
};

// Inverts ridge - hessian by sweeps. False if that matrix is not positive definite.
template <std::size_t N>
bool invert_curvature(const Square<N>& hessian, double ridge, Square<N>& inverse) {
  for (std::size_t i = 0; i < N; ++i) {
    for (std::size_t j = 0; j < N; ++j) inverse[i][j] = (i == j ? ridge : 0) - hessian[i][j];
  }
#pragma GCC unroll 3
  for (std::size_t k = 0; k < N; ++k) {
    if (!(inverse[k][k] > 0)) return false;
    const double per_pivot = 1 / inverse[k][k];
    inverse[k][k] = 1;
#pragma GCC unroll 3
    for (std::size_t j = 0; j < N; ++j) inverse[k][j] *= per_pivot;
#pragma GCC unroll 3
    for (std::size_t i = 0; i < N; ++i) {
      if (i == k) continue;
      const double factor = inverse[i][k];
      inverse[i][k] = 0;
#pragma GCC unroll 3
      for (std::size_t j = 0; j < N; ++j) inverse[i][j] -= factor * inverse[k][j];
    }
  }
  return true;
}

template <std::size_t N>
struct Optimum {
  bool converged = false;
  Vector<N> point{};
  double value = -kInfinity;
  Square<N> covariance{};  // the inverse of minus the Hessian
};

// The ridge, 0 where possible, that makes the curvature invertible; NaN if none does.
template <std::size_t N>
double invert_with_ridge(const Square<N>& hessian, Square<N>& inverse) {
  if (invert_curvature(hessian, 0, inverse)) return 0;
  double ridge = 0.25;
  while (!invert_curvature(hessian, ridge, inverse)) {
    ridge *= 4;
    if (ridge > 1e30) return kMissing;
  }
  // Twice what is just enough keeps the step along the flattest direction finite.
  invert_curvature(hessian, 2 * ridge, inverse);
  return 2 * ridge;
}

// Climbs to a local maximum of `objective`, a function from a Vector to an Expansion. Parameters
// should be of order 1: no step moves any of them by more than kReach.
template <std::size_t N, typename Objective>
Optimum<N> maximise(const Objective& objective, const Vector<N>& start) {
  constexpr double kReach = 0.5;
  constexpr int kIterations = 200;
  constexpr double kTolerance = 1e-7;
  Optimum<N> best;
  best.point = start;
  Expansion<N> here = objective(start);
  for (int iteration = 0; iteration < kIterations && std::isfinite(here.value); ++iteration) {
    best.value = here.value;
    const double ridge = invert_with_ridge(here.hessian, best.covariance);
    if (std::isnan(ridge)) break;
    Vector<N> step{};
    double decrement = 0;
    double longest = 0;
    for (std::size_t i = 0; i < N; ++i) {
      for (std::size_t j = 0; j < N; ++j) step[i] += best.covariance[i][j] * here.gradient[j];
      decrement += step[i] * here.gradient[i];
      longest = std::max(longest, std::abs(step[i]));
    }
    if (decrement < kTolerance && ridge == 0) {
      // This close, the quadratic is exact enough to take the last step unseen.
      for (std::size_t i = 0; i < N; ++i) best.point[i] += step[i];
      best.value += decrement / 2;
      best.converged = true;
      break;
    }
    Vector<N> trial;
    double length = std::min(1.0, kReach / longest);
    do {
      if (!(length * longest > 1e-12)) return best;
      for (std::size_t i = 0; i < N; ++i) trial[i] = best.point[i] + length * step[i];
      here = objective(trial);
      length /= 2;
    } while (!(here.value > best.value));
    best.point = trial;
  }
  return best;
}

}  // namespace finerain
