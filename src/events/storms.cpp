#include "events/storms.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace finerain {

std::vector<Storm> find_storms(const std::vector<double>& days, const std::vector<double>& values,
                               const std::vector<bool>& heavy, double separation) {
  std::vector<std::size_t> order(days.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](std::size_t a, std::size_t b) { return values[a] > values[b]; });
  std::vector<bool> taken(days.size());
  const auto spread = [&](std::size_t peak, bool onward) {
    std::size_t edge = peak;
    std::size_t core = peak;
    for (std::size_t at = peak; onward ? at + 1 < days.size() : at > 0;) {
      at = onward ? at + 1 : at - 1;
      if (std::abs(days[at] - days[edge]) > separation) break;
      if (heavy[at] && !taken[at]) edge = at;
      if (edge == at && std::abs(days[at] - days[core]) == 1) core = at;
      taken[at] = true;
    }
    return core;
  };
  std::vector<Storm> storms;
  for (const std::size_t peak : order) {
    if (taken[peak]) continue;
    taken[peak] = true;
    storms.push_back({peak, spread(peak, false), spread(peak, true)});
  }
  return storms;
}

}  // namespace finerain
