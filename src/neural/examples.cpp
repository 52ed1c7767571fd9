#include "neural/examples.h"

#include <algorithm>
#include <cmath>

#include "base/table.h"

namespace finerain::neural {
namespace {

// Rain is scaled by a factor between these, so that the networks meet storms beyond the record.
constexpr double kLeastGain = 0.7;
constexpr double kMostGain = 2.5;
constexpr double kHiddenContext = 0.1;
constexpr double kHiddenTerrain = 0.25;

// The columns of a table of factors, one for each map of a crop. NaN hides the map.
enum Column : std::uint8_t { kFine, kTerrain, kFlankBefore, kFlankAfter, kContext };

Tensor draw_factors(const Design& design, std::int64_t crops, bool varies, Random& random,
                    at::Device device) {
  const std::int64_t width = kContext + design.context();
  Frames table(crops * width, 1);
  for (float* row = table.data(); varies && row < table.data() + table.size(); row += width) {
    const double gain = kLeastGain * std::pow(kMostGain / kLeastGain, random.uniform());
    std::fill(row, row + width, static_cast<float>(gain));
    float* const now = row + kContext + design.before();
    if (random.uniform() < kHiddenContext) std::fill(row + kContext, now, kNoValue);
    if (random.uniform() < kHiddenContext) std::fill(now + 1, row + width, kNoValue);
    row[kTerrain] = random.uniform() < kHiddenTerrain ? kNoValue : 1;
  }
  // Blocks are drawn free, between both neighbours, or after the one before.
  for (float* row = table.data(); row < table.data() + table.size(); row += width) {
    const double choice = design.settings.chain > 1 ? random.uniform() : 0;
    if (choice < 0.4) row[kFlankBefore] = kNoValue;
    if (choice < 0.35 || choice > 0.8) row[kFlankAfter] = kNoValue;
  }
  return to_tensor(table, {crops, width, 1, 1}, device);
}

}  // namespace

Example make_example(const Design& design, const Batch& batch, bool varies, Random& random) {
  const Tensor factors =
      draw_factors(design, batch.fine.size(0), varies, random, batch.fine.device());
  const Tensor fine = batch.fine * factors.narrow(1, kFine, 1);
  const Scene scene{batch.coarse * factors.slice(1, kContext),
                    batch.terrain * factors.narrow(1, kTerrain, 1), known(fine.sum(1, true)),
                    batch.flanks * factors.narrow(1, kFlankBefore, 2), batch.grain};
  const Tensor cells =
      known(scene.coarse.narrow(1, design.before(), 1)) * design.importance(design.current(scene));
  return {scene, design.encode(fine.nan_to_num()),
          scene.present * spread_out(cells, design.space())};
}

}  // namespace finerain::neural
