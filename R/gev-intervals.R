# Intervals of return levels. Each function gives `lower` and `upper`, as cells x variates.

level_interval <- function(fit, variates, estimate, conf_level, method, replicates, call) {
  check_has_uncertainty(fit, "fit", call)
  errors <- sqrt(level_variance(fit$coefficients, fit$covariance, variates))
  method <- method %||% if (fit$method %in% c("mle", "prior")) "profile" else "delta"
  if (method != "delta") {
    return(refitted_interval(fit, variates, errors, conf_level, method, replicates, call))
  }
  if (is.null(fit$deviations)) {
    reach <- stats::qt((1 + conf_level) / 2, fit$degrees_of_freedom) * errors
    return(list(lower = estimate - reach, upper = estimate + reach))
  }
  third <- each_column(variates, function(g) third_moment(log_level_deviations(fit, g)))
  ratio_interval(estimate, (errors / estimate)^2, third, fit$degrees_of_freedom, conf_level)
}

check_has_uncertainty <- function(fit, arg, call) {
  if (is.null(fit$covariance)) {
    abort_finerain(c(
      "{.arg {arg}} carries no uncertainty, so it has no intervals.",
      i = "Fit and predict with {.code uncertainty = TRUE}."
    ), call = call)
  }
}

# A prediction's jackknife deviations, by sample of years, carried over to the log of one level.
log_level_deviations <- function(fit, variate) {
  slopes <- level_slopes(fit$coefficients, variate) / drop(gev_levels(fit$coefficients, variate))
  lapply(fit$deviations, function(x) {
    x[[1]] * slopes[, 1] + x[[2]] * slopes[, 2] + x[[3]] * slopes[, 3]
  })
}

# Of the estimate's error. Leaving a year out moves the estimate against that year's influence.
third_moment <- function(deviations) {
  -Reduce(`+`, lapply(deviations, function(x) rowSums(x^3)), 0)
}

# Student's interval for the log of `estimate`, which has this `variance` and `third` moment.
#
# A record that happens to lack great storms gives both a low level and a small error, so a
# symmetric interval is missed mostly above. The second-order (Edgeworth) correction moves both ends
# towards the skew. Skewness is itself noisy, and letting it shorten the other end costs more
# coverage than it gains, so only the end on its side moves.
ratio_interval <- function(estimate, variance, third, freedom, conf_level) {
  reach <- stats::qt((1 + conf_level) / 2, freedom)
  shift <- (2 * reach^2 + 1) * third / (6 * pmax(variance, 1e-300))
  a <- estimate * exp(-reach * sqrt(variance) + pmin(shift, 0))
  b <- estimate * exp(reach * sqrt(variance) + pmax(shift, 0))
  list(lower = pmin(a, b), upper = pmax(a, b))
}

refitted_interval <- function(fit, variates, errors, conf_level, method, replicates, call) {
  gpd <- fit$gpd
  if (!fit$method %in% setdiff(fit_methods, if (method == "profile") "lmoments")) {
    abort_finerain(c(
      "{.val {method}} intervals are for single cells fitted by
       {if (method == 'profile') 'likelihood' else 'likelihood or L-moments'}.",
      i = "Leave {.arg method} out, for this fit's own intervals."
    ), call = call)
  }
  samples <- if (is.null(gpd)) fit$maxima else gpd$peaks - gpd$threshold
  parameters <- if (is.null(gpd)) fit$coefficients else cbind(gpd$rate, gpd$coefficients)
  settings <- if (is.null(gpd)) fit_settings(fit$method, fit$prior)
  seed <- if (method == "bootstrap") draw_seed()
  ends <- map_rows(
    list(samples, parameters, errors), refitted_ends, settings, variates, conf_level, replicates,
    seed,
    label = "Finding intervals", call = call
  )
  lapply(ends, `+`, gpd$threshold %||% 0)
}

# `rows` are the samples, parameters and errors. With a seed, by the bootstrap; else by the profile.
refitted_ends <- function(rows, settings, variates, conf_level, replicates, seed, label = NULL,
                          call) {
  with_core(function(context) {
    if (is.null(seed)) {
      drop <- stats::qchisq(conf_level, 1) / 2
      return(cpp_profile_levels(rows[[1]], rows[[2]], settings, variates, rows[[3]], drop, context))
    }
    cpp_bootstrap_levels(
      rows[[1]], rows[[2]], settings, variates, replicates, conf_level, seed, context
    )
  }, label, call)
}
