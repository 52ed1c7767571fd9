#include "spatial/latent.h"

#include <Eigen/Dense>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "spatial/positions.h"

namespace finerain {

namespace {

struct Place {
  Point point;
  double height;
};

Place place_at(const Places& places, std::size_t row) {
  return {position_at(places.positions, row), places.heights[row]};
}

// Pairs of places, taken together so that their roots and exponentials vectorise.
class Pairs {
 public:
  void resize(Eigen::Index count) {
    distances_.resize(count);
    climbs_.resize(count);
  }

  void set(Eigen::Index pair, const Place& a, const Place& b) {
    distances_[pair] = squared_distance(a.point, b.point);
    climbs_[pair] = a.height - b.height;
  }

  // Once all are set.
  const Eigen::ArrayXd& local_covariances(const LocalKernel& kernel) {
    climbs_ = (distances_ * (1 / (kernel.range * kernel.range)) +
               climbs_.square() * (1 / (kernel.rise * kernel.rise)))
                  .sqrt();
    results_ = kernel.variance * (1 + kernel.smoothness * climbs_) * (-climbs_).exp();
    const double reach = kernel.reach * kernel.reach;
    for (Eigen::Index pair = 0; pair < results_.size(); ++pair) {
      if (distances_[pair] < 36 * reach) {
        results_[pair] += kernel.nugget * std::exp(-distances_[pair] / reach);
      }
    }
    return results_;
  }

  const Eigen::ArrayXd& error_correlations(const SiteErrors& errors) {
    const auto last = static_cast<double>(errors.correlations.size() - 1);
    distances_ = (distances_ * (1 / (errors.farthest * errors.farthest))).sqrt().sqrt() * last;
    for (Eigen::Index pair = 0; pair < distances_.size(); ++pair) {
      double& at = distances_[pair];
      const auto below = static_cast<int>(std::min(at, last - 1));
      const double* ends = &errors.correlations[below];
      at = ends[0] + std::min(at - below, 1.0) * (ends[1] - ends[0]);
    }
    return distances_;
  }

 private:
  Eigen::ArrayXd distances_;  // squared
  Eigen::ArrayXd climbs_;
  Eigen::ArrayXd results_;
};

double common_blocks(const TableOf<const int>& blocks, std::size_t a, std::size_t b) {
  if (blocks.rows == 0) return 1;
  int count = 0;
  for (std::size_t word = 0; word < blocks.rows; ++word) {
    count += __builtin_popcount(static_cast<unsigned>(blocks(word, a) & blocks(word, b)));
  }
  return count;
}

// The covariance of the local field and the errors among a few sites, and its Cholesky factor.
class SiteGroup {
 public:
  explicit SiteGroup(const LatentField& field) : field_(field) {}

  std::vector<std::size_t> sites;

  void take(const TableOf<const int>& groups, std::size_t column) {
    sites.clear();
    for (std::size_t k = 0; k < groups.rows; ++k) {
      if (groups(k, column) > 0) sites.push_back(groups(k, column) - 1);
    }
  }

  void factorise() {
    const SiteErrors& errors = field_.errors;
    const LocalKernel& kernel = field_.kernel;
    const auto count = static_cast<Eigen::Index>(sites.size());
    places_.resize(count);
    shares_.resize(count);
    factor_.resize(count, count);
    among_.resize(count * (count - 1) / 2);
    for (Eigen::Index i = 0, pair = 0; i < count; ++i) {
      places_[i] = place_at(field_.sites, sites[i]);
      for (Eigen::Index j = 0; j < i; ++j) among_.set(pair++, places_[i], places_[j]);
    }
    const Eigen::ArrayXd& local = among_.local_covariances(kernel);
    const Eigen::ArrayXd& correlations = among_.error_correlations(errors);
    for (Eigen::Index i = 0, pair = 0; i < count; ++i) {
      const double deviation = errors.deviations[sites[i]];
      shares_[i] = deviation / std::sqrt(common_blocks(errors.blocks, sites[i], sites[i]));
      double* const row = &factor_(i, 0);
      for (Eigen::Index j = 0; j < i; ++j, ++pair) {
        row[j] = local[pair] + shares_[i] * shares_[j] * correlations[pair] *
                                   common_blocks(errors.blocks, sites[i], sites[j]);
      }
      row[i] = (1 + 1e-8) * (kernel.variance + kernel.nugget + deviation * deviation) + 1e-16;
    }
    // A column at a time, so that its entries do not wait for each other. The diagonal is inverted.
    for (Eigen::Index j = 0; j < count; ++j) {
      double* const pivot = &factor_(j, 0);
      pivot[j] = 1 / std::sqrt(std::max(pivot[j] - dot(pivot, pivot, j), 1e-8 * pivot[j]));
      for (Eigen::Index i = j + 1; i < count; ++i) {
        double* const row = &factor_(i, 0);
        row[j] = (row[j] - dot(row, pivot, j)) * pivot[j];
      }
    }
  }

  // The combination of the sites that is the last one's innovation, with variance 1.
  const Eigen::VectorXd& whitener() {
    solved_ = Eigen::VectorXd::Unit(factor_.rows(), factor_.rows() - 1);
    backward();
    return solved_;
  }

  // Simple kriging weights for the local field at `target`, and the variance that they leave.
  const Eigen::VectorXd& weights(const Place& target, double& unexplained) {
    towards_.resize(factor_.rows());
    for (Eigen::Index i = 0; i < factor_.rows(); ++i) towards_.set(i, places_[i], target);
    solved_ = towards_.local_covariances(field_.kernel);
    for (Eigen::Index j = 0; j < factor_.rows(); ++j) {
      solved_[j] = (solved_[j] - dot(&factor_(j, 0), solved_.data(), j)) * factor_(j, j);
    }
    const double prior = field_.kernel.variance + field_.kernel.nugget;
    unexplained = std::max(prior - solved_.squaredNorm(), 0.0);
    backward();
    return solved_;
  }

 private:
  static double dot(const double* a, const double* b, Eigen::Index count) {
    using Pair = Eigen::Array2d;
    Pair sums = Pair::Zero();
    for (Eigen::Index k = 0; k + 1 < count; k += 2) sums += Pair::Map(a + k) * Pair::Map(b + k);
    return sums.sum() + (count % 2 == 1 ? a[count - 1] * b[count - 1] : 0);
  }

  void backward() {
    for (Eigen::Index j = factor_.rows() - 1; j >= 0; --j) {
      solved_[j] *= factor_(j, j);
      const double known = solved_[j];
      for (Eigen::Index k = 0; k < j; ++k) solved_[k] -= known * factor_(j, k);
    }
  }

  const LatentField& field_;
  Pairs among_;
  Pairs towards_;
  std::vector<Place> places_;
  std::vector<double> shares_;
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> factor_;
  Eigen::VectorXd solved_;
};

// A combination of rows of the design, of which only a few knots' columns are not 0.
class DesignRow {
 public:
  DesignRow(std::size_t covariates, std::size_t size)
      : covariates_(covariates), values_(size), is_used_(size) {}

  std::vector<std::size_t> used;

  double operator[](std::size_t column) const { return values_[column]; }
  [[nodiscard]] std::size_t covariates() const { return covariates_; }
  [[nodiscard]] auto first(std::size_t count) const {
    return Eigen::VectorXd::Map(values_.data(), static_cast<Eigen::Index>(count));
  }

  void clear() {
    for (const std::size_t column : used) {
      values_[column] = 0;
      is_used_[column] = 0;
    }
    used.resize(covariates_);
    std::iota(used.begin(), used.end(), 0);
  }

  void add(std::size_t column, double value) {
    if (is_used_[column] == 0) used.push_back(column);
    is_used_[column] = 1;
    values_[column] += value;
  }

  void add(const Places& places, std::size_t row, double weight) {
    const auto count = static_cast<Eigen::Index>(covariates_);
    Eigen::VectorXd::Map(values_.data(), count) +=
        weight * Eigen::VectorXd::Map(&places.covariates(0, row), count);
    for (std::size_t k = 0; k < places.knots.columns; ++k) {
      add(covariates_ + places.knots(row, k) - 1, weight * places.blend(row, k));
    }
  }

 private:
  std::size_t covariates_;
  std::vector<double> values_;
  std::vector<char> is_used_;
};

}  // namespace

double whitened_products(const Context& context, const LatentField& field, const double* values,
                         const TableOf<const int>& groups, const OutputTable& gram) {
  const std::size_t size = gram.rows;
  const std::size_t grain = std::max<std::size_t>(512, groups.columns / 16);
  // The last entry is the log determinant.
  std::vector<std::vector<double>> parts(groups.columns / grain + 1);
  parallel_for(context, groups.columns, grain, [&](std::size_t begin, std::size_t end) {
    std::vector<double>& sums = parts[begin / grain];
    sums.resize(size * size + 1);
    SiteGroup group(field);
    DesignRow row(field.sites.covariates.rows, size);
    for (std::size_t term = begin; term < end; ++term) {
      group.take(groups, term);
      group.factorise();
      const Eigen::VectorXd& whitener = group.whitener();
      row.clear();
      for (Eigen::Index i = 0; i < whitener.size(); ++i) {
        row.add(field.sites, group.sites[i], whitener[i]);
        row.add(size - 1, whitener[i] * values[group.sites[i]]);
      }
      sums.back() -= 2 * std::log(whitener[whitener.size() - 1]);
      for (std::size_t j = 0; j < row.used.size(); ++j) {
        const std::size_t column = row.used[j];
        const std::size_t dense = std::min(j, row.covariates());
        double* const line = &sums[column * size];
        const double value = row[column];
        Eigen::VectorXd::Map(line, static_cast<Eigen::Index>(dense)) += value * row.first(dense);
        for (std::size_t i = dense; i < j; ++i) line[row.used[i]] += value * row[row.used[i]];
        line[column] += value * value / 2;
      }
    }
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
  SiteGroup group(field);
  for (std::size_t term = 0; term < groups.columns; ++term) {
    if (term % 1024 == 0) {
      context.poll(static_cast<double>(term) / static_cast<double>(groups.columns));
    }
    group.take(groups, term);
    group.factorise();
    const Eigen::VectorXd& whitener = group.whitener();
    const Eigen::Index last = whitener.size() - 1;
    for (std::size_t draw = 0; draw < draws.columns; ++draw) {
      double& value = draws(group.sites[last], draw);
      for (Eigen::Index i = 0; i < last; ++i) value -= whitener[i] * draws(group.sites[i], draw);
      value /= whitener[last];
    }
  }
}

void krige_field(const Context& context, const LatentField& field, const Table& values,
                 const LatentWeights& weights, const Places& targets, std::size_t count,
                 const OutputTable& means, double* variances) {
  const PointIndex index(points_of(field.sites.positions));
  parallel_for(context, targets.positions.rows, 256, [&](std::size_t begin, std::size_t end) {
    SiteGroup group(field);
    DesignRow row(targets.covariates.rows, weights.means.rows);
    std::vector<std::size_t> nearest;
    for (std::size_t target = begin; target < end; ++target) {
      const Place place = place_at(targets, target);
      variances[target] = kMissing;
      for (std::size_t k = 0; k < values.columns; ++k) means(target, k) = kMissing;
      if (!is_finite(place.point) || std::isnan(place.height)) continue;
      nearest.clear();
      for (const auto& found : index.nearest(place.point, count)) nearest.push_back(found.index);
      // Targets in a row of a map often have the same sites around them.
      std::sort(nearest.begin(), nearest.end());
      if (nearest != group.sites) {
        group.sites = nearest;
        group.factorise();
      }
      double variance = 0;
      const Eigen::VectorXd& local = group.weights(place, variance);
      // What the local weights do not carry over from the sites is left to the regression.
      row.clear();
      row.add(targets, target, 1);
      for (Eigen::Index i = 0; i < local.size(); ++i) row.add(field.sites, nearest[i], -local[i]);
      for (std::size_t k = 0; k < values.columns; ++k) {
        double mean = 0;
        for (Eigen::Index i = 0; i < local.size(); ++i) mean += local[i] * values(nearest[i], k);
        for (const std::size_t column : row.used) mean += row[column] * weights.means(column, k);
        means(target, k) = mean;
      }
      for (std::size_t j = 0; j < row.used.size(); ++j) {
        const std::size_t column = row.used[j];
        const std::size_t dense = std::min(j, row.covariates());
        const double* const line = &weights.covariance(0, column);
        double sum = row[column] * line[column] / 2 + row.first(dense).dot(Eigen::VectorXd::Map(
                                                          line, static_cast<Eigen::Index>(dense)));
        for (std::size_t i = dense; i < j; ++i) sum += row[row.used[i]] * line[row.used[i]];
        variance += 2 * row[column] * sum;
      }
      variances[target] = variance;
    }
  });
}

}  // namespace finerain
