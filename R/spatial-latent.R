# A latent Gaussian field, as in src/spatial/latent.h: its layout, and kriging and drawing it.
#
# `places` are a list of `positions`, `heights` and `covariates`, which have a column a place that
# starts with 1. `sites` are places that also have `values`, the `deviations` of their errors, their
# records' `blocks`, and the result of error_correlations().

# What depends on the positions alone: where the knots are `at`, how the sites blend them, and the
# groups of the likelihood, both `all` of them and the `few` that the search for a kernel uses.
latent_layout <- function(positions) {
  count <- nrow(positions)
  blocked <- cpp_block_order(positions)
  blocks <- 2^min(floor(log2(max(count / 2, 1))), 5 + (count >= 300) + (count >= 2000))
  block <- ceiling(seq_len(count) * blocks / count)
  knots <- unname(rowsum(positions[blocked, , drop = FALSE], block) / tabulate(block))
  # The first terms tell of wide scales, and the later ones of fine scales.
  first <- min(count, 3000)
  terms <- c(seq_len(first), first + spread_sample(count - first, 7000))
  all <- vecchia_groups(positions, blocked, terms, if (count < 2000) 25 else 15)
  first <- min(count, 250)
  terms <- c(seq_len(first), first + spread_sample(ncol(all) - first, 550))
  c(knot_blend(knots, positions), list(
    at = knots, all = all, few = all[c(1:10, nrow(all)), terms, drop = FALSE],
    width = max(diameter(positions), 1)
  ))
}

knot_blend <- function(knots, positions) with_core(cpp_blend_knots, knots, positions, 7)

# Sites are taken in an order in which any number of the first are evenly spread.
vecchia_groups <- function(positions, blocked, terms, neighbours) {
  ranked <- blocked[order((seq_along(blocked) * (sqrt(5) - 1) / 2) %% 1)]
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
  places[c("knots", "blend")] <- list(
    blend$knots, if (all(kept == 1)) blend$blend else blend$blend * kept
  )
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
    cpp_cholesky(fit$weights$covariance + diag(1e-14, size)), normals(size)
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
  groups <- vecchia_groups(sites$positions, cpp_block_order(sites$positions), seq_len(rows), 25)
  sites[c("covariates", "blend", "knots")] <- list(0, 0, 0L)
  with_core(cpp_draw_local_field, sites, kernel, groups, matrix(stats::rnorm(rows * count), rows))
}
