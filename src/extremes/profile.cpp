#include "extremes/profile.h"

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>

namespace finerain {

namespace {

// The search for one end of the interval.
class ProfileWalk {
 public:
  ProfileWalk(const LevelProfile& profile, double drop)
      : profile_(profile),
        free_{1 - profile.tied, 2},
        peak_(profile.log_likelihood(profile.optimum).value),
        drop_(drop),
        inside_{profile.optimum[free_[0]], profile.optimum[free_[1]]} {}

  double find_end(double direction) {
    constexpr int kSteps = 40;
    double near = 0;
    double near_excess = -std::sqrt(drop_);
    const auto excess_at = [&](double distance) {
      return excess(profile_.level + direction * distance * profile_.step);
    };
    for (int i = 0; i < kSteps; ++i) {
      const double far = 0.5 + 1.5 * near;
      const double far_excess = excess_at(far);
      if (far_excess > 0) {
        std::uintmax_t evaluations = 60;
        const auto is_close = [](double a, double b) { return std::abs(a - b) < 1e-7 * (1 + a); };
        const auto root = boost::math::tools::toms748_solve(excess_at, near, far, near_excess,
                                                            far_excess, is_close, evaluations);
        return profile_.level + direction * root.first * profile_.step;
      }
      near = far;
      near_excess = far_excess;
    }
    return direction * kInfinity;
  }

 private:
  // The chain rule, to second order.
  Expansion<2> constrained(double level, const Vector<2>& at) const {
    const Expansion<2> tie = profile_.tie(level, at);
    if (!std::isfinite(tie.value)) return {};
    const std::size_t k = profile_.tied;
    Vector<3> point{};
    point[k] = tie.value;
    for (std::size_t i = 0; i < 2; ++i) point[free_[i]] = at[i];
    const Expansion<3> full = profile_.log_likelihood(point);
    const Square<3>& h = full.hessian;
    Expansion<2> result{full.value};
    for (std::size_t i = 0; i < 2; ++i) {
      result.gradient[i] = full.gradient[free_[i]] + full.gradient[k] * tie.gradient[i];
      for (std::size_t j = 0; j < 2; ++j) {
        result.hessian[i][j] = h[free_[i]][free_[j]] + h[free_[i]][k] * tie.gradient[j] +
                               (h[k][free_[j]] + h[k][k] * tie.gradient[j]) * tie.gradient[i] +
                               full.gradient[k] * tie.hessian[i][j];
      }
    }
    return result;
  }

  // Positive outside the interval. Square roots make it nearly linear in the level.
  double excess(double level) {
    constexpr double kFarOutside = 100;
    const auto objective = [&](const Vector<2>& at) { return constrained(level, at); };
    Vector<2> start = inside_;
    start[0] = profile_.make_room(level, start[0]);
    for (int i = 0; i < 20 && !std::isfinite(objective(start).value); ++i) {
      start[1] *= 0.7;
    }
    const Optimum<2> best = maximise<2>(objective, start);
    const double fall = std::clamp(peak_ - best.value, 0.0, drop_ + kFarOutside);
    if (fall < drop_) inside_ = best.point;
    return std::sqrt(fall) - std::sqrt(drop_);
  }

  const LevelProfile& profile_;
  std::array<std::size_t, 2> free_;
  double peak_;
  double drop_;
  Vector<2> inside_;  // the best point at the latest level inside the interval
};

}  // namespace

Vector<3> log_growth(double x) {
  if (std::abs(x) < 1e-3) return {x / 2 + x * x / 24, 0.5 + x / 12, 1.0 / 12 - x * x / 240};
  const double half = 2 * std::sinh(x / 2);
  return {std::log(std::expm1(x) / x), -1 / std::expm1(-x) - 1 / x,
          1 / (x * x) - 1 / (half * half)};
}

std::array<double, 2> profile_interval(const LevelProfile& profile, double drop) {
  return {ProfileWalk(profile, drop).find_end(-1), ProfileWalk(profile, drop).find_end(1)};
}

}  // namespace finerain
