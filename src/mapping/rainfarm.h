#pragma once

#include "mapping/crops.h"

// RainFARM (Rebora et al., 2006): coarse rain times the exponential of a Gaussian field whose
// spectrum is a power law in space and in time, scaled to each cell's total.

namespace finerain {

struct RainFarm {
  double space_slope = 0;  // Power falls as the wave number to minus this.
  double time_slope = 0;
  double deviation = 1;  // Of the Gaussian field.
};

RainFarm fit_rainfarm(Session& session, const Archive& archive, std::uint64_t seed);

StreamPtr rainfarm_stream(Session& session, const RainFarm& model, const RefinementJob& job);

}  // namespace finerain
