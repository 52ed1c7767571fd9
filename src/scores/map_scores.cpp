#include "scores/map_scores.h"

#include <algorithm>
#include <cmath>

namespace finerain {
namespace {

constexpr std::size_t kSimilaritySide = 7;
// Amplitudes are floored at this share of the observed largest, as a logarithm needs.
constexpr double kLeastAmplitude = 1e-6;

// Sums of value(pixel) over the window around each pixel, as far as the map reaches.
template <typename Value>
Map window_sums(std::size_t size, std::size_t nx, std::size_t side, const Value& value) {
  const auto along = [&](const auto& at, std::size_t length, std::size_t stride, std::size_t gap) {
    Map sums(size);
    std::vector<double> running(length + 1);
    for (std::size_t line = 0; line < size / length; ++line) {
      for (std::size_t i = 0; i < length; ++i) {
        running[i + 1] = running[i] + at(line * gap + i * stride);
      }
      for (std::size_t i = 0; i < length; ++i) {
        sums[line * gap + i * stride] =
            running[std::min(i + side / 2 + 1, length)] - running[i - std::min(i, side / 2)];
      }
    }
    return sums;
  };
  const Map rows = along(value, nx, 1, nx);
  return along([&](std::size_t i) { return rows[i]; }, size / nx, nx, 1);
}

}  // namespace

Mean structural_similarity(const Map& forecast, const Map& observed, std::size_t nx, double range) {
  const auto sums = [&](const auto& term) {
    return window_sums(observed.size(), nx, kSimilaritySide, [&](std::size_t i) {
      return std::isnan(observed[i]) ? 0 : term(forecast[i], observed[i]);
    });
  };
  const Map counts = sums([](double, double) { return 1.0; });
  const Map xs = sums([](double x, double) { return x; });
  const Map ys = sums([](double, double y) { return y; });
  const Map squares = sums([](double x, double y) { return x * x + y * y; });
  const Map products = sums([](double x, double y) { return x * y; });
  constexpr auto kCount = static_cast<double>(kSimilaritySide * kSimilaritySide);
  const double c1 = 1e-4 * range * range;
  const double c2 = 9e-4 * range * range;
  Mean similarity;
  for (std::size_t i = 0; i < counts.size(); ++i) {
    if (counts[i] < kCount) continue;
    const double x = xs[i] / kCount;
    const double y = ys[i] / kCount;
    const double variances = (squares[i] - kCount * (x * x + y * y)) / (kCount - 1);
    const double covariance = (products[i] - kCount * x * y) / (kCount - 1);
    similarity.add((2 * x * y + c1) * (2 * covariance + c2) /
                   ((x * x + y * y + c1) * (variances + c2)));
  }
  return similarity;
}

Mean fractions_error(const Map& forecast, const Map& observed, std::size_t nx, double threshold,
                     std::size_t side) {
  const auto exceeding = [&](const Map& map, double level) {
    return window_sums(map.size(), nx, side, [&](std::size_t i) { return map[i] > level ? 1 : 0; });
  };
  const Map counts = exceeding(observed, -HUGE_VAL);
  const Map xs = exceeding(forecast, threshold);
  const Map ys = exceeding(observed, threshold);
  Mean error;
  for (std::size_t i = 0; i < counts.size(); ++i) {
    if (std::isnan(observed[i])) continue;
    const double x = xs[i] / counts[i];
    const double y = ys[i] / counts[i];
    error.add((x - y) * (x - y), x * x + y * y);
  }
  return error;
}

double log_spectral_distance(const std::vector<double>& forecast,
                             const std::vector<double>& observed) {
  const double least = kLeastAmplitude * *std::max_element(observed.begin(), observed.end());
  Mean squares;
  for (std::size_t ring = 0; ring < observed.size(); ++ring) {
    const double gap = std::log(std::max(forecast[ring], least) / std::max(observed[ring], least));
    squares.add(gap * gap);
  }
  return std::sqrt(squares.value());
}

double pit_deviation(const std::vector<double>& forecast, const std::vector<double>& observed) {
  const auto share = [](const std::vector<double>& sample, auto place) {
    return static_cast<double>(place - sample.begin()) / static_cast<double>(sample.size());
  };
  Mean squares;
  for (auto first = observed.begin(); first != observed.end();) {
    const auto last = std::upper_bound(first, observed.end(), *first);
    const auto [below, through] = std::equal_range(forecast.begin(), forecast.end(), *first);
    const double start = share(forecast, below) - share(observed, first);
    const double end = share(forecast, through) - share(observed, last);
    for (auto tie = first; tie != last; ++tie) {
      const double along =
          (static_cast<double>(tie - first) + 0.5) / static_cast<double>(last - first);
      const double gap = start + along * (end - start);
      squares.add(gap * gap);
    }
    first = last;
  }
  return std::sqrt(squares.value());
}

}  // namespace finerain
