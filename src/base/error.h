#pragma once

#include <stdexcept>

namespace finerain {

// A failure that the user can mend. The message is a full sentence that names the cause;
// R shows it as it stands, as a `finerain_error`.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace finerain
