#include "spatial/latent.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "spatial/positions.h"
#include "spatial/site_groups.h"

namespace finerain {

namespace {

// A combination of rows of the design: all its covariates, and the few knots that are not 0.
class DesignRow {
 public:
  DesignRow(const GroupKernels& kernels, std::size_t covariates, std::size_t size)
      : kernels_(kernels),
        covariates_(covariates),
        values_(size),
        is_used_(size),
        used_(size + 1),
        columns_(size),
        weights_(size) {}

  double operator[](std::size_t column) const { return values_[column]; }
  [[nodiscard]] const double* data() const { return values_.data(); }

  // The group's whitener, applied to its members. The last is row `last` of `last_places`.
  void whiten(const SiteGroups& groups, std::size_t group, const Places& sites,
              const Places& last_places, std::size_t last) {
    for (std::size_t j = 0; j < count_; ++j) values_[used_[j]] = is_used_[used_[j]] = 0;
    std::fill_n(values_.begin(), covariates_, 0.0);
    count_ = 0;
    columns_.resize(std::max(columns_.size(), groups.size()));
    weights_.resize(columns_.size());
    std::size_t members = 0;
    for (std::size_t k = 0; k < groups.size(); ++k) {
      const bool is_last = k + 1 == groups.size();
      const Places& places = is_last ? last_places : sites;
      const std::size_t row = is_last ? last : groups.site(group, k);
      if (row == SiteGroups::kNoSite) continue;
      columns_[members] = &places.covariates(0, row);
      const double weight = weights_[members++] = groups.whitener(group, k);
      for (std::size_t i = 0; i < places.knots.rows; ++i) {
        add(covariates_ + places.knots(i, row) - 1, weight * places.blend(i, row));
      }
    }
    kernels_.add_columns(columns_.data(), weights_.data(), members, 0, covariates_, values_.data());
  }

  // To a column after the covariates. Whether it is new cannot be predicted, so nothing branches.
  void add(std::size_t column, double value) {
    used_[count_] = static_cast<int>(column);
    count_ += 1 - is_used_[column];
    is_used_[column] = 1;
    values_[column] += value;
  }

  // Adds its outer product, but for that of the covariates, to sums + sums'.
  void add_products(const OutputTable& sums) {
    const double* const own = data();
    for (std::size_t j = 0; j < count_; ++j) {
      const double value = weights_[j] = values_[used_[j]];
      double* const line = &sums(0, used_[j]);
      kernels_.add_columns(&own, &value, 1, 0, covariates_, line);
      for (std::size_t i = 0; i < j; ++i) line[used_[i]] += value * weights_[i];
      line[used_[j]] += value * value / 2;
    }
  }

  [[nodiscard]] double dot(const double* other) const {
    double total = std::inner_product(data(), data() + covariates_, other, 0.0);
    for (std::size_t j = 0; j < count_; ++j) total += values_[used_[j]] * other[used_[j]];
    return total;
  }

  // Its variance, for weights with this covariance. `work` has a place for each covariate.
  [[nodiscard]] double variance(const Table& covariance, std::vector<double>& work) {
    double total = 0;
    for (std::size_t j = 0; j < covariates_ + count_; ++j) {
      const std::size_t column = j < covariates_ ? j : used_[j - covariates_];
      const double* const line = columns_[j] = &covariance(0, column);
      weights_[j] = (j < covariates_ ? 1 : 2) * values_[column];
      if (j < covariates_) continue;
      double sum = values_[column] * line[column];
      for (std::size_t i = covariates_; i < j; ++i)
        sum += weights_[i] * line[used_[i - covariates_]];
      total += values_[column] * sum;
    }
    std::fill(work.begin(), work.end(), 0.0);
    kernels_.add_columns(columns_.data(), weights_.data(), covariates_ + count_, 0, covariates_,
                         work.data());
    return std::inner_product(work.begin(), work.end(), data(), total);
  }

 private:
  const GroupKernels& kernels_;
  std::size_t covariates_;
  std::vector<double> values_;
  std::vector<int> is_used_;
  std::vector<int> used_;
  std::size_t count_ = 0;  // of those used
  std::vector<const double*> columns_;
  std::vector<double> weights_;
};

// The sum of the members' values, each times its part in the whitener, without the last member's.
double earlier_part(const SiteGroups& groups, std::size_t group, const double* values) {
  double total = 0;
  for (std::size_t k = 0; k + 1 < groups.size(); ++k) {
    const std::size_t site = groups.site(group, k);
    if (site != SiteGroups::kNoSite) total += groups.whitener(group, k) * values[site];
  }
  return total;
}

// Adds the terms from `begin` to `end` to sums + sums'. Gives their log determinant.
double add_terms(const Context& context, const LatentField& field, const double* values,
                 const TableOf<const int>& terms, std::size_t begin, std::size_t end,
                 const OutputTable& sums) {
  const GroupKernels& kernels = choose_group_kernels(context.wide_vectors);
  const std::size_t covariates = field.sites.covariates.rows;
  const std::size_t last = terms.rows - 1;
  SiteGroups groups(context, field, terms.rows);
  std::vector<DesignRow> rows(kGroupsAtOnce, DesignRow(kernels, covariates, sums.rows));
  std::array<const double*, kGroupsAtOnce> columns{};
  std::array<double, kGroupsAtOnce> weights{};
  double log_determinant = 0;
  for (std::size_t first = begin; first < end; first += kGroupsAtOnce) {
    const std::size_t count = groups.solve_terms(terms, first, end);
    for (std::size_t group = 0; group < count; ++group) {
      const std::size_t site = groups.site(group, last);
      const double own = groups.whitener(group, last);
      DesignRow& row = rows[group];
      row.whiten(groups, group, field.sites, field.sites, site);
      row.add(sums.rows - 1, earlier_part(groups, group, values) + own * values[site]);
      row.add_products(sums);
      columns[group] = row.data();
      log_determinant -= 2 * std::log(own);
    }
    for (std::size_t j = 0; j < covariates; ++j) {
      for (std::size_t group = 0; group < count; ++group) weights[group] = rows[group][j] / 2;
      kernels.add_columns(columns.data(), weights.data(), count, 0, covariates, &sums(0, j));
    }
  }
  return log_determinant;
}

}  // namespace

double whitened_products(const Context& context, const LatentField& field, const double* values,
                         const TableOf<const int>& groups, const OutputTable& gram) {
  const std::size_t size = gram.rows;
  const std::size_t grain = std::max<std::size_t>(1024, groups.columns / 8);
  // The last entry is the log determinant.
  std::vector<std::vector<double>> parts(groups.columns / grain + 1);
  parallel_for(context, groups.columns, grain, [&](std::size_t begin, std::size_t end) {
    std::vector<double>& sums = parts[begin / grain];
    sums.resize(size * size + 1);
    sums.back() = add_terms(context, field, values, groups, begin, end, {sums.data(), size, size});
  });
  double log_determinant = 0;
  for (const std::vector<double>& sums : parts) {
    if (sums.empty()) continue;
    log_determinant += sums.back();
    for (std::size_t j = 0; j < size; ++j) {
      for (std::size_t i = 0; i < size; ++i) gram(i, j) += sums[i + j * size] + sums[j + i * size];
    }
  }
  return log_determinant;
}

void draw_local_field(const Context& context, const LatentField& field,
                      const TableOf<const int>& groups, const OutputTable& draws) {
  const std::size_t last = groups.rows - 1;
  SiteGroups batch(context, field, groups.rows);
  for (std::size_t first = 0; first < groups.columns; first += kGroupsAtOnce) {
    context.poll(static_cast<double>(first) / static_cast<double>(groups.columns));
    const std::size_t count = batch.solve_terms(groups, first, groups.columns);
    for (std::size_t group = 0; group < count; ++group) {
      for (std::size_t draw = 0; draw < draws.columns; ++draw) {
        double& value = draws(batch.site(group, last), draw);
        value = (value - earlier_part(batch, group, &draws(0, draw))) / batch.whitener(group, last);
      }
    }
  }
}

// A target is the last member of a group of its nearest sites, so its innovation is the error of
// simple kriging. What that does not carry over from the sites is left to the regression.
void krige_field(const Context& context, const LatentField& field, const Table& values,
                 const LatentWeights& weights, const Places& targets, std::size_t count,
                 const OutputTable& means, double* variances) {
  const PointIndex index(points_of(field.sites.positions));
  const bool takes_all = count >= values.rows;
  count = std::min(count, values.rows);
  parallel_for(context, targets.positions.rows, 1024, [&](std::size_t begin, std::size_t end) {
    SiteGroups groups(context, field, count + 1);
    DesignRow row(choose_group_kernels(context.wide_vectors), targets.covariates.rows,
                  weights.means.rows);
    std::vector<double> work(targets.covariates.rows);
    std::vector<PointIndex::Neighbour> nearest;
    std::vector<std::size_t> placed;
    for (std::size_t target = begin; target < end; ++target) {
      variances[target] = kMissing;
      for (std::size_t k = 0; k < values.columns; ++k) means(target, k) = kMissing;
      const bool has_height = !std::isnan(targets.heights[target]);
      if (has_height && is_finite(position_at(targets.positions, target))) placed.push_back(target);
    }
    for (std::size_t first = 0; first < placed.size(); first += kGroupsAtOnce) {
      const std::size_t batch = std::min(kGroupsAtOnce, placed.size() - first);
      const std::size_t known = takes_all && first > 0 ? count : 0;
      for (std::size_t group = 0; group < batch; ++group) {
        const std::size_t target = placed[first + group];
        if (!takes_all) index.find(position_at(targets.positions, target), count, nearest);
        for (std::size_t k = known; k < count; ++k) {
          groups.set_site(group, k, takes_all ? k : nearest[k].index);
        }
        groups.set_place(group, count, targets, target);
      }
      groups.solve(known);
      for (std::size_t group = 0; group < batch; ++group) {
        const std::size_t target = placed[first + group];
        const double own = groups.whitener(group, count);
        row.whiten(groups, group, field.sites, targets, target);
        for (std::size_t k = 0; k < values.columns; ++k) {
          means(target, k) =
              (row.dot(&weights.means(0, k)) - earlier_part(groups, group, &values(0, k))) / own;
        }
        variances[target] = (1 + row.variance(weights.covariance, work)) / (own * own);
      }
    }
  });
}

}  // namespace finerain
