#include <Rcpp/Lightest>
#include <algorithm>
#include <vector>

#include "extremes/gpd.h"
#include "field/peaks.h"
#include "r_context.h"
#include "r_field.h"
#include "r_table.h"

using Rcpp::_;

// [[Rcpp::export(rng = false)]]
std::vector<double> cpp_series_quantiles(const Rcpp::List& plan, double probability,
                                         const Rcpp::List& context) {
  finerain::Session session = as_session(context);
  return finerain::series_quantiles(session, *as_stream(session, plan), probability);
}

// `peaks` has a row a series, padded with NA. `counts` has its steps with a value, its exceedances
// and its repeats.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_find_peaks(const Rcpp::List& plan, SEXP thresholds, SEXP clock, double run,
                          const Rcpp::List& context) {
  finerain::Session session = as_session(context);
  const std::vector<finerain::Peaks> found = finerain::find_peaks(
      session, *as_stream(session, plan), view_doubles(thresholds), view_doubles(clock), run);
  std::size_t most = 1;
  for (const finerain::Peaks& series : found) most = std::max(most, series.values.size());
  Rcpp::NumericMatrix peaks = missing_matrix(found.size(), most);
  Rcpp::NumericMatrix counts = missing_matrix(found.size(), 3);
  for (std::size_t row = 0; row < found.size(); ++row) {
    for (std::size_t i = 0; i < found[row].values.size(); ++i) peaks(row, i) = found[row].values[i];
    counts(row, 0) = found[row].present;
    counts(row, 1) = found[row].exceedances;
    counts(row, 2) = found[row].repeats;
  }
  return Rcpp::List::create(_["peaks"] = peaks, _["counts"] = counts);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_gpd(const Rcpp::NumericMatrix& excesses, const Rcpp::List& context) {
  Rcpp::NumericMatrix results(excesses.nrow(), 6);
  Rcpp::IntegerVector status(excesses.nrow());
  finerain::fit_gpd_grid(as_context(context), as_table(excesses), as_output(results),
                         status.begin());
  return Rcpp::List::create(_["results"] = results, _["status"] = status);
}
