#include "extremes/smoothness.h"

#include <algorithm>
#include <cmath>

namespace finerain {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

namespace {

// Smoothing parameters stay within this factor of their unit: past it a smooth is as straight, or
// as free, as it can be, and the solves would lose digits.
constexpr double kWidestRatio = 1e8;

double trace_of_product(const Eigen::Ref<const MatrixXd>& a, const MatrixXd& symmetric) {
  return a.cwiseProduct(symmetric).sum();
}

}  // namespace

ScaledCholesky::ScaledCholesky(const MatrixXd& matrix, double ridge)
    : scaling_(matrix.diagonal().cwiseAbs().cwiseMax(1e-300).cwiseSqrt().cwiseInverse()) {
  MatrixXd scaled = scaling_.asDiagonal() * matrix * scaling_.asDiagonal();
  scaled.diagonal().array() += ridge;
  factor_.compute(scaled);
  definite_ = factor_.info() == Eigen::Success && scaled.allFinite();
}

MatrixXd ScaledCholesky::solve(const MatrixXd& right) const {
  return scaling_.asDiagonal() * factor_.solve(MatrixXd(scaling_.asDiagonal() * right));
}

MatrixXd ScaledCholesky::inverse() const {
  return solve(MatrixXd::Identity(scaling_.size(), scaling_.size()));
}

template <typename Visit>
void Smoothness::for_each_smooth(const Visit& visit) const {
  for (std::size_t begin = 0, end = 0; begin < terms_.size(); begin = end) {
    while (end < terms_.size() && terms_[end].first == terms_[begin].first) ++end;
    visit(begin, end);
  }
}

Smoothness::Smoothness(const std::vector<Penalty>& penalties, Index coefficients)
    : size_(coefficients) {
  for (const Penalty& penalty : penalties) {
    const auto width = static_cast<Index>(penalty.matrix.rows);
    terms_.push_back({Eigen::Map<const MatrixXd>(penalty.matrix.data, width, width), MatrixXd(),
                      static_cast<Index>(penalty.first), std::isnan(penalty.smoothing)});
    parameters_.push_back(penalty.smoothing);
  }
  if (is_fixed()) return;
  for_each_smooth([this](std::size_t begin, std::size_t end) {
    MatrixXd all = MatrixXd::Zero(terms_[begin].matrix.rows(), terms_[begin].matrix.cols());
    for (std::size_t j = begin; j < end; ++j) all += terms_[j].matrix.normalized();
    const Eigen::SelfAdjointEigenSolver<MatrixXd> eigen(all);
    const VectorXd& values = eigen.eigenvalues();
    const MatrixXd range =
        eigen.eigenvectors().rightCols((values.array() > 1e-11 * values.maxCoeff()).count());
    for (std::size_t j = begin; j < end; ++j) {
      terms_[j].in_range = range.transpose() * terms_[j].matrix * range;
    }
  });
}

bool Smoothness::is_fixed() const {
  return std::none_of(terms_.begin(), terms_.end(), [](const Term& term) { return term.is_free; });
}

void Smoothness::start_from(const MatrixXd& information) {
  for (std::size_t j = 0; j < terms_.size(); ++j) {
    Term& term = terms_[j];
    if (!term.is_free) continue;
    const double evidence =
        information.diagonal().segment(term.first, term.matrix.rows()).cwiseAbs().sum();
    term.unit = evidence / term.matrix.trace();
    parameters_[j] = 0.1 * term.unit;
  }
}

MatrixXd Smoothness::weighted_total(bool inflated) const {
  MatrixXd total = MatrixXd::Zero(size_, size_);
  for (std::size_t j = 0; j < terms_.size(); ++j) {
    const Term& term = terms_[j];
    total.block(term.first, term.first, term.matrix.rows(), term.matrix.cols()) +=
        parameters_[j] * (inflated ? term.design_effect : 1) * term.matrix;
  }
  return total;
}

MatrixXd Smoothness::total() const { return weighted_total(false); }

MatrixXd Smoothness::inflated_total() const { return weighted_total(true); }

std::vector<double> Smoothness::prior_traces() const {
  std::vector<double> traces(terms_.size());
  for_each_smooth([&](std::size_t begin, std::size_t end) {
    const Index rank = terms_[begin].in_range.rows();
    if (end == begin + 1) {
      traces[begin] = static_cast<double>(rank) / parameters_[begin];
      return;
    }
    MatrixXd all = MatrixXd::Zero(rank, rank);
    for (std::size_t j = begin; j < end; ++j) all += parameters_[j] * terms_[j].in_range;
    const MatrixXd inverse = ScaledCholesky(all, 1e-13).inverse();
    for (std::size_t j = begin; j < end; ++j) {
      traces[j] = trace_of_product(inverse, terms_[j].in_range);
    }
  });
  return traces;
}

void Smoothness::estimate_design_effects(const MatrixXd& information, const MatrixXd& covariance,
                                         const std::vector<MatrixXd>& scores) {
  const MatrixXd independent = covariance * information * covariance;
  for (Term& term : terms_) {
    const Index width = term.matrix.rows();
    const double expected =
        trace_of_product(independent.block(term.first, term.first, width, width), term.matrix);
    if (!(expected > 0)) continue;
    term.design_effect = 1;
    for (const MatrixXd& clusters : scores) {
      const MatrixXd shifts = covariance.middleRows(term.first, width) * clusters;
      const double found = trace_of_product(shifts * shifts.transpose(), term.matrix);
      term.design_effect = std::max(term.design_effect, found / expected);
    }
  }
}

double Smoothness::update(const Context& context, const MatrixXd& information,
                          const VectorXd& gradient, const VectorXd& coefficients,
                          const std::vector<MatrixXd>& scores) {
  constexpr int kRounds = 40;
  const VectorXd pull = information * coefficients + gradient;
  const auto count = static_cast<Index>(terms_.size());
  VectorXd first_freedom;
  VectorXd freedom = VectorXd::Zero(count);
  std::vector<double> last_sound = parameters_;
  for (int round = 0; round < kRounds; ++round) {
    context.poll(0);
    const ScaledCholesky factor(information + total());
    if (!factor.is_definite()) {
      parameters_ = last_sound;
      return kMissing;
    }
    last_sound = parameters_;
    const MatrixXd covariance = factor.inverse();
    const VectorXd estimate = covariance * pull;
    if (round == 0 && !scores.empty()) estimate_design_effects(information, covariance, scores);
    const std::vector<double> prior = prior_traces();
    const VectorXd previous = freedom;
    for (std::size_t j = 0; j < terms_.size(); ++j) {
      const Term& term = terms_[j];
      if (!term.is_free) continue;
      const Index width = term.matrix.rows();
      const VectorXd own = estimate.segment(term.first, width);
      const double posterior =
          trace_of_product(covariance.block(term.first, term.first, width, width), term.matrix);
      freedom[static_cast<Index>(j)] = parameters_[j] * (prior[j] - posterior);
      const double ratio = term.design_effect * (prior[j] - posterior) / own.dot(term.matrix * own);
      // Not positive only through rounding, or negative curvature: both call for more penalty.
      const double change = ratio > 0 ? std::clamp(ratio, 0.05, 20.0) : 2;
      parameters_[j] =
          std::clamp(parameters_[j] * change, term.unit / kWidestRatio, term.unit * kWidestRatio);
    }
    if (round == 0) first_freedom = freedom;
    if (round > 0 && (freedom - previous).cwiseAbs().maxCoeff() < 1e-3) break;
  }
  return (freedom - first_freedom).cwiseAbs().maxCoeff();
}

}  // namespace finerain
