# Levels of several durations, made consistent with each other.

# `levels` has an array for each duration. A level bounds those of longer durations from below, and
# its intensity bounds theirs from above. The least levels that obey this and lie above all the
# given ones, and the greatest below, both equal a consistent input and both rise with every input.
# So does their mean, which therefore keeps periods, and the ends of intervals, in order too.
uncross <- function(levels, seconds) {
  if (length(seconds) < 2) {
    return(levels)
  }
  levels <- lapply(levels, pmax, 0)
  Map(function(own, length) {
    envelope <- function(extreme, factors) {
      do.call(extreme, c(unname(Map(`*`, levels, factors)), na.rm = TRUE))
    }
    above <- envelope(pmax, pmin(length / seconds, 1))
    below <- envelope(pmin, pmax(length / seconds, 1))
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
