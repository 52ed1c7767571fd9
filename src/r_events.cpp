#include <Rcpp/Lightest>
#include <cstdint>
#include <string>
#include <vector>

#include "base/error.h"
#include "events/search.h"
#include "events/skill.h"
#include "events/storms.h"
#include "r_context.h"
#include "r_names.h"
#include "r_table.h"

using Rcpp::_;
namespace fr = finerain;

template <>
Choices<fr::Resampling> choices() {
  using fr::Resampling;
  return {{"none", Resampling::kNone},
          {"joint", Resampling::kJoint},
          {"independent", Resampling::kIndependent}};
}

namespace {

fr::NetworkSettings as_network_settings(const Rcpp::List& settings) {
  return {Rcpp::as<double>(settings["decay"]), Rcpp::as<int>(settings["max_steps"]),
          Rcpp::as<std::uint64_t>(settings["seed"]), Rcpp::as<double>(settings["lowest"])};
}

Rcpp::IntegerVector as_counts(const fr::FitCount& count) {
  return Rcpp::IntegerVector::create(_["fits"] = count.fits, _["unconverged"] = count.unconverged);
}

// One member of each record.
template <typename Row, typename Member>
std::vector<Member> column_of(const std::vector<Row>& records, Member Row::* member) {
  std::vector<Member> column;
  column.reserve(records.size());
  for (const Row& record : records) column.push_back(record.*member);
  return column;
}

}  // namespace

// `order` counts from 0.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_rank_inputs(const Rcpp::NumericMatrix& x, const Rcpp::NumericVector& y,
                           const Rcpp::List& settings, const Rcpp::List& context) {
  const fr::Ranking ranking =
      fr::rank_inputs(as_context(context), {as_table(x), y.begin()}, as_network_settings(settings));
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
      most_neurons, as_network_settings(settings));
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
                                            starts, as_network_settings(settings));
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

// The rows of `scores` run through the probabilities of each of the `metrics`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_skill_by_percentile(const std::vector<double>& forecast,
                                   const std::vector<double>& observed,
                                   const std::vector<int>& block_starts,
                                   const std::vector<double>& probabilities,
                                   const std::string& resampling, int resamples, int seed,
                                   const Rcpp::List& context) {
  Rcpp::NumericMatrix scores(fr::kSkillMetrics.size() * probabilities.size(), resamples);
  const fr::SeriesPair pair{forecast, observed, {block_starts.begin(), block_starts.end()}};
  fr::skill_by_percentile(as_context(context), pair, probabilities,
                          as_choice<fr::Resampling>(resampling), seed, as_output(scores));
  const std::vector<std::string> metrics(fr::kSkillMetrics.begin(), fr::kSkillMetrics.end());
  return Rcpp::List::create(_["metrics"] = metrics, _["scores"] = scores);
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
