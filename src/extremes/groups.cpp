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

std::vector<double> count_by_row(const Table& table, const std::vector<bool>& columns) {
  std::vector<double> counts(table.rows);
  for (std::size_t column = 0; column < table.columns && !columns.empty(); ++column) {
    if (!columns[column % columns.size()]) continue;
    for (std::size_t row = 0; row < table.rows; ++row) {
      counts[row] += std::isnan(table(row, column)) ? 0 : 1;
    }
  }
  return counts;
}

int group_by_row(const Table& table, const std::vector<int>& clusters, double* values, int* firsts,
                 int* own_clusters) {
  std::vector<int> numbers(table.columns + 1, -1);
  int found = 0;
  int count = 0;
  for (std::size_t row = 0; row < table.rows; ++row) {
    for (std::size_t column = 0; column < table.columns; ++column) {
      if (std::isnan(table(row, column))) continue;
      if (!clusters.empty()) {
        int& number = numbers.at(clusters.at(column));
        if (number < 0) number = found++;
        own_clusters[count] = number;
      }
      values[count++] = table(row, column);
    }
    firsts[row + 1] = count;
  }
  return found;
}

}  // namespace finerain
