#include "extremes/cell_fit.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "extremes/gev.h"
#include "extremes/lmoments.h"

namespace finerain {

namespace {

// How a sample was brought to mean 0 and variance 1, and its range and skewness there.
struct Standardised {
  double mean;
  double deviation;
  double skewness;
  double lowest;
  double highest;
};

Standardised standardise(std::vector<double>& sample) {
  auto values = Eigen::ArrayXd::Map(sample.data(), static_cast<Eigen::Index>(sample.size()));
  const double mean = values.mean();
  const double deviation = std::sqrt((values - mean).square().mean());
  values = (values - mean) * (1 / deviation);
  return {mean, deviation, values.cube().mean(), values.minCoeff(), values.maxCoeff()};
}

// `gev` as a start for Newton's method, widened if the sample comes near an end of its support.
Vector<3> feasible_start(const Gev& gev, const Standardised& sample) {
  const double nearest = gev.shape > 0 ? sample.lowest : sample.highest;
  const double least_scale = gev.shape * (gev.location - nearest) / 0.9;
  return {gev.location, std::log(std::max(gev.scale, least_scale)), gev.shape};
}

// A start from the skewness, which needs no sorting. The curves follow the median estimates of
// simulated samples, and decide only how many steps the fit takes.
Gev moment_guess(double skewness) {
  const double a = std::clamp(std::asinh(skewness), -0.3, 2.1);
  return {-0.36 - a * (0.21 - 0.095 * a), 1.01 - 0.33 * a, -0.3 + a * (0.45 - 0.05 * a)};
}

class LikelihoodFit {
 public:
  LikelihoodFit(const Kernels& kernels, const FitSettings& settings, std::vector<double>& sample)
      : kernels_(kernels), settings_(settings), sample_(sample), scaling_(standardise(sample)) {}

  CellFit run() {
    Optimum<3> best = climb(moment_guess(scaling_.skewness));
    if (!best.converged || std::abs(best.point[2]) > kDoubtfulShape) try_other_starts(best);
    if (best.converged) return in_sample_units(best);
    return best.point[2] < -kDoubtfulShape ? at_lowest_shape() : CellFit{};
  }

 private:
  Expansion<3> objective(const Vector<3>& at) const {
    return fit_objective(kernels_, settings_, sample_, at);
  }

  Optimum<3> climb(const Gev& guess) const {
    return maximise<3>([this](const Vector<3>& at) { return objective(at); },
                       feasible_start(guess, scaling_));
  }

  // Short or wild samples can have several local maxima; the highest wins.
  void try_other_starts(Optimum<3>& best) {
    std::sort(sample_.begin(), sample_.end());
    const Vector<3> moments = l_moments(sample_);
    for (const double shape : {-0.4, 0.0, 0.4, 0.9}) {
      const Optimum<3> other = climb(gev_from_l_moments(moments[0], moments[1], shape));
      if (other.converged && (!best.converged || other.value > best.value + 1e-6)) best = other;
    }
  }

  // The likelihood rises all the way to the bound on the shape, so hold the shape there.
  CellFit at_lowest_shape() const {
    const auto slice = [this](const Vector<2>& at) {
      const Expansion<3> full = objective({at[0], at[1], kLowestShape});
      const Square<3>& h = full.hessian;
      return Expansion<2>{full.value,
                          {full.gradient[0], full.gradient[1]},
                          {{{h[0][0], h[0][1]}, {h[1][0], h[1][1]}}}};
    };
    const Vector<3> start = feasible_start({0, scaling_.highest, kLowestShape}, scaling_);
    const Optimum<2> held = maximise<2>(slice, {start[0], start[1]});
    if (!held.converged) return {};
    return in_sample_units(
        {true, {held.point[0], held.point[1], kLowestShape}, held.value, CellFit().covariance});
  }

  CellFit in_sample_units(const Optimum<3>& optimum) const {
    const Vector<3>& at = optimum.point;
    const double unit = scaling_.deviation;
    CellFit fit;
    fit.gev = {scaling_.mean + unit * at[0], unit * std::exp(at[1]), at[2]};
    fit.status = std::abs(at[2]) > kDoubtfulShape ? FitStatus::kDoubtful : FitStatus::kOk;
    const Vector<3> slope = {unit, fit.gev.scale, 1};
    for (std::size_t i = 0; i < 3; ++i) {
      for (std::size_t j = 0; j < 3; ++j) {
        fit.covariance[i][j] = slope[i] * slope[j] * optimum.covariance[i][j];
      }
    }
    const double standard_value =
        settings_.method == FitMethod::kPrior
            ? gev_log_likelihood(kernels_, sample_.data(), sample_.size(), at).value
            : optimum.value;
    fit.log_likelihood = standard_value - static_cast<double>(sample_.size()) * std::log(unit);
    return fit;
  }

  const Kernels& kernels_;
  const FitSettings& settings_;
  std::vector<double>& sample_;
  Standardised scaling_;
};

CellFit fit_by_l_moments(const Kernels& kernels, std::vector<double>& sample) {
  std::sort(sample.begin(), sample.end());
  const Gev gev = gev_from_l_moments(l_moments(sample));
  if (!is_valid(gev)) return {};
  const Vector<3> at = {gev.location, std::log(gev.scale), gev.shape};
  const double value = gev_log_likelihood(kernels, sample.data(), sample.size(), at).value;
  // The fitted support need not hold the whole sample.
  const bool sound = std::isfinite(value) && std::abs(gev.shape) <= kDoubtfulShape;
  return {sound ? FitStatus::kOk : FitStatus::kDoubtful, gev, l_moment_covariance(sample), value};
}

}  // namespace

void add_shape_prior(const ShapePrior& prior, double shape, Expansion<3>& expansion) {
  const double above = 0.5 + shape;
  const double below = 0.5 - shape;
  if (above <= 0 || below <= 0) {
    expansion.value = -kInfinity;
    return;
  }
  expansion.value += (prior.a - 1) * std::log(above) + (prior.b - 1) * std::log(below);
  expansion.gradient[2] += (prior.a - 1) / above - (prior.b - 1) / below;
  expansion.hessian[2][2] -= (prior.a - 1) / (above * above) + (prior.b - 1) / (below * below);
}

FitStatus screen_sample(const std::vector<double>& sample) {
  if (sample.empty()) return FitStatus::kNoData;
  if (sample.size() < kFewestMaxima) return FitStatus::kTooFew;
  const auto values = Eigen::ArrayXd::Map(sample.data(), static_cast<Eigen::Index>(sample.size()));
  const double lowest = values.minCoeff();
  const double highest = values.maxCoeff();
  if (highest - lowest <= 1e-12 * std::abs(highest)) return FitStatus::kConstant;
  // A pile of equal lowest values, such as dry years, lets the likelihood grow without bound as
  // the scale shrinks to 0.
  const auto ties = static_cast<std::size_t>(std::count(sample.begin(), sample.end(), lowest));
  return ties >= 3 && 4 * ties > sample.size() ? FitStatus::kTied : FitStatus::kOk;
}

Expansion<3> fit_objective(const Kernels& kernels, const FitSettings& settings,
                           const std::vector<double>& sample, const Vector<3>& at) {
  if (at[2] < kLowestShape) return {};
  Expansion<3> expansion = gev_log_likelihood(kernels, sample.data(), sample.size(), at);
  if (settings.method == FitMethod::kPrior) add_shape_prior(settings.prior, at[2], expansion);
  return expansion;
}

CellFit fit_cell(const Kernels& kernels, const FitSettings& settings, std::vector<double>& sample) {
  const FitStatus status = screen_sample(sample);
  if (status != FitStatus::kOk) return {status};
  if (settings.method == FitMethod::kLMoments) return fit_by_l_moments(kernels, sample);
  return LikelihoodFit(kernels, settings, sample).run();
}

}  // namespace finerain
