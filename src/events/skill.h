#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "base/parallel.h"
#include "base/table.h"

namespace finerain {

inline constexpr std::array kSkillMetrics = {"correlation", "hit_rate", "false_alarm_rate", "sedi"};

// Two series of the same days, none missing, cut into blocks of consecutive days.
struct SeriesPair {
  std::vector<double> forecast;
  std::vector<double> observed;
  std::vector<std::size_t> block_starts;  // From 0, and then the number of days.
};

enum class Resampling : std::uint8_t {
  kNone,
  kJoint,        // Blocks are drawn with replacement, the same for both series.
  kIndependent,  // Each observed block that is drawn meets the forecasts of another block.
};

// Fills each column of `scores` with one resample's scores: the ascending `probabilities` of the
// first metric, then those of the next. A day is an event in a series if it is above that series'
// own quantile (R's type 7). A score that is not defined is missing.
void skill_by_percentile(const Context& context, const SeriesPair& pair,
                         const std::vector<double>& probabilities, Resampling resampling,
                         std::uint64_t seed, const OutputTable& scores);

}  // namespace finerain
