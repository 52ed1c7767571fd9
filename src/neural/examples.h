#pragma once

#include "neural/design.h"

namespace finerain::neural {

// Crops as the networks learn from them.
struct Example {
  Scene scene;
  Tensor fine;  // Encoded, with 0 for missing values.
  Tensor weights;
};

// Hides at random what a prediction may have to do without, and `varies` the intensity too.
Example make_example(const Design& design, const Batch& batch, bool varies, Random& random);

}  // namespace finerain::neural
