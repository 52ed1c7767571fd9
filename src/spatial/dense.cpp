#include "spatial/dense.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/error.h"
#include "spatial/group_kernels.h"

namespace finerain {

namespace {

std::vector<const double*> column_starts(const OutputTable& matrix) {
  std::vector<const double*> columns(matrix.columns);
  for (std::size_t j = 0; j < matrix.columns; ++j) columns[j] = &matrix(0, j);
  return columns;
}

}  // namespace

void cholesky_in_place(const Context& context, const OutputTable& matrix) {
  const GroupKernels& kernels = choose_group_kernels(context.wide_vectors);
  const std::size_t size = matrix.rows;
  const std::vector<const double*> columns = column_starts(matrix);
  std::vector<double> weights(size);
  for (std::size_t j = 0; j < size; ++j) {
    // The lower root's row j is done, and moves to the upper triangle.
    double* const column = &matrix(0, j);
    for (std::size_t k = 0; k < j; ++k) {
      column[k] = matrix(j, k);
      weights[k] = -column[k];
    }
    kernels.add_columns(columns.data(), weights.data(), j, j, size, column);
    if (!(column[j] > 0)) throw Error("A covariance of the spatial model is singular.");
    const double scale = 1 / std::sqrt(column[j]);
    for (std::size_t i = j; i < size; ++i) column[i] *= scale;
  }
  for (std::size_t j = 0; j < size; ++j) std::fill_n(&matrix(j, j) + 1, size - j - 1, 0.0);
}

void inverse_from_root(const Context& context, const Table& root, const OutputTable& inverse) {
  const GroupKernels& kernels = choose_group_kernels(context.wide_vectors);
  const std::size_t size = inverse.rows;
  // The root's inverse, whose columns end at its diagonal.
  std::vector<double> values(size * size);
  const OutputTable half{values.data(), size, size};
  const std::vector<const double*> columns = column_starts(half);
  std::vector<double> weights(size);
  constexpr std::size_t kRows = 56;
  for (std::size_t j = 0; j < size; ++j) {
    const double pivot = half(j, j) = 1 / root(j, j);
    for (std::size_t k = 0; k < j; ++k) weights[k] = -root(k, j) * pivot;
    for (std::size_t first = 0; first < j; first += kRows) {
      kernels.add_columns(&columns[first], &weights[first], j - first, first,
                          std::min(first + kRows, j), &half(0, j));
    }
  }
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t k = j; k < size; ++k) weights[k] = half(j, k);
    std::fill_n(&inverse(0, j), j + 1, 0.0);
    kernels.add_columns(&columns[j], &weights[j], size - j, 0, j + 1, &inverse(0, j));
    for (std::size_t i = 0; i < j; ++i) inverse(j, i) = inverse(i, j);
  }
}

}  // namespace finerain
