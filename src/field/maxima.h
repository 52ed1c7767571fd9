#pragma once

#include <vector>

#include "field/stream.h"

namespace finerain {

// How the steps of a stream fall into blocks. Blocks follow each other in time.
struct Blocks {
  View<int> block_of_step;  // Negative for a step in no block.
  View<double> start;       // Of each step, in seconds.
  View<double> end;
  // For each block, the seconds that a cell must have values for; with fewer it is missing.
  View<double> least_coverage;
  // Maxima of different blocks that are less than this many seconds apart are one event.
  double separation = 0;
  // Whether a window with missing values counts, with the sum of those that it has. For rain that
  // is the least that fell, so a storm beside a gap is not lost.
  bool bridges_gaps = false;
};

// The maxima of sums over `width` steps. Both arrays are cells x blocks x members.
struct MaximaOutput {
  std::size_t width = 1;
  double* values = nullptr;
  int* last_steps = nullptr;  // Where each window ends; negative where the value is missing.
};

// A window belongs to the block of its last step, which has a value. All widths share one pass over
// the stream. With a separation, the smaller maximum of a
// shared event is taken again outside it, which costs further passes over the blocks concerned.
void block_maxima(Session& session, const Stream& stream, const Blocks& blocks,
                  const std::vector<MaximaOutput>& outputs);

}  // namespace finerain
