#pragma once

#include <boost/math/policies/policy.hpp>

namespace finerain {

// Boost.Math in double precision, giving NaN or infinity where it would throw: one bad cell must
// not stop a grid.
using MathPolicy = boost::math::policies::policy<
    boost::math::policies::promote_double<false>,
    boost::math::policies::domain_error<boost::math::policies::ignore_error>,
    boost::math::policies::pole_error<boost::math::policies::ignore_error>,
    boost::math::policies::overflow_error<boost::math::policies::ignore_error>,
    boost::math::policies::evaluation_error<boost::math::policies::ignore_error>>;

}  // namespace finerain
