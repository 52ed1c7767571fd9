#include "spatial/dense.h"

#include <Eigen/Dense>

#include "base/error.h"

namespace finerain {

namespace {

template <typename Value>
auto as_square(const TableOf<Value>& table) {
  const auto size = static_cast<Eigen::Index>(table.rows);
  return Eigen::MatrixXd::Map(table.data, size, size);
}

}  // namespace

void cholesky_root(const Table& matrix, const OutputTable& root) {
  const Eigen::LLT<Eigen::MatrixXd> factor(as_square(matrix));
  if (factor.info() != Eigen::Success)
    throw Error("A covariance of the spatial model is singular.");
  as_square(root) = factor.matrixU();
}

void inverse_from_root(const Table& root, const OutputTable& inverse) {
  const auto size = static_cast<Eigen::Index>(inverse.rows);
  const auto factor = as_square(root);
  // Rows of the factor's inverse are as short as its own, which saves two thirds of the work.
  Eigen::MatrixXd half = Eigen::MatrixXd::Zero(size, size);
  for (Eigen::Index row = 0; row < size; ++row) {
    half(row, row) = 1 / factor(row, row);
    for (Eigen::Index j = row + 1; j < size; ++j) {
      const double known =
          factor.col(j).segment(row, j - row).dot(half.col(row).segment(row, j - row));
      half(j, row) = -known / factor(j, j);
    }
  }
  for (Eigen::Index j = 0; j < size; ++j) {
    for (Eigen::Index i = 0; i <= j; ++i) {
      inverse(i, j) = inverse(j, i) = half.col(i).tail(size - j).dot(half.col(j).tail(size - j));
    }
  }
}

}  // namespace finerain
