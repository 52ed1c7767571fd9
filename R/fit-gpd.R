#' Fit peaks over a threshold
#'
#' Fits the generalised Pareto distribution (GPD),
#' \eqn{P(Y > y \mid Y > u) = [1 + \xi (y - u) / \sigma]^{-1/\xi}}, to the peaks of each cell's
#' series above a threshold \eqn{u}, by maximum likelihood.
#'
#' @details
#' Peaks arrive as a Poisson process at their observed yearly rate, which makes the yearly maximum
#' a GEV of the same shape. So [return_level()] means what it does for [fit_gev()], and its
#' intervals include the error of the rate. Pass it `recurrence = TRUE` for the level that is
#' exceeded once in a period on average, as the package extRemes gives.
#'
#' Wet steps come in runs, and a storm that counts several times overstates both the rate and the
#' evidence. So only the largest value of each cluster is a peak. [threshold_diagnostics()] helps to
#' choose the threshold. The series is [screened][screen_rain] first, and each cell has a status, as
#' in [fit_gev()].
#'
#' @param x A series: a field with equal steps, a numeric vector, or a numeric matrix of sites by
#'   steps. A lazy field is streamed. Missing values count as time without a record, and a
#'   field's year is the months that it records.
#' @param threshold A number, or one for each cell. For a field of rain it is in mm a step, whatever
#'   the field's own units.
#' @param prob A number between 0 and 1, in place of `threshold`: each cell's threshold is this
#'   quantile of all its values, dry ones included.
#' @param run A whole number of steps, or for a field text such as `"1 day"`: the time without an
#'   exceedance that ends a cluster. With 0, every exceedance is a peak. `NULL` is a day; but bare
#'   numbers count as peaks already if `years` is given, or if their exceedances do not cluster.
#' @param blocks_per_year A number: the values a year in a vector or matrix. The default is 365.25.
#' @param years Numbers: the length of the record, if `x` holds only its peaks or its wet steps.
#' @return An object of class `finerain_gpd`. `coef()` gives a matrix of cells by `scale` and
#'   `shape`, and `vcov()` and `confint()` work as for [fit_gev()]. `as.data.frame()` adds
#'   coordinates, the `threshold`, the number of peaks `n`, their yearly `rate`, the
#'   `extremal_index` (peaks over exceedances), standard errors, the log-likelihood and the status.
#'   `predict()` is [return_level()], and [plot()][plot.finerain_gev] takes it too.
#' @references The help of `extRemes::fevd()` sets out this model, with its literature.
#' @examples
#' rain <- example_fields()$coarse
#' fit <- fit_gpd(rain, prob = 0.99, run = "1 day")
#' fit
#' head(return_level(fit, 100, conf_level = 0.9))
#' @export
fit_gpd <- function(x, threshold = NULL, prob = NULL, run = NULL, blocks_per_year = NULL,
                    years = NULL) {
  call <- rlang::current_env()
  settings <- list(
    threshold = threshold, prob = prob, run = run, blocks_per_year = blocks_per_year, years = years
  )
  series <- peak_series(x, blocks_per_year, call)
  if (!is.null(run)) run <- run_steps(run, series, call)
  thresholds <- series_thresholds(series, threshold, prob, call)
  run <- run %||% default_run(series, thresholds, years, call)
  found <- find_peaks(series, thresholds, run, years, call)
  check_peak_depths(series, found, call)
  if (ncol(found$peaks) < fewest_maxima) {
    abort_finerain(c(
      "Too few peaks: no cell has the {fewest_maxima} above its threshold that a fit needs.",
      i = "Lower the threshold{if (identical(series$units, 'mm')) ', which is in mm a step'}.",
      i = if (is.matrix(x) && nrow(x) > ncol(x)) "A matrix needs a row for each site: see {.fn t}."
    ), "too_few")
  }
  fit <- new_gpd(series, thresholds, run, found, call)
  if (!is_field(x) && is.null(years)) fit$values_per_year <- series$per_month[1]
  fit$screened <- series$screened
  warn_statuses(fit$status)
  fit$settings <- settings
  with_data_name(fit, substitute(x))
}

new_gpd <- function(series, thresholds, run, found, call) {
  rows <- list(samples = found$peaks, given = cbind(threshold = thresholds, years = found$years))
  result <- fit_law(rows, law_settings(gpd_law), "Fitting cells", call)
  result$status[result$count == 0 & found$present > 0] <- "too_few"
  if (!is.null(series$meaning)) series$meaning["months"] <- list(found$months)
  rownames(result$parameters) <- series$names
  new_cells(
    "finerain_gpd", result$parameters, result$covariance, result$status, "mle", 1,
    grid = series$grid, members = series$members, units = series$units, meaning = series$meaning,
    log_likelihood = result$log_likelihood, count = result$count, peaks = found$peaks, run = run,
    exceedances = found$exceedances
  )
}

#' @rdname model_methods
#' @export
update.finerain_gpd <- function(object, ..., x = NULL) {
  settings <- object$settings
  if (is.null(settings)) {
    abort_finerain("This fit was stored without its settings. Call {.fn fit_gpd} again.", "method")
  }
  changes <- named_changes(list(...), names(formals(fit_gpd)))
  refit <- function(x, settings) rlang::exec("fit_gpd", x, !!!settings)
  series <- x %||% find_data(object, "x", caller_env(), function(x) {
    identical(refit(x, settings)$peaks, object$peaks)
  })
  if (any(c("threshold", "prob") %in% names(changes))) settings[c("threshold", "prob")] <- NULL
  settings[names(changes)] <- changes
  with_data_name(refit(series, settings), if (is.null(x)) object$data_name else substitute(x))
}

#' @export
as.data.frame.finerain_gpd <- function(x, ...) {
  at <- as.data.frame(x$coefficients)
  data.frame(
    cell_table(x), at["threshold"],
    n = x$count, at["rate"], extremal_index = x$count / x$exceedances, stats::coef(x),
    error_columns(x), log_likelihood = x$log_likelihood, status = x$status, row.names = NULL
  )
}

#' @export
summary.finerain_gpd <- function(object, ...) {
  peaks <- if (object$run == 0) {
    "every exceedance"
  } else {
    cli::pluralize("one a cluster, which ends after {object$run} step{?s} without an exceedance")
  }
  summarise_cells(object, c(
    paste("Peaks: ", peaks),
    sprintf("Time:   %g values a year (`blocks_per_year`)", object$values_per_year)
  ))
}
