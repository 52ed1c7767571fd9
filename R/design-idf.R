#' Intensity-duration-frequency tables
#'
#' The mean intensity of rain for each duration and return period. The curves never cross: see
#' [return_level()].
#'
#' @param x A fit, downscaler or prediction for several [durations]; or a list of maxima, which is
#'   fitted by `fit_gev(x, method = "prior")`.
#' @param duration Text such as `"90 minutes"`, which may hold several; `NULL` for those of `x`.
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
idf_table <- function(x, period = c(2, 10, 50, 100), conf_level = NULL, duration = NULL, ...) {
  if (is_plain_list(x)) x <- fit_gev(x, "prior")
  if (!is_durations(x)) abort_argument(x, "maxima of several durations, or their fit", "x", NULL)
  table <- return_level(x, period, conf_level, ...)
  about <- attr(table, "about")
  table$hours <- unname(about$seconds[table$duration]) / 3600
  if (!is.null(duration)) table <- at_durations(table, duration)
  table$depth <- table$estimate
  for (column in intersect(c("estimate", "lower", "upper"), names(table))) {
    table[[column]] <- table[[column]] / table$hours
  }
  about$quantity <- "intensity"
  about$units <- if (!is.null(about$units)) paste0(about$units, "/h")
  attr(table, "about") <- about
  table
}

# Levels between and beyond the fitted durations, on straight lines in the logarithms.
at_durations <- function(table, duration) {
  own <- unique(table$hours)
  hours <- vapply(duration, parse_duration, 0, "duration", USE.NAMES = FALSE) / 3600
  result <- table[rep(which(table$hours == own[1]), length(hours)), ]
  each <- rep(seq_along(hours), each = nrow(table) / length(own))
  for (column in intersect(c("estimate", "lower", "upper"), names(table))) {
    values <- matrix(log(table[[column]]), ncol = length(own))
    curves <- apply(values, 1, function(y) extend_linearly(log(own), y, log(hours)))
    result[[column]] <- exp(c(t(curves)))
  }
  result$hours <- hours[each]
  result$duration <- format_duration(3600 * hours)[each]
  result$extrapolated <- is_outside(result$hours, range(own))
  result
}
