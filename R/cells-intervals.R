# Intervals of return levels. Each function gives `lower` and `upper`, as cells x variates.

level_interval <- function(fit, variates, estimate, conf_level, method, replicates, call) {
  check_has_uncertainty(fit, "fit", call)
  errors <- sqrt(level_variance(law_of(fit), fit$coefficients, fit$covariance, variates))
  if (is.null(method) && fit$method %in% c("mle", "prior")) method <- "profile"
  if (is.null(method) && fit$method == "lmoments") method <- "pivot"
  if (!is.null(method) && method != "delta") {
    refit <- if ("dry" %in% colnames(fit$coefficients)) wet_interval else refitted_interval
    return(refit(fit, variates, errors, conf_level, method, replicates, call))
  }
  if (is.null(fit$deviations)) {
    reach <- stats::qt((1 + conf_level) / 2, fit$degrees_of_freedom)
    if (is.null(method)) {
      return(curved_interval(fit, variates, estimate, reach * errors))
    }
    return(list(lower = estimate - reach * errors, upper = estimate + reach * errors))
  }
  ends <- predicted_interval(fit, variates, estimate, errors, conf_level)
  if ("dry" %in% colnames(fit$coefficients)) {
    ends <- with_dry_ends(ends, fit, variates, estimate, conf_level)
  }
  ends
}

# A level of 0 has no ratio. It is the share of dry blocks that decides how high it may be.
with_dry_ends <- function(ends, fit, variates, estimate, conf_level) {
  wetter <- fit$coefficients
  is_share <- 1 * (col(wetter) == match("dry", colnames(wetter)))
  error <- sqrt(covariance_between(is_share, is_share, fit$covariance))
  wetter[, "dry"] <- pmax(wetter[, "dry"] - stats::qnorm((1 + conf_level) / 2) * error, 0)
  zeros <- which(estimate == 0)
  ends$lower[zeros] <- 0
  ends$upper[zeros] <- law_levels(law_of(fit), wetter, variates)[zeros]
  ends
}

predicted_interval <- function(fit, variates, estimate, errors, conf_level) {
  variance <- (errors / estimate)^2
  if (is.null(fit$centre)) {
    third <- each_column(variates, function(g) third_moment(log_level_deviations(fit, g)))
    return(ratio_interval(estimate, variance, third, fit$degrees_of_freedom, conf_level))
  }
  ends <- ratio_interval(
    central_levels(fit, variates), variance, 0, fit$degrees_of_freedom, conf_level
  )
  list(lower = pmin(ends$lower, estimate), upper = pmax(ends$upper, estimate))
}

central_levels <- function(fit, variates) {
  at <- fit$coefficients
  if (!is.null(fit$centre)) at[, 1:3] <- fit$centre
  law_levels(law_of(fit), at, variates)
}

# The delta method moves the parameters along the line on which the level changes fastest, and takes
# the level to be linear there. This takes the level itself at both ends, with the scale on its log.
# A level grows ever faster with the scale and the shape, so the interval leans upward.
curved_interval <- function(fit, variates, estimate, reach) {
  law <- law_of(fit)
  at <- fit$coefficients
  # Smooth curves over durations are fitted to the log of the level, which may be known but vaguely.
  logged <- c("scale", if (identical(fit$method, "smooth")) "location")
  is_logged <- which(colnames(at)[col(at)] %in% logged & at >= at[, "scale"])
  lapply(c(lower = -1, upper = 1), function(side) {
    each_column(seq_along(variates), function(k) {
      slopes <- law$slopes(variates[k], at)
      towards <- each_column(seq_len(ncol(at)), function(i) {
        covariance_between(slopes, 1 * (col(at) == i), fit$covariance)
      })
      step <- side * towards * reach[, k] / pmax(rowSums(towards * slopes), 1e-300)
      moved <- at + step
      moved[is_logged] <- (at * exp(step / at))[is_logged]
      if ("dry" %in% colnames(at)) moved[, "dry"] <- pmin(pmax(moved[, "dry"], 0), 0.999)
      law$quantile(variates[k], moved)
    })
  })
}

# For a dry climate: the interval of the matching level among the wet blocks. The error in their
# share adds little to that of a high level, and is left out.
wet_interval <- function(fit, variates, errors, conf_level, ...) {
  dry <- fit$coefficients[, "dry"]
  # Where the level is 0, it is the share that decides.
  wetter <- fit$coefficients
  wetter[, "dry"] <- stats::qbeta((1 - conf_level) / 2, dry * fit$count, (1 - dry) * fit$count + 1)
  ends <- list(lower = 0 * errors, upper = law_levels(law_of(fit), wetter, variates))
  fit$coefficients <- wet_parameters(fit$coefficients)
  fit$maxima <- wet_maxima(fit$maxima)
  for (share in unique(dry[!is.na(dry)])) {
    rows <- which(dry == share)
    wet <- wet_variate(variates, rep(share, length(variates)))
    columns <- which(is.finite(wet))
    if (length(columns) == 0) next
    found <- refitted_interval(
      fit_of_rows(fit, rows), wet[columns], errors[rows, columns, drop = FALSE], conf_level, ...
    )
    for (end in names(ends)) ends[[end]][rows, columns] <- pmax(found[[end]], 0)
  }
  ends
}

# A prediction's deviations, by sample of years, carried over to the log of one level.
log_level_deviations <- function(fit, variate) {
  law <- law_of(fit)
  slopes <- law$slopes(variate, fit$coefficients) / unname(law$quantile(variate, fit$coefficients))
  lapply(fit$deviations, function(x) {
    Reduce(`+`, lapply(seq_along(x), function(k) x[[k]] * slopes[, k]))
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
  if (method == "pivot") {
    return(pivot_interval(fit, variates, conf_level, replicates))
  }
  if (!fit$method %in% c("mle", "prior", if (method != "profile") "lmoments")) {
    abort_finerain(c(
      "{.val {method}} intervals are for single cells fitted by
       {if (method == 'profile') 'likelihood' else 'likelihood or L-moments'}.",
      i = "Leave {.arg method} out, for this fit's own intervals."
    ), call = call)
  }
  seed <- if (method == "bootstrap") draw_seed()
  map_rows(
    list(cell_sample(fit), fit$coefficients, errors), refitted_ends,
    law_settings(law_of(fit), fit$method, fit[["prior"]]), variates, conf_level, replicates, seed,
    label = "Finding intervals", call = call
  )
}

# `rows` are the samples, parameters and errors. With a seed, by the bootstrap; else by the profile.
refitted_ends <- function(rows, settings, variates, conf_level, replicates, seed, label = NULL,
                          call) {
  ends <- function(work, ...) {
    with_core(work, rows[[1]], rows[[2]], settings, variates, ..., label = label, call = call)
  }
  if (is.null(seed)) {
    return(ends(cpp_profile_levels, rows[[3]], stats::qchisq(conf_level, 1) / 2))
  }
  ends(cpp_bootstrap_levels, replicates, conf_level, seed)
}
