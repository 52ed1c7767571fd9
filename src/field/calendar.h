#pragma once

#include <cstdint>
#include <string_view>

namespace finerain {

// The calendars of the CF conventions. The standard one is Julian until 4 October 1582, and
// Gregorian from the next day, 15 October. Years are astronomical: the year before 1 is 0.
enum class Calendar : std::uint8_t { kStandard, kGregorian, kJulian, kNoLeap, kAllLeap, k360Day };

struct Date {
  std::int64_t year = 1970;
  int month = 1;
  int day = 1;
};

inline constexpr double kSecondsPerDay = 86400;
// Seconds this far from 1970 are still exact in a double.
inline constexpr std::int64_t kMaxYear = 1'000'000;

// Takes any of the CF names, in any case.
Calendar parse_calendar(std::string_view name);
std::string_view calendar_name(Calendar calendar);

bool is_valid(Date date, Calendar calendar);

// Days count from the day that the calendar itself calls 1970-01-01, so a date keeps its label
// and is never translated between calendars.
std::int64_t to_days(Date date, Calendar calendar);
Date to_date(std::int64_t days, Calendar calendar);

// The same day `months` later, or that month's last day if it is shorter.
Date add_months(Date date, std::int64_t months, Calendar calendar);

}  // namespace finerain
