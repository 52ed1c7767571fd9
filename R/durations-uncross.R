# Levels of several durations, made consistent with each other.

# `levels` has an array for each duration. A level bounds those of longer durations from below, and
# its intensity bounds theirs from above. The least levels that obey this and lie above all the
# given ones, and the greatest below, both equal a consistent input and both rise with every input.
# So does their mean, which therefore keeps periods, and the ends of intervals, in order too.
# A `margin` keeps the slope on logarithmic axes that far from 0 and from 1.
uncross <- function(levels, seconds, margin = 0) {
  if (length(seconds) < 2) {
    return(levels)
  }
  levels <- lapply(levels, pmax, 0)
  Map(function(own, length) {
    envelope <- function(extreme, factors) {
      do.call(extreme, c(unname(Map(`*`, levels, factors)), na.rm = TRUE))
    }
    growth <- outer(length / seconds, c(margin, 1 - margin), `^`)
    above <- envelope(pmax, pmin(growth[, 1], growth[, 2]))
    below <- envelope(pmin, pmax(growth[, 1], growth[, 2]))
    replace((above + below) / 2, is.na(own), NA)
  }, levels, seconds)
}

# The same for lists of columns.
uncross_columns <- function(columns, seconds, which = names(columns[[1]])) {
  for (name in which) {
    uncrossed <- uncross(lapply(columns, `[[`, name), seconds)
    for (i in seq_along(columns)) columns[[i]][[name]] <- uncrossed[[i]]
  }
  columns
}

# `columns` has the `estimate`, `lower` and `upper` of each duration, with estimates in order.
# A bound on one duration's depth bounds the others' too, so a vague interval is cut back to what a
# sure one allows. The mean of uncross() would instead spread its vagueness to the sure one.
tightened_intervals <- function(columns, seconds) {
  steps <- seq_along(seconds)[-1]
  tightened <- function(name, tighter, ratio_up, ratio_down) {
    ends <- lapply(columns, `[[`, name)
    for (k in steps) ends[[k]] <- tighter(ends[[k]], ends[[k - 1]] * ratio_up[k], na.rm = TRUE)
    for (k in rev(steps)) {
      ends[[k - 1]] <- tighter(ends[[k - 1]], ends[[k]] / ratio_down[k], na.rm = TRUE)
    }
    ends
  }
  longer <- c(NA, seconds[steps] / seconds[steps - 1])
  same <- rep(1, length(seconds))
  Map(function(own, lower, upper) {
    own$lower <- pmin(pmax(lower, 0), own$estimate)
    own$upper <- pmax(upper, own$estimate)
    own
  }, columns, tightened("lower", pmax, same, longer), tightened("upper", pmin, longer, same))
}

# The parts of one model of all durations, with GEVs whose depths rise and whose intensities fall.
# Three levels, of about 1.07, 20 and 1,100 blocks, are put in order, and fix each GEV.
ordered_laws <- function(parts, seconds) {
  levels <- lapply(parts, function(part) gev_levels(part$coefficients, c(-1, 3, 7)))
  Map(function(part, own, ordered) {
    rows <- which(own[, 1] > 0 & rowSums(abs(ordered / own - 1)) > 1e-12)
    steps <- ordered[rows, 2:3, drop = FALSE] - ordered[rows, 1:2, drop = FALSE]
    shape <- log(steps[, 2] / steps[, 1]) / 4
    scale <- steps[, 1] / (from_gumbel(3, shape) - from_gumbel(-1, shape))
    moved <- cbind(ordered[rows, 2] - scale * from_gumbel(3, shape), scale, shape)
    if (!is.null(part$centre)) {
      part$centre[rows, ] <- part$centre[rows, ] + moved - part$coefficients[rows, 1:3]
    }
    part$coefficients[rows, 1:3] <- moved
    part
  }, parts, levels, uncross(levels, seconds, 0.03))
}
