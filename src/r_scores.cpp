#include <Rcpp/Lightest>
#include <vector>

#include "r_context.h"
#include "r_table.h"
#include "scores/gev_scores.h"
#include "scores/sample_scores.h"

namespace {

template <typename Score>
Rcpp::NumericVector score_rows(const Score& score, const Rcpp::NumericMatrix& forecast,
                               const Rcpp::NumericMatrix& observed, const Rcpp::List& context) {
  Rcpp::NumericVector out(forecast.nrow());
  score(as_context(context), as_table(forecast), as_table(observed), out.begin());
  return out;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_gev_cvm(const Rcpp::NumericMatrix& parameters,
                                const Rcpp::NumericMatrix& observed, const Rcpp::List& context) {
  return score_rows(finerain::gev_cvm, parameters, observed, context);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_gev_crps(const Rcpp::NumericMatrix& parameters,
                                 const Rcpp::NumericMatrix& observed, const Rcpp::List& context) {
  return score_rows(finerain::gev_crps, parameters, observed, context);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_gev_cvm_distance(const Rcpp::NumericMatrix& parameters,
                                         const Rcpp::NumericMatrix& reference,
                                         const Rcpp::List& context) {
  return score_rows(finerain::gev_cvm_distance, parameters, reference, context);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_sample_cvm(const Rcpp::NumericMatrix& members,
                                   const Rcpp::NumericMatrix& observed, const Rcpp::List& context) {
  return score_rows(finerain::sample_cvm, members, observed, context);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_sample_crps(const Rcpp::NumericMatrix& members,
                                    const Rcpp::NumericMatrix& observed, bool fair,
                                    const Rcpp::List& context) {
  Rcpp::NumericVector out(members.nrow());
  finerain::sample_crps(as_context(context), as_table(members), as_table(observed), fair,
                        out.begin());
  return out;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_sample_quantiles(const Rcpp::NumericMatrix& members,
                                         const std::vector<double>& probabilities,
                                         const Rcpp::List& context) {
  Rcpp::NumericMatrix out(members.nrow(), static_cast<int>(probabilities.size()));
  finerain::sample_quantiles(as_context(context), as_table(members), probabilities, as_output(out));
  return out;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_pinball_loss(const Rcpp::NumericMatrix& quantiles,
                                     const Rcpp::NumericMatrix& observed,
                                     const std::vector<double>& probabilities,
                                     const Rcpp::List& context) {
  Rcpp::NumericMatrix out(quantiles.nrow(), quantiles.ncol());
  finerain::pinball_loss(as_context(context), as_table(quantiles), as_table(observed),
                         probabilities, as_output(out));
  return out;
}
