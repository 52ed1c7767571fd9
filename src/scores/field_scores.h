#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "field/stream.h"

namespace finerain {

// A forecast, with any members, and what was observed at the same cells and steps.
struct Comparison {
  StreamPtr forecast;
  StreamPtr observed;
  std::size_t nx = 0;  // 0 if the cells are not a map.
};

struct ScoreSettings {
  double threshold = kMissing;       // Missing for the observed 99th percentile.
  std::vector<std::size_t> windows;  // Odd sides, for the fractions skill score.
  std::uint64_t seed = 0;            // Breaks ties in ranks.
  Indices kept;  // Cells whose series are kept, if all comparisons are on one grid.
};

struct FieldScores {
  // NaN where a score does not apply.
  std::vector<std::pair<std::string, double>> metrics;
  double threshold = 0;
  // How often the observation was the lowest, the second lowest ... beside a full set of members.
  std::vector<double> ranks;
  // Mean radial spectra, of the maps whose shorter side is `spectrum_side`, as the first one's is.
  std::vector<double> forecast_spectrum, observed_spectrum;
  std::size_t spectrum_side = 0;
  // Of the kept cells: cells x steps for each member, and for the observations.
  std::vector<std::vector<double>> member_series;
  std::vector<double> observed_series;
};

// Pools the comparisons, which have the same number of members. It reads each forecast once.
FieldScores score_fields(Session& session, const std::vector<Comparison>& comparisons,
                         const ScoreSettings& settings);

}  // namespace finerain
