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
#' evidence. With `run`, only the largest value of each cluster is a peak. Without it, a warning
#' says when exceedances are plainly clustered. [threshold_diagnostics()] helps to choose the
#' threshold. Each cell has a status, as in [fit_gev()].
#'
#' @param x A series: a field with equal steps, a numeric vector, or a numeric matrix of sites by
#'   steps. A lazy field is streamed. Missing values count as time without a record, and a
#'   field's year is the months that it records.
#' @param threshold A number, or one for each cell. For a field of rain it is in mm a step, whatever
#'   the field's own units.
#' @param prob A number between 0 and 1, in place of `threshold`: each cell's threshold is this
#'   quantile of all its values, dry ones included.
#' @param run A whole number of steps, or for a field text such as `"1 day"`: the time without an
#'   exceedance that ends a cluster. With 0, every exceedance is a peak.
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
fit_gpd <- function(x, threshold = NULL, prob = NULL, run = 0, blocks_per_year = NULL,
                    years = NULL) {
  call <- rlang::current_env()
  series <- peak_series(x, blocks_per_year, call)
  run <- run_steps(run, series, call)
  thresholds <- series_thresholds(series, threshold, prob, call)
  found <- find_peaks(series, thresholds, run, years, call)
  if (ncol(found$peaks) < fewest_maxima) {
    abort_finerain(c(
      "Too few peaks: no cell has the {fewest_maxima} above its threshold that a fit needs.",
      i = "Lower the threshold{if (identical(series$units, 'mm')) ', which is in mm a step'}.",
      i = if (is.matrix(x) && nrow(x) > ncol(x)) "A matrix needs a row for each site: see {.fn t}."
    ), "too_few")
  }
  fit <- new_gpd(series, thresholds, run, found, call)
  if (!is_field(x) && is.null(years)) fit$values_per_year <- series$per_month[1]
  if (run == 0) warn_clustered(found)
  warn_statuses(fit$status)
  fit
}

new_gpd <- function(series, thresholds, run, found, call) {
  result <- with_core(
    function(context) cpp_fit_gpd(found$peaks - thresholds, context), "Fitting cells", call
  )
  count <- rowSums(!is.na(found$peaks))
  status <- as_status(result$status)
  status[count == 0 & found$present > 0] <- "too_few"
  if (!is.null(series$meaning)) series$meaning["months"] <- list(found$months)
  coefficients <- result$results[, 1:2, drop = FALSE]
  dimnames(coefficients) <- list(series$names, c("scale", "shape"))
  structure(list(
    format = newest_model_format, coefficients = coefficients,
    covariance = result$results[, 3:5, drop = FALSE],
    log_likelihood = result$results[, 6], status = status, method = "mle", threshold = thresholds,
    run = run, peaks = found$peaks, count = count, rate = count / found$years,
    exceedances = found$exceedances,
    grid = series$grid, members = series$members, units = series$units, meaning = series$meaning
  ), class = "finerain_gpd")
}

# The GEV of the yearly maximum, which holds above the threshold.
gpd_as_gev <- function(fit) {
  scale <- stats::setNames(fit$coefficients[, 1], rownames(fit$coefficients))
  shape <- unname(fit$coefficients[, 2])
  log_rate <- log(fit$rate)
  rise <- from_gumbel(log_rate, shape)
  yearly <- scale * exp(shape * log_rate)
  # Of each GEV parameter, in the log rate, the scale and the shape. A count is Poisson.
  slopes <- list(
    cbind(yearly, rise, scale * shape_slope(log_rate, shape)),
    cbind(shape * yearly, yearly / scale, log_rate * yearly),
    cbind(0, 0, rep(1, length(shape)))
  )
  own <- cbind(1 / fit$count, fit$covariance[, 1:2, drop = FALSE], 0, 0, fit$covariance[, 3])
  new_gev(
    cbind(fit$threshold + scale * rise, yearly, shape),
    each_covariance(function(i, j) covariance_between(slopes[[i]], slopes[[j]], own)),
    fit$status, fit$method, 1,
    grid = fit$grid, members = fit$members, units = fit$units, meaning = fit$meaning, gpd = fit
  )
}

gpd_errors <- function(fit) {
  `colnames<-`(sqrt(fit$covariance[, 1:2, drop = FALSE]), c("scale_se", "shape_se"))
}

#' @export
coef.finerain_gpd <- function(object, ...) {
  object$coefficients
}

#' @export
vcov.finerain_gpd <- function(object, ...) {
  labels <- colnames(object$coefficients)
  entries <- t(object$covariance[, c(1, 3, 3, 2), drop = FALSE])
  drop(array(entries, c(2, 2, ncol(entries)), list(labels, labels, NULL)))
}

#' @export
logLik.finerain_gpd <- function(object, ...) {
  logLik.finerain_gev(object)
}

#' @export
predict.finerain_gpd <- function(object, ...) {
  return_level(object, ...)
}

#' @export
as.data.frame.finerain_gpd <- function(x, ...) {
  data.frame(
    cell_table(x),
    threshold = x$threshold, n = x$count, rate = x$rate, extremal_index = x$count / x$exceedances,
    x$coefficients, gpd_errors(x), log_likelihood = x$log_likelihood, status = x$status,
    row.names = NULL
  )
}

#' @export
print.finerain_gpd <- function(x, ...) {
  about <- summary(x)
  cat_lines(attr(about, "heading"))
  print(about$parameters, digits = 4, row.names = FALSE)
  invisible(x)
}

#' @export
summary.finerain_gpd <- function(object, ...) {
  peaks <- if (check_format(object)$run == 0) {
    "every exceedance"
  } else {
    cli::pluralize("one a cluster, which ends after {object$run} step{?s} without an exceedance")
  }
  estimates <- cbind(threshold = object$threshold, rate = object$rate, object$coefficients)
  errors <- cbind(NA, object$rate / sqrt(object$count), gpd_errors(object))
  new_summary(
    c(
      describe_gev(object, "<GPD fit>"), paste("Peaks: ", peaks),
      sprintf("Time:   %g values a year (`blocks_per_year`)", object$values_per_year)
    ),
    list(parameters = parameter_table(estimates, errors), status = status_table(object$status))
  )
}
