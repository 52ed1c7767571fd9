#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

#include "field/stream.h"

// Quantile mapping. Each cell has a table for each group of steps, such as a month: the values at
// `nodes` probabilities. Tables are nodes x groups x cells (x members), and NaN where
// there were too few values. For rain, the probabilities span only the target's wet share.

namespace finerain {

// A stream with the group of each step, or -1 for a step that is left out.
struct Grouped {
  StreamPtr stream;
  View<int> groups;
};

struct TableLayout {
  std::size_t nodes = 0;
  std::size_t groups = 0;
  bool has_dry_days = false;
  // Nodes are evenly spaced in probability, or else ever closer towards the top, so that the
  // largest values each have their own.
  bool follows_tail = false;

  // Between a probability and its position among the nodes, from 0 to 1.
  [[nodiscard]] double probability_at(double position) const {
    return follows_tail ? position * (2 - position) : position;
  }
  [[nodiscard]] double position_of(double probability) const {
    return follows_tail ? 1 - std::sqrt(1 - probability) : probability;
  }
};

// Pools the samples, which share their cells. `sizes` gets 2 x groups x cells: the number of
// values, and of dry ones.
void target_quantiles(Session& session, const std::vector<Grouped>& samples,
                      const TableLayout& layout, double* sizes, double* tables);

// Tables for each member, at the probabilities of the target that has these `sizes`.
void source_quantiles(Session& session, const std::vector<Grouped>& samples,
                      const TableLayout& layout, View<double> sizes, double* tables);

// If the tables have fewer members than the source, each serves an equal run of them.
struct Transfer {
  TableLayout layout;
  View<double> sizes;
  View<double> from;
  View<double> to;
};

// Quantile delta mapping. `from` holds the source's tables in another period. Each target quantile
// in `to` gets the change that the source's had. Where `from` is NaN, both get the transfer's own.
void carry_change(const Transfer& transfer, const OutputTable& from, double* to);

// `dates` give each step a number, which decides the dry steps that must become wet.
StreamPtr map_quantiles(const Context& context, Grouped source, const Transfer& transfer,
                        View<double> dates);

// `counts` gets cells x 2: the values seen, and those beyond the ends of the `from` table.
void count_outside(Session& session, const Grouped& source, const Transfer& transfer,
                   const OutputTable& counts);

// Means of the rain that a target's tables describe, once a `curve` of its own has mapped it. The
// curve's tables start at 0 and are linear between nodes; without any, rain stays as it is.
// `means` gets a row a cell: a column for each group, then one for each band of ranks, from the
// top down. Bands pool the groups by their `shares`, and end at the shares of steps in `ends`.
void band_means(const Context& context, const Transfer& target, const Transfer& curve,
                View<double> shares, View<double> ends, const OutputTable& means);

}  // namespace finerain
