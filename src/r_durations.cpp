#include <Rcpp/Lightest>
#include <array>
#include <cstddef>
#include <vector>

#include "extremes/durations.h"
#include "r_context.h"
#include "r_names.h"
#include "r_table.h"

namespace {

// The matrices are doubles already, so their views outlive this call.
finerain::DurationSamples as_duration_samples(const Rcpp::List& maxima,
                                              const std::vector<double>& hours, bool is_paired) {
  finerain::DurationSamples samples{{}, hours, is_paired};
  for (const Rcpp::NumericMatrix table : maxima) samples.maxima.push_back(as_table(table));
  return samples;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_smooth_durations(const Rcpp::List& maxima, const std::vector<double>& hours,
                                bool is_paired, const Rcpp::NumericMatrix& values,
                                const Rcpp::NumericMatrix& deviations, const Rcpp::List& priors,
                                const Rcpp::List& context) {
  std::array<finerain::CurvePrior, 3> curves;
  for (int k = 0; k < 3; ++k) {
    const Rcpp::List prior = priors[k];
    const Rcpp::NumericMatrix covariance = prior["covariance"];
    curves.at(k) = {Rcpp::as<std::vector<double>>(prior["means"]), as_table(covariance)};
  }
  Rcpp::NumericMatrix means(values.nrow(), 3);
  Rcpp::NumericMatrix variances(values.nrow(), 3);
  finerain::smooth_durations(as_context(context), as_duration_samples(maxima, hours, is_paired),
                             as_table(values), as_table(deviations), curves, as_output(means),
                             as_output(variances));
  return Rcpp::List::create(Rcpp::Named("means") = means, Rcpp::Named("variances") = variances);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_plain_law(const Rcpp::List& maxima, const std::vector<double>& hours,
                             const Rcpp::List& context) {
  const finerain::DurationSamples samples = as_duration_samples(maxima, hours, true);
  const std::size_t sites = samples.maxima.at(0).rows;
  Rcpp::NumericMatrix laws = missing_matrix(sites, finerain::kPlainLawNames.size());
  Rcpp::NumericMatrix parameters = missing_matrix(sites * hours.size(), 3);
  Rcpp::NumericMatrix covariance = missing_matrix(sites * hours.size(), 6);
  finerain::fit_plain_law(as_context(context), samples, as_output(laws), as_output(parameters),
                          as_output(covariance));
  name_columns(laws, finerain::kPlainLawNames);
  return Rcpp::List::create(Rcpp::Named("laws") = laws, Rcpp::Named("parameters") = parameters,
                            Rcpp::Named("covariance") = covariance);
}
