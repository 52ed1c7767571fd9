#pragma once

#include <string>
#include <string_view>

namespace finerain {

// Valid UTF-8 without the blanks that pad it. Text that is not UTF-8 is taken as Latin-1, which
// old files hold.
std::string clean_text(std::string_view text);

}  // namespace finerain
