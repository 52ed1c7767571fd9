#pragma once

#include "neural/design.h"

namespace finerain::neural {

// Draws members for crops of the pool. If the plan says so, it first sets the model's `spread`, to
// match the error of their mean, and `dry`, to match the share of wet pixels.
Trial run_trial(const Session& session, const Networks& networks, const CropPool& pool,
                const CropShape& shape, const TrialPlan& plan, Random random,
                DiffusionModel& model);

}  // namespace finerain::neural
