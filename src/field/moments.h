#pragma once

#include <array>
#include <vector>

#include "field/stream.h"

namespace finerain {

inline constexpr std::array kMomentNames = {"count", "mean", "sd", "lowest", "highest"};

// Pools streams on the same cells. `out` gets a row a cell and a column for each of kMomentNames,
// of its finite values. Without any, all but the count are missing.
void cell_moments(Session& session, const std::vector<StreamPtr>& streams, const OutputTable& out);

}  // namespace finerain
