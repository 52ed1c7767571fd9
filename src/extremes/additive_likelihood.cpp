#include "extremes/additive_likelihood.h"

#include <algorithm>
#include <cmath>
#include <iterator>

#include "extremes/cell_fit.h"

namespace finerain {

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// Sums are kept per range and added in order, so the thread count cannot change them.
constexpr std::size_t kMostRanges = 32;
constexpr std::size_t kCachedRows = 256;

std::size_t grain_for(std::size_t groups) {
  return std::max<std::size_t>(2048, (groups + kMostRanges - 1) / kMostRanges);
}

template <typename Part>
MatrixXd sum_over_groups(const Context& context, std::size_t groups, Index rows, Index columns,
                         const Part& add_part) {
  const std::size_t grain = grain_for(groups);
  std::vector<MatrixXd> parts((groups + grain - 1) / grain, MatrixXd::Zero(rows, columns));
  parallel_for(context, groups, grain, [&](std::size_t begin, std::size_t end) {
    add_part(begin, end, parts[begin / grain]);
  });
  for (std::size_t i = 1; i < parts.size(); ++i) parts[0] += parts[i];
  return parts[0];
}

Index to_index(std::size_t i) { return static_cast<Index>(i); }

}  // namespace

AdditiveLikelihood::AdditiveLikelihood(const Context& context, const AdditiveData& data)
    : context_(context),
      data_(data),
      kernels_(choose_kernels(context.wide_vectors)),
      total_weight_(data.total_weight(0, data.groups())),
      floor_variate_(std::min(-2.5, -std::log(std::log(100 * std::max(total_weight_, 1.0))))),
      predictors_(data.groups(), 3),
      slopes_(data.groups(), 3),
      curvatures_(data.groups(), 6) {
  for (std::size_t k = 0; k < 3; ++k) {
    starts_[k + 1] = starts_[k] + to_index(data.designs[k].columns);
  }
}

Eigen::Map<const MatrixXd> AdditiveLikelihood::design(std::size_t parameter) const {
  const Table& table = data_.designs[parameter];
  return {table.data, to_index(table.rows), to_index(table.columns)};
}

Gev AdditiveLikelihood::gev_of(std::size_t group) const {
  const auto eta = predictors_.row(to_index(group));
  return {data_.log_location ? std::exp(eta[0]) : eta[0], std::exp(eta[1]), eta[2]};
}

double AdditiveLikelihood::floor_of(const Gev& gev) const {
  return gev.location + gev.scale * from_gumbel(floor_variate_, gev.shape);
}

std::size_t AdditiveLikelihood::count_below_floor() const {
  std::size_t count = 0;
  for (std::size_t group = 0; group < data_.groups(); ++group) {
    const double floor = floor_of(gev_of(group));
    count +=
        std::count_if(data_.values + data_.firsts[group], data_.values + data_.firsts[group + 1],
                      [floor](double value) { return value < floor; });
  }
  return count;
}

Expansion<3> AdditiveLikelihood::prior_share(std::size_t group) const {
  Expansion<3> share{0, {}, {}};
  if (!data_.prior) return share;
  const double weight = data_.total_weight(group, group + 1) / total_weight_;
  add_shape_prior({1 + weight * (data_.prior->a - 1), 1 + weight * (data_.prior->b - 1)},
                  predictors_(to_index(group), 2), share);
  return share;
}

double AdditiveLikelihood::log_prior() const {
  double total = 0;
  for (std::size_t group = 0; group < data_.groups(); ++group) total += prior_share(group).value;
  return total;
}

// In the location, the log scale and the shape.
Expansion<3> AdditiveLikelihood::expand(std::size_t group, double location) const {
  const auto eta = predictors_.row(to_index(group));
  const Vector<3> at = {location, eta[1], eta[2]};
  const double* values = data_.values + data_.firsts[group];
  const std::size_t count = data_.count(group);
  const double floor = has_floor_ ? floor_of(gev_of(group)) : -kInfinity;
  if (data_.weights == nullptr) return expand_values(values, count, at, floor);
  // The kernel takes each run of values that have one weight.
  const double* weights = data_.weights + data_.firsts[group];
  Expansion<3> total{0, {}, {}};
  for (std::size_t begin = 0, end = 0; begin < count; begin = end) {
    const double weight = weights[begin];
    while (end < count && weights[end] == weight) ++end;
    const Expansion<3> run = expand_values(values + begin, end - begin, at, floor);
    total.value += weight * run.value;
    for (std::size_t i = 0; i < 3; ++i) {
      total.gradient[i] += weight * run.gradient[i];
      for (std::size_t j = 0; j < 3; ++j) total.hessian[i][j] += weight * run.hessian[i][j];
    }
  }
  return total;
}

Expansion<3> AdditiveLikelihood::expand_values(const double* values, std::size_t count,
                                               const Vector<3>& at, double floor) const {
  const auto is_low = [floor](double value) { return value < floor; };
  if (!has_floor_ || std::none_of(values, values + count, is_low)) {
    return gev_log_likelihood(kernels_, values, count, at);
  }
  std::vector<double> kept;
  std::remove_copy_if(values, values + count, std::back_inserter(kept), is_low);
  Expansion<3> e = kept.empty() ? Expansion<3>{0, {}, {}}
                                : gev_log_likelihood(kernels_, kept.data(), kept.size(), at);
  const auto low = static_cast<double>(count - kept.size());
  e.value -= low * (at[1] + (1 + at[2]) * floor_variate_ + std::exp(-floor_variate_));
  e.gradient[1] -= low;
  e.gradient[2] -= low * floor_variate_;
  return e;
}

double AdditiveLikelihood::evaluate_group(std::size_t group) {
  const Index row = to_index(group);
  const auto eta = predictors_.row(row);
  if (eta[2] < kLowestShape) return -kInfinity;
  const double location = data_.log_location ? std::exp(eta[0]) : eta[0];
  Expansion<3> e = expand(group, location);
  if (data_.prior) {
    const Expansion<3> prior = prior_share(group);
    e.value += prior.value;
    e.gradient[2] += prior.gradient[2];
    e.hessian[2][2] += prior.hessian[2][2];
  }
  const double slope = data_.log_location ? location : 1;
  const double bend = data_.log_location ? location * e.gradient[0] : 0;
  const Square<3>& h = e.hessian;
  slopes_.row(row) << slope * e.gradient[0], e.gradient[1], e.gradient[2];
  curvatures_.row(row) << -slope * slope * h[0][0] - bend, -slope * h[0][1], -slope * h[0][2],
      -h[1][1], -h[1][2], -h[2][2];
  return e.value;
}

double AdditiveLikelihood::evaluate(const VectorXd& coefficients) {
  const Eigen::Map<const MatrixXd> offsets(data_.offsets.data, to_index(data_.groups()), 3);
  const auto add_part = [&](std::size_t begin, std::size_t end, MatrixXd& total) {
    const Index first = to_index(begin);
    const Index rows = to_index(end - begin);
    predictors_.middleRows(first, rows) = offsets.middleRows(first, rows);
    for (std::size_t k = 0; k < 3; ++k) {
      predictors_.col(to_index(k)).segment(first, rows).noalias() +=
          design(k).middleRows(first, rows) * coefficients.segment(starts_[k], design(k).cols());
    }
    double value = 0;
    for (std::size_t group = begin; group < end && std::isfinite(value); ++group) {
      value += evaluate_group(group);
    }
    total(0, 0) = value;
  };
  return sum_over_groups(context_, data_.groups(), 1, 1, add_part)(0, 0);
}

VectorXd AdditiveLikelihood::gradient() const {
  VectorXd gradient(size());
  for (std::size_t k = 0; k < 3; ++k) {
    gradient.segment(starts_[k], design(k).cols()) =
        design(k).transpose() * slopes_.col(to_index(k));
  }
  return gradient;
}

MatrixXd AdditiveLikelihood::crossproducts(const std::vector<Block>& blocks) const {
  const auto add_part = [&](std::size_t begin, std::size_t end, MatrixXd& total) {
    for (std::size_t row = begin; row < end; row += kCachedRows) {
      for (const Block& block : blocks) {
        const Table& left = data_.designs[block.left];
        const Table& right = data_.designs[block.right];
        if (left.columns == 0 || right.columns == 0) continue;
        kernels_.add_crossproduct(left.data + row, left.columns, right.data + row, right.columns,
                                  data_.groups(), block.weights + row,
                                  std::min(kCachedRows, end - row), block.left == block.right,
                                  &total(starts_[block.left], starts_[block.right]), size());
      }
    }
  };
  return sum_over_groups(context_, data_.groups(), size(), size(), add_part)
      .selfadjointView<Eigen::Upper>();
}

MatrixXd AdditiveLikelihood::information() const {
  std::vector<Block> blocks;
  for (std::size_t left = 0; left < 3; ++left) {
    for (std::size_t right = left; right < 3; ++right) {
      blocks.push_back({left, right, curvatures_.col(to_index(blocks.size())).data()});
    }
  }
  return crossproducts(blocks);
}

MatrixXd AdditiveLikelihood::gram(std::size_t parameter, const VectorXd& weights) const {
  return crossproducts({{parameter, parameter, weights.data()}});
}

MatrixXd AdditiveLikelihood::cluster_gradients() const {
  // Not in parallel: there may be as many clusters as values, too many to keep a sum per range.
  MatrixXd totals = MatrixXd::Zero(size(), to_index(data_.cluster_count));
  VectorXd covariates(size());
  std::vector<double> dz;
  std::vector<double> dshape;
  for (std::size_t group = 0; group < data_.groups(); ++group) {
    if (group % kCachedRows == 0) context_.poll(0);
    for (std::size_t k = 0; k < 3; ++k) {
      covariates.segment(starts_[k], design(k).cols()) = design(k).row(to_index(group));
    }
    const Gev gev = gev_of(group);
    const double* values = data_.values + data_.firsts[group];
    dz.resize(data_.count(group));
    dshape.resize(dz.size());
    kernels_.gev_slopes(values, dz.size(), gev, dz.data(), dshape.data());
    const double floor = has_floor_ ? floor_of(gev) : -kInfinity;
    for (std::size_t i = 0; i < dz.size(); ++i) {
      const bool is_low = values[i] < floor;
      const double dlocation = is_low ? 0 : -dz[i] / gev.scale;
      const Vector<3> slope = {data_.log_location ? gev.location * dlocation : dlocation,
                               (values[i] - gev.location) * dlocation - 1,
                               is_low ? -floor_variate_ : dshape[i]};
      auto total = totals.col(data_.clusters[data_.firsts[group] + i]);
      const double weight = data_.weight(data_.firsts[group] + i);
      for (std::size_t k = 0; k < 3; ++k) {
        const Index width = starts_[k + 1] - starts_[k];
        total.segment(starts_[k], width) +=
            weight * slope[k] * covariates.segment(starts_[k], width);
      }
    }
  }
  return totals;
}

MatrixXd AdditiveLikelihood::region_gradients() const {
  MatrixXd totals = MatrixXd::Zero(size(), to_index(data_.region_count));
  for (std::size_t k = 0; k < 3; ++k) {
    const auto x = design(k);
    for (Index column = 0; column < x.cols(); ++column) {
      for (Index group = 0; group < x.rows(); ++group) {
        totals(starts_[k] + column, data_.regions[group]) +=
            x(group, column) * slopes_(group, to_index(k));
      }
    }
  }
  return totals;
}

}  // namespace finerain
