#pragma once

#include <string>
#include <vector>

#include "field/stream.h"

namespace finerain {

// An operator or function of R, by its name, on the values of one or two streams. An operand with
// one cell, step or member serves all those of `shape`. A missing value gives a missing result, and
// a comparison gives 1 or 0.
StreamPtr arithmetic(const std::string& name, std::vector<StreamPtr> operands, Shape shape);

}  // namespace finerain
