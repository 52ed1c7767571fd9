#pragma once

// A latent Gaussian field that sites measure with correlated errors:
//
//   value = covariates . weights + wide field + local field + error.
//
// The wide field blends its values at a few knots, so these are weights too. The local field and
// the errors are only ever solved for among near sites. The cost is therefore linear in the sites.

#include <vector>

#include "base/parallel.h"
#include "base/table.h"
#include "spatial/group_kernels.h"

namespace finerain {

struct Places {
  Table positions;
  const double* heights = nullptr;
  Table covariates;  // a column a place
  // The knots that each place blends, counted from 1, and its weights for them, likewise.
  TableOf<const int> knots;
  Table blend;
};

// Errors correlate by distance, in proportion to the blocks that two records share.
struct SiteErrors {
  const double* deviations = nullptr;
  // A column of bits for each site, one a block. No rows if all records are alike.
  TableOf<const int> blocks;
  // At distances from 0 to `farthest`, evenly spaced in their root.
  std::vector<double> correlations;
  double farthest = 1;
};

struct LatentField {
  Places sites;
  SiteErrors errors;
  LocalKernel kernel{};
};

// `groups` has a column for each term of Vecchia's likelihood: some sites, counted from 1 and
// padded with 0, of which the last is conditioned on the others. Adds the cross-products of the
// whitened covariates, knots and `values`, in that order, to `gram`. Gives the log determinant.
double whitened_products(const Context& context, const LatentField& field, const double* values,
                         const TableOf<const int>& groups, const OutputTable& gram);

// Turns standard normal `draws`, a column each, into the local field plus the errors. `groups` are
// as above, each conditioned on sites that earlier groups end with.
void draw_local_field(const Context& context, const LatentField& field,
                      const TableOf<const int>& groups, const OutputTable& draws);

// What is known of the weights: a column of them for each column of values, and their covariance.
struct LatentWeights {
  Table means;
  Table covariance;
};

// The field at each target, from its `count` nearest sites, for each column of `values`; and its
// variance. A target without a position or a covariate gets NaN.
void krige_field(const Context& context, const LatentField& field, const Table& values,
                 const LatentWeights& weights, const Places& targets, std::size_t count,
                 const OutputTable& means, double* variances);

}  // namespace finerain
