# A latent Gaussian field, as in src/spatial/latent.h: its layout, and kriging and drawing it.
#
# `places` are a list of `positions`, `heights` and `covariates`, which have a column a place that
# starts with 1. `sites` are places that also have `values`, the `deviations` of their errors, their
# records' `blocks`, and the result of error_correlations().

# What depends on the positions alone: where the knots are `at`, how the sites blend them, and the
# groups of the likelihood, both `all` of them and the `few` that the search for a kernel uses.
latent_layout <- function(positions) reused(list("layout", positions), lay_out_sites(positions))

lay_out_sites <- function(positions) {
  count <- nrow(positions)
  ranked <- order(position_lots(positions))
  wanted <- min(ceiling(count / 2), 32 * 2^sum(count >= c(300, 2000)))
  knots <- spread_knots(positions[utils::head(ranked, 5000), , drop = FALSE], wanted)
  lots <- position_lots(positions, 2)[ranked]
  # The first terms tell of wide scales, and the later ones of fine scales.
  some <- function(terms, first, later) {
    rest <- terms[-seq_len(first)]
    c(utils::head(terms, first), rest[lowest_lots(lots[rest], later)])
  }
  terms <- some(seq_len(count), 3000, 7000)
  all <- vecchia_groups(positions, ranked, terms, if (count < 2000) 25 else 15)
  terms <- match(some(terms, 250, 550), terms)
  c(knot_blend(knots, positions), list(
    at = knots, all = all, few = all[c(1:10, nrow(all)), terms, drop = FALSE],
    width = max(diameter(positions), 1)
  ))
}

# The centres of up to `count` compact groups of the positions, by k-means from the first ones.
spread_knots <- function(positions, count) {
  knots <- positions[seq_len(count), , drop = FALSE]
  for (round in 1:10) {
    sums <- rowsum(cbind(1, positions), drop(find_nearest(knots, positions, 1)))
    knots <- unname(sums[, -1, drop = FALSE] / sums[, 1])
  }
  knots
}

knot_blend <- function(knots, positions) {
  reused(list("blend", knots, positions), with_core(cpp_blend_knots, knots, positions, 7))
}

# Each of `terms`, a place in the order `ranked`, with its nearest earlier sites.
vecchia_groups <- function(positions, ranked, terms, neighbours) {
  groups <- with_core(
    cpp_earlier_neighbours, positions[ranked, , drop = FALSE], as.integer(terms), neighbours
  )
  array(c(0L, ranked)[groups + 1L], dim(groups))
}

# The `means` of the field at some places, their `variances`, and the part of those that is
# `apart` from all that the sites and the kernel know.
krige_latent <- function(fit, sites, places,
                         blend_of = function(x) knot_blend(x$knots, x$positions)) {
  sites$values <- sites$values - fit$centre
  blend <- blend_of(list(knots = fit$knots, positions = sites$positions))
  sites[c("knots", "blend")] <- blend[c("knots", "blend")]
  if (!identical(places$positions, sites$positions)) {
    blend <- knot_blend(fit$knots, places$positions)
  }
  # Beyond the sites, the wide field is forgotten over its range.
  kept <- wide_correlation(pmax(blend$away - fit$wide$reach, 0), fit$wide$range)
  if (!all(kept == 1)) blend$blend <- blend$blend * rep(kept, each = nrow(blend$blend))
  places[c("knots", "blend")] <- blend[c("knots", "blend")]
  count <- length(sites$deviations)
  neighbours <- if (!fit$has_fields) 1 else c(32, 21, 13, 9)[1 + sum(count >= c(2e3, 1e4, 1e5))]
  kernel <- if (fit$has_fields) fit$kernel else replace(fit$kernel, "nugget", 0)
  found <- with_core(cpp_krige_field, sites, kernel, fit$weights, places, neighbours)
  apart <- fit$wide$variance * (1 - kept^2) + fit$kernel$nugget - kernel$nugget
  list(means = fit$centre + drop(found$means), variances = found$variances + apart, apart = apart)
}

wide_correlation <- function(distance, range) (1 + distance / range) * exp(-distance / range)

# Places x `count` draws of the error of krige_latent(), each over its standard deviation. They are
# its errors on a world that is simulated from the fit.
latent_error_draws <- function(fit, sites, places, count) {
  normals <- function(rows) matrix(stats::rnorm(rows * count), rows)
  own <- seq_along(sites$deviations)
  is_same <- identical(sites$positions, places$positions)
  both <- if (is_same) sites else replace(sites, c("positions", "heights", "blocks"), list(
    rbind(sites$positions, places$positions), c(sites$heights, places$heights), matrix(0L, 0, 0)
  ))
  local <- local_draws(replace(both, "deviations", list(0 * both$heights)), fit$kernel, count)
  errors <- local_draws(sites, replace(fit$kernel, c("variance", "nugget"), 0), count)
  sites$values <- fit$centre + local[own, , drop = FALSE] + errors
  size <- nrow(fit$weights$means)
  fit$weights$means <- crossprod(
    with_core(cpp_cholesky, fit$weights$covariance + diag(1e-14, size)), normals(size)
  )
  found <- krige_latent(fit, sites, places)
  truth <- if (is_same) local else local[-own, , drop = FALSE]
  # Without fields, what is apart is the nugget, which the truth has.
  far <- outer(sqrt(found$apart * fit$has_fields), drop(normals(1)))
  (found$means - fit$centre - truth + far) / sqrt(found$variances)
}

# Sites x `count` draws of the local field plus the errors.
local_draws <- function(sites, kernel, count) {
  rows <- nrow(sites$positions)
  ranked <- order(position_lots(sites$positions))
  groups <- vecchia_groups(sites$positions, ranked, seq_len(rows), 25)
  sites[c("covariates", "blend", "knots")] <- list(double(), double(), integer())
  with_core(cpp_draw_local_field, sites, kernel, groups, matrix(stats::rnorm(rows * count), rows))
}
