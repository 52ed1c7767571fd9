#pragma once

#include <Eigen/Dense>
#include <array>
#include <cstddef>
#include <vector>

#include "base/parallel.h"
#include "extremes/additive_model.h"
#include "extremes/gev.h"

namespace finerain {

// The log-likelihood of an additive GEV model as a function of its coefficients.
//
// Covariates are constant within a group, so the derivatives of its values are summed first, and
// X'WX costs groups x p^2, not values x p^2.
//
// A GEV's lower tail is so thin that one value far down it decides the shape. With `use_floor()`, a
// value below the level that the whole sample has a 1% chance of undercutting, or below its 5 in a
// million quantile if that is lower, counts as if it lay at that floor, wherever the floor moves.
class AdditiveLikelihood {
 public:
  AdditiveLikelihood(const Context& context, const AdditiveData& data);

  Eigen::Index size() const { return starts_[3]; }
  Eigen::Index start(std::size_t parameter) const { return starts_[parameter]; }

  void use_floor() { has_floor_ = true; }

  // The log-likelihood and any log prior, -infinity outside the support. The methods below refer to
  // the coefficients of the last call, which must have been finite.
  double evaluate(const Eigen::VectorXd& coefficients);
  double log_prior() const;
  std::size_t count_below_floor() const;
  Eigen::VectorXd gradient() const;
  // Minus the Hessian.
  Eigen::MatrixXd information() const;
  // Each cluster's share of the gradient, a column a cluster.
  Eigen::MatrixXd cluster_gradients() const;
  Eigen::MatrixXd region_gradients() const;

  // X'WX of one parameter's design, in its place in a matrix of zeros over all coefficients.
  Eigen::MatrixXd gram(std::size_t parameter, const Eigen::VectorXd& weights) const;
  Eigen::Map<const Eigen::MatrixXd> design(std::size_t parameter) const;

 private:
  // One block of a sum of cross-products: two designs, and the weights between them.
  struct Block {
    std::size_t left;
    std::size_t right;
    const double* weights;
  };

  Gev gev_of(std::size_t group) const;
  double floor_of(const Gev& gev) const;
  Expansion<3> prior_share(std::size_t group) const;
  Expansion<3> expand(std::size_t group, double location) const;
  Expansion<3> expand_values(const double* values, std::size_t count, const Vector<3>& at,
                             double floor) const;
  double evaluate_group(std::size_t group);
  Eigen::MatrixXd crossproducts(const std::vector<Block>& blocks) const;

  const Context& context_;
  const AdditiveData& data_;
  const Kernels& kernels_;
  std::array<Eigen::Index, 4> starts_{};
  double total_weight_;
  double floor_variate_;
  bool has_floor_ = false;
  // A row a group, on the scale of the linear predictors.
  Eigen::MatrixXd predictors_;
  Eigen::MatrixXd slopes_;
  Eigen::MatrixXd curvatures_;  // negated; the upper triangle, row by row
};

}  // namespace finerain
