#pragma once

#include "neural/diffusion.h"

// Parts of the networks on plain arrays, so that tests can hold them to independent answers.

namespace finerain::neural {

// Arrays are channels x columns x rows. With a radius, each place attends to its window; with 0,
// to its row.
Frames probe_attention(const Frames& query, const Frames& key, const Frames& value,
                       const std::vector<std::int64_t>& shape, std::int64_t radius);

// Samples of a normal distribution, from its exact velocity. A positive `beta_max` chooses the
// paper's schedule.
Frames probe_sampler(Sampler sampler, std::size_t steps, double beta_max, double mean,
                     double deviation, std::int64_t count, std::uint64_t seed);

}  // namespace finerain::neural
