// Times the GEV kernel beside its logarithms and exponentials alone. The package's own sources are
// compiled in, since it exports neither.

// [[Rcpp::depends(BH, RcppEigen)]]
#include <Rcpp.h>

#include <algorithm>
#include <chrono>
#include <vector>

// NOLINTBEGIN(bugprone-suspicious-include)
#include <base/parallel.cpp>
#include <extremes/cell_fit.cpp>
#include <extremes/lmoments.cpp>
// NOLINTEND(bugprone-suspicious-include)

#pragma GCC push_options
#pragma GCC target("avx2,fma")
#define FINERAIN_LANES 4
#include <extremes/kernels_body.h>

namespace simd = finerain::simd;

static bool bare_sums(const double* y, std::size_t count, const finerain::Gev& gev,
                      finerain::GevSums& sums) {
  const std::size_t packs = (count + simd::kLanes - 1) / simd::kLanes;
  simd::Pack logs[simd::kBatchPacks];
  simd::Pack total{};
  for (std::size_t i = 0; i < packs; ++i) {
    logs[i] = simd::log(gev.scale + simd::load_from(y, i * simd::kLanes, count));
  }
  for (std::size_t i = 0; i < packs; ++i) total += simd::exp(logs[i]);
  sums.value = simd::sum(total);
  return true;
}
#pragma GCC pop_options

namespace {

double evaluations = 0;

bool counted_sums(const double* y, std::size_t count, const finerain::Gev& gev,
                  finerain::GevSums& sums) {
  ++evaluations;
  return simd::gev_sums(y, count, gev, sums);
}

// The least of several runs.
template <typename Work>
double nanoseconds_each(const Rcpp::NumericMatrix& samples, const Work& work) {
  using Clock = std::chrono::steady_clock;
  double least = R_PosInf;
  for (int run = 0; run < 20; ++run) {
    const Clock::time_point start = Clock::now();
    for (int cell = 0; cell < samples.ncol(); ++cell) work(&samples(0, cell));
    least = std::min(least, std::chrono::duration<double, std::nano>(Clock::now() - start).count());
  }
  return least / static_cast<double>(samples.size());
}

}  // namespace

// `samples` has a column a cell, of at most 64 values.
// [[Rcpp::export]]
std::vector<double> time_kernel(const Rcpp::NumericMatrix& samples) {
  const auto count = static_cast<std::size_t>(samples.nrow());
  const auto time_sums = [&](decltype(&bare_sums) volatile sums_of) {
    finerain::GevSums sums{};
    return nanoseconds_each(samples,
                            [&](const double* y) { sums_of(y, count, {30, 8, 0.1}, sums); });
  };
  finerain::Kernels kernels = simd::kernels_named("counted");
  kernels.gev_sums = counted_sums;
  std::vector<double> sample;
  double fits = 0;
  evaluations = 0;
  const double whole = nanoseconds_each(samples, [&](const double* y) {
    sample.assign(y, y + count);
    finerain::fit_cell(kernels, {}, sample);
    ++fits;
  });
  return {time_sums(bare_sums), time_sums(simd::gev_sums), whole * fits / evaluations,
          evaluations / fits};
}
