#include "extremes/records.h"

#include <algorithm>
#include <boost/sort/pdqsort/pdqsort.hpp>
#include <vector>

#include "base/rows.h"

namespace finerain {

void summarise_records(const Context& context, const Table& values, const OutputTable& out) {
  for_each_sample(context, values, [&](std::size_t row, std::vector<double>& sample) {
    const std::size_t count = sample.size();
    sample.erase(std::remove_if(sample.begin(), sample.end(), [](double x) { return x <= 0; }),
                 sample.end());
    double repeats = 1;
    double run = 1;
    for (std::size_t i = 1; i < sample.size(); ++i) {
      run = sample[i] == sample[i - 1] ? run + 1 : 1;
      repeats = std::max(repeats, run);
    }
    boost::sort::pdqsort_branchless(sample.begin(), sample.end());
    const auto at = [&](double probability) {
      return sample.empty() ? kMissing : sorted_quantile(sample, probability);
    };
    const std::array summary = {static_cast<double>(sample.size()),
                                static_cast<double>(count - sample.size()),
                                at(0),
                                at(0.1),
                                at(0.5),
                                at(1),
                                repeats};
    for (std::size_t k = 0; k < summary.size(); ++k) out(row, k) = summary[k];
  });
}

}  // namespace finerain
