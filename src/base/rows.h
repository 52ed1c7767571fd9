#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

// Calls body(row, sample) in parallel, where `sample` holds the row's finite values and may be
// changed. `cost` is the work that a value takes, relative to a likelihood fit; it keeps the
// ranges short enough for an interrupt to be quick.
template <typename Body>
void for_each_sample(const Context& context, const Table& table, const Body& body,
                     std::size_t cost = 1) {
  const std::size_t grain = 65536 / (cost * (table.columns + 1));
  parallel_for(context, table.rows, grain, [&](std::size_t begin, std::size_t end) {
    std::vector<double> sample;
    for (std::size_t row = begin; row < end; ++row) {
      // A row's values lie in more streams than a processor follows by itself.
      for (std::size_t column = row % 8; column < table.columns && row + 24 < table.rows;
           column += 8) {
        __builtin_prefetch(&table(row + 24, column));
      }
      gather_row(table, row, sample);
      body(row, sample);
    }
  });
}

// R's default quantile, type 7, of a sample that is not empty.
inline double sorted_quantile(const std::vector<double>& sorted, double probability) {
  const double place = probability * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  const double above = sorted[std::min(below + 1, sorted.size() - 1)];
  return sorted[below] + (place - static_cast<double>(below)) * (above - sorted[below]);
}

}  // namespace finerain
