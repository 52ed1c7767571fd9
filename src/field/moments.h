#pragma once

#include <vector>

#include "field/stream.h"

namespace finerain {

// Pools streams on the same cells. `out` gets a row a cell: the mean, standard deviation, lowest
// and highest of its finite values, or NaN if it has none.
void cell_moments(Session& session, const std::vector<StreamPtr>& streams, const OutputTable& out);

}  // namespace finerain
