#pragma once

#include <cstddef>
#include <vector>

namespace finerain {

// Positions in a series of days: the peak, and the ends of the unbroken heavy days around it.
struct Storm {
  std::size_t peak;
  std::size_t first;
  std::size_t last;
};

// The distinct storms of a series, the largest first. `days` are ascending day numbers. A storm
// spreads from its peak over the `heavy` days that follow each other within `separation` days, and
// no other storm peaks that close to it.
std::vector<Storm> find_storms(const std::vector<double>& days, const std::vector<double>& values,
                               const std::vector<bool>& heavy, double separation);

}  // namespace finerain
