# The change between two climates of a coarse source, as the spatial model takes it: a smooth field
# in the log of the level, and one in the log of the dispersion. Each varies as far as sampling
# noise does not explain. The level's mean change always passes whole.

# `before` and `after` are results of coarse_statistics(). Gives the `means` and `variances` on the
# cells of `after`, and `before` on those cells too.
coarse_change <- function(before, after) {
  level_before <- mean(before$values[, 1], na.rm = TRUE)
  before <- on_cells_of(before, after$grid)
  changes <- after$values[, 1:2, drop = FALSE] - before$values[, 1:2, drop = FALSE]
  known <- which(!is.na(rowSums(changes)))
  found <- if (length(known) > 0) {
    change_fields(changes, before, after, known)
  } else {
    # Of another region, all that is known is how much wetter it is.
    wetter <- mean(after$values[, 1], na.rm = TRUE) - level_before
    list(means = cbind(rep(wetter, nrow(changes)), 0), variances = array(0, dim(changes)))
  }
  unseen <- is.na(before$values[, 1])
  before$values[unseen, ] <- (after$values - cbind(found$means, 0))[unseen, ]
  found$means[is.na(after$values[, 1]), ] <- NA
  c(found, list(before = before, is_wider = any(unseen & !is.na(after$values[, 1]))))
}

on_cells_of <- function(coarse, grid) {
  if (!same_grid(coarse$grid, grid)) {
    near <- nearest_points(grid_positions(coarse$grid), grid_positions(grid, coarse$grid), 1)
    cells <- replace(
      near$index, near$distance > max(0.1 * grid_spacing(grid), 0.01, na.rm = TRUE), NA
    )
    for (name in c("values", "deviations", "maxima")) {
      coarse[[name]] <- coarse[[name]][cells, , drop = FALSE]
    }
  }
  replace(coarse, "grid", list(grid))
}

change_fields <- function(changes, before, after, known) {
  everywhere <- grid_positions(after$grid)
  positions <- everywhere[known, , drop = FALSE]
  layout <- latent_layout(positions)
  pairs <- sample_pairs(positions)
  years <- union(before$years, after$years)
  influences <- lapply(list(before, after), function(x) {
    lapply(
      statistic_influence(x$maxima[known[pairs$rows], , drop = FALSE], 0), by_year, x$years, years
    )
  })
  fields <- lapply(1:2, function(k) {
    a <- influences[[1]][[k]]
    b <- influences[[2]][[k]]
    # Storms that both climates hold cancel.
    unshared <- min(sum((b - a)^2) / (sum(a^2) + sum(b^2)), 1, na.rm = TRUE)
    variances <- before$deviations[known, k]^2 + after$deviations[known, k]^2
    values <- changes[known, k]
    if (length(known) == nrow(changes) && unshared < 1e-12) {
      return(list(means = values, variances = 0 * values))
    }
    errors <- c(error_correlations(pairs, zapsmall(b - a, 9)), list(
      deviations = sqrt(unshared * variances), blocks = matrix(0L, 0, length(known))
    ))
    smooth_change(values, errors, positions, layout, change_prior(k, values), everywhere)
  })
  columns <- function(name) each_column(fields, function(field) field[[name]])
  earlier <- influences[[1]]$level
  list(
    means = columns("means"), variances = columns("variances"),
    latents = lapply(fields, `[[`, "latent"),
    # The variance of the error in the earlier climate's mean level.
    luck = sum(colMeans(earlier)^2) / mean(rowSums(earlier^2)) * mean(before$deviations[known, 1]^2)
  )
}

# For the level, or if `k` is 2 the dispersion. The group is a mean whose variance is learned. It
# damps a change in dispersion that is within the noise, and lets a clear one pass.
change_prior <- function(k, values) {
  if (k == 2) {
    return(list(centre = 0, doubt = 0.001, spread = 0.05, group = "mean", sizes = 0.1))
  }
  spread <- max(stats::sd(values), 0.02, na.rm = TRUE)
  list(centre = mean(values), doubt = 10, spread = spread, group = NA)
}

# The `means` and `variances` at the `targets` of a field that `values` measure, and its `latent`.
smooth_change <- function(values, errors, positions, layout, prior, targets) {
  places <- function(at) {
    list(positions = at, heights = numeric(nrow(at)), covariates = matrix(1, 2, nrow(at)))
  }
  sites <- c(places(positions), errors, list(values = values))
  latent <- list(fit = fit_latent(sites, layout, prior), sites = sites, places = places(targets))
  c(do.call(krige_latent, latent), list(latent = latent))
}

# As map_error_draws(), for the two changes.
change_error_draws <- function(change, grid, count, call) {
  lapply(1:2, function(k) {
    latent <- change$latents[[k]]
    if (is.null(latent)) {
      return(0)
    }
    draws <- do.call(latent_error_draws, c(latent, count = count)) + 0 * change$means[, 1]
    smooth_onto(change$before$grid, draws, grid, call = call)
  })
}

# A result of coarse_change() at the sites of `grid`. The fine mean maximum follows the coarse one,
# which at a given level is higher by the `lift` times the change in dispersion.
change_at <- function(change, grid, call) {
  values <- cbind(change$means, sqrt(change$variances) + 0 * change$means)
  at <- smooth_onto(change$before$grid, values, grid, sharpen = 1:2, call = call)
  lift <- mean_lift(change$before)
  list(means = at[, 1:2, drop = FALSE], deviations = at[, 3:4, drop = FALSE], lift = lift)
}

mean_lift <- function(coarse) {
  cv <- level_pull * min(exp(mean(coarse$values[, 2], na.rm = TRUE)), 0.9)
  cv / (1 - cv)
}
