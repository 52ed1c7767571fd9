#' Intensity-duration-frequency tables
#'
#' The mean intensity of rain for each duration and return period. The curves never cross: see
#' [return_level()].
#'
#' @param x A fit, downscaler or prediction for several [durations]; or a list of maxima, which is
#'   fitted by `fit_gev(x, method = "prior")`.
#' @param ... Passed to [return_level()].
#' @inheritParams return_level
#' @return A data frame as from [return_level()], whose `estimate`, `lower` and `upper` are
#'   intensities, in the maxima's units an hour. It also has the duration in `hours`, and the
#'   `depth` of rain. `plot()` draws the curves of its first cells; take rows to choose others.
#' @examples
#' rain <- regrid(example_fields()$fine, data.frame(name = "Pass", lon = 8.6, lat = 46.5))
#' maxima <- block_maxima(rain, duration = c("1 day", "2 days", "5 days"))
#' table <- idf_table(maxima, c(10, 100), conf_level = 0.9)
#' table
#' plot(table)
#' @export
idf_table <- function(x, period = c(2, 10, 50, 100), conf_level = NULL, ...) {
  if (is_plain_list(x)) x <- fit_gev(x, "prior")
  if (!is_durations(x)) abort_argument(x, "maxima of several durations, or their fit", "x", NULL)
  table <- return_level(x, period, conf_level, ...)
  about <- attr(table, "about")
  table$hours <- unname(about$seconds[table$duration]) / 3600
  table$depth <- table$estimate
  for (column in intersect(c("estimate", "lower", "upper"), names(table))) {
    table[[column]] <- table[[column]] / table$hours
  }
  about$quantity <- "intensity"
  about$units <- if (!is.null(about$units)) paste0(about$units, "/h")
  attr(table, "about") <- about
  table
}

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

# The Gumbel variate at which the uncrossed level of duration `i` is `level`, by bisection.
uncrossed_variate <- function(level, parts, i) {
  own <- to_gumbel(level, parts[[i]]$coefficients)
  if (length(parts) == 1) {
    return(own)
  }
  limit <- 64
  variate <- numeric(length(own))
  for (step in limit / 2^(1:45)) {
    levels <- lapply(parts, function(fit) level_at(variate, fit$coefficients))
    is_low <- uncross(levels, attr(parts, "seconds"))[[i]] < level
    variate <- variate + step * ifelse(is_low %in% TRUE, 1, -1)
  }
  variate[variate > limit - 1e-9] <- Inf
  replace(variate, is.na(own), NA)
}
