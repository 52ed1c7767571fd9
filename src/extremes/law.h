#pragma once

// A family of distributions, as fits to single cells and their intervals need it. A law lives in
// one file, law_NAME.cpp, which registers it under the name that its half in R has.

#include <array>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "extremes/cell_fit.h"

namespace finerain {

struct LawFit {
  FitStatus status = FitStatus::kFailed;
  std::vector<double> parameters;
  std::vector<double> covariance;  // Parameters x parameters.
  double log_likelihood = kMissing;
};

// A level whose interval is wanted.
struct LevelQuery {
  double variate;  // The Gumbel variate, -log(-log(probability)), of a block's maximum.
  double error;    // Its standard error, which only guides the search.
  double drop;     // Half the chi-squared quantile.
};

class Law {
 public:
  using Values = std::vector<double>;

  virtual ~Law() = default;

  [[nodiscard]] virtual std::vector<std::string> parameter_names() const = 0;
  // What a fit takes as known of each cell, beside its sample.
  [[nodiscard]] virtual std::vector<std::string> given_names() const { return {}; }

  // `sample` is finite, and is used as scratch space.
  [[nodiscard]] virtual LawFit fit(Values& sample, const Values& given) const = 0;

  // The level of a block's maximum at a Gumbel variate.
  [[nodiscard]] virtual double quantile(const Values& parameters, double variate) const = 0;

  // The parameters of a fit to a sample that is drawn like one of `count` values.
  [[nodiscard]] virtual Values refit(const Values& parameters, std::size_t count,
                                     std::mt19937_64& engine) const = 0;

  // The ends of a level's profile-likelihood interval, or missing values.
  [[nodiscard]] virtual std::array<double, 2> profile(Values sample, const Values& parameters,
                                                      const LevelQuery& query) const = 0;
};

using LawMaker = std::unique_ptr<const Law> (*)(const Kernels& kernels, const FitSettings&);

// Gives true, so that it can initialise a constant.
bool register_law(const char* name, LawMaker make) noexcept;

std::unique_ptr<const Law> make_law(const std::string& name, const Kernels& kernels,
                                    const FitSettings& settings);

// With mean 1, and the same for an engine on every platform.
double draw_exponential(std::mt19937_64& engine);

}  // namespace finerain
