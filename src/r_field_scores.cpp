#include <algorithm>
#include <string>

#include "r_context.h"
#include "r_field.h"
#include "r_names.h"
#include "r_table.h"
#include "scores/field_scores.h"
#include "scores/series_scores.h"

namespace fr = finerain;
using Rcpp::Named;

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_score_fields(const Rcpp::List& pairs, double threshold, SEXP windows, int seed,
                            SEXP kept, const Rcpp::List& context) {
  fr::Session session = as_session(context);
  std::vector<fr::Comparison> comparisons;
  for (const Rcpp::List pair : pairs) {
    comparisons.push_back(
        {as_stream(session, pair["forecast"]), as_stream(session, pair["observed"]), pair["nx"]});
  }
  const fr::FieldScores scores =
      fr::score_fields(session, comparisons,
                       {threshold, Rcpp::as<fr::Indices>(windows), static_cast<std::uint64_t>(seed),
                        Rcpp::as<fr::Indices>(kept)});
  Rcpp::NumericVector metrics;
  for (const auto& [name, value] : scores.metrics) metrics.push_back(value, name);
  return Rcpp::List::create(Named("metrics") = metrics, Named("threshold") = scores.threshold,
                            Named("ranks") = scores.ranks, Named("side") = scores.spectrum_side,
                            Named("forecast") = scores.forecast_spectrum,
                            Named("observed") = scores.observed_spectrum,
                            Named("member_series") = scores.member_series,
                            Named("observed_series") = scores.observed_series);
}

// The first `cells` rows make up the maps. `sites` are rows, from 0.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_score_series(const Rcpp::NumericMatrix& forecast,
                            const Rcpp::NumericMatrix& observed, int cells, SEXP sites,
                            const Rcpp::List& settings, const Rcpp::List& context) {
  const fr::Series series{as_table(forecast), as_table(observed)};
  const fr::Smoothing smoothing{settings["bandwidth"], settings["lowest"], settings["bins"]};
  const auto references = Rcpp::as<fr::Indices>(sites);
  Rcpp::NumericMatrix moments(observed.nrow(), fr::kDistributionScores.size());
  name_columns(moments, fr::kDistributionScores);
  Rcpp::NumericVector errors(observed.nrow());
  fr::score_distributions(as_context(context), series, smoothing, settings["dry"],
                          as_output(moments));
  fr::correlation_errors(as_context(context), series, cells, errors.begin());
  const auto describe = [&](const fr::Table& values) {
    Rcpp::NumericMatrix maps(cells, static_cast<int>(references.size()));
    fr::correlation_maps({values.data, values.rows, series.observed.columns}, cells, references,
                         maps.begin());
    std::vector<std::vector<double>> logs;
    std::vector<double> sample;
    for (const std::size_t site : references) {
      fr::gather_row(values, site, sample);
      std::sort(sample.begin(), sample.end());
      logs.push_back(fr::log_probabilities(sample, smoothing));
    }
    return Rcpp::List::create(Named("maps") = maps, Named("logs") = logs);
  };
  return Rcpp::List::create(Named("moments") = moments, Named("errors") = errors,
                            Named("forecast") = describe(series.forecast),
                            Named("observed") = describe(series.observed));
}
