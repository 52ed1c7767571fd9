#include "extremes/grid_fit.h"

#include <vector>

#include "base/rows.h"

namespace finerain {

void fit_grid(const Context& context, const Law& law, const Table& samples, const Table& given,
              const GridFit& out) {
  const std::size_t size = out.parameters.columns;
  for_each_sample(context, samples, [&](std::size_t row, std::vector<double>& sample) {
    out.count[row] = static_cast<int>(sample.size());
    const LawFit fit = law.fit(sample, copy_row(given, row));
    std::size_t pair = size;
    for (std::size_t i = 0; i < size; ++i) {
      out.parameters(row, i) = fit.parameters[i];
      out.covariance(row, i) = fit.covariance[i * size + i];
      for (std::size_t j = i + 1; j < size; ++j) {
        out.covariance(row, pair++) = fit.covariance[i * size + j];
      }
    }
    out.log_likelihood[row] = fit.log_likelihood;
    out.status[row] = fit.status;
  });
}

void screen_grid(const Context& context, const Table& maxima, FitStatus* status) {
  for_each_sample(context, maxima, [&](std::size_t row, const std::vector<double>& sample) {
    status[row] = screen_sample(sample);
  });
}

}  // namespace finerain
