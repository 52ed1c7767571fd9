#pragma once

#include <cmath>

namespace finerain {

// Where a function that grows with its argument reaches 1, between two positive bounds. If it
// never does, this is next to the nearer bound.
template <typename Function>
double reach_one(const Function& function, double low, double high, int halvings) {
  for (int halving = 0; halving < halvings; ++halving) {
    const double middle = std::sqrt(low * high);
    (function(middle) < 1 ? low : high) = middle;
  }
  return std::sqrt(low * high);
}

}  // namespace finerain
