#include <Rcpp/Lightest>
#include <climits>
#include <numeric>
#include <vector>

#include "base/error.h"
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
  const Rcpp::NumericVector weights = data["weights"];
  const Rcpp::IntegerVector firsts = data["firsts"];
  const Rcpp::IntegerVector clusters = data["clusters"];
  const Rcpp::IntegerVector regions = data["regions"];
  const std::vector<double> prior = data["prior"];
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
      Rcpp::as<bool>(data["log_location"]),
      prior.empty() ? std::nullopt : std::optional(finerain::ShapePrior{prior[0], prior.at(1)}),
      weights.size() == 0 ? nullptr : weights.begin()};
  std::vector<finerain::Penalty> terms;
  for (const Rcpp::List penalty : penalties) {
    terms.push_back({as_table<REALSXP>(penalty["matrix"]), Rcpp::as<std::size_t>(penalty["first"]),
                     Rcpp::as<double>(penalty["smoothing"])});
  }
  const finerain::AdditiveFit fit = finerain::fit_additive(as_context(context), view, terms, start);
  return Rcpp::List::create(_["converged"] = fit.converged, _["iterations"] = fit.iterations,
                            _["log_likelihood"] = fit.log_likelihood,
                            _["coefficients"] = fit.coefficients, _["covariance"] = fit.covariance,
                            _["bias"] = fit.bias, _["pulls"] = fit.pulls, _["edf"] = fit.edf,
                            _["test_edf"] = fit.test_edf, _["smoothing"] = fit.smoothing,
                            _["freedom"] = fit.freedom, _["floored"] = fit.floored);
}

// `columns` is a list of double vectors, each of length `count`.
// [[Rcpp::export(rng = false)]]
std::vector<int> cpp_number_distinct_rows(const Rcpp::List& columns, int count) {
  std::vector<const double*> starts;
  for (SEXP column : columns) starts.push_back(REAL(column));
  return finerain::number_distinct_rows(starts, count);
}

// The values that each row has in the `columns` that are marked, which are recycled.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_row_counts(const Rcpp::NumericMatrix& values,
                                   const std::vector<bool>& columns) {
  return Rcpp::wrap(finerain::count_by_row(as_table(values), columns));
}

// The values of a matrix as groups, one a row. `clusters` has a number for each column, or none.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_values_by_row(const Rcpp::NumericMatrix& matrix, const std::vector<int>& clusters) {
  const std::vector<double> counts = finerain::count_by_row(as_table(matrix), {true});
  const double total = std::accumulate(counts.begin(), counts.end(), 0.0);
  if (total > INT_MAX) throw finerain::Error("A model can take 2 billion maxima at most.");
  Rcpp::NumericVector values = Rcpp::no_init(static_cast<R_xlen_t>(total));
  Rcpp::IntegerVector own = Rcpp::no_init(clusters.empty() ? 0 : values.size());
  Rcpp::IntegerVector firsts(matrix.nrow() + 1);
  const int count = finerain::group_by_row(as_table(matrix), clusters, values.begin(),
                                           firsts.begin(), own.begin());
  return Rcpp::List::create(_["values"] = values, _["firsts"] = firsts, _["clusters"] = own,
                            _["cluster_count"] = count);
}
