#pragma once

#include <cstddef>
#include <vector>

#include "base/table.h"

namespace finerain {

// Numbers the distinct rows of `count` values in each of `columns`, from 0 in order of first
// appearance, and gives each row's number.
std::vector<int> number_distinct_rows(const std::vector<const double*>& columns, std::size_t count);

// The values that are not NaN in each row, over the marked columns. The marks are recycled.
std::vector<double> count_by_row(const Table& table, const std::vector<bool>& columns);

// Lists those values row by row, with where each row starts. If the columns have `clusters`, each
// value gets its own, numbered from 0 as they appear. Gives the number of clusters that do.
int group_by_row(const Table& table, const std::vector<int>& clusters, double* values, int* firsts,
                 int* own_clusters);

}  // namespace finerain
