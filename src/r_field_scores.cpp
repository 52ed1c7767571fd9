#include <string>

#include "r_field.h"
#include "scores/field_scores.h"

namespace fr = finerain;
using Rcpp::Named;

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_score_fields(const Rcpp::List& pairs, double threshold, SEXP windows, int seed,
                            const Rcpp::List& context) {
  fr::Session session = as_session(context);
  std::vector<fr::Comparison> comparisons;
  for (const Rcpp::List pair : pairs) {
    comparisons.push_back(
        {as_stream(session, pair["forecast"]), as_stream(session, pair["observed"]), pair["nx"]});
  }
  const fr::FieldScores scores = fr::score_fields(
      session, comparisons,
      {threshold, Rcpp::as<fr::Indices>(windows), static_cast<std::uint64_t>(seed)});
  Rcpp::NumericVector metrics;
  for (const auto& [name, value] : scores.metrics) metrics.push_back(value, name);
  return Rcpp::List::create(Named("metrics") = metrics, Named("threshold") = scores.threshold,
                            Named("ranks") = scores.ranks, Named("side") = scores.spectrum_side,
                            Named("forecast") = scores.forecast_spectrum,
                            Named("observed") = scores.observed_spectrum);
}
