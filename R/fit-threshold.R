#' Choose a threshold for peaks
#'
#' Fits the peaks of one series over a range of thresholds. Above a threshold that is high enough
#' for the GPD, the mean excess is a straight line, and the shape and the modified scale,
#' \eqn{\sigma - \xi u}, are constant. Take the lowest at which all three hold within their bands.
#'
#' @param x A series, as for [fit_gpd()].
#' @param threshold Numbers: the thresholds to try. The default is 20 from the top tenth of the
#'   values up to the last 20 of them.
#' @param cell A whole number: the cell of a field, or the row of a matrix.
#' @param conf_level A number between 0 and 1.
#' @inheritParams fit_gpd
#' @return A data frame with a row for each `threshold` and `statistic` (`"mean excess"`,
#'   `"modified scale"`, `"shape"`), with the number of peaks `n`, the `estimate`, and its `lower`
#'   and `upper` end. `plot()` draws it.
#' @examples
#' plot(threshold_diagnostics(example_fields()$coarse, run = 1))
#' @export
threshold_diagnostics <- function(x, threshold = NULL, run = NULL, cell = 1, conf_level = 0.9) {
  call <- rlang::current_env()
  check_numbers(conf_level, 0, 1, single = TRUE)
  series <- one_series(peak_series(x, NULL, call), cell, call)
  if (!is.null(run)) run <- run_steps(run, series, call)
  values <- sort(series$plan$source$values, decreasing = TRUE)
  if (is.null(threshold) && length(values) > 20) {
    threshold <- unique(seq(values[max(length(values) %/% 10, 21)], values[21], length.out = 20))
  }
  if (is.null(threshold)) abort_finerain("{.arg x} has only {length(values)} values.", "too_few")
  threshold <- sort(as.double(check_numbers(threshold)))
  run <- run %||% default_run(series, threshold[1], NULL, call)
  table <- do.call(rbind, lapply(threshold, function(u) {
    threshold_statistics(new_gpd(series, u, run, find_peaks(series, u, run, 1, call), call))
  }))
  reach <- stats::qnorm((1 + conf_level) / 2) * table$error
  table <- data.frame(table[1:4], lower = table$estimate - reach, upper = table$estimate + reach)
  structure(
    table,
    units = series$units, conf_level = conf_level, class = c("finerain_thresholds", "data.frame")
  )
}

# One of the series, in memory.
one_series <- function(series, cell, call) {
  check_one_member(series, "x", "Choose one with {.fn subset}.", call)
  check_whole(cell, min = 1, max = series_count(series), call = call)
  plan <- add_step(series$plan, "select_cells", index = as.integer(cell) - 1L)
  values <- with_core(cpp_load, plan, label = "Reading", call = call)
  series$plan <- memory_plan(values, c(1, length(values), 1))
  series$names <- NULL
  series
}

threshold_statistics <- function(fit) {
  threshold <- fit$coefficients[[1, "threshold"]]
  excesses <- fit$peaks[!is.na(fit$peaks)] - threshold
  modified <- c(1, -threshold)
  estimates <- stats::coef(fit)
  covariance <- stats::vcov(fit)
  data.frame(
    threshold, statistic = c("mean excess", "modified scale", "shape"), n = fit$count,
    estimate = c(mean(excesses), sum(modified * estimates), estimates[2]),
    error = sqrt(c(
      stats::var(excesses) / fit$count, modified %*% covariance %*% modified, covariance[2, 2]
    ))
  )
}
