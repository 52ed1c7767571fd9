#pragma once

#include <Rcpp/Lightest>
#include <algorithm>
#include <cstddef>

#include "base/table.h"

template <int kType>
using RValue = typename Rcpp::Matrix<kType>::stored_type;

template <int kType>
finerain::TableOf<const RValue<kType>> as_table(const Rcpp::Matrix<kType>& matrix) {
  return {matrix.begin(), static_cast<std::size_t>(matrix.nrow()),
          static_cast<std::size_t>(matrix.ncol())};
}

template <int kType>
finerain::TableOf<RValue<kType>> as_output(Rcpp::Matrix<kType>& matrix) {
  return {matrix.begin(), static_cast<std::size_t>(matrix.nrow()),
          static_cast<std::size_t>(matrix.ncol())};
}

inline Rcpp::NumericMatrix missing_matrix(std::size_t rows, std::size_t columns) {
  Rcpp::NumericMatrix matrix = Rcpp::no_init(static_cast<int>(rows), static_cast<int>(columns));
  std::fill(matrix.begin(), matrix.end(), NA_REAL);
  return matrix;
}
