#include <memory>
#include <utility>

#include "extremes/records.h"
#include "field/gauge_faults.h"
#include "field/screen.h"
#include "r_context.h"
#include "r_field.h"
#include "r_names.h"
#include "r_table.h"

namespace fr = finerain;
using Rcpp::_;

namespace {

Rcpp::List placed_values(const std::vector<double>& places, const std::vector<double>& values) {
  return Rcpp::List::create(_["place"] = places, _["value"] = values);
}

}  // namespace

fr::StreamPtr add_screen(fr::Session& session, fr::StreamPtr source, const Rcpp::List& step) {
  const Record read(step["rule"]);
  fr::ScreenRule rule;
  read("lowest", rule.lowest);
  read("highest", rule.highest);
  read("codes", rule.codes);
  read("heavy", rule.heavy);
  read("confirming_share", rule.confirming_share);
  read("columns", rule.columns);
  read("dropped", rule.dropped);
  read("dropped_steps", rule.dropped_steps);
  read("kept", rule.kept);
  const auto survey = std::make_shared<fr::Survey>();
  if (step.containsElementNamed("about")) session.survey = survey;
  return fr::screen(std::move(source), std::move(rule), survey);
}

Rcpp::RObject survey_of(const fr::Session& session) {
  if (!session.survey) return R_NilValue;
  const fr::Survey& survey = *session.survey;
  return Rcpp::List::create(
      _["seen"] = survey.seen, _["wet"] = survey.wet, _["count"] = survey.impossible.count,
      _["heavy_counts"] = survey.heavy_counts,
      _["impossible"] = placed_values(survey.impossible.places, survey.impossible.values),
      _["unconfirmed"] = placed_values(survey.unconfirmed.places, survey.unconfirmed.values));
}

// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_survey(const Rcpp::List& plan, const Rcpp::List& context) {
  fr::Session session = as_session(context);
  fr::read_through(session, *as_stream(session, plan));
  return survey_of(session);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_gauge_faults(const Rcpp::List& plan, const Rcpp::IntegerMatrix& neighbours,
                            const Rcpp::List& limits, const Rcpp::List& context) {
  const Record read(limits);
  fr::GaugeRule rule;
  read("stuck_steps", rule.stuck_steps);
  read("stuck_total", rule.stuck_total);
  read("least_total", rule.least_total);
  fr::Session session = as_session(context);
  const fr::GaugeFaults faults =
      fr::find_gauge_faults(session, *as_stream(session, plan), as_table(neighbours), rule);
  return Rcpp::List::create(_["stuck"] = placed_values(faults.stuck_places, faults.stuck_values),
                            _["totals"] = placed_values(faults.total_places, faults.total_values));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_summarise_records(const Rcpp::NumericMatrix& values,
                                          const Rcpp::List& context) {
  Rcpp::NumericMatrix summary(values.nrow(), fr::kRecordNames.size());
  fr::summarise_records(as_context(context), as_table(values), as_output(summary));
  name_columns(summary, fr::kRecordNames);
  return summary;
}
