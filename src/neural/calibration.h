#pragma once

#include "neural/design.h"

namespace finerain::neural {

// Where crops come from, and the device that the networks are on.
struct Ground {
  const CropPool& training;
  const CropPool& validation;
  CropShape shape;
  at::Device device;
};

// Draws members for validation crops. It first fits the shortcut, if the sampler has one. If the
// plan says so, it also sets `spread`, to match the error of the members' mean, `dry`, to match the
// share of wet pixels, and `taper`, to match the peaks of heavy crops.
Trial run_trial(const Session& session, const Networks& networks, const Ground& ground,
                const TrialPlan& plan, Random random, Calibration& calibration);

}  // namespace finerain::neural
