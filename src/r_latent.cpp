#include <Rcpp/Lightest>
#include <algorithm>
#include <cmath>
#include <vector>

#include "r_context.h"
#include "r_table.h"
#include "spatial/dense.h"
#include "spatial/latent.h"
#include "spatial/layout.h"

using Rcpp::_;

namespace {

// A view of an entry of a list. One of another type would need a copy, which nothing would keep.
template <int kType>
finerain::TableOf<const RValue<kType>> entry_table(const Rcpp::List& list, const char* name) {
  const SEXP entry = list[name];
  if (TYPEOF(entry) != kType) Rcpp::stop("'%s' has the wrong type.", name);
  return {Rcpp::Vector<kType>(entry).begin(), static_cast<std::size_t>(Rf_nrows(entry)),
          static_cast<std::size_t>(Rf_ncols(entry))};
}

finerain::Places as_places(const Rcpp::List& places) {
  return {entry_table<REALSXP>(places, "positions"), entry_table<REALSXP>(places, "heights").data,
          entry_table<REALSXP>(places, "covariates"), entry_table<INTSXP>(places, "knots"),
          entry_table<REALSXP>(places, "blend")};
}

finerain::LatentField as_latent_field(const Rcpp::List& sites, const Rcpp::List& kernel) {
  const auto number = [&](const char* name) { return Rcpp::as<double>(kernel[name]); };
  return {
      as_places(sites),
      {entry_table<REALSXP>(sites, "deviations").data, entry_table<INTSXP>(sites, "blocks"),
       Rcpp::as<std::vector<double>>(sites["correlations"]), Rcpp::as<double>(sites["farthest"])},
      {number("variance"), number("range"), number("rise"), number("smoothness"), number("nugget"),
       number("reach")}};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::IntegerMatrix cpp_earlier_neighbours(const Rcpp::NumericMatrix& positions,
                                           const Rcpp::IntegerVector& terms, int count,
                                           const Rcpp::List& context) {
  Rcpp::IntegerMatrix groups(count + 1, static_cast<int>(terms.size()));
  finerain::earlier_neighbours(as_context(context), as_table(positions), terms.begin(),
                               as_output(groups));
  return groups;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_blend_knots(const Rcpp::NumericMatrix& knots, const Rcpp::NumericMatrix& positions,
                           int count, const Rcpp::List& context) {
  Rcpp::IntegerMatrix nearest(std::min(count, knots.nrow()), positions.nrow());
  Rcpp::NumericMatrix blend(nearest.nrow(), nearest.ncol());
  Rcpp::NumericVector away(positions.nrow());
  finerain::blend_knots(as_context(context), as_table(knots), as_table(positions),
                        as_output(nearest), as_output(blend), away.begin());
  return Rcpp::List::create(_["knots"] = nearest, _["blend"] = blend, _["away"] = away);
}

// A column for each row of `values`, with a bit for each value that is there; 31 to a number.
// [[Rcpp::export(rng = false)]]
Rcpp::IntegerMatrix cpp_block_bits(const Rcpp::NumericMatrix& values) {
  Rcpp::IntegerMatrix bits((values.ncol() + 30) / 31, values.nrow());
  for (int block = 0; block < values.ncol(); ++block) {
    for (int row = 0; row < values.nrow(); ++row) {
      if (std::isfinite(values(row, block))) bits(block / 31, row) |= 1 << (block % 31);
    }
  }
  return bits;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_whitened_products(const Rcpp::List& sites, const Rcpp::List& kernel,
                                 const Rcpp::IntegerMatrix& groups, int size,
                                 const Rcpp::List& context) {
  Rcpp::NumericMatrix gram(size + 1, size + 1);
  const double log_determinant = finerain::whitened_products(
      as_context(context), as_latent_field(sites, kernel),
      entry_table<REALSXP>(sites, "values").data, as_table(groups), as_output(gram));
  return Rcpp::List::create(_["gram"] = gram, _["log_determinant"] = log_determinant);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_draw_local_field(const Rcpp::List& sites, const Rcpp::List& kernel,
                                         const Rcpp::IntegerMatrix& groups,
                                         const Rcpp::NumericMatrix& normals,
                                         const Rcpp::List& context) {
  Rcpp::NumericMatrix draws = Rcpp::clone(normals);
  finerain::draw_local_field(as_context(context), as_latent_field(sites, kernel), as_table(groups),
                             as_output(draws));
  return draws;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_krige_field(const Rcpp::List& sites, const Rcpp::List& kernel,
                           const Rcpp::List& weights, const Rcpp::List& targets, int count,
                           const Rcpp::List& context) {
  const finerain::Table values = entry_table<REALSXP>(sites, "values");
  const finerain::Places places = as_places(targets);
  Rcpp::NumericMatrix means = missing_matrix(places.positions.rows, values.columns);
  Rcpp::NumericVector variances(means.nrow());
  finerain::krige_field(
      as_context(context), as_latent_field(sites, kernel), values,
      {entry_table<REALSXP>(weights, "means"), entry_table<REALSXP>(weights, "covariance")}, places,
      count, as_output(means), variances.begin());
  return Rcpp::List::create(_["means"] = means, _["variances"] = variances);
}

// For pairs of columns, counted from 1: sums over the rows in which both have a value.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_pair_products(const Rcpp::NumericMatrix& values,
                                      const Rcpp::IntegerVector& from,
                                      const Rcpp::IntegerVector& to) {
  Rcpp::NumericMatrix sums(static_cast<int>(from.size()), 4);
  const finerain::Table table = as_table(values);
  const finerain::OutputTable out = as_output(sums);
  for (int pair = 0; pair < sums.nrow(); ++pair) {
    for (std::size_t row = 0; row < table.rows; ++row) {
      const double a = table(row, from[pair] - 1);
      const double b = table(row, to[pair] - 1);
      if (std::isnan(a + b)) continue;
      out(pair, 0) += 1;
      out(pair, 1) += a * b;
      out(pair, 2) += a * a;
      out(pair, 3) += b * b;
    }
  }
  Rcpp::colnames(sums) = Rcpp::CharacterVector{"count", "product", "first", "second"};
  return sums;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_cholesky(const Rcpp::NumericMatrix& matrix, const Rcpp::List& context) {
  Rcpp::NumericMatrix root = Rcpp::clone(matrix);
  finerain::cholesky_in_place(as_context(context), as_output(root));
  return root;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_root_inverse(const Rcpp::NumericMatrix& root, int size,
                                     const Rcpp::List& context) {
  Rcpp::NumericMatrix inverse = Rcpp::no_init(size, size);
  finerain::inverse_from_root(as_context(context), as_table(root), as_output(inverse));
  return inverse;
}

// The `pivots` of the Cholesky root of gram + diag(diagonal), with `block` over `divisor` added
// just before the last row and column; and if `is_whole`, that `root`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_bordered_root(const Rcpp::NumericMatrix& gram, const Rcpp::NumericVector& diagonal,
                             const Rcpp::NumericMatrix& block, double divisor, bool is_whole,
                             const Rcpp::List& context) {
  std::vector<double> values(gram.begin(), gram.end());
  const finerain::Table added = as_table(block);
  const std::size_t size = gram.nrow();
  const std::size_t first = size - 1 - added.rows;
  const finerain::OutputTable total{values.data(), size, size};
  const double factor = 1 / divisor;
  for (std::size_t j = 0; j < added.rows; ++j) {
    for (std::size_t i = j; i < added.rows; ++i)
      total(first + i, first + j) += factor * added(i, j);
  }
  for (int j = 0; j < gram.nrow(); ++j) total(j, j) += diagonal[j];
  finerain::cholesky_in_place(as_context(context), total);
  Rcpp::NumericVector pivots(gram.nrow());
  for (int j = 0; j < gram.nrow(); ++j) pivots[j] = total(j, j);
  const int kept = is_whole ? gram.nrow() : 0;
  return Rcpp::List::create(_["pivots"] = pivots,
                            _["root"] = Rcpp::NumericMatrix(kept, kept, values.begin()));
}
