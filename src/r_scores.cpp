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

// A column for `each` of those observed, or one of their means.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_gev_crps(const Rcpp::NumericMatrix& parameters,
                                 const Rcpp::NumericMatrix& observed, bool each,
                                 const Rcpp::List& context) {
  Rcpp::NumericMatrix out = missing_matrix(observed.nrow(), each ? observed.ncol() : 1);
  finerain::gev_crps(as_context(context), as_table(parameters), as_table(observed), as_output(out));
  return out;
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
Rcpp::List cpp_pinball_loss(const Rcpp::NumericMatrix& quantiles,
                            const Rcpp::NumericMatrix& observed,
                            const std::vector<double>& probabilities, const Rcpp::List& context) {
  Rcpp::NumericMatrix means = Rcpp::no_init(quantiles.nrow(), quantiles.ncol());
  Rcpp::NumericMatrix sums(observed.ncol(), quantiles.ncol());
  finerain::pinball_loss(as_context(context), as_table(quantiles), as_table(observed),
                         probabilities, as_output(means), as_output(sums));
  return Rcpp::List::create(Rcpp::_["row_means"] = means, Rcpp::_["column_sums"] = sums);
}
