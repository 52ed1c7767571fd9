# Fitting a latent field; see spatial-latent.R.
#
# Its variances and ranges are held as logs, over what the prior expects. Standard deviations have
# exponential priors, and the rest normal ones. So a field that the data cannot rule out stays in
# the intervals, and one that they can shrinks away.

# `prior` gives the `spread` that the field may be expected to have, the `centre` of its mean and
# the `doubt` in that, and the `group` of each further covariate, or NA to leave it out. A group's
# weights share a variance. It may give the `weights` that are expected, if not 0, and the `sizes`
# of their groups' departures from those, if not half the spread.
#
# Without `has_fields`, all that the covariates leave is taken as each site's own. An `identity` of
# the `sites` stands for the covariates that are used, so that a rival can reuse the fit.
fit_latent <- function(sites, layout, prior, has_fields = TRUE) {
  expected <- c(0, prior$weights %||% numeric(length(prior$group)))
  sites$values <- round(sites$values - prior$centre, 10)
  for (k in which(expected != 0)) sites$values <- sites$values - expected[k] * sites$covariates[k, ]
  is_used <- !is.na(prior$group)
  used <- which(c(TRUE, is_used, rep(TRUE, nrow(layout$at))))
  size <- length(expected) + nrow(layout$at)
  spreads <- list(
    spread = prior$spread, field_spread = prior$spread * if (has_fields) 1 else 1e-4,
    doubt = prior$doubt, group = prior$group[is_used],
    sizes = (prior$sizes %||% rep(prior$spread / 2, length(is_used)))[is_used]
  )
  found <- reused(
    list(spreads, if (is.null(sites$identity)) sites else sites[names(sites) != "covariates"]),
    with_core(search_latent, sites, layout, spreads, used)
  )
  weights <- list(means = matrix(0, size), covariance = matrix(0, size, size))
  weights$means[used] <- found$means
  weights$means[seq_along(expected)] <- weights$means[seq_along(expected)] + expected
  weights$covariance[used, used] <- found$covariance
  list(
    kernel = found$kernel, knots = layout$at, centre = prior$centre, weights = weights,
    wide = list(variance = found$variance, range = found$range, reach = max(layout$away)),
    has_fields = has_fields
  )
}

# The local `kernel`, and the averaged_posterior() of the weights that are `used`.
search_latent <- function(sites, layout, prior, used, context) {
  sites[c("knots", "blend")] <- layout[c("knots", "blend")]
  size <- nrow(sites$covariates) + nrow(layout$at)
  products_at <- function(p, groups) {
    products <- cpp_whitened_products(sites, local_kernel(p, layout, prior), groups, size, context)
    replace(products, "gram", list(products$gram[c(used, size + 1), c(used, size + 1)]))
  }
  posterior <- weight_posterior(layout, prior, context)
  searched <- last_of(function(p) products_at(p, layout$few))
  # Only a field that stands clear of its noise can tell its rise and its smoothness.
  is_clear <- isTRUE(stats::sd(sites$values) > 1.3 * sqrt(mean(sites$deviations^2)))
  found <- search_kernel(2 + length(unique(prior$group)), is_clear, function(wide, local) {
    posterior(searched(local), wide)$loss
  })
  products <- products_at(found$local, layout$all)
  wide <- averaged_posterior(found$wide, function(...) posterior(products, ...), context)
  c(wide, list(kernel = local_kernel(found$local, layout, prior)))
}

# The `local` parameters, for local_kernel(), and the `count` that are `wide`, for
# weight_posterior(), whose loss `loss_of` gives.
search_kernel <- function(count, is_clear, loss_of) {
  loss <- function(wide, local) {
    loss_of(wide, local) + sum(exp(local[1:2]) - local[1:2]) + sum(local[3:5]^2) / (2 * 1.5^2)
  }
  first <- seq_len(count)
  local_of <- function(p) c(p[-first], 0, 0)[1:5]
  found <- minimum(
    numeric(count + if (is_clear) 5 else 3), function(p) loss(p[first], local_of(p)),
    c(1, if (is_clear) 0.7, 0.5)
  )
  local <- local_of(found)
  # Where the data say little of the local variances, their mean lies above their mode.
  moves <- c(-1.5, -0.5, 0, 0.5, 1)
  losses <- vapply(moves, function(move) loss(found[first], local + c(move, move, 0, 0, 0)), 1)
  chances <- exp(min(losses) - losses) * c(2, 1.5, 1, 1, 1.5)
  local[1:2] <- local[1:2] + log(sum(chances * exp(2 * moves)) / sum(chances)) / 2
  list(wide = found[first], local = local)
}

local_kernel <- function(p, layout, prior) {
  list(
    variance = (0.5 * prior$field_spread * exp(p[1]))^2,
    nugget = (0.2 * prior$spread * exp(p[2]))^2,
    range = layout$width / sqrt(2 * nrow(layout$at)) * exp(p[3]), rise = 1500 * exp(p[4]),
    smoothness = stats::plogis(p[5]),
    reach = min(0.5, 0.1 * layout$width / sqrt(length(layout$away)))
  )
}

# A function of the whitened products and `p`: the wide field's deviation and range, and then each
# group's deviation. It gives the `loss`, which is minus the log of the marginal likelihood times
# the prior; and `with_root`, the Cholesky `root` of the weights' precision, bordered by the values.
weight_posterior <- function(layout, prior, context) {
  group <- match(prior$group, unique(prior$group))
  apart <- c(stats::dist(layout$at))
  knots <- nrow(layout$at)
  below <- which(lower.tri(diag(knots)))
  knot_prior <- last_of(function(range) {
    # Only the lower triangle is read.
    correlations <- diag(1 + 1e-4, knots)
    correlations[below] <- wide_correlation(apart, range)
    root <- cpp_cholesky(correlations, context)
    list(
      precision = cpp_root_inverse(root, knots, context), log_determinant = 2 * sum(log(diag(root)))
    )
  })
  last <- 2 + length(group) + knots
  function(products, p, with_root = FALSE) {
    variance <- (0.7 * prior$field_spread * exp(p[1]))^2
    range <- layout$width / 4 * exp(p[2])
    variances <- c(prior$doubt^2, prior$sizes^2 * (exp(2 * p[-(1:2)]) / tabulate(group))[group])
    wide <- knot_prior(range)
    total <- cpp_bordered_root(
      products$gram, c(1 / variances, numeric(knots), 1), wide$precision, variance, with_root,
      context
    )
    deviance <- products$log_determinant + total$pivots[last]^2 + sum(log(variances)) +
      2 * sum(log(total$pivots[-last])) + wide$log_determinant + knots * log(variance)
    loss <- deviance / 2 + sum(exp(p[-2]) - p[-2]) + p[2]^2 / 2
    list(root = total$root, loss = loss, variance = variance, range = range)
  }
}

# The weights' `means` and `covariance`, over all the variances and ranges that the data allow, by
# importance sampling about the best. Its draws are always the same.
averaged_posterior <- function(start, posterior, context) {
  loss <- function(p) posterior(p)$loss
  best <- minimum(start, loss, c(0.6, 0.3))
  least <- loss(best)
  widths <- vapply(seq_along(best), function(k) {
    loss_at <- function(move) loss(replace(best, k, best[k] + move))
    rise <- loss_at(0.5) + loss_at(-0.5) - 2 * least
    0.5 / sqrt(max(rise, 0.25))
  }, 1)
  normals <- with_seed(1, matrix(stats::rnorm(12 * length(best)), 12, byrow = TRUE))
  normals <- rbind(0, normals, -normals)
  parts <- lapply(seq_len(nrow(normals)), function(k) {
    part <- posterior(best + widths * normals[k, ], with_root = TRUE)
    size <- nrow(part$root) - 1
    part$means <- backsolve(part$root, part$root[, size + 1], size)
    part$covariance <- cpp_root_inverse(part$root, size, context)
    c(part, chance = sum(normals[k, ]^2) / 2 - part$loss)
  })
  chances <- vapply(parts, `[[`, 1, "chance")
  chances <- exp(chances - max(chances))
  chances <- chances / sum(chances)
  mean_of <- function(f) {
    Reduce(function(sum, k) sum + chances[k] * f(parts[[k]]), seq_along(parts), 0)
  }
  means <- mean_of(function(part) part$means)
  moves <- each_column(parts, function(part) part$means - means)
  list(
    means = means,
    covariance = mean_of(function(part) part$covariance) + moves %*% (chances * t(moves)),
    variance = mean_of(function(part) part$variance), range = mean_of(function(part) part$range)
  )
}

# A parabola along each parameter in turn, through points that are ever closer. Maps hardly depend
# on the last tenth of a log variance, so a few rounds do.
minimum <- function(start, loss, steps) {
  best <- loss(start)
  for (step in steps) {
    for (k in seq_along(start)) {
      loss_at <- function(move) loss(replace(start, k, start[k] + move))
      sides <- c(loss_at(-step), loss_at(step))
      slope <- diff(sides) / 2
      move <- -step * slope / max(sum(sides) - 2 * best, abs(slope) / 2, 1e-9)
      losses <- c(loss_at(move), sides)
      start[k] <- start[k] + c(move, -step, step)[which.min(losses)]
      best <- min(losses)
    }
  }
  start
}

# `f`, which is not worked out again for the argument that it has just had.
last_of <- function(f) {
  last <- NULL
  function(x) {
    if (!identical(x, last$x)) last <<- list(x = x, value = f(x))
    last$value
  }
}
