#include <algorithm>
#include <boost/sort/pdqsort/pdqsort.hpp>
#include <cmath>
#include <functional>
#include <utility>

#include "base/error.h"
#include "mapping/quantile_map.h"

namespace finerain {
namespace {

// Values, each with the share of steps that it stands for.
using WeightedSample = std::vector<std::pair<double, double>>;

// Appends the `count` sorted values that a table was made from. Between nodes their tail is taken
// to be exponential, since a straight line up to the largest would make a long record too heavy.
void restore_sample(const double* table, const TableLayout& layout, double count, double weight,
                    WeightedSample& sample) {
  const auto rarity = [&](double rank) { return -std::log(count - rank - 1.0 / 3); };
  const auto rank_of = [&](std::size_t node) {
    const double position = static_cast<double>(node) / static_cast<double>(layout.nodes - 1);
    return std::clamp((count + 1.0 / 3) * layout.probability_at(position) - 2.0 / 3, 0.0,
                      count - 1);
  };
  std::size_t next = 0;
  for (std::size_t node = 0; node + 1 < layout.nodes; ++node) {
    const double end = rank_of(node + 1);
    const double low = rarity(rank_of(node));
    const double span = rarity(end) - low;
    const double slope = span > 0 ? (table[node + 1] - table[node]) / span : 0;
    for (; static_cast<double>(next) < end; ++next) {
      sample.emplace_back(table[node] + slope * (rarity(static_cast<double>(next)) - low), weight);
    }
  }
  if (count > 0) sample.emplace_back(table[layout.nodes - 1], weight);
}

double along_curve(const Transfer& curve, std::size_t table, double x) {
  const std::size_t nodes = curve.layout.nodes;
  if (nodes == 0 || !(x > 0)) return x;
  const double* from = &curve.from[table * nodes];
  const double* to = &curve.to[table * nodes];
  const std::size_t above = std::lower_bound(from + 1, from + nodes, x) - from;
  if (above == nodes) return x + to[nodes - 1] - from[nodes - 1];
  return to[above] -
         (from[above] - x) / (from[above] - from[above - 1]) * (to[above] - to[above - 1]);
}

// The sample lacks its dry steps, which make up the rest of the `total` weight.
void fill_bands(WeightedSample& sample, double total, View<double> ends, const OutputTable& row) {
  boost::sort::pdqsort(sample.begin(), sample.end(), std::greater<>());
  auto at = sample.begin();
  for (std::size_t band = 0; band < ends.size; ++band) {
    const double width = total * (ends[band] - (band == 0 ? 0 : ends[band - 1]));
    double sum = 0;
    for (double left = width; left > 0 && at != sample.end();) {
      const double taken = std::min(left, at->second);
      sum += taken * at->first;
      left -= taken;
      at->second -= taken;
      if (at->second <= 0) ++at;
    }
    row(0, band) = sum / width;
  }
}

}  // namespace

void band_means(const Context& context, const Transfer& target, const Transfer& curve,
                View<double> shares, View<double> ends, const OutputTable& means) {
  const TableLayout& layout = target.layout;
  const std::size_t tables = layout.groups * means.rows;
  if (layout.nodes < 2 || target.sizes.size != 2 * tables || shares.size != layout.groups ||
      target.to.size != layout.nodes * tables || curve.to.size != curve.layout.nodes * tables ||
      curve.from.size != curve.to.size) {
    throw Error("The model is damaged: its tables do not fit its cells.");
  }
  parallel_for(context, means.rows, 64, [&](std::size_t begin, std::size_t end) {
    WeightedSample sample;
    for (std::size_t cell = begin; cell < end; ++cell) {
      sample.clear();
      double total = 0;
      for (std::size_t group = 0; group < layout.groups; ++group) {
        const std::size_t table = cell * layout.groups + group;
        const double* quantiles = &target.to[table * layout.nodes];
        means(cell, group) = kMissing;
        if (std::isnan(quantiles[0]) || shares[group] == 0) continue;
        const double count = target.sizes[2 * table];
        const std::size_t first = sample.size();
        restore_sample(quantiles, layout, count - target.sizes[2 * table + 1],
                       shares[group] / count, sample);
        double sum = 0;
        for (std::size_t i = first; i < sample.size(); ++i) {
          sum += sample[i].first = along_curve(curve, table, sample[i].first);
        }
        means(cell, group) = sum / count;
        total += shares[group];
      }
      fill_bands(sample, total, ends, {&means(cell, layout.groups), means.rows, ends.size});
    }
  });
}

}  // namespace finerain
