#include <Rcpp/Lightest>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <string>
#include <vector>

#include "field/row_keys.h"
#include "r_field.h"

namespace {

std::uint64_t cell_bits(int value) { return static_cast<std::uint32_t>(value); }

// R keeps one copy of each string.
std::uint64_t cell_bits(SEXP text) { return std::hash<SEXP>{}(text); }

std::uint64_t cell_bits(double value) {
  const double plain = std::isnan(value) ? NAN : value + 0.0;
  std::uint64_t bits = 0;
  std::memcpy(&bits, &plain, sizeof bits);
  return bits;
}

template <typename Cell>
void refine_keys(const Cell* cells, R_xlen_t count, int* keys) {
  finerain::RowKeys numbers;
  for (R_xlen_t i = 0; i < count; ++i) keys[i] = numbers.find(keys[i], cell_bits(cells[i]));
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::IntegerVector cpp_row_keys(const Rcpp::List& columns, int count) {
  Rcpp::IntegerVector keys(count, 1);
  for (SEXP column : columns) {
    if (Rf_xlength(column) != count) Rcpp::stop("The columns differ in length.");
    if (TYPEOF(column) == STRSXP) {
      refine_keys(STRING_PTR_RO(column), count, keys.begin());
    } else if (TYPEOF(column) == REALSXP) {
      refine_keys(REAL_RO(column), count, keys.begin());
    } else {
      const Rcpp::IntegerVector integers(column);
      refine_keys(integers.begin(), count, keys.begin());
    }
  }
  return keys;
}

// [[Rcpp::export(rng = false)]]
std::vector<int> cpp_first_rows(const Rcpp::IntegerVector& keys) {
  std::vector<int> rows;
  int row = 0;
  for (const int key : keys) {
    ++row;
    if (key > static_cast<int>(rows.size())) rows.push_back(row);
  }
  return rows;
}

// Puts each value at its cell, step and member, all from 1; an empty index stands for 1. At the
// first clash it stops, and the attribute "clash" gives that record and the value that it met.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_place_records(const Rcpp::NumericVector& value,
                                      const Rcpp::IntegerVector& cell,
                                      const Rcpp::IntegerVector& step,
                                      const Rcpp::IntegerVector& member,
                                      const std::vector<double>& shape,
                                      const std::string& repeats) {
  const auto cells = static_cast<R_xlen_t>(shape.at(0));
  const auto steps = static_cast<R_xlen_t>(shape.at(1));
  Rcpp::NumericVector placed(
      allocate(REALSXP, static_cast<std::size_t>(shape.at(0) * shape.at(1) * shape.at(2))));
  std::fill(placed.begin(), placed.end(), NA_REAL);
  const bool adds = repeats == "add";
  const bool refuses = repeats == "refused";
  const int* const step_of = step.size() > 0 ? step.begin() : nullptr;
  const int* const member_of = member.size() > 0 ? member.begin() : nullptr;
  const int* const cell_of = cell.begin();
  const double* const values = value.begin();
  double* const out = placed.begin();
  const R_xlen_t count = value.size();
  for (R_xlen_t i = 0; i < count; ++i) {
    if (std::isnan(values[i])) continue;
    const R_xlen_t layer = member_of == nullptr ? 0 : member_of[i] - 1;
    const R_xlen_t column = layer * steps + (step_of == nullptr ? 0 : step_of[i] - 1);
    double& held = out[column * cells + cell_of[i] - 1];
    if (std::isnan(held)) {
      held = values[i];
    } else if (adds) {
      held += values[i];
    } else if (held != values[i] || (refuses && held > 0)) {
      placed.attr("clash") = std::vector<double>{static_cast<double>(i + 1), held};
      break;
    }
  }
  return placed;
}
