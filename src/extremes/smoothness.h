#pragma once

#include <Eigen/Dense>
#include <cstddef>
#include <vector>

#include "extremes/additive_model.h"

namespace finerain {

// A Cholesky factor of a matrix scaled to a unit diagonal, so that covariates' units do not matter.
class ScaledCholesky {
 public:
  // Factors matrix + ridge * |its diagonal|.
  explicit ScaledCholesky(const Eigen::MatrixXd& matrix, double ridge = 0);
  bool is_definite() const { return definite_; }
  Eigen::MatrixXd solve(const Eigen::MatrixXd& right) const;
  Eigen::MatrixXd inverse() const;

 private:
  Eigen::VectorXd scaling_;
  Eigen::LLT<Eigen::MatrixXd> factor_;
  bool definite_;
};

// The penalties of a model and their smoothing parameters.
//
// The parameters maximise the Laplace approximation of the restricted likelihood, by the
// Fellner-Schall update, which needs no third derivatives. Where values share storms, the
// likelihood overstates its evidence; each penalty is then raised by its design effect, the ratio
// of the variance of its coefficients between clusters to what independence would give.
class Smoothness {
 public:
  Smoothness(const std::vector<Penalty>& penalties, Eigen::Index coefficients);

  bool is_fixed() const;
  const std::vector<double>& parameters() const { return parameters_; }

  // Starts each free parameter at a light penalty for this information.
  void start_from(const Eigen::MatrixXd& information);
  Eigen::MatrixXd total() const;
  // The same with each penalty times its design effect.
  Eigen::MatrixXd inflated_total() const;

  // Iterates the update on the quadratic log-likelihood around `coefficients`, which costs no
  // pass over the data. `scores` has a matrix for each clustering, with a column a cluster; the
  // largest design effect counts. Returns the
  // largest change in a smooth's degrees of freedom, or NaN if the quadratic has no maximum.
  double update(const Context& context, const Eigen::MatrixXd& information,
                const Eigen::VectorXd& gradient, const Eigen::VectorXd& coefficients,
                const std::vector<Eigen::MatrixXd>& scores);

 private:
  struct Term {
    Eigen::MatrixXd matrix;
    Eigen::MatrixXd in_range;  // in a basis of the range of all its smooth's penalties
    Eigen::Index first;
    bool is_free;
    double unit = 1;  // the parameter at which the penalty matches the information
    double design_effect = 1;
  };

  // Calls visit(begin, end) for the terms of each smooth.
  template <typename Visit>
  void for_each_smooth(const Visit& visit) const;
  // tr(S^- S_j) for each penalty S_j of the total S.
  std::vector<double> prior_traces() const;
  void estimate_design_effects(const Eigen::MatrixXd& information,
                               const Eigen::MatrixXd& covariance,
                               const std::vector<Eigen::MatrixXd>& scores);
  Eigen::MatrixXd weighted_total(bool inflated) const;

  Eigen::Index size_;
  std::vector<Term> terms_;
  std::vector<double> parameters_;
};

}  // namespace finerain
