#include "events/network.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <utility>

#include "base/table.h"
#include "events/lbfgs.h"

namespace finerain {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// The shares of the objective that a step, and a new neuron, must gain to count.
constexpr double kTolerance = 2e-6;
constexpr double kLeastGain = 1e-4;
// Keeps the objective smooth when a target has no noise.
constexpr double kLeastVariance = 1e-4;

Index padded(Index rows) {
  constexpr auto kMultiple = static_cast<Index>(kRowMultiple);
  return (rows + kMultiple - 1) / kMultiple * kMultiple;
}

MatrixXd with_constant(const Inputs& x) {
  MatrixXd wide = MatrixXd::Zero(padded(x.rows()), x.cols() + 1);
  wide.topLeftCorner(x.rows(), x.cols()) = x;
  wide.col(x.cols()).head(x.rows()).setOnes();
  return wide;
}

MatrixXd product(const LayerKernels& kernels, const MatrixXd& x, const MatrixXd& w) {
  MatrixXd z(x.rows(), w.cols());
  kernels.multiply(x.data(), x.rows(), x.cols(), w.data(), w.cols(), z.data());
  return z;
}

MatrixXd crossproduct(const LayerKernels& kernels, const MatrixXd& x, const MatrixXd& z) {
  MatrixXd w(x.cols(), z.cols());
  kernels.cross(x.data(), x.rows(), x.cols(), z.data(), z.cols(), w.data());
  return w;
}

}  // namespace

VectorXd Network::predict(const Inputs& x, const LayerKernels& kernels) const {
  constexpr Index kBlock = 496;
  VectorXd predicted(x.rows());
  for (Index first = 0; first < x.rows(); first += kBlock) {
    const Index count = std::min(kBlock, x.rows() - first);
    const MatrixXd block = with_constant(x.middleRows(first, count));
    const MatrixXd z = product(kernels, block, hidden);
    VectorXd total = product(kernels, block, linear);
    for (Index j = 0; j < z.cols(); ++j) {
      kernels.add_hinge(z.col(j).data(), z.rows(), output[j], total.data());
    }
    predicted.segment(first, count) = total.head(count);
  }
  return predicted;
}

Moments::Moments(const Inputs& x) : mean(x.colwise().mean()), spread(x.cols()) {
  for (Index k = 0; k < x.cols(); ++k) {
    const bool constant = x.col(k).minCoeff() == x.col(k).maxCoeff();
    if (constant) mean[k] = x(0, k);
    spread[k] = constant ? 1 : std::sqrt((x.col(k).array() - mean[k]).square().mean());
  }
}

MatrixXd Moments::standardise(const Inputs& x) const {
  return (x.rowwise() - mean.transpose()).array().rowwise() / spread.transpose().array();
}

Trainer::Trainer(const Inputs& x, const Target& y, Training training)
    : training_(std::move(training)),
      days_(x.rows()),
      columns_(x.cols() + 1),
      x_moments_(x),
      y_moments_(y),
      y_(with_constant(y_moments_.standardise(y)).col(0)),
      decay_(training_.decay * std::sqrt(static_cast<double>(x.size()))),
      linear_(columns_) {
  const LayerKernels& kernels = *training_.kernels;
  const MatrixXd standard = with_constant(x_moments_.standardise(x));
  const MatrixXd gram = crossproduct(kernels, standard, standard);
  axes_ = MatrixXd::Identity(columns_, columns_);
  axes_.topLeftCorner(x.cols(), x.cols()) =
      Eigen::SelfAdjointEigenSolver<MatrixXd>(gram.topLeftCorner(x.cols(), x.cols()))
          .eigenvectors();
  x_ = product(kernels, standard, axes_);
  squares_ = x_.colwise().squaredNorm();
  choose_ridge();
  value_ = fit_linear_part(weights_);
}

void Trainer::choose_ridge() {
  const Index inputs = columns_ - 1;
  const auto days = static_cast<double>(days_);
  const Eigen::ArrayXd squares = squares_.head(inputs);
  const Eigen::ArrayXd products = crossproduct(*training_.kernels, x_, y_).col(0).head(inputs);
  double best = kInfinity;
  for (int step = 0; step <= 40; ++step) {
    const double ridge = days * training_.most_ridge * std::pow(10, -step / 5.0);
    const Eigen::ArrayXd totals = squares + ridge;
    const double explained = (products.square() * (totals + ridge) / totals.square()).sum();
    const double freedom = std::max(days - 1 - (squares / totals).sum(), 1e-3);
    const double score = (y_.squaredNorm() - explained) / (freedom * freedom);
    if (score < best) {
      best = score;
      ridge_ = ridge;
    }
  }
  ridges_ = VectorXd::Constant(columns_, ridge_);
  ridges_[inputs] = 0;
}

// Returns the objective.
double Trainer::fit_linear_part(const VectorXd& weights) {
  const LayerKernels& kernels = *training_.kernels;
  const Index neurons = weights.size() / (columns_ + 1);
  const Index rows = x_.rows();
  if (z_.cols() <= neurons) z_.resize(rows, neurons + 1);
  kernels.multiply(x_.data(), rows, columns_, weights.data(), neurons, z_.data());
  residual_ = y_;
  for (Index j = 0; j < neurons; ++j) {
    kernels.add_hinge(z_.col(j).data(), rows, -weights[columns_ * neurons + j], residual_.data());
  }
  residual_.tail(rows - days_).setZero();
  kernels.cross(x_.data(), rows, columns_, residual_.data(), 1, linear_.data());
  linear_.array() /= (squares_ + ridges_).array();
  kernels.multiply(x_.data(), rows, columns_, linear_.data(), 1, z_.col(neurons).data());
  residual_ -= z_.col(neurons);
  const auto days = static_cast<double>(days_);
  const double loss = residual_.squaredNorm() + linear_.cwiseAbs2().dot(ridges_);
  noise_ = std::sqrt(loss / days + kLeastVariance);
  return days * noise_ + decay_ * weights.squaredNorm() / 2;
}

double Trainer::evaluate(const VectorXd& weights, VectorXd& gradient) {
  training_.check();
  const LayerKernels& kernels = *training_.kernels;
  const double value = fit_linear_part(weights);
  const Index neurons = weights.size() / (columns_ + 1);
  const Index outputs = columns_ * neurons;
  gradient.resize(weights.size());
  for (Index j = 0; j < neurons; ++j) {
    gradient[outputs + j] = kernels.back_hinge(z_.col(j).data(), z_.rows(), residual_.data());
  }
  kernels.cross(x_.data(), x_.rows(), columns_, z_.data(), neurons, gradient.data());
  for (Index j = 0; j < neurons; ++j) {
    gradient.segment(columns_ * j, columns_) *= weights[outputs + j];
  }
  gradient = decay_ * weights - gradient / noise_;
  return value;
}

// Gauss-Newton's diagonal, roughly: the linear weights absorb all but about a tenth of the square
// of a hinge, and of its slope.
VectorXd Trainer::curvature(const VectorXd& weights) const {
  const Index neurons = weights.size() / (columns_ + 1);
  VectorXd diagonal(weights.size());
  for (Index j = 0; j < neurons; ++j) {
    const double output = weights[columns_ * neurons + j];
    diagonal.segment(columns_ * j, columns_) = output * output * squares_;
    diagonal[columns_ * neurons + j] =
        weights.segment(columns_ * j, columns_).cwiseAbs2().dot(squares_) / 2;
  }
  return 0.1 / noise_ * diagonal.array() + decay_;
}

double Trainer::minimise(VectorXd& weights) {
  const Minimum minimum = minimise_lbfgs(
      weights, [this](const VectorXd& at, VectorXd& gradient) { return evaluate(at, gradient); },
      [this](const VectorXd& at) { return curvature(at); }, kTolerance, training_.max_steps);
  converged_ = minimum.converged;
  return minimum.value;
}

// A neuron with small weights decays to nothing, so a new one must start where it is of use. The
// candidates lie along the linear fit, along the two directions in which the residuals curve most
// (which show products and squares that no correlation does), and in random directions.
MatrixXd Trainer::candidate_neurons(Random& random) const {
  constexpr Index kChosen = 3;
  constexpr Index kRandom = 3;
  constexpr Index kVariants = 4;
  const Index inputs = columns_ - 1;
  const VectorXd whitening = (squares_.head(inputs).array() + 0.1 * days_).rsqrt();
  const MatrixXd bends = crossproduct(*training_.kernels, x_, residual_.asDiagonal() * x_);
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(MatrixXd(
      whitening.asDiagonal() * bends.topLeftCorner(inputs, inputs) * whitening.asDiagonal()));
  MatrixXd directions(inputs, kChosen + kRandom);
  directions.col(0) = linear_.head(inputs);
  directions.col(1) = whitening.cwiseProduct(solver.eigenvectors().col(0));
  directions.col(2) = whitening.cwiseProduct(solver.eigenvectors().col(inputs - 1));
  for (Index j = kChosen; j < directions.cols(); ++j) {
    for (Index k = 0; k < inputs; ++k) directions(k, j) = random.normal();
  }
  MatrixXd candidates(columns_, kVariants * directions.cols());
  for (Index j = 0; j < candidates.cols(); ++j) {
    const VectorXd direction = directions.col(j / kVariants);
    const double spread = std::sqrt(direction.cwiseAbs2().dot(squares_.head(inputs)) / days_);
    candidates.col(j).head(inputs) = (j % 2 == 0 ? 1 : -1) / std::max(spread, 1e-6) * direction;
    candidates(inputs, j) = -1.5 * random.uniform();
  }
  return candidates;
}

// The weights, with the candidate that would gain most if only its output weight were fitted.
VectorXd Trainer::with_new_neuron(Random& random) {
  const LayerKernels& kernels = *training_.kernels;
  fit_linear_part(weights_);
  const MatrixXd candidates = candidate_neurons(random);
  const MatrixXd z = product(kernels, x_, candidates);
  MatrixXd values = MatrixXd::Zero(z.rows(), z.cols());
  for (Index j = 0; j < z.cols(); ++j) {
    kernels.add_hinge(z.col(j).data(), z.rows(), 1, values.col(j).data());
  }
  values.bottomRows(z.rows() - days_).setZero();
  const MatrixXd absorbed = (squares_ + ridges_).cwiseInverse().asDiagonal() *
                            crossproduct(kernels, x_, values).cwiseAbs2();
  const VectorXd sizes =
      (values.colwise().squaredNorm() - absorbed.colwise().sum()).array() + decay_ * noise_;
  const VectorXd pulls = crossproduct(kernels, values, residual_);
  Index best = 0;
  pulls.cwiseAbs2().cwiseQuotient(sizes).maxCoeff(&best);

  const Index neurons = live_neurons();
  VectorXd grown(weights_.size() + columns_ + 1);
  grown << weights_.head(columns_ * neurons), candidates.col(best), weights_.tail(neurons),
      pulls[best] / sizes[best];
  return grown;
}

void Trainer::grow(Random& random) {
  const bool settled = converged_;
  VectorXd grown = with_new_neuron(random);
  const double value = minimise(grown);
  if (value < (1 - kLeastGain) * value_) {
    weights_ = std::move(grown);
    value_ = value;
  } else {
    converged_ = converged_ && settled;
  }
}

void Trainer::start_from(const Network& network) {
  if (network.output.size() == 0) return;
  const Index inputs = columns_ - 1;
  MatrixXd hidden = network.hidden;
  for (Index j = 0; j < hidden.cols(); ++j) {
    hidden(inputs, j) += x_moments_.mean.dot(hidden.col(j).head(inputs));
    hidden.col(j).head(inputs).array() *= x_moments_.spread.array();
  }
  hidden = axes_.transpose().lazyProduct(hidden).eval();
  weights_.resize(hidden.size() + hidden.cols());
  weights_ << Eigen::Map<const VectorXd>(hidden.data(), hidden.size()),
      network.output / y_moments_.spread[0];
  value_ = minimise(weights_);
}

MatrixXd Trainer::in_data_units(const MatrixXd& weights) const {
  const Index inputs = columns_ - 1;
  MatrixXd turned = axes_.lazyProduct(weights);
  for (Index j = 0; j < turned.cols(); ++j) {
    turned.col(j).head(inputs).array() /= x_moments_.spread.array();
    turned(inputs, j) -= x_moments_.mean.dot(turned.col(j).head(inputs));
  }
  return turned;
}

Network Trainer::network() {
  fit_linear_part(weights_);
  const Index neurons = live_neurons();
  const double spread = y_moments_.spread[0];
  Network network{spread * in_data_units(linear_),
                  in_data_units(Eigen::Map<const MatrixXd>(weights_.data(), columns_, neurons)),
                  spread * weights_.tail(neurons)};
  network.linear[columns_ - 1] += y_moments_.mean[0];
  return network;
}

}  // namespace finerain
