#include "field/calendar.h"

#include <algorithm>
#include <array>
#include <string>
#include <tuple>
#include <utility>

#include "base/error.h"
#include "field/scanner.h"

namespace finerain {
namespace {

// The first name of each calendar is the one that we write.
constexpr std::array<std::pair<std::string_view, Calendar>, 13> kNames{{
    {"standard", Calendar::kStandard},
    {"gregorian", Calendar::kStandard},
    {"utc", Calendar::kStandard},
    {"proleptic_gregorian", Calendar::kGregorian},
    {"tai", Calendar::kGregorian},
    {"julian", Calendar::kJulian},
    {"noleap", Calendar::kNoLeap},
    {"no_leap", Calendar::kNoLeap},
    {"365_day", Calendar::kNoLeap},
    {"all_leap", Calendar::kAllLeap},
    {"366_day", Calendar::kAllLeap},
    {"360_day", Calendar::k360Day},
    {"360", Calendar::k360Day},
}};

constexpr Date kLastJulianDay{1582, 10, 4};
constexpr Date kFirstGregorianDay{1582, 10, 15};
// By 1970 the Julian calendar had fallen this many days behind.
constexpr std::int64_t kJulianLag = 13;

bool operator<(Date a, Date b) {
  return std::tie(a.year, a.month, a.day) < std::tie(b.year, b.month, b.day);
}

std::int64_t floor_divide(std::int64_t a, std::int64_t b) { return a / b - (a % b < 0 ? 1 : 0); }

// Days from the start of year 0 to the start of `year`.
std::int64_t days_before(std::int64_t year, Calendar calendar) {
  const auto multiples = [year](std::int64_t n) { return floor_divide(year + n - 1, n); };
  switch (calendar) {
    case Calendar::k360Day:
      return 360 * year;
    case Calendar::kNoLeap:
      return 365 * year;
    case Calendar::kAllLeap:
      return 366 * year;
    case Calendar::kJulian:
      return 365 * year + multiples(4);
    default:
      return 365 * year + multiples(4) - multiples(100) + multiples(400);
  }
}

int month_length(std::int64_t year, int month, Calendar calendar) {
  constexpr std::array<int, 12> kLengths{31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
  if (calendar == Calendar::k360Day) return 30;
  if (month != 2) return kLengths.at(month - 1);
  if (calendar == Calendar::kStandard && year <= kLastJulianDay.year) calendar = Calendar::kJulian;
  return days_before(year + 1, calendar) - days_before(year, calendar) == 366 ? 29 : 28;
}

}  // namespace

Calendar parse_calendar(std::string_view name) {
  const std::string lower = to_lower(name);
  for (const auto& [known, calendar] : kNames) {
    if (known == lower) return calendar;
  }
  throw Error("The calendar \"" + std::string(name) +
              "\" is not one of standard, proleptic_gregorian, julian, noleap, all_leap and "
              "360_day.");
}

std::string_view calendar_name(Calendar calendar) {
  for (const auto& [name, known] : kNames) {
    if (known == calendar) return name;
  }
  return {};
}

bool is_valid(Date date, Calendar calendar) {
  if (date.year < -kMaxYear || date.year > kMaxYear || date.month < 1 || date.month > 12) {
    return false;
  }
  const bool skipped =
      calendar == Calendar::kStandard && kLastJulianDay < date && date < kFirstGregorianDay;
  return !skipped && date.day >= 1 && date.day <= month_length(date.year, date.month, calendar);
}

std::int64_t to_days(Date date, Calendar calendar) {
  std::int64_t days = date.day - 1;
  if (calendar == Calendar::kStandard && date < kFirstGregorianDay) {
    calendar = Calendar::kJulian;
    days += kJulianLag;
  }
  for (int month = 1; month < date.month; ++month) days += month_length(date.year, month, calendar);
  return days + days_before(date.year, calendar) - days_before(1970, calendar);
}

Date to_date(std::int64_t days, Calendar calendar) {
  if (calendar == Calendar::kStandard) {
    const bool julian = days < to_days(kFirstGregorianDay, Calendar::kGregorian);
    calendar = julian ? Calendar::kJulian : Calendar::kGregorian;
    if (julian) days -= kJulianLag;
  }
  days += days_before(1970, calendar);
  // Every calendar repeats after 400 years, so this guess is at most a year out.
  Date date{floor_divide(400 * days, days_before(400, calendar)), 1, 1};
  while (days_before(date.year, calendar) > days) --date.year;
  while (days_before(date.year + 1, calendar) <= days) ++date.year;
  days -= days_before(date.year, calendar);
  while (days >= month_length(date.year, date.month, calendar)) {
    days -= month_length(date.year, date.month++, calendar);
  }
  date.day += static_cast<int>(days);
  return date;
}

Date add_months(Date date, std::int64_t months, Calendar calendar) {
  const std::int64_t index = 12 * date.year + date.month - 1 + months;
  date.year = floor_divide(index, 12);
  date.month = static_cast<int>(index - 12 * date.year) + 1;
  date.day = std::min(date.day, month_length(date.year, date.month, calendar));
  return date;
}

}  // namespace finerain
