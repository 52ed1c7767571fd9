#pragma once

#include <cstdint>
#include <vector>

#include "extremes/kernels.h"
#include "extremes/newton.h"

namespace finerain {

enum class FitStatus : std::uint8_t { kOk, kDoubtful, kNoData, kTooFew, kConstant, kTied, kFailed };

enum class FitMethod : std::uint8_t { kLikelihood, kLMoments, kPrior };

// Beta(a, b) on shapes from -0.5 to 0.5.
struct ShapePrior {
  double a = 1;
  double b = 1;
};

struct FitSettings {
  FitMethod method = FitMethod::kLikelihood;
  ShapePrior prior;
};

struct CellFit {
  FitStatus status = FitStatus::kFailed;
  Gev gev = {kMissing, kMissing, kMissing};
  // Of location, scale and shape.
  Square<3> covariance = {{{kMissing, kMissing, kMissing},
                           {kMissing, kMissing, kMissing},
                           {kMissing, kMissing, kMissing}}};
  double log_likelihood = kMissing;
};

inline constexpr std::size_t kFewestMaxima = 5;
inline constexpr double kLowestShape = -0.99;  // from -1 down the likelihood has no maximum
inline constexpr double kDoubtfulShape = 0.5;

// Why no continuous distribution can be fitted to `sample`, or kOk.
FitStatus screen_sample(const std::vector<double>& sample);

// Adds the log density, up to a constant.
void add_shape_prior(const ShapePrior& prior, double shape, Expansion<3>& expansion);

// What a likelihood fit maximises, over (location, log scale, shape): the log-likelihood, plus the
// log prior density of the shape if the method has one.
Expansion<3> fit_objective(const Kernels& kernels, const FitSettings& settings,
                           const std::vector<double>& sample, const Vector<3>& at);

// Fits a GEV to finite values. `sample` is used as scratch space.
CellFit fit_cell(const Kernels& kernels, const FitSettings& settings, std::vector<double>& sample);

}  // namespace finerain
