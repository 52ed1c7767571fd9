#include <Rcpp/Lightest>
#include <cstdint>
#include <vector>

#include "extremes/intervals.h"
#include "r_context.h"
#include "r_gev.h"
#include "r_table.h"

using Rcpp::_;

namespace {

// Calls find(request), and gives the ends that it filled in.
template <typename Find>
Rcpp::List interval_ends(int cells, const std::vector<double>& variates, const Find& find) {
  Rcpp::NumericMatrix lower = missing_matrix(cells, variates.size());
  Rcpp::NumericMatrix upper = missing_matrix(cells, variates.size());
  find(finerain::IntervalRequest{variates, as_output(lower), as_output(upper)});
  return Rcpp::List::create(_["lower"] = lower, _["upper"] = upper);
}

}  // namespace

// `settings` are those of a GEV fit, or NULL for a GPD.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_profile_levels(const Rcpp::NumericMatrix& samples,
                              const Rcpp::NumericMatrix& parameters, SEXP settings,
                              const std::vector<double>& variates,
                              const Rcpp::NumericMatrix& errors, double drop,
                              const Rcpp::List& context) {
  return interval_ends(samples.nrow(), variates, [&](const finerain::IntervalRequest& request) {
    if (Rf_isNull(settings)) {
      finerain::profile_gpd(as_context(context), as_table(samples), as_table(parameters),
                            as_table(errors), drop, request);
    } else {
      finerain::profile_gev(as_context(context), as_fit_settings(settings), as_table(samples),
                            as_table(parameters), as_table(errors), drop, request);
    }
  });
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_bootstrap_levels(const Rcpp::NumericMatrix& samples,
                                const Rcpp::NumericMatrix& parameters, SEXP settings,
                                const std::vector<double>& variates, int replicates,
                                double conf_level, int seed, const Rcpp::List& context) {
  const finerain::BootstrapPlan plan = {static_cast<std::size_t>(replicates), conf_level,
                                        static_cast<std::uint64_t>(seed)};
  return interval_ends(samples.nrow(), variates, [&](const finerain::IntervalRequest& request) {
    if (Rf_isNull(settings)) {
      finerain::bootstrap_gpd(as_context(context), as_table(samples), as_table(parameters), plan,
                              request);
    } else {
      finerain::bootstrap_gev(as_context(context), as_fit_settings(settings), as_table(samples),
                              as_table(parameters), plan, request);
    }
  });
}
