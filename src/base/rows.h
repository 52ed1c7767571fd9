#pragma once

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
      gather_row(table, row, sample);
      body(row, sample);
    }
  });
}

}  // namespace finerain
