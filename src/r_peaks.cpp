#include <Rcpp/Lightest>
#include <algorithm>
#include <vector>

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

// Each result has a row a series. `peaks` is padded with NA, and `present` has a column a month.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_find_peaks(const Rcpp::List& plan, SEXP thresholds, SEXP clock, SEXP months,
                          double run, const Rcpp::List& context) {
  finerain::Session session = as_session(context);
  const std::vector<finerain::Peaks> found =
      finerain::find_peaks(session, *as_stream(session, plan), view_doubles(thresholds),
                           view_doubles(clock), view_integers(months), run);
  std::size_t most = 1;
  for (const finerain::Peaks& series : found) most = std::max(most, series.values.size());
  Rcpp::NumericMatrix peaks = missing_matrix(found.size(), most);
  Rcpp::NumericMatrix present = missing_matrix(found.size(), 12);
  std::vector<double> gaps;
  std::vector<double> exceedances;
  std::vector<double> repeats;
  for (std::size_t row = 0; row < found.size(); ++row) {
    const finerain::Peaks& series = found[row];
    for (std::size_t i = 0; i < series.values.size(); ++i) peaks(row, i) = series.values[i];
    for (std::size_t month = 0; month < 12; ++month) present(row, month) = series.present[month];
    gaps.push_back(series.gaps);
    exceedances.push_back(series.exceedances);
    repeats.push_back(series.repeats);
  }
  return Rcpp::List::create(_["peaks"] = peaks, _["present"] = present, _["gaps"] = gaps,
                            _["exceedances"] = exceedances, _["repeats"] = repeats);
}
