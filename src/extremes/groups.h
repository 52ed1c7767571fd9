#pragma once

#include <cstddef>
#include <vector>

namespace finerain {

// Numbers the distinct rows of `count` values in each of `columns`, from 0 in order of first
// appearance, and gives each row's number.
std::vector<int> number_distinct_rows(const std::vector<const double*>& columns, std::size_t count);

}  // namespace finerain
