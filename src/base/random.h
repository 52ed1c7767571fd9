#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

namespace finerain {

// A SplitMix64 stream that depends only on a seed and the number of its task, so that results do
// not depend on which thread runs the task. The standard library's distributions are avoided
// because they differ between platforms.
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t task) : state_(mix(mix(seed) + task)) {}

  // Strictly between 0 and 1.
  double uniform() { return (static_cast<double>(next() >> 12) + 0.5) * 0x1p-52; }

  // From 0 to count - 1.
  std::size_t below(std::size_t count) { return static_cast<std::size_t>(next() % count); }

  double normal() {
    constexpr double kTurn = 6.283185307179586;
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(kTurn * uniform());
  }

 private:
  static std::uint64_t mix(std::uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
  }

  std::uint64_t next() { return mix(state_ += 0x9e3779b97f4a7c15); }

  std::uint64_t state_;
};

}  // namespace finerain
