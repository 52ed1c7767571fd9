#pragma once

#include <optional>
#include <string_view>

namespace finerain {

// A unit as `factor` x kg^mass m^length s^time month^months. Months have no fixed length, so they
// are a dimension of their own, and a year is twelve of them.
struct Unit {
  double factor = 1;
  int mass = 0;
  int length = 0;
  int time = 0;
  int months = 0;
};

// Reads products of masses, lengths and times as producers spell them: "kg m-2 s-1",
// "kg/m^2/s", "kg m**-2", "mm per day", "mm/3hr", "0.1 mm", "24 hours". Gives nothing for any
// other text.
std::optional<Unit> parse_unit(std::string_view text);

}  // namespace finerain
