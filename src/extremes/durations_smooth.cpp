#include <algorithm>
#include <cmath>
#include <cstddef>

#include "extremes/durations.h"

namespace finerain {
namespace {

using Pairs = std::vector<double>;  // Durations x durations.

// Maxima correlate as top * exp(-(distance / range)^1.3), with the distance in log duration. That
// of rain usually has a range near 3.
struct Dependence {
  Pairs correlation;
  Pairs fisher;
  double penalty;
};

std::vector<Dependence> candidate_dependences(const std::vector<double>& hours) {
  std::vector<Dependence> candidates;
  for (const double top : {0.995, 0.9, 0.75, 0.55}) {
    for (int step = -8; step <= 10; ++step) {
      Dependence one{{}, {}, 0.1 * step * step + 4 * (0.995 - top)};
      for (const double a : hours) {
        for (const double b : hours) {
          const double apart = std::abs(std::log(a / b)) / (3 * std::exp(0.35 * step));
          one.correlation.push_back(a == b ? 1 : top * std::exp(-std::pow(apart, 1.3)));
          one.fisher.push_back(std::atanh(std::min(one.correlation.back(), 0.995)));
        }
      }
      candidates.push_back(one);
    }
  }
  return candidates;
}

// For each pair of durations, the blocks that both have, and Fisher's z of their logs' correlation.
struct SharedBlocks {
  Pairs count;
  Pairs fisher;
};

SharedBlocks shared_blocks(const DurationSamples& samples, std::size_t site) {
  const std::size_t size = samples.hours.size();
  std::vector<std::vector<double>> logs;
  for (const Table& table : samples.maxima) {
    logs.push_back(copy_row(table, site));
    for (double& value : logs.back()) value = std::log(value);
  }
  SharedBlocks shared{Pairs(size * size), Pairs(size * size, kMissing)};
  for (std::size_t a = 0; a < size; ++a) {
    for (std::size_t b = 0; b <= a; ++b) {
      std::array<double, 6> sums{};
      for (std::size_t block = 0; block < logs[a].size(); ++block) {
        const double x = logs[a][block];
        const double y = logs[b][block];
        if (!std::isfinite(x + y)) continue;
        const std::array terms{1.0, x, y, x * x, y * y, x * y};
        for (std::size_t i = 0; i < terms.size(); ++i) sums[i] += terms[i];
      }
      const auto [n, x, y, xx, yy, xy] = sums;
      shared.count[a * size + b] = n;
      const double r = (n * xy - x * y) / std::sqrt((n * xx - x * x) * (n * yy - y * y));
      if (b < a && n >= 5 && samples.is_paired) {
        shared.fisher[a * size + b] = std::atanh(std::clamp(r, -0.5, 0.995));
      }
    }
  }
  return shared;
}

// The pairs are far from independent, so together they count as about one for each duration.
const Dependence& likeliest(const std::vector<Dependence>& candidates, const SharedBlocks& shared,
                            std::size_t size) {
  const Dependence* best = candidates.data();
  double least = kInfinity;
  for (const Dependence& candidate : candidates) {
    double misfit = 0;
    for (std::size_t i = 0; i < shared.fisher.size(); ++i) {
      const double gap = shared.fisher[i] - candidate.fisher[i];
      if (!std::isnan(gap)) misfit += (shared.count[i] - 3) * gap * gap;
    }
    const double loss = candidate.penalty + 2 * misfit / static_cast<double>(size);
    if (loss < least) best = &candidate;
    least = std::min(least, loss);
  }
  return *best;
}

// Conditions a joint normal law on one of its variables after another. The first `size` are the
// curve, and the rest its records' values, of which those that are not missing are `seen`.
void condition(std::vector<double>& means, Pairs& covariance, const std::vector<double>& seen,
               std::size_t size) {
  const std::size_t all = 2 * size;
  for (std::size_t k = all; k-- > size;) {
    if (std::isnan(seen[k - size])) continue;
    const double* const own = &covariance[k * all];
    for (std::size_t i = 0; i < k; ++i) {
      const double gain = own[i] / own[k];
      means[i] += gain * (seen[k - size] - means[k]);
      for (std::size_t j = 0; j <= i; ++j) covariance[i * all + j] -= gain * own[j];
    }
  }
}

}  // namespace

void smooth_durations(const Context& context, const DurationSamples& samples, const Table& values,
                      const Table& deviations, const std::array<CurvePrior, 3>& priors,
                      const OutputTable& means, const OutputTable& variances) {
  const std::size_t size = samples.hours.size();
  const std::size_t sites = samples.maxima.front().rows;
  const std::vector<Dependence> candidates = candidate_dependences(samples.hours);
  const auto smooth = [&](std::size_t site, std::size_t k, const SharedBlocks& shared,
                          const Dependence& dependence) {
    std::vector<double> joint = priors.at(k).means;
    joint.insert(joint.end(), priors.at(k).means.begin(), priors.at(k).means.end());
    Pairs covariance(4 * size * size);
    for (std::size_t i = 0; i < 2 * size; ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        covariance[i * 2 * size + j] = priors.at(k).covariance(i % size, j % size);
      }
    }
    std::vector<double> seen(size);
    for (std::size_t a = 0; a < size; ++a) {
      seen[a] = values(a * sites + site, k);
      for (std::size_t b = 0; b <= a; ++b) {
        if (std::isnan(seen[a] + seen[b])) continue;
        const double overlap = shared.count[a * size + b] /
                               std::sqrt(shared.count[a * size + a] * shared.count[b * size + b]);
        // Higher moments hang on fewer storms, which durations share less.
        const double power = 1 + 0.5 * static_cast<double>(k);
        covariance[(size + a) * 2 * size + size + b] +=
            deviations(a * sites + site, k) * deviations(b * sites + site, k) * overlap *
            std::pow(dependence.correlation[a * size + b], power);
      }
    }
    condition(joint, covariance, seen, size);
    for (std::size_t a = 0; a < size; ++a) {
      means(a * sites + site, k) = joint[a];
      variances(a * sites + site, k) = std::max(covariance[a * 2 * size + a], 0.0);
    }
  };
  parallel_for(context, sites, 256, [&](std::size_t begin, std::size_t end) {
    for (std::size_t site = begin; site < end; ++site) {
      const SharedBlocks shared = shared_blocks(samples, site);
      const Dependence& dependence = likeliest(candidates, shared, size);
      for (std::size_t k = 0; k < priors.size(); ++k) smooth(site, k, shared, dependence);
    }
  });
}

}  // namespace finerain
