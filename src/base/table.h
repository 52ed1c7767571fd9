#pragma once

#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

namespace finerain {

// A quiet NaN with the payload that R prints as NA.
inline constexpr double kMissing = __builtin_nan("1954");
inline constexpr float kNoValue = std::numeric_limits<float>::quiet_NaN();
inline constexpr double kPi = 3.14159265358979323846;
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// A view of a column-major matrix that someone else owns.
template <typename Value>
struct TableOf {
  Value* data = nullptr;
  std::size_t rows = 0;
  std::size_t columns = 0;

  Value& operator()(std::size_t row, std::size_t column) const { return data[row + rows * column]; }
};

using Table = TableOf<const double>;
using OutputTable = TableOf<double>;

inline std::vector<double> copy_row(const Table& table, std::size_t row) {
  std::vector<double> values(table.columns);
  for (std::size_t column = 0; column < table.columns; ++column)
    values[column] = table(row, column);
  return values;
}

// Replaces `sample` with the finite values of one row.
inline void gather_row(const Table& table, std::size_t row, std::vector<double>& sample) {
  sample.resize(table.columns);
  double* const kept = sample.data();
  std::size_t count = 0;
  for (std::size_t column = 0; column < table.columns; ++column) {
    const double value = table(row, column);
    kept[count] = value;
    count += std::isfinite(value) ? 1 : 0;
  }
  sample.resize(count);
}

}  // namespace finerain
