#include "events/search.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>
#include <thread>

#include "events/network.h"

namespace finerain {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// Beside neurons, the linear weights must stay free enough to cancel the neurons' linear part.
constexpr double kMostRidge = 0.1;
constexpr double kMostRidgeAlone = 100;
constexpr Index kRankingNeurons = 6;

Eigen::Map<const MatrixXd> as_matrix(const Table& table) {
  return {table.data, static_cast<Index>(table.rows), static_cast<Index>(table.columns)};
}

Eigen::Map<const VectorXd> as_vector(const double* values, std::size_t size) {
  return {values, static_cast<Index>(size)};
}

// Calls body(task, training) in parallel. One fit can outlast a user's patience, so the calling
// thread polls from within its own fits, and the other threads then abandon theirs.
template <typename Body>
void for_each_fit(const Context& context, const NetworkSettings& settings, std::size_t count,
                  const Body& body) {
  struct Abandoned {};
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<bool> stopped{false};
  std::atomic<std::size_t> done{0};
  Context watched = context;
  watched.poll = [&](double) {
    try {
      context.poll(static_cast<double>(done) / static_cast<double>(count));
    } catch (...) {
      stopped = true;
      throw;
    }
  };
  const auto check = [&] {
    if (std::this_thread::get_id() == caller) watched.poll(0);
    if (stopped) throw Abandoned();
  };
  const Training training{&choose_layer_kernels(context.wide_vectors), settings.decay, kMostRidge,
                          settings.max_steps, check};
  parallel_for(watched, count, 1, [&](std::size_t task, std::size_t) {
    try {
      body(task, training);
      ++done;
    } catch (const Abandoned&) {
      return;
    }
  });
}

void tally(FitCount& count, bool converged) {
  ++count.fits;
  count.unconverged += converged ? 0 : 1;
}

// Column k, applied to standardised inputs, leaves what the others cannot tell of input k.
MatrixXd own_parts(const MatrixXd& x) {
  MatrixXd gram = x.transpose() * x;
  gram.diagonal().array() += 1e-3 * static_cast<double>(x.rows());
  const MatrixXd precision = gram.llt().solve(MatrixXd::Identity(x.cols(), x.cols()));
  return precision * precision.diagonal().cwiseInverse().asDiagonal();
}

// The network whose neurons see, in place of one input, its regression on the others.
Network without_input(Network network, Index input, const VectorXd& own_part) {
  for (Index j = 0; j < network.hidden.cols(); ++j) {
    network.hidden.col(j).head(own_part.size()) -= network.hidden(input, j) * own_part;
  }
  return network;
}

void remove_row(MatrixXd& matrix, Index row) {
  const Index below = matrix.rows() - row - 1;
  matrix.middleRows(row, below) = matrix.bottomRows(below).eval();
  matrix.conservativeResize(matrix.rows() - 1, Eigen::NoChange);
}

// The error of a network without each of its inputs.
VectorXd errors_without(const Network& network, const MatrixXd& x, const Target& y,
                        const MatrixXd& parts, const Training& training) {
  // Only the input's own part changes, so the neurons' sums serve as the inputs of a small network.
  const Index neurons = network.output.size();
  MatrixXd weights(x.cols() + 1, neurons + 1);
  weights << network.hidden, network.linear;
  MatrixXd sums = x * weights.topRows(x.cols());
  sums.rowwise() += weights.row(x.cols());
  const MatrixXd own = x * parts;
  VectorXd errors(x.cols());
  const Network head{VectorXd::Unit(neurons + 2, neurons), MatrixXd::Identity(neurons + 2, neurons),
                     network.output};
  for (Index k = 0; k < x.cols(); ++k) {
    training.check();
    const MatrixXd changed = sums - own.col(k).lazyProduct(weights.row(k));
    errors[k] = (y - head.predict(changed, *training.kernels)).squaredNorm();
  }
  return errors;
}

Ranking eliminate(const Days& days, const Training& training, Random& random) {
  const Target y = as_vector(days.y, days.x.rows);
  MatrixXd x = Moments(as_matrix(days.x)).standardise(as_matrix(days.x));
  Ranking ranking;
  std::vector<int>& order = ranking.order;
  order.resize(days.x.columns);
  std::iota(order.begin(), order.end(), 0);
  Network network;
  for (Index left = x.cols(); left > 1; --left) {
    Trainer trainer(x, y, training);
    trainer.start_from(network);
    for (Index tries = left == static_cast<Index>(order.size()) ? kRankingNeurons : 1;
         tries > 0 && trainer.live_neurons() < kRankingNeurons; --tries) {
      trainer.grow(random);
    }
    tally(ranking.count, trainer.converged());
    network = trainer.network();
    const MatrixXd parts = own_parts(x);
    Index weakest = 0;
    errors_without(network, x, y, parts, training).minCoeff(&weakest);
    network = without_input(network, weakest, parts.col(weakest));
    remove_row(network.hidden, weakest);
    x.transposeInPlace();
    remove_row(x, weakest);
    x.transposeInPlace();
    std::rotate(order.begin() + weakest, order.begin() + weakest + 1, order.begin() + left);
  }
  return ranking;
}

// 0 if either is constant.
double correlation(const VectorXd& a, const Target& b) {
  const Eigen::ArrayXd first = a.array() - a.mean();
  const Eigen::ArrayXd second = b.array() - b.mean();
  if (a.minCoeff() == a.maxCoeff() || b.minCoeff() == b.maxCoeff()) return 0;
  return (first * second).sum() / std::sqrt(first.square().sum() * second.square().sum());
}

}  // namespace

Ranking rank_inputs(const Context& context, const Days& days, const NetworkSettings& settings) {
  Ranking ranking;
  for_each_fit(context, settings, 1, [&](std::size_t task, const Training& training) {
    Random random(settings.seed, task);
    ranking = eliminate(days, training, random);
  });
  return ranking;
}

std::vector<GeometryScore> search_geometries(const Context& context, const Days& calibration,
                                             const Days& validation, const std::vector<int>& widths,
                                             int most_neurons, const NetworkSettings& settings) {
  const Target truth = as_vector(validation.y, validation.x.rows);
  std::vector<std::vector<GeometryScore>> chains(widths.size());
  for_each_fit(context, settings, widths.size(), [&](std::size_t task, const Training& training) {
    // The longest first, so that no thread is left with much to do at the end.
    const std::size_t chain = widths.size() - 1 - task;
    const int inputs = widths[chain];
    Random random(settings.seed, inputs);
    Trainer trainer(as_matrix(calibration.x).leftCols(inputs),
                    as_vector(calibration.y, calibration.x.rows), training);
    for (int neurons = 1; neurons <= std::min(inputs, most_neurons); ++neurons) {
      trainer.grow(random);
      const VectorXd predicted =
          trainer.network()
              .predict(as_matrix(validation.x).leftCols(inputs), *training.kernels)
              .cwiseMax(settings.lowest);
      chains[chain].push_back({inputs, neurons, correlation(predicted, truth),
                               (predicted - truth).array().square().mean(), trainer.converged()});
    }
  });
  std::vector<GeometryScore> scores;
  for (const auto& chain : chains) scores.insert(scores.end(), chain.begin(), chain.end());
  return scores;
}

Ensemble fit_ensemble(const Context& context, const Days& days, int neurons, int starts,
                      const NetworkSettings& settings) {
  struct Start {
    Network network;
    double ridge = 0;
    bool converged = true;
  };
  std::vector<Start> results(starts);
  for_each_fit(context, settings, results.size(), [&](std::size_t task, Training training) {
    if (neurons == 0) training.most_ridge = kMostRidgeAlone;
    Random random(settings.seed, task);
    Trainer trainer(as_matrix(days.x), as_vector(days.y, days.x.rows), std::move(training));
    for (int j = 0; j < neurons; ++j) trainer.grow(random);
    results[task] = {trainer.network(), trainer.ridge(), trainer.converged()};
  });
  Ensemble ensemble;
  NetworkWeights& weights = ensemble.weights;
  weights.linear.resize(days.x.columns + 1);
  for (const auto& [network, ridge, converged] : results) {
    for (Index k = 0; k < network.linear.size(); ++k)
      weights.linear[k] += network.linear[k] / starts;
    weights.hidden.insert(weights.hidden.end(), network.hidden.data(),
                          network.hidden.data() + network.hidden.size());
    for (Index j = 0; j < network.output.size(); ++j) {
      weights.output.push_back(network.output[j] / starts);
    }
    ensemble.ridge = ridge;
    tally(ensemble.count, converged);
  }
  return ensemble;
}

void predict_network(const Context& context, const NetworkWeights& weights, const Table& x,
                     double* predicted) {
  const Network network{as_vector(weights.linear.data(), weights.linear.size()),
                        as_matrix({weights.hidden.data(), x.columns + 1, weights.output.size()}),
                        as_vector(weights.output.data(), weights.output.size())};
  const LayerKernels& kernels = choose_layer_kernels(context.wide_vectors);
  parallel_for(context, x.rows, 8192, [&](std::size_t begin, std::size_t end) {
    const auto count = static_cast<Index>(end - begin);
    Eigen::Map<VectorXd>(predicted + begin, count) =
        network.predict(as_matrix(x).middleRows(static_cast<Index>(begin), count), kernels);
  });
}

}  // namespace finerain
