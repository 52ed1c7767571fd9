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
class AdditiveLikelihood {
 public:
  AdditiveLikelihood(const Context& context, const AdditiveData& data);

  Eigen::Index size() const { return starts_[3]; }
  Eigen::Index start(std::size_t parameter) const { return starts_[parameter]; }

  // The log-likelihood, -infinity outside the support. The methods below refer to the
  // coefficients of the last call, which must have been finite.
  double evaluate(const Eigen::VectorXd& coefficients);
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
  double evaluate_group(std::size_t group);
  Eigen::MatrixXd crossproducts(const std::vector<Block>& blocks) const;

  const Context& context_;
  const AdditiveData& data_;
  const Kernels& kernels_;
  std::array<Eigen::Index, 4> starts_{};
  // A row a group, on the scale of the linear predictors.
  Eigen::MatrixXd predictors_;
  Eigen::MatrixXd slopes_;
  Eigen::MatrixXd curvatures_;  // negated; the upper triangle, row by row
};

}  // namespace finerain
