#include <Rcpp/Lightest>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "r_field.h"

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
