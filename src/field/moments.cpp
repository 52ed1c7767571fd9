#include "field/moments.h"

#include <algorithm>
#include <cmath>

namespace finerain {
namespace {

// Welford's running moments.
struct Moments {
  double count = 0;
  double mean = 0;
  double squares = 0;
  double lowest = kInfinity;
  double highest = -kInfinity;

  void add(double value) {
    if (!std::isfinite(value)) return;
    const double gap = value - mean;
    mean += gap / ++count;
    squares += gap * (value - mean);
    lowest = std::min(lowest, value);
    highest = std::max(highest, value);
  }
};

}  // namespace

void cell_moments(Session& session, const std::vector<StreamPtr>& streams, const OutputTable& out) {
  std::vector<Moments> moments(out.rows);
  for (const StreamPtr& stream : streams) {
    const auto add_tile = [&](const Indices& cells, const Reader& reader, std::size_t member,
                              double share) {
      const auto add = [&](std::size_t /*step*/, const double* values) {
        for (std::size_t i = 0; i < cells.size(); ++i) moments.at(cells[i]).add(values[i]);
      };
      scan(session, reader, sequence(stream->shape().steps), member, add,
           share / static_cast<double>(streams.size()));
    };
    for_each_tile(session, *stream, 0, add_tile);
  }
  for (std::size_t cell = 0; cell < out.rows; ++cell) {
    const Moments& one = moments[cell];
    const double values[] = {one.mean, std::sqrt(one.squares / one.count), one.lowest, one.highest};
    out(cell, 0) = one.count;
    for (std::size_t i = 1; i < out.columns; ++i)
      out(cell, i) = one.count > 0 ? values[i - 1] : kMissing;
  }
}

}  // namespace finerain
