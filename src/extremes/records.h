#pragma once

#include <array>

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

// Of a row's values above 0: their count, lowest, lowest decile, median and highest, and the
// longest run of equal ones. `zeros` counts its other values.
inline constexpr std::array kRecordNames = {"count",  "zeros",   "lowest", "decile",
                                            "median", "highest", "repeats"};

// `out` gets a column for each of kRecordNames.
void summarise_records(const Context& context, const Table& values, const OutputTable& out);

}  // namespace finerain
