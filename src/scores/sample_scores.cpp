#include "scores/sample_scores.h"

#include <algorithm>
#include <cmath>

#include "base/rows.h"
#include "extremes/kernels.h"

namespace finerain {

namespace {

// out[row] = score(sorted members, observed values), where there are some of each. `shortcut` may
// fill a range of rows first, and leaves those that it cannot score not finite.
template <typename Score>
void score_rows(const Context& context, const Table& members, const Table& observed, double* out,
                const Score& score,
                const std::function<void(std::size_t, std::size_t)>& shortcut = nullptr) {
  const std::size_t grain = 65536 / (members.columns + observed.columns + 1);
  parallel_for(context, members.rows, grain, [&](std::size_t begin, std::size_t end) {
    std::vector<double> sorted;
    std::vector<double> values;
    if (shortcut) shortcut(begin, end);
    for (std::size_t row = begin; row < end; ++row) {
      if (shortcut && std::isfinite(out[row])) continue;
      gather_row(members, row, sorted);
      gather_row(observed, row, values);
      std::sort(sorted.begin(), sorted.end());
      out[row] = sorted.empty() || values.empty() ? kMissing : score(sorted, values);
    }
  });
}

double size_of(const std::vector<double>& values) { return static_cast<double>(values.size()); }

double pair_count(double m, bool fair) { return fair && m > 1 ? m * (m - 1) : m * m; }

}  // namespace

double cvm_statistic(std::vector<double>& probabilities) {
  std::sort(probabilities.begin(), probabilities.end());
  const double n = size_of(probabilities);
  double total = 1 / (12 * n);
  double rank = 0.5;
  for (const double probability : probabilities) {
    total += (probability - rank / n) * (probability - rank / n);
    rank += 1;
  }
  return total;
}

void sample_cvm(const Context& context, const Table& members, const Table& observed, double* out) {
  const auto score = [](const std::vector<double>& sorted, std::vector<double>& values) {
    for (double& value : values) {
      const auto [below, through] = std::equal_range(sorted.begin(), sorted.end(), value);
      const auto ranks = (below - sorted.begin()) + (through - sorted.begin());
      value = static_cast<double>(ranks) / (2 * size_of(sorted));
    }
    return cvm_statistic(values);
  };
  score_rows(context, members, observed, out, score);
}

void sample_crps(const Context& context, const Table& members, const Table& observed, bool fair,
                 double* out) {
  const auto score = [fair](const std::vector<double>& sorted, const std::vector<double>& values) {
    const double m = size_of(sorted);
    double pair_gaps = 0;
    double weight = 1 - m;
    double errors = 0;
    for (const double member : sorted) {
      pair_gaps += weight * (member - sorted[0]);
      weight += 2;
      for (const double value : values) errors += std::abs(member - value);
    }
    return errors / (m * size_of(values)) - pair_gaps / pair_count(m, fair);
  };
  if (observed.columns != 1 || members.columns > kMostPairedMembers) {
    score_rows(context, members, observed, out, score);
    return;
  }
  score_rows(context, members, observed, out, score, [&](std::size_t begin, std::size_t end) {
    const auto m = static_cast<double>(members.columns);
    std::vector<double> gaps(end - begin);
    choose_kernels(context.wide_vectors)
        .sum_distances(&members(begin, 0), members.columns, members.rows, &observed(begin, 0),
                       gaps.size(), out + begin, gaps.data());
    for (std::size_t row = begin; row < end; ++row) {
      out[row] = out[row] / m - gaps[row - begin] / pair_count(m, fair);
    }
  });
}

void sample_quantiles(const Context& context, const Table& members,
                      const std::vector<double>& probabilities, const OutputTable& out) {
  for_each_sample(context, members, [&](std::size_t row, std::vector<double>& sample) {
    std::sort(sample.begin(), sample.end());
    for (std::size_t k = 0; k < probabilities.size(); ++k) {
      out(row, k) = sample.empty() ? kMissing : sorted_quantile(sample, probabilities[k]);
    }
  });
}

void pinball_loss(const Context& context, const Table& quantiles, const Table& observed,
                  const std::vector<double>& probabilities, const OutputTable& row_means,
                  const OutputTable& column_sums) {
  parallel_for(context, probabilities.size(), 1, [&](std::size_t k, std::size_t) {
    const double above = probabilities[k];
    std::vector<int> counts(observed.rows);
    std::fill_n(row_means.data + k * observed.rows, observed.rows, 0.0);
    for (std::size_t column = 0; column < observed.columns; ++column) {
      double total = 0;
      for (std::size_t row = 0; row < observed.rows; ++row) {
        const double error = observed(row, column) - quantiles(row, k);
        if (std::isnan(error) || std::isinf(observed(row, column))) continue;
        const double loss = std::max(above * error, (above - 1) * error);
        total += loss;
        row_means(row, k) += loss;
        ++counts[row];
      }
      column_sums(column, k) = total;
    }
    for (std::size_t row = 0; row < observed.rows; ++row) {
      row_means(row, k) = counts[row] > 0 ? row_means(row, k) / counts[row] : kMissing;
    }
  });
}

}  // namespace finerain
