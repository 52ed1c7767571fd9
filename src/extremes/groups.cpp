#include "extremes/groups.h"

#include <algorithm>
#include <boost/container_hash/hash.hpp>
#include <unordered_map>

namespace finerain {

std::vector<int> number_distinct_rows(const std::vector<const double*>& columns,
                                      std::size_t count) {
  const auto hash = [&columns](std::size_t row) {
    std::size_t seed = 0;
    for (const double* column : columns) boost::hash_combine(seed, column[row]);
    return seed;
  };
  const auto equal = [&columns](std::size_t a, std::size_t b) {
    return std::all_of(columns.begin(), columns.end(),
                       [=](const double* column) { return column[a] == column[b]; });
  };
  std::unordered_map<std::size_t, int, decltype(hash), decltype(equal)> seen(1024, hash, equal);
  std::vector<int> numbers(count);
  for (std::size_t row = 0; row < count; ++row) {
    numbers[row] = seen.try_emplace(row, static_cast<int>(seen.size())).first->second;
  }
  return numbers;
}

}  // namespace finerain
