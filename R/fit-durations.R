# One model of all durations at each site. docs/design-rain.md has the method.

duration_curves <- c("smooth", "plain", "separate")

# `samples` are maxima_sample()s.
fit_duration_samples <- function(samples, seconds, curve, prior, blocks_per_year, sliding, call) {
  samples <- as_sliding_days(samples, seconds, sliding, call)
  check_enough_blocks(max(vapply(samples, function(x) ncol(x$maxima), 1L)), "x", call = call)
  for (sample in samples) check_same_rows(samples[[1]], sample, "x", "x", call)
  is_dry <- any(vapply(samples, function(x) x$may_be_dry && has_dry_blocks(x$maxima), TRUE))
  paired <- paired_maxima(samples, call)
  if (is_dry) paired$maxima <- lapply(paired$maxima, wet_maxima)
  stacked <- do.call(rbind, unname(paired$maxima))
  status <- matrix(as.character(sample_statuses(stacked)), ncol = length(seconds))
  count <- cpp_row_counts(stacked, TRUE)
  stacked[status %in% c("constant", "tied") | rowSums(status == "ok") == 0, ] <- NA
  rows <- split(seq_along(status), col(status))
  paired$maxima <- lapply(rows, function(own) stacked[own, , drop = FALSE])
  found <- if (curve == "plain") {
    with_core(cpp_fit_plain_law, paired$maxima, seconds / 3600, call = call)
  } else {
    smooth_curves(stacked, paired, seconds, prior, call)
  }
  # A lone duration says too little of the others.
  is_used <- matrix(cpp_row_counts(stacked, TRUE) > 0, nrow(status))
  found$parameters[rowSums(is_used) < 2 & !is_used | rowSums(is_used) == 0, ] <- NA
  is_fitted <- is.finite(rowSums(found$parameters))
  found$covariance[!is_fitted, ] <- NA
  status[status == "ok" & !is_fitted] <- "failed"
  status[is_fitted] <- ifelse(abs(found$parameters[is_fitted, 3]) > 0.5, "doubtful", "ok")
  is_within <- function(k) {
    rowSums(is_used[, 1:k, drop = FALSE]) * rowSums(is_used[, k:ncol(status), drop = FALSE]) > 0
  }
  parts <- Map(function(sample, own, k) {
    parameters <- found$parameters[own, , drop = FALSE]
    fit <- sample_gev(sample, curve, prior, blocks_per_year, call, list(
      parameters = parameters, covariance = found$covariance[own, , drop = FALSE],
      status = status[own], count = count[own],
      log_likelihood = gev_log_likelihoods(paired$maxima[[k]], parameters)
    ))
    fit$as_read <- sample$as_read
    fit$extrapolated <- is_fitted[own] & !is_within(k)
    if (curve == "plain") fit$degrees_of_freedom <- max(stats::median(count[count > 0]) - 1, 1)
    if (is_dry) with_dry_blocks(fit) else fit
  }, samples, rows, seq_along(rows))
  if (curve == "smooth") parts <- ordered_laws(parts, seconds)
  warn_duration_statuses(parts)
  replace(new_durations(parts, seconds), c("law", "sliding"), list(found$laws, sliding))
}

# A site counts once, with the worst status among the durations that it has.
warn_duration_statuses <- function(parts) {
  codes <- lapply(unname(parts), function(part) unclass(part$status))
  is_absent <- lapply(parts, function(part) part$status == "no_data")
  worst <- do.call(pmax, c(Map(replace, codes, is_absent, NA), na.rm = TRUE))
  status <- as_status(fill_missing(names(fit_statuses)[worst], "no_data"))
  warn_statuses(status)
  lone <- sum(Reduce(`|`, is_absent) & status %in% c("ok", "doubtful"))
  if (lone > 0) {
    warn_finerain(c(
      "{format_count(lone)} {cli::qty(lone)}site{?s} ha{?s/ve} maxima of one duration only, so the
       others are {.code NA} there.",
      i = "{.fn fit_gev_downscaler} takes them from the gauges around."
    ), "cells")
  }
}

gev_log_likelihoods <- function(maxima, parameters) {
  variate <- array(gev_law$probability(maxima, parameters), dim(maxima))
  terms <- -log(parameters[, 2]) - (1 + parameters[, 3]) * variate - exp(-variate)
  terms[is.infinite(variate)] <- -Inf
  rowSums(terms, na.rm = TRUE) + 0 * parameters[, 1]
}

# The `parameters` and `covariance` of the rows of `stacked`, which runs through the sites of each
# duration in turn.
smooth_curves <- function(stacked, paired, seconds, prior, call) {
  moments <- with_core(cpp_row_l_moments, stacked)
  count <- cpp_row_counts(stacked, TRUE)
  if (all(count == 0)) {
    return(list(parameters = NA * moments, covariance = cbind(NA * moments, NA * moments)))
  }
  # A site's errors follow its spread at durations near by, and that of 20 years of usual rain.
  near <- exp(-outer(log(seconds), log(seconds), `-`)^2 / 4)
  total <- function(x) c(matrix(fill_missing(x, 0), ncol = length(seconds)) %*% near)
  cv <- replace(moments[, 2] / moments[, 1], count < fewest_for_spread, NA)
  cv <- (total(count * cv) + 20 * 0.19) / (total(count + 0 * cv) + 20)
  records <- sampled_statistics(moments, count, 0.19, 0.235, cv, NULL)
  posterior <- with_core(
    cpp_smooth_durations, paired$maxima, seconds / 3600, paired$is_paired, records$values,
    records$deviations, curve_priors(seconds, prior, records), label = "Fitting cells", call = call
  )
  posterior$means[, 3] <- held_skewness(posterior$means[, 3])
  posterior$deviations <- sqrt(posterior$variances)
  posterior$parameters <- function(x) gev_from_moments(statistic_moments(x, records$skew_pull))
  parameters <- posterior$parameters(posterior$means)
  moves <- parameter_deviations(1:3, posterior, parameters)
  list(
    parameters = parameters,
    covariance = each_covariance(3, function(i, j) rowSums(moves[[i]] * moves[[j]]))
  )
}

# The curves that rain is expected to have: the plain law, with any level, exponent and offset, and
# gentle bends about it. `prior` is the beta distribution of the shape.
curve_priors <- function(seconds, prior, records) {
  x <- log(seconds) - mean(log(seconds))
  bends <- function(size, range) size^2 * exp(-outer(x, x, `-`)^2 / (2 * range^2))
  shape <- prior_moments(prior)
  shapes <- shape[1] + c(-1, 1) * shape[2]
  skews <- 2 * expm1(log(3) * (shapes + 1e-9)) / expm1(log(2) * (shapes + 1e-9)) - 3
  plain <- plain_curve(seconds, 0.7)
  list(
    list(
      means = plain - mean(plain) + mean(records$values[, 1], na.rm = TRUE),
      covariance = 1e4 + 0.25^2 * tcrossprod(x) + 0.5^2 * tcrossprod(log1p(300 / seconds)) +
        bends(0.15, 2) + bends(0.015, 0.7)
    ),
    list(
      means = -2 - 0.03 * x,
      covariance = 1 + 0.04^2 * tcrossprod(x) + bends(0.12, 2)
    ),
    list(means = mean(skews) + 0 * x, covariance = (diff(skews) / 2)^2 * (0.8 + bends(0.45, 2.5)))
  )
}

#' @export
update_durations.finerain_gev <- function(part, whole, ..., x = NULL) {
  call <- rlang::current_env()
  if (!is_site_curve(part) && !"curve" %in% ...names()) {
    changes <- c(list(...), if (!is.null(x)) list(x = x))
    return(each_paired(whole, stats::update, changes))
  }
  changes <- named_changes(list(...), names(formals(fit_gev)))
  settings <- update_settings(part, x, changes)
  settings$sliding <- whole$sliding %||% TRUE
  settings$curve <- if (is.null(changes$method)) part$method
  settings$method <- NULL
  settings[names(changes)] <- changes
  if (!is.null(x)) {
    return(rlang::exec("fit_gev", x, !!!settings))
  }
  curve <- chosen_curve(settings$curve, settings$method)
  whole$durations <- lapply(whole$durations, unraised_sample)
  if (curve == "separate") {
    return(each_duration(whole, stats::update, method = settings$method %||% "mle"))
  }
  samples <- lapply(whole$durations, function(one) {
    replace(one, "may_be_dry", isTRUE(one$may_be_dry))
  })
  fit_duration_samples(
    samples, whole$seconds, curve, beta_prior(settings$shape_prior), settings$blocks_per_year,
    check_flag(settings$sliding, "sliding"), call
  )
}

chosen_curve <- function(curve, method, call = caller_env()) {
  curve <- curve %||% if (identical(method, "mle")) "plain" else "smooth"
  check_choice(curve, duration_curves, call = call)
}
