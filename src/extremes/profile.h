#pragma once

// Profile-likelihood intervals for a return level. Holding the level fixed makes one of a model's
// three parameters a function of the other two; Newton's method climbs over those, and a root
// finder moves the level until the best likelihood has fallen by the wanted amount.

#include <array>
#include <cstddef>
#include <functional>

#include "extremes/newton.h"

namespace finerain {

// A model whose last parameter is the shape, and whose support holds any sample at shape 0.
struct LevelProfile {
  std::function<Expansion<3>(const Vector<3>&)> log_likelihood;
  Vector<3> optimum;
  // The parameter, 0 or 1, that gives way to the level.
  std::size_t tied;
  // That parameter as a function of the level and of the other two, in their order.
  std::function<Expansion<2>(double, const Vector<2>&)> tie;
  double level;  // at the optimum
  double step;   // about its standard error
  // Moves a start for the first free parameter to where the tie can be met at this level.
  std::function<double(double, double)> make_room = [](double, double start) { return start; };
};

// log((exp(x) - 1) / x) and its first two derivatives.
Vector<3> log_growth(double x);

// The levels below and above the estimate at which the profile is `drop` under its maximum. An
// end that the likelihood does not close is infinite.
std::array<double, 2> profile_interval(const LevelProfile& profile, double drop);

}  // namespace finerain
