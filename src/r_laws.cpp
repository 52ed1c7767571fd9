#include <Rcpp/Lightest>
#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "extremes/grid_fit.h"
#include "extremes/intervals.h"
#include "extremes/scaling.h"
#include "r_context.h"
#include "r_names.h"
#include "r_table.h"

namespace fr = finerain;
using Rcpp::_;

template <>
Choices<fr::FitMethod> choices() {
  using Method = fr::FitMethod;
  return {{"mle", Method::kLikelihood}, {"lmoments", Method::kLMoments}, {"prior", Method::kPrior}};
}

template <>
Choices<fr::FitStatus> choices() {
  using Status = fr::FitStatus;
  return {
      {"ok", Status::kOk},          {"doubtful", Status::kDoubtful}, {"no_data", Status::kNoData},
      {"too_few", Status::kTooFew}, {"constant", Status::kConstant}, {"tied", Status::kTied},
      {"failed", Status::kFailed}};
}

namespace {

// From what law_settings() makes in R.
fr::FitSettings as_fit_settings(const Rcpp::List& settings) {
  const Record read(settings);
  fr::FitSettings fit;
  read("method", fit.method);
  read("prior_a", fit.prior.a);
  read("prior_b", fit.prior.b);
  return fit;
}

std::unique_ptr<const fr::Law> as_law(const Rcpp::List& settings, const Rcpp::List& context) {
  return fr::make_law(Rcpp::as<std::string>(Record(settings)["law"]),
                      fr::choose_kernels(context["wide_vectors"]), as_fit_settings(settings));
}

// The columns of these names, in this order.
Rcpp::NumericMatrix pick_columns(const Rcpp::NumericMatrix& matrix,
                                 const std::vector<std::string>& names) {
  Rcpp::NumericMatrix picked(matrix.nrow(), static_cast<int>(names.size()));
  for (int column = 0; column < picked.ncol(); ++column) {
    const auto own = Rcpp::as<std::vector<std::string>>(Rcpp::colnames(matrix));
    const auto found = std::find(own.begin(), own.end(), names[column]);
    if (found == own.end()) throw fr::Error("The fit is damaged: it lacks " + names[column] + ".");
    std::copy_n(matrix.begin() + (found - own.begin()) * matrix.nrow(), matrix.nrow(),
                picked.column(column).begin());
  }
  return picked;
}

Rcpp::CharacterVector status_names(const std::vector<fr::FitStatus>& statuses) {
  Rcpp::CharacterVector names(statuses.size());
  for (const auto& [text, value] : choices<fr::FitStatus>()) {
    const Rcpp::Shield<SEXP> name(Rf_mkChar(text));
    for (R_xlen_t i = 0; i < names.size(); ++i) {
      if (statuses[i] == value) SET_STRING_ELT(names, i, name);
    }
  }
  return names;
}

// Calls find(law, parameters, request), and gives the ends that it filled in.
template <typename Find>
Rcpp::List interval_ends(const fr::Law& law, const Rcpp::NumericMatrix& parameters,
                         const std::vector<double>& variates, const Find& find) {
  Rcpp::NumericMatrix lower = missing_matrix(parameters.nrow(), variates.size());
  Rcpp::NumericMatrix upper = missing_matrix(parameters.nrow(), variates.size());
  const Rcpp::NumericMatrix picked = pick_columns(parameters, law.parameter_names());
  find(law, as_table(picked), fr::IntervalRequest{variates, as_output(lower), as_output(upper)});
  return Rcpp::List::create(_["lower"] = lower, _["upper"] = upper);
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_law(const Rcpp::NumericMatrix& samples, const Rcpp::NumericMatrix& given,
                       const Rcpp::List& settings, const Rcpp::List& context) {
  const auto law = as_law(settings, context);
  const int cells = samples.nrow();
  const int size = static_cast<int>(law->parameter_names().size());
  const Rcpp::NumericMatrix known = pick_columns(given, law->given_names());
  Rcpp::NumericMatrix parameters = Rcpp::no_init(cells, size);
  Rcpp::NumericMatrix covariance = Rcpp::no_init(cells, size * (size + 1) / 2);
  Rcpp::NumericVector log_likelihood = Rcpp::no_init(cells);
  Rcpp::IntegerVector count = Rcpp::no_init(cells);
  std::vector<fr::FitStatus> status(cells);
  fr::fit_grid(as_context(context), *law, as_table(samples), as_table(known),
               {as_output(parameters), as_output(covariance), log_likelihood.begin(), status.data(),
                count.begin()});
  name_columns(parameters, law->parameter_names());
  return Rcpp::List::create(_["parameters"] = parameters, _["covariance"] = covariance,
                            _["log_likelihood"] = log_likelihood,
                            _["status"] = status_names(status), _["count"] = count);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_scaling(const Rcpp::NumericMatrix& maxima, const Rcpp::NumericVector& covariate,
                           const Rcpp::List& settings, bool has_dispersion_rate,
                           bool with_influence, const Rcpp::List& context) {
  if (covariate.size() != maxima.ncol()) throw fr::Error("Each block needs one temperature.");
  const int cells = maxima.nrow();
  Rcpp::NumericMatrix parameters = missing_matrix(cells, 5);
  Rcpp::NumericMatrix covariance = missing_matrix(cells, 25);
  Rcpp::NumericMatrix rate(with_influence ? cells : 0, maxima.ncol());
  Rcpp::NumericMatrix dispersion(rate.nrow(), rate.ncol());
  std::vector<fr::FitStatus> status(cells);
  fr::fit_scaling_rows(as_context(context), as_table(maxima), covariate.begin(),
                       {as_fit_settings(settings), has_dispersion_rate},
                       {as_output(parameters), as_output(covariance), status.data(),
                        as_output(rate), as_output(dispersion)});
  return Rcpp::List::create(_["parameters"] = parameters, _["covariance"] = covariance,
                            _["status"] = status_names(status),
                            _["influence"] = Rcpp::List::create(rate, dispersion));
}

// [[Rcpp::export(rng = false)]]
Rcpp::CharacterVector cpp_sample_statuses(const Rcpp::NumericMatrix& maxima,
                                          const Rcpp::List& context) {
  std::vector<fr::FitStatus> status(maxima.nrow());
  fr::screen_grid(as_context(context), as_table(maxima), status.data());
  return status_names(status);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_profile_levels(const Rcpp::NumericMatrix& samples,
                              const Rcpp::NumericMatrix& parameters, const Rcpp::List& settings,
                              const std::vector<double>& variates,
                              const Rcpp::NumericMatrix& errors, double drop,
                              const Rcpp::List& context) {
  const auto find = [&](const fr::Law& law, const fr::Table& at, const fr::IntervalRequest& ends) {
    fr::profile_levels(as_context(context), law, as_table(samples), at, as_table(errors), drop,
                       ends);
  };
  return interval_ends(*as_law(settings, context), parameters, variates, find);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_bootstrap_levels(const Rcpp::NumericMatrix& samples,
                                const Rcpp::NumericMatrix& parameters, const Rcpp::List& settings,
                                const std::vector<double>& variates, int replicates,
                                double conf_level, int seed, const Rcpp::List& context) {
  const fr::BootstrapPlan plan = {static_cast<std::size_t>(replicates), conf_level,
                                  static_cast<std::uint64_t>(seed)};
  const auto find = [&](const fr::Law& law, const fr::Table& at, const fr::IntervalRequest& ends) {
    fr::bootstrap_levels(as_context(context), law, as_table(samples), at, plan, ends);
  };
  return interval_ends(*as_law(settings, context), parameters, variates, find);
}
