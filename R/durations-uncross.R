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
uncross_columns <- function(columns, seconds) {
  for (name in names(columns[[1]])) {
    uncrossed <- uncross(lapply(columns, `[[`, name), seconds)
    for (i in seq_along(columns)) columns[[i]][[name]] <- uncrossed[[i]]
  }
  columns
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
