#include "field/time_units.h"

#include <cmath>
#include <limits>
#include <string>

#include "field/scanner.h"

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

double add_calendar_months(double origin, double months, Calendar calendar) {
  if (!(std::abs(months) < 12.0 * kMaxYear) || !is_in_range(origin)) return kNotATime;
  const double day = std::floor(origin / kSecondsPerDay);
  const Date date = to_date(static_cast<std::int64_t>(day), calendar);
  const auto whole = static_cast<std::int64_t>(std::floor(months));
  const double from = midnight(add_months(date, whole, calendar), calendar);
  const double to = midnight(add_months(date, whole + 1, calendar), calendar);
  return from + (months - std::floor(months)) * (to - from) + (origin - day * kSecondsPerDay);
}

double checked_instant(double instant) { return is_in_range(instant) ? instant : kNotATime; }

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

double decode_offset(double value, const TimeUnits& units, Calendar calendar) {
  return checked_instant(units.months > 0
                             ? add_calendar_months(units.origin, value * units.months, calendar)
                             : units.origin + value * units.seconds);
}

double decode_digits(double value, Calendar calendar) {
  if (!(value >= 0 && value < 1e9)) return kNotATime;
  const Date date = split_digits(static_cast<int>(value));
  if (!is_valid(date, calendar)) return kNotATime;
  return checked_instant(midnight(date, calendar) + (value - std::floor(value)) * kSecondsPerDay);
}

}  // namespace finerain
