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
# Without `has_fields`, all that the covariates leave is taken as each site's own.
fit_latent <- function(sites, layout, prior, has_fields = TRUE) {
  sites[c("knots", "blend")] <- layout[c("knots", "blend")]
  expected <- c(0, prior$weights %||% numeric(length(prior$group)))
  sites$values <- round(sites$values - prior$centre, 10)
  for (k in which(expected != 0)) sites$values <- sites$values - expected[k] * sites$covariates[k, ]
  prior$field_spread <- prior$spread * if (has_fields) 1 else 1e-4
  size <- nrow(sites$covariates) + nrow(layout$at)
  kernel_at <- function(p) local_kernel(p, layout, prior)
  used <- setdiff(seq_len(size), 1 + which(is.na(prior$group)))
  sizes <- prior$sizes %||% rep(prior$spread / 2, length(prior$group))
  prior$sizes <- sizes[!is.na(prior$group)]
  prior$group <- prior$group[!is.na(prior$group)]
  products_at <- function(p, groups) {
    products <- with_core(cpp_whitened_products, sites, kernel_at(p), groups, size)
    replace(products, "gram", list(products$gram[c(used, size + 1), c(used, size + 1)]))
  }
  posterior <- weight_posterior(layout, prior)
  searched <- last_of(function(p) products_at(p, layout$few))
  # Only a field that stands clear of its noise can tell its rise and its smoothness.
  is_clear <- isTRUE(stats::sd(sites$values) > 1.3 * sqrt(mean(sites$deviations^2)))
  found <- search_kernel(2 + length(unique(prior$group)), is_clear, function(wide, local) {
    posterior(searched(local), wide)$loss
  })
  products <- products_at(found$local, layout$all)
  wide <- averaged_posterior(found$wide, function(p) posterior(products, p))
  weights <- list(means = matrix(0, size), covariance = matrix(0, size, size))
  weights$means[used] <- wide$means
  weights$means[seq_along(expected)] <- weights$means[seq_along(expected)] + expected
  weights$covariance[used, used] <- wide$covariance
  list(
    kernel = kernel_at(found$local), knots = layout$at, centre = prior$centre, weights = weights,
    wide = list(variance = wide$variance, range = wide$range, reach = max(layout$away)),
    has_fields = has_fields
  )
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
# group's deviation. It gives the Cholesky `root` of the weights' precision, bordered by the values,
# and the `loss`, which is minus the log of the marginal likelihood times the prior.
weight_posterior <- function(layout, prior) {
  group <- match(prior$group, unique(prior$group))
  apart <- as.matrix(stats::dist(layout$at))
  knot_prior <- last_of(function(range) {
    root <- cpp_cholesky(wide_correlation(apart, range) + diag(1e-4, nrow(apart)))
    list(precision = cpp_root_inverse(root, nrow(root)), log_determinant = 2 * sum(log(diag(root))))
  })
  knots <- 1 + length(group) + seq_len(nrow(apart))
  last <- max(knots) + 1
  others <- cbind(seq_len(last)[-knots], seq_len(last)[-knots])
  function(products, p) {
    variance <- (0.7 * prior$field_spread * exp(p[1]))^2
    range <- layout$width / 4 * exp(p[2])
    variances <- c(prior$doubt^2, prior$sizes^2 * (exp(2 * p[-(1:2)]) / tabulate(group))[group], 1)
    total <- products$gram
    total[others] <- total[others] + 1 / variances
    total[knots, knots] <- total[knots, knots] + knot_prior(range)$precision / variance
    root <- cpp_cholesky(total)
    deviance <- products$log_determinant + root[last, last]^2 + 2 * sum(log(diag(root)[-last])) +
      sum(log(variances)) + knot_prior(range)$log_determinant + length(knots) * log(variance)
    loss <- deviance / 2 + sum(exp(p[-2]) - p[-2]) + p[2]^2 / 2
    list(root = root, loss = loss, variance = variance, range = range)
  }
}

# The weights' `means` and `covariance`, over all the variances and ranges that the data allow, by
# importance sampling about the best. Its draws are always the same.
averaged_posterior <- function(start, posterior) {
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
    part <- posterior(best + widths * normals[k, ])
    size <- nrow(part$root) - 1
    part$means <- backsolve(part$root, part$root[, size + 1], size)
    part$covariance <- cpp_root_inverse(part$root, size)
    c(part, chance = sum(normals[k, ]^2) / 2 - part$loss)
  })
  chances <- vapply(parts, `[[`, 1, "chance")
  chances <- exp(chances - max(chances))
  mean_of <- function(f) Reduce(`+`, Map(`*`, lapply(parts, f), chances / sum(chances)))
  means <- mean_of(function(part) part$means)
  list(
    means = means,
    covariance = mean_of(function(part) part$covariance + tcrossprod(part$means - means)),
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
