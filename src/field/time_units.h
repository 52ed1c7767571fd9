#pragma once

#include <optional>
#include <string_view>

#include "field/calendar.h"

namespace finerain {

// An instant is a number of seconds since 1970-01-01 00:00 UTC in its calendar.

// Reads a year-first date with an optional time and zone: "1980-1-1 0:0:0", "2001-12-31T23:00Z",
// "1992-10-8 15:15:42.5 -6:00", WRF's "2009-12-31_12:00:00", "19500101". A missing month or day
// is the first. Gives nothing for other text, or for a date that the calendar lacks.
std::optional<double> parse_instant(std::string_view text, Calendar calendar);

// A time coordinate counts steps of so many seconds, or else months, from an instant. Months are
// those of the calendar, which is what producers mean, not the fixed length of UDUNITS.
struct TimeUnits {
  double origin = 0;
  double seconds = 0;
  double months = 0;
};

// The instant of a stored value, or NaN when it is not one.
double decode_offset(double value, const TimeUnits& units, Calendar calendar);

// The same for CDO's "day as %Y%m%d.%f".
double decode_digits(double value, Calendar calendar);

// Whether the calendar functions can take this instant.
bool is_in_range(double instant);

}  // namespace finerain
