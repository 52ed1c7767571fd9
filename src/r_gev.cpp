#include <Rcpp/Lightest>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "extremes/gev.h"
#include "extremes/lmoments.h"
#include "r_context.h"
#include "r_table.h"

using Rcpp::_;

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_fit_common_shape(const Rcpp::NumericMatrix& maxima,
                                         const Rcpp::List& context) {
  Rcpp::NumericMatrix parameters(maxima.nrow(), 3);
  finerain::fit_common_shape(as_context(context), as_table(maxima), as_output(parameters));
  return parameters;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_row_l_moments(const Rcpp::NumericMatrix& samples,
                                      const Rcpp::List& context) {
  Rcpp::NumericMatrix moments(samples.nrow(), 3);
  finerain::row_l_moments(as_context(context), as_table(samples), as_output(moments));
  return moments;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_l_moment_influence(const Rcpp::NumericMatrix& samples,
                                           const Rcpp::NumericMatrix& slopes,
                                           const Rcpp::List& context) {
  Rcpp::NumericMatrix influence = missing_matrix(samples.nrow(), samples.ncol());
  finerain::l_moment_influence(as_context(context), as_table(samples), as_table(slopes),
                               as_output(influence));
  return influence;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_gevs_from_l_moments(const Rcpp::NumericMatrix& moments,
                                            const Rcpp::List& context) {
  Rcpp::NumericMatrix parameters = missing_matrix(moments.nrow(), 3);
  finerain::gevs_from_l_moments(as_context(context), as_table(moments), as_output(parameters));
  return parameters;
}

// Unlike any(is.infinite(x)), it allocates nothing.
// [[Rcpp::export(rng = false)]]
bool cpp_any_infinite(const Rcpp::NumericVector& x) {
  return std::any_of(x.begin(), x.end(), [](double value) { return std::isinf(value); });
}

// Of the values that are not missing; several times as fast as min().
// [[Rcpp::export(rng = false)]]
double cpp_lowest(const Rcpp::NumericVector& x) {
  double lowest = finerain::kInfinity;
  for (const double value : x) lowest = std::min(lowest, value);
  return lowest;
}

// which(x <= low | x >= high), without its copies of x.
// [[Rcpp::export(rng = false)]]
std::vector<double> cpp_places_beyond(const Rcpp::NumericVector& x, double low, double high) {
  std::vector<double> places;
  const double* const values = x.begin();
  for (R_xlen_t k = 0, count = x.size(); k < count; ++k) {
    if (values[k] <= low || values[k] >= high) places.push_back(static_cast<double>(k + 1));
  }
  return places;
}

// The log-likelihood with its derivatives in (location, log scale, shape).
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_gev_log_likelihood(const Rcpp::NumericVector& y, const Rcpp::NumericVector& at,
                                  bool wide_vectors) {
  const finerain::Expansion<3> result = finerain::gev_log_likelihood(
      finerain::choose_kernels(wide_vectors), y.begin(), y.size(), {at[0], at[1], at[2]});
  Rcpp::NumericMatrix hessian(3, 3);
  for (int i = 0; i < 9; ++i) hessian[i] = result.hessian[i / 3][i % 3];
  return Rcpp::List::create(_["value"] = result.value, _["gradient"] = result.gradient,
                            _["hessian"] = hessian);
}

// [[Rcpp::export(rng = false)]]
std::string cpp_kernel_name(bool wide_vectors) {
  return finerain::choose_kernels(wide_vectors).name;
}
