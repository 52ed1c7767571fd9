#include <Rcpp/Lightest>
#include <cstdint>
#include <vector>

#include "base/error.h"
#include "events/search.h"
#include "events/skill.h"
#include "events/storms.h"
#include "r_context.h"
#include "r_table.h"

using Rcpp::_;
namespace fr = finerain;

namespace {

fr::NetworkSettings as_settings(const Rcpp::List& settings) {
  return {Rcpp::as<double>(settings["decay"]), Rcpp::as<int>(settings["max_steps"]),
          Rcpp::as<std::uint64_t>(settings["seed"]), Rcpp::as<double>(settings["lowest"])};
}

Rcpp::IntegerVector as_counts(const fr::FitCount& count) {
  return Rcpp::IntegerVector::create(_["fits"] = count.fits, _["unconverged"] = count.unconverged);
}

// One member of each record.
template <typename Record, typename Member>
std::vector<Member> column_of(const std::vector<Record>& records, Member Record::* member) {
  std::vector<Member> column;
  column.reserve(records.size());
  for (const Record& record : records) column.push_back(record.*member);
  return column;
}

}  // namespace

// `order` counts from 0.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_rank_inputs(const Rcpp::NumericMatrix& x, const Rcpp::NumericVector& y,
                           const Rcpp::List& settings, const Rcpp::List& context) {
  const fr::Ranking ranking =
      fr::rank_inputs(as_context(context), {as_table(x), y.begin()}, as_settings(settings));
  return Rcpp::List::create(_["order"] = ranking.order, _["count"] = as_counts(ranking.count));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_search_geometries(const Rcpp::NumericMatrix& x, const Rcpp::NumericVector& y,
                                 const Rcpp::NumericMatrix& new_x, const Rcpp::NumericVector& new_y,
                                 const std::vector<int>& widths, int most_neurons,
                                 const Rcpp::List& settings, const Rcpp::List& context) {
  using Score = fr::GeometryScore;
  const std::vector<Score> scores = fr::search_geometries(
      as_context(context), {as_table(x), y.begin()}, {as_table(new_x), new_y.begin()}, widths,
      most_neurons, as_settings(settings));
  return Rcpp::List::create(_["inputs"] = column_of(scores, &Score::inputs),
                            _["neurons"] = column_of(scores, &Score::neurons),
                            _["correlation"] = column_of(scores, &Score::correlation),
                            _["squared_error"] = column_of(scores, &Score::squared_error),
                            _["converged"] = column_of(scores, &Score::converged));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_ensemble(const Rcpp::NumericMatrix& x, const Rcpp::NumericVector& y, int neurons,
                            int starts, const Rcpp::List& settings, const Rcpp::List& context) {
  const fr::Ensemble fit = fr::fit_ensemble(as_context(context), {as_table(x), y.begin()}, neurons,
                                            starts, as_settings(settings));
  return Rcpp::List::create(_["linear"] = fit.weights.linear, _["hidden"] = fit.weights.hidden,
                            _["output"] = fit.weights.output, _["ridge"] = fit.ridge,
                            _["count"] = as_counts(fit.count));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_predict_network(const std::vector<double>& linear,
                                        const std::vector<double>& hidden,
                                        const std::vector<double>& output,
                                        const Rcpp::NumericMatrix& x, const Rcpp::List& context) {
  if (linear.size() != as_table(x).columns + 1 || hidden.size() != linear.size() * output.size()) {
    throw fr::Error("The model is damaged: its weights do not fit its predictors.");
  }
  Rcpp::NumericVector predicted(x.nrow());
  fr::predict_network(as_context(context), {linear, hidden, output}, as_table(x),
                      predicted.begin());
  return predicted;
}

// `resampling` is a position in Resampling, from 0.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_skill_by_percentile(const std::vector<double>& forecast,
                                            const std::vector<double>& observed,
                                            const std::vector<int>& block_starts,
                                            const std::vector<double>& probabilities,
                                            int resampling, int resamples, int seed,
                                            const Rcpp::List& context) {
  Rcpp::NumericMatrix scores(fr::kSkillMetrics * probabilities.size(), resamples);
  const fr::SeriesPair pair{forecast, observed, {block_starts.begin(), block_starts.end()}};
  fr::skill_by_percentile(as_context(context), pair, probabilities,
                          static_cast<fr::Resampling>(resampling), seed, as_output(scores));
  return scores;
}

// Positions count from 0.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_find_storms(const std::vector<double>& days, const std::vector<double>& values,
                           const std::vector<bool>& heavy, double separation) {
  const std::vector<fr::Storm> storms = fr::find_storms(days, values, heavy, separation);
  return Rcpp::List::create(_["peak"] = column_of(storms, &fr::Storm::peak),
                            _["first"] = column_of(storms, &fr::Storm::first),
                            _["last"] = column_of(storms, &fr::Storm::last));
}
