#include "scores/pooled.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "base/table.h"

namespace finerain {
namespace {

constexpr std::size_t kMostRuns = 4000000;
// Of a double's 52 bits of fraction.
constexpr unsigned kDroppedBits = 40;

std::uint64_t leading_bits(double value, unsigned dropped) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return bits >> dropped;
}

}  // namespace

void Pooled::add(const std::vector<double>& values) {
  for (const double value : values) {
    if (!std::isfinite(value)) continue;
    ++count_;
    if (!runs_.empty() && runs_.back().value == value) {
      ++runs_.back().count;
    } else {
      runs_.push_back({value, 1});
      if (runs_.size() >= kMostRuns) compact();
    }
  }
}

void Pooled::compact() {
  std::sort(runs_.begin(), runs_.end(),
            [](const Run& a, const Run& b) { return a.value < b.value; });
  for (unsigned dropped = 0; dropped == 0 || runs_.size() > kMostRuns / 2;
       dropped = std::max(dropped + 1, kDroppedBits)) {
    std::size_t kept = 0;
    for (const Run run : runs_) {
      if (kept == 0 ||
          leading_bits(runs_[kept - 1].value, dropped) != leading_bits(run.value, dropped)) {
        runs_[kept++] = run;
        continue;
      }
      Run& last = runs_[kept - 1];
      last.count += run.count;
      last.value += (run.value - last.value) * run.count / last.count;
    }
    runs_.resize(kept);
  }
}

double Pooled::quantile(double probability) const {
  const double place = probability * (count_ - 1);
  double through = 0;
  for (std::size_t i = 0; i < runs_.size(); ++i) {
    through += runs_[i].count;
    if (place <= through - 1) return runs_[i].value;
    if (place < through) {
      return runs_[i].value + (place - through + 1) * (runs_[i + 1].value - runs_[i].value);
    }
  }
  return kMissing;
}

double Pooled::share_above(double threshold) const {
  double above = 0;
  for (const Run& run : runs_) above += run.value > threshold ? run.count : 0;
  return above / count_;
}

double Pooled::earth_movers_distance(const Pooled& other) const {
  double area = 0;
  double gap = 0;
  double at = 0;
  auto own = runs_.begin();
  auto theirs = other.runs_.begin();
  while (own != runs_.end() || theirs != other.runs_.end()) {
    const bool is_own =
        theirs == other.runs_.end() || (own != runs_.end() && own->value < theirs->value);
    const Run& run = is_own ? *own++ : *theirs++;
    area += std::abs(gap) * (run.value - at);
    gap += is_own ? run.count / count_ : -run.count / other.count_;
    at = run.value;
  }
  return area;
}

}  // namespace finerain
