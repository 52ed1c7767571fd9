#' Depth-duration-frequency tables
#'
#' The depth and the mean intensity of rain for each duration and return period.
#'
#' Between the fitted durations, the depth follows a smooth curve on which it never falls and the
#' intensity never rises. Beyond them it follows the power law of [durations]; such rows are marked
#' `extrapolated`, and their intervals widen with the distance.
#'
#' @param x A fit, downscaler or prediction for several [durations]; or a list of maxima, which is
#'   fitted by [fit_gev()].
#' @param duration A character vector such as `c("10 minutes", "3 hours")`, or a `difftime`; `NULL`
#'   for the durations of `x`.
#' @param ... Passed to [return_level()], and so to a downscaler's
#'   [predict()][predict.finerain_downscaler]: its sites go in `at`.
#' @inheritParams return_level
#' @inheritParams design_storm
#' @return A data frame as from [return_level()], whose `estimate`, `lower` and `upper` are
#'   intensities, in the maxima's units an hour. It also has the duration in `hours`, the `depth` of
#'   rain with its `depth_lower` and `depth_upper`, and whether the row is `extrapolated`, in
#'   duration or in place. It prints the depths of its first sites as durations by periods;
#'   `as.data.frame()` gives the rows. `plot()` draws the curves of its first cells; take rows to
#'   choose others.
#' @examples
#' rain <- regrid(example_fields()$fine, data.frame(name = "Pass", lon = 8.6, lat = 46.5))
#' maxima <- block_maxima(rain, duration = c("1 day", "2 days", "5 days"))
#' table <- idf_table(maxima, c(10, 100), 0.9, duration = c("12 hours", "1 day", "3 days"))
#' table
#' plot(table)
#' @export
idf_table <- function(x, period = c(2, 10, 50, 100), conf_level = NULL, duration = NULL, ...,
                      areal = NULL) {
  call <- rlang::current_env()
  check_numbers(period)
  check_conf_level(conf_level)
  wanted <- if (!is.null(duration)) wanted_seconds(duration, call)
  if (is.data.frame(x)) {
    abort_finerain(c(
      "{.arg x} must be maxima of several durations, or their fit, not a data frame.",
      i = "Read a table with {.fn read_gauges}, or give a list such as
           {.code list(\"1 hour\" = x$hour, \"1 day\" = x$day)}."
    ), "maxima")
  }
  if (is_plain_list(x)) x <- fit_gev(x)
  if (!is_durations(x) || length(x$seconds) == 1 && !all(wanted == x$seconds)) {
    abort_finerain(c(
      "{.arg x} must be maxima of several durations, or their fit.",
      i = "One duration says nothing of the others. {.fn return_level} gives its own depths."
    ), "maxima")
  }
  if (inherits(x$durations[[1]], "finerain_downscaler")) {
    return(downscaled_idf(x, period, conf_level, duration, areal, ...))
  }
  table <- return_level(x, period, conf_level, ...)
  marks <- lapply(x$durations, function(part) part$extrapolated %||% FALSE)
  table$extrapolated <- unlist(
    lapply(marks, rep_len, nrow(table) / length(marks)), use.names = FALSE
  )
  if (!is.null(wanted)) {
    guide <- if (any(is_outside(wanted, range(x$seconds)))) return_level(x, 5, ...)$estimate
    table <- at_durations(table, wanted, guide)
  }
  about <- attr(table, "about")
  table$hours <- unname(about$seconds[table$duration]) / 3600
  for (column in intersect(c("estimate", "lower", "upper"), names(table))) {
    table[[sub("_estimate", "", paste0("depth_", column))]] <- table[[column]]
    table[[column]] <- table[[column]] / table$hours
  }
  table <- with_areal_factor(table, areal, conf_level, call)
  about$quantity <- "intensity"
  about$units <- if (!is.null(about$units)) paste0(about$units, "/h")
  table <- table[order(names(table) == "extrapolated")]
  structure(table, about = about, class = c("finerain_idf", "finerain_levels", "data.frame"))
}

# Predicts once, for all that the table needs.
downscaled_idf <- function(x, period, conf_level, duration, areal, ..., recurrence = FALSE,
                           method = NULL, uncertainty = !is.null(conf_level)) {
  x <- stats::predict(x, ..., uncertainty = uncertainty)
  idf_table(
    x, period, conf_level, duration, recurrence = recurrence, method = method, areal = areal
  )
}

# Ascending, and named by their labels.
wanted_seconds <- function(duration, call) {
  seconds <- sort(unique(round(parse_durations(duration, call), 6)))
  stats::setNames(seconds, format_duration(seconds))
}

# A table of levels at other durations. `guide` holds the levels of one period.
at_durations <- function(table, wanted, guide) {
  about <- attr(table, "about")
  seconds <- about$seconds
  own <- match(wanted, seconds)
  names(wanted)[!is.na(own)] <- names(seconds)[own[!is.na(own)]]
  by_duration <- function(column) matrix(column, ncol = length(seconds))
  rows <- seq_len(nrow(table) / length(seconds))
  each_row <- function(x) rep(x, each = length(rows))
  if (!is.null(guide)) guide <- by_duration(guide)
  guide <- guide[rep_len(seq_len(NROW(guide)), length(rows)), , drop = FALSE]
  # A new duration takes its marks from the fitted ones on either side.
  sides <- list(findInterval(wanted, seconds), findInterval(wanted, seconds, left.open = TRUE) + 1)
  rows_of <- function(k) rows + length(rows) * each_row(pmin(pmax(k, 1), length(seconds)) - 1)
  sides <- lapply(sides, rows_of)
  result <- list2DF(lapply(table, `[`, sides[[1]]))
  result$duration <- each_row(names(wanted))
  is_ok <- result$status == "ok"
  result$status[is_ok] <- table$status[sides[[2]]][is_ok]
  result$extrapolated <- result$extrapolated | table$extrapolated[sides[[2]]] |
    each_row(is_outside(wanted, range(seconds)))
  for (column in intersect(c("estimate", "lower", "upper"), names(table))) {
    result[[column]] <- c(depth_curves(by_duration(table[[column]]), seconds, wanted, guide))
  }
  if (!is.null(about$conf_level)) {
    doubt <- stats::qnorm((1 + about$conf_level) / 2) * each_row(curve_doubt(seconds, wanted))
    result$lower <- widened_end(result$lower, result$estimate, -1, doubt)
    result$upper <- widened_end(result$upper, result$estimate, 1, doubt)
    result[c("lower", "upper")] <- ends_within_fitted(result, wanted, table, seconds)
  }
  structure(result, about = replace(about, "seconds", list(wanted)))
}

# `doubt` is an independent error in the log of the depth.
widened_end <- function(end, estimate, side, doubt) {
  gap <- pmax(side * log(end / estimate), 0)
  ifelse(doubt > 0 & estimate > 0, estimate * exp(side * sqrt(gap^2 + doubt^2)), end)
}

# The ends of a `table` of `wanted` durations, in order with each other and with the `fitted` ones.
ends_within_fitted <- function(table, wanted, fitted, seconds) {
  by_duration <- function(x, count) {
    columns <- lapply(as.list(x)[c("estimate", "lower", "upper")], matrix, ncol = count)
    lapply(seq_len(count), function(k) lapply(columns, function(column) column[, k]))
  }
  all <- c(by_duration(table, length(wanted)), by_duration(fitted, length(seconds)))
  rank <- order(c(wanted, seconds))
  all[rank] <- tightened_intervals(all[rank], c(wanted, seconds)[rank])
  lapply(c("lower", "upper"), function(end) unlist(lapply(all[seq_along(wanted)], `[[`, end)))
}
