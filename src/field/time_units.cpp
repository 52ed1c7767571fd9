#include "field/time_units.h"

#include <cmath>
#include <limits>
#include <string>

#include "base/error.h"
#include "field/scanner.h"
#include "field/units.h"

namespace finerain {
namespace {

constexpr double kNotATime = std::numeric_limits<double>::quiet_NaN();

double midnight(Date date, Calendar calendar) {
  return kSecondsPerDay * static_cast<double>(to_days(date, calendar));
}

Date split_digits(int digits) { return {digits / 10000, digits / 100 % 100, digits % 100}; }

std::optional<Date> take_date(Scanner& scanner) {
  const bool negative = scanner.take("-");
  const std::optional<int> year = scanner.take_integer(8);
  if (!year) return std::nullopt;
  if (!negative && *year > kMaxYear) return split_digits(*year);
  Date date{negative ? -*year : *year, 1, 1};
  for (int* part : {&date.month, &date.day}) {
    if (!scanner.take("-") && !scanner.take("/")) break;
    *part = scanner.take_integer(2).value_or(0);
  }
  return date;
}

// Seconds in "h", "h:m", "h:m:s" or "hhmmss".
std::optional<double> take_clock(Scanner& scanner) {
  const std::optional<int> hours = scanner.take_integer(2);
  if (!hours) return std::nullopt;
  scanner.take(":");
  const int minutes = scanner.take_integer(2).value_or(0);
  scanner.take(":");
  const double seconds = scanner.take_decimal().value_or(0);
  const double total = 3600.0 * *hours + 60.0 * minutes + seconds;
  return minutes < 60 && seconds < 61 && total <= kSecondsPerDay ? std::optional(total)
                                                                 : std::nullopt;
}

// Seconds ahead of UTC.
std::optional<double> take_zone(Scanner& scanner) {
  scanner.skip_spaces();
  const std::string_view name = scanner.take_word();
  if (!name.empty() && name != "z" && name != "utc" && name != "gmt") return std::nullopt;
  scanner.skip_spaces();
  if (scanner.done()) return 0.0;
  const bool behind = scanner.take("-");
  if (!behind) scanner.take("+");
  const std::optional<double> offset = take_clock(scanner);
  return offset && behind ? std::optional(-*offset) : offset;
}

std::optional<Unit> parse_time_unit(std::string_view text) {
  Scanner scanner(text);
  scanner.skip_spaces();
  scanner.take("calendar_");
  double share = 1;
  if (scanner.take("milli")) share = 1e-3;
  if (scanner.take("micro")) share = 1e-6;
  if (scanner.take("nano")) share = 1e-9;
  const std::string_view word = scanner.take_word();
  scanner.skip_spaces();
  if (!scanner.done()) return std::nullopt;
  if (word == "ms") return Unit{1e-3, 0, 0, 1, 0};
  if (word == "common_year" || word == "common_years") return parse_unit("365 days");
  std::optional<Unit> unit = parse_unit(word);
  if (!unit || unit->time + unit->months != 1) return std::nullopt;
  unit->factor *= share;
  return unit;
}

}  // namespace

bool is_in_range(double instant) {
  return std::abs(instant) < 0.9 * kSecondsPerDay * 365 * static_cast<double>(kMaxYear);
}

std::optional<double> parse_instant(std::string_view text, Calendar calendar) {
  const std::string lower = to_lower(text);
  Scanner scanner(lower);
  scanner.skip_spaces();
  const std::optional<Date> date = take_date(scanner);
  if (!date || !is_valid(*date, calendar)) return std::nullopt;
  scanner.take_any(" t_");
  const std::optional<double> clock = scanner.at_digit() ? take_clock(scanner) : 0.0;
  const std::optional<double> zone = take_zone(scanner);
  scanner.skip_spaces();
  if (!clock || !zone || !scanner.done()) return std::nullopt;
  const double instant = midnight(*date, calendar) + *clock - *zone;
  return is_in_range(instant) ? std::optional(instant) : std::nullopt;
}

TimeUnits::TimeUnits(std::string_view text, Calendar calendar) : calendar_(calendar) {
  const std::string lower = to_lower(text);
  if (lower == "day as %y%m%d.%f") {
    digits_ = true;
    return;
  }
  constexpr std::string_view kSince = " since ";
  const std::size_t split = lower.find(kSince);
  const std::optional<Unit> unit =
      split == std::string::npos ? std::nullopt : parse_time_unit(lower.substr(0, split));
  const std::optional<double> origin =
      unit ? parse_instant(lower.substr(split + kSince.size()), calendar) : std::nullopt;
  if (!unit || !origin) {
    throw Error("The time units \"" + std::string(text) +
                "\" are not of the form \"days since 1950-01-01\", with a date of the " +
                std::string(calendar_name(calendar)) + " calendar.");
  }
  origin_ = *origin;
  (unit->months == 1 ? months_ : seconds_) = unit->factor;
}

double TimeUnits::decode(double value) const {
  double instant = origin_ + value * seconds_;
  if (digits_) instant = decode_digits(value);
  if (months_ > 0) instant = decode_months(value * months_);
  return is_in_range(instant) ? instant : kNotATime;
}

double TimeUnits::decode_months(double months) const {
  if (!(std::abs(months) < 12.0 * kMaxYear)) return kNotATime;
  const double day = std::floor(origin_ / kSecondsPerDay);
  const Date origin = to_date(static_cast<std::int64_t>(day), calendar_);
  const auto whole = static_cast<std::int64_t>(std::floor(months));
  const double from = midnight(add_months(origin, whole, calendar_), calendar_);
  const double to = midnight(add_months(origin, whole + 1, calendar_), calendar_);
  return from + (months - std::floor(months)) * (to - from) + (origin_ - day * kSecondsPerDay);
}

double TimeUnits::decode_digits(double value) const {
  if (!(value >= 0 && value < 1e9)) return kNotATime;
  const Date date = split_digits(static_cast<int>(value));
  if (!is_valid(date, calendar_)) return kNotATime;
  return midnight(date, calendar_) + (value - std::floor(value)) * kSecondsPerDay;
}

}  // namespace finerain
