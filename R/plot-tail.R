# Return levels of a daily series, from its days above the 95th percentile.

# The `points` above the threshold and the fitted `curve`, each by `period`; NULL for too few.
tail_levels <- function(values, years, conf_level) {
  threshold <- stats::quantile(values, 0.95, names = FALSE)
  high <- sort(values[values > threshold], decreasing = TRUE)
  if (length(high) < 10 || is_constant(high)) {
    return(NULL)
  }
  fit <- suppressWarnings(fit_gpd(values, threshold, years = years), classes = "finerain_warning")
  shortest <- max(1.01, 1.001 * variate_to_period(-log(fit$coefficients[, "rate"]), 1))
  period <- 1 + exp(seq(log(shortest - 1), log(max(100, 2 * years)), length.out = 80))
  curve <- as.data.frame(return_level(fit, period, conf_level))
  points <- data.frame(period = variate_to_period(log(years / seq_along(high)), 1), estimate = high)
  list(
    points = points[points$period >= period[1], ],
    curve = curve[c("period", "estimate", "lower", "upper")]
  )
}
