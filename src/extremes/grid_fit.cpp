#include "extremes/grid_fit.h"

#include <vector>

#include "base/rows.h"

namespace finerain {

void fit_grid(const Context& context, const FitSettings& settings, const Table& maxima,
              const GridFit& out) {
  const Kernels& kernels = choose_kernels(context.wide_vectors);
  for_each_sample(context, maxima, [&](std::size_t row, std::vector<double>& sample) {
    const CellFit fit = fit_cell(kernels, settings, sample);
    out.parameters(row, 0) = fit.gev.location;
    out.parameters(row, 1) = fit.gev.scale;
    out.parameters(row, 2) = fit.gev.shape;
    for (std::size_t k = 0; k < 3; ++k) out.covariance(row, k) = fit.covariance[k][k];
    out.covariance(row, 3) = fit.covariance[0][1];
    out.covariance(row, 4) = fit.covariance[0][2];
    out.covariance(row, 5) = fit.covariance[1][2];
    out.log_likelihood[row] = fit.log_likelihood;
    out.status[row] = 1 + static_cast<int>(fit.status);
    out.count[row] = static_cast<int>(sample.size());
  });
}

void screen_grid(const Context& context, const Table& maxima, int* status) {
  for_each_sample(context, maxima, [&](std::size_t row, const std::vector<double>& sample) {
    status[row] = 1 + static_cast<int>(screen_sample(sample));
  });
}

}  // namespace finerain
