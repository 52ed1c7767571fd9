#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "base/parallel.h"
#include "base/table.h"

// Choosing, fitting and running networks; events/network.h has the fit itself.

namespace finerain {

// Days x inputs, and each day's target. Nothing is missing.
struct Days {
  Table x;
  const double* y;
};

struct NetworkSettings {
  double decay;
  int max_steps;
  std::uint64_t seed;
  double lowest;  // Predictions are raised to this.
};

// Network's matrices, column-major.
struct NetworkWeights {
  std::vector<double> linear;
  std::vector<double> hidden;
  std::vector<double> output;
};

struct FitCount {
  int fits = 0;
  int unconverged = 0;
};

struct Ranking {
  std::vector<int> order;  // Columns from 0, the most useful first.
  FitCount count;
};

// Ranks by backward elimination from a network on all inputs, which keeps inputs that matter only
// together and puts redundant ones last.
Ranking rank_inputs(const Context& context, const Days& days, const NetworkSettings& settings);

struct GeometryScore {
  int inputs;
  int neurons;
  double correlation;
  double squared_error;  // The mean.
  bool converged;
};

// Scores the networks on the first i columns with j neurons, for every i of the ascending `widths`
// and j <= min(i, most_neurons), with j fastest. Each starts from the one with a neuron fewer.
std::vector<GeometryScore> search_geometries(const Context& context, const Days& calibration,
                                             const Days& validation, const std::vector<int>& widths,
                                             int most_neurons, const NetworkSettings& settings);

struct Ensemble {
  NetworkWeights weights;
  double ridge = 0;
  FitCount count;
};

// The mean of the networks from several starts, as one network that has all their neurons. With
// no neurons it is ridge regression.
Ensemble fit_ensemble(const Context& context, const Days& days, int neurons, int starts,
                      const NetworkSettings& settings);

void predict_network(const Context& context, const NetworkWeights& weights, const Table& x,
                     double* predicted);

}  // namespace finerain
