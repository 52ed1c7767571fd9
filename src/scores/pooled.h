#pragma once

#include <cstddef>
#include <vector>

namespace finerain {

// The distribution of any number of values, in bounded memory. It is exact up to two million
// distinct values; beyond that, those within one part in 4,096 are replaced by their mean.
class Pooled {
 public:
  // Values that are not finite are left out.
  void add(const std::vector<double>& values);
  // Must come after the last add(), and before the rest.
  void close() { compact(); }

  [[nodiscard]] double count() const { return count_; }
  // Linear between order statistics, as R's default.
  [[nodiscard]] double quantile(double probability) const;
  [[nodiscard]] double share_above(double threshold) const;
  // The area between the two distribution functions.
  [[nodiscard]] double earth_movers_distance(const Pooled& other) const;

 private:
  struct Run {
    double value;
    double count;
  };

  void compact();

  std::vector<Run> runs_;
  double count_ = 0;
};

}  // namespace finerain
