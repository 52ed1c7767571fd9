#include <Rcpp/Lightest>

#include "extremes/local_effect.h"
#include "r_context.h"
#include "r_table.h"
#include "spatial/kriging.h"
#include "spatial/neighbourhood.h"
#include "spatial/pair_sums.h"

using Rcpp::_;

namespace {

finerain::Correlation as_correlation(const Rcpp::List& correlation) {
  return {Rcpp::as<double>(correlation["shared"]), Rcpp::as<double>(correlation["range"])};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_neighbourhood_means(const Rcpp::NumericMatrix& sources,
                                            const Rcpp::NumericMatrix& values,
                                            const Rcpp::NumericMatrix& targets, double radius,
                                            bool taper, int parts, const Rcpp::List& context) {
  Rcpp::NumericMatrix means(targets.nrow(), values.ncol());
  finerain::neighbourhood_means(as_context(context), as_table(sources), as_table(values),
                                as_table(targets), radius, taper, parts, as_output(means));
  return means;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_kriging_weights(const Rcpp::List& model, const Rcpp::NumericVector& noise_variances,
                               const Rcpp::NumericMatrix& sources,
                               const Rcpp::NumericMatrix& targets,
                               const Rcpp::IntegerMatrix& nearest, const Rcpp::List& context) {
  Rcpp::NumericMatrix weights(nearest.nrow(), nearest.ncol());
  Rcpp::NumericVector unexplained(nearest.nrow());
  const finerain::KrigingModel view = {Rcpp::as<double>(model["variance"]),
                                       as_correlation(model["signal"]), noise_variances.begin(),
                                       as_correlation(model["noise"])};
  finerain::kriging_weights(as_context(context), view, as_table(sources), as_table(targets),
                            as_table(nearest), as_output(weights), unexplained.begin());
  return Rcpp::List::create(_["weights"] = weights, _["unexplained"] = unexplained);
}

// `folds` has an entry a column of `maxima`, from 0 and below `fold_count`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_local_effects(const Rcpp::NumericMatrix& maxima,
                             const Rcpp::NumericMatrix& parameters,
                             const Rcpp::IntegerVector& folds, int fold_count,
                             const Rcpp::List& context) {
  Rcpp::NumericVector effects(maxima.nrow());
  Rcpp::NumericMatrix influence(maxima.nrow(), fold_count);
  finerain::estimate_local_effects(as_context(context), as_table(maxima), as_table(parameters),
                                   folds.begin(), effects.begin(), as_output(influence));
  return Rcpp::List::create(_["effects"] = effects, _["influence"] = influence);
}

// `width` is the length of a grid's rows if their cells are evenly spaced, and else 0.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_pair_sums(const Rcpp::NumericMatrix& positions, int width,
                                  const Rcpp::NumericMatrix& a, const Rcpp::NumericMatrix& b,
                                  double reach, int count, double radius,
                                  const Rcpp::List& context) {
  Rcpp::NumericMatrix sums(count, 2);
  const finerain::DistanceBins bins = {reach, static_cast<std::size_t>(count), radius};
  if (width > 0) {
    finerain::add_grid_pair_sums(as_context(context), as_table(positions), width, as_table(a),
                                 as_table(b), bins, as_output(sums));
  } else {
    finerain::add_pair_sums(as_context(context), as_table(positions), as_table(a), as_table(b),
                            bins, as_output(sums));
  }
  return sums;
}
