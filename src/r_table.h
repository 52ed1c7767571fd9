#pragma once

#include <Rcpp/Lightest>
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
