#include <Rcpp/Lightest>
#include <cmath>
#include <cstdint>
#include <string>

#include "field/calendar.h"
#include "field/time_units.h"
#include "r_names.h"

namespace fr = finerain;

// [[Rcpp::export(rng = false)]]
std::string cpp_calendar_name(const std::string& calendar) {
  return std::string(fr::calendar_name(fr::parse_calendar(calendar)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_decode_offsets(const Rcpp::NumericVector& values, const Rcpp::List& units,
                                       const std::string& calendar) {
  const Record read(units);
  fr::TimeUnits steps;
  read("origin", steps.origin);
  read("seconds", steps.seconds);
  read("months", steps.months);
  const fr::Calendar parsed = fr::parse_calendar(calendar);
  Rcpp::NumericVector instants = Rcpp::no_init(values.size());
  for (R_xlen_t i = 0; i < values.size(); ++i) {
    instants[i] = fr::decode_offset(values[i], steps, parsed);
  }
  return instants;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_decode_digits(const Rcpp::NumericVector& values,
                                      const std::string& calendar) {
  const fr::Calendar parsed = fr::parse_calendar(calendar);
  Rcpp::NumericVector instants = Rcpp::no_init(values.size());
  for (R_xlen_t i = 0; i < values.size(); ++i) instants[i] = fr::decode_digits(values[i], parsed);
  return instants;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_parse_instants(const Rcpp::CharacterVector& text,
                                       const std::string& calendar) {
  const fr::Calendar parsed = fr::parse_calendar(calendar);
  Rcpp::NumericVector instants(text.size());
  for (R_xlen_t i = 0; i < text.size(); ++i) {
    instants[i] = fr::parse_instant(CHAR(STRING_ELT(text, i)), parsed).value_or(NA_REAL);
  }
  return instants;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_split_instants(const Rcpp::NumericVector& instants, const std::string& calendar) {
  const fr::Calendar parsed = fr::parse_calendar(calendar);
  Rcpp::IntegerVector year(instants.size(), NA_INTEGER);
  Rcpp::IntegerVector month(instants.size(), NA_INTEGER);
  Rcpp::IntegerVector day(instants.size(), NA_INTEGER);
  for (R_xlen_t i = 0; i < instants.size(); ++i) {
    if (!fr::is_in_range(instants[i])) continue;
    const auto days = static_cast<std::int64_t>(std::floor(instants[i] / fr::kSecondsPerDay));
    const fr::Date date = fr::to_date(days, parsed);
    year[i] = static_cast<int>(date.year);
    month[i] = date.month;
    day[i] = date.day;
  }
  return Rcpp::List::create(Rcpp::Named("year") = year, Rcpp::Named("month") = month,
                            Rcpp::Named("day") = day);
}
