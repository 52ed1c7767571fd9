// The libFuzzer target of tools/fuzz. Beyond surviving, what the parsers accept must be sound.

#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <sstream>
#include <string>

#include "field/calendar.h"
#include "field/classic_header.h"
#include "field/text.h"
#include "field/time_units.h"

namespace fr = finerain;

namespace {

void require(bool holds) {
  if (!holds) std::abort();
}

void check_instant(double instant, fr::Calendar calendar) {
  if (std::isnan(instant)) return;
  require(fr::is_in_range(instant));
  const auto days = static_cast<std::int64_t>(std::floor(instant / fr::kSecondsPerDay));
  const fr::Date date = fr::to_date(days, calendar);
  require(fr::is_valid(date, calendar) && fr::to_days(date, calendar) == days);
}

void check_times(const std::string& text, fr::Calendar calendar, double value) {
  const double origin = fr::parse_instant(text, calendar).value_or(NAN);
  check_instant(origin, calendar);
  for (const double stored : {0.0, -1.5, 20010230.5, 1e13, value}) {
    check_instant(fr::decode_offset(stored, {origin, fr::kSecondsPerDay, 0}, calendar), calendar);
    check_instant(fr::decode_offset(stored, {origin, 0, 12}, calendar), calendar);
    check_instant(fr::decode_digits(stored, calendar), calendar);
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string text(data, data + size);
  // The last bytes double as a stored time, which may be any double at all.
  double value = 0;
  if (size >= sizeof value) std::memcpy(&value, data + size - sizeof value, sizeof value);
  const char* names[] = {"standard", "proleptic_gregorian", "julian", "noleap", "all_leap",
                         "360_day"};
  check_times(text, fr::parse_calendar(names[size % std::size(names)]), value);

  require(fr::clean_text(fr::clean_text(text)) == fr::clean_text(text));

  std::istringstream file(text);
  require(fr::classic_file_size(file, size).value_or(0) >= 0);
  return 0;
}
