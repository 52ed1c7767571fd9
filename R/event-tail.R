# Return levels of a daily series, from its days above the 95th percentile.

# The generalised Pareto fit by maximum likelihood: `scale`, `shape` and their `covariance`, which
# is NULL where the information is not positive. With ratio = shape / scale, the best shape is the
# mean of log(1 + ratio excess), which leaves a search in one dimension.
fit_excesses <- function(excess) {
  at_ratio <- function(ratio) {
    shape <- mean(log1p(ratio * excess))
    c(if (ratio == 0) mean(excess) else shape / ratio, shape)
  }
  loss <- function(p) {
    variate <- to_gumbel(excess, cbind(0, p[1], rep(p[2], length(excess))))
    sum(log(p[1]) + (1 + p[2]) * variate)
  }
  ratio <- function(reach) expm1(reach) / max(excess)
  best <- stats::optimize(function(reach) loss(at_ratio(ratio(reach))), c(-4, 10), tol = 1e-8)
  p <- at_ratio(ratio(best$minimum))
  covariance <- tryCatch(
    chol2inv(chol(stats::optimHess(p, loss, control = list(ndeps = 1e-4 * c(p[1], 1))))),
    error = function(error) NULL
  )
  list(scale = p[1], shape = p[2], covariance = covariance)
}

# The `points` above the threshold and the fitted `curve`, each by `period`; NULL for too few.
tail_levels <- function(values, years, conf_level) {
  threshold <- stats::quantile(values, 0.95, names = FALSE)
  high <- sort(values[values > threshold], decreasing = TRUE)
  if (length(high) < 10 || is_constant(high)) {
    return(NULL)
  }
  fit <- fit_excesses(high - threshold)
  # On the scale of yearly rates, Pareto levels have the form of a GEV's.
  rate <- length(high) / years
  period <- 1 + exp(seq(log(0.01), log(max(100, 2 * years)), length.out = 80))
  variates <- period_to_variate(period, rate)
  parameters <- cbind(threshold, fit$scale, fit$shape)
  curve <- data.frame(period, estimate = drop(gev_levels(parameters, variates)))
  error <- NA
  if (!is.null(fit$covariance)) {
    covariance <- rbind(rbind(0, cbind(0, fit$covariance))[covariance_pairs])
    error <- sqrt(drop(level_variance(parameters, covariance, variates)))
  }
  reach <- stats::qnorm((1 + conf_level) / 2) * error
  curve[c("lower", "upper")] <- list(curve$estimate - reach, curve$estimate + reach)
  points <- data.frame(period = variate_to_period(log(years / seq_along(high)), 1), estimate = high)
  list(points = points[points$period >= period[1], ], curve = curve[variates > 0, ])
}
