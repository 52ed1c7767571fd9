#include <Rcpp/Lightest>
#include <vector>

#include "extremes/additive_model.h"
#include "extremes/groups.h"
#include "r_context.h"
#include "r_table.h"

using Rcpp::_;

// Every matrix and vector inside `data` and `penalties` is viewed in place, so it must already
// have the storage mode that is asked for here.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_additive(const Rcpp::List& data, const Rcpp::List& penalties,
                            const std::vector<double>& start, const Rcpp::List& context) {
  const Rcpp::NumericVector values = data["values"];
  const Rcpp::IntegerVector firsts = data["firsts"];
  const Rcpp::IntegerVector clusters = data["clusters"];
  const Rcpp::IntegerVector regions = data["regions"];
  const Rcpp::List designs = data["designs"];
  const finerain::AdditiveData view = {
      values.begin(),
      firsts.begin(),
      clusters.size() == 0 ? nullptr : clusters.begin(),
      Rcpp::as<std::size_t>(data["cluster_count"]),
      regions.size() == 0 ? nullptr : regions.begin(),
      Rcpp::as<std::size_t>(data["region_count"]),
      {as_table<REALSXP>(designs[0]), as_table<REALSXP>(designs[1]), as_table<REALSXP>(designs[2])},
      as_table<REALSXP>(data["offsets"]),
      Rcpp::as<bool>(data["log_location"])};
  std::vector<finerain::Penalty> terms;
  for (const Rcpp::List penalty : penalties) {
    terms.push_back({as_table<REALSXP>(penalty["matrix"]), Rcpp::as<std::size_t>(penalty["first"]),
                     Rcpp::as<double>(penalty["smoothing"])});
  }
  const finerain::AdditiveFit fit = finerain::fit_additive(as_context(context), view, terms, start);
  return Rcpp::List::create(_["converged"] = fit.converged, _["iterations"] = fit.iterations,
                            _["log_likelihood"] = fit.log_likelihood,
                            _["coefficients"] = fit.coefficients, _["covariance"] = fit.covariance,
                            _["edf"] = fit.edf, _["smoothing"] = fit.smoothing);
}

// `columns` is a list of double vectors, each of length `count`.
// [[Rcpp::export(rng = false)]]
std::vector<int> cpp_number_distinct_rows(const Rcpp::List& columns, int count) {
  std::vector<const double*> starts;
  for (SEXP column : columns) starts.push_back(REAL(column));
  return finerain::number_distinct_rows(starts, count);
}
