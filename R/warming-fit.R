#' Fit a GEV that grows with global temperature
#'
#' The location and the scale are both multiplied by \eqn{\exp(rate \times T)}, so every return
#' level grows by the same share for each degree. This is the model of World Weather Attribution.
#' The ratio of scale to location may grow too, by its own `dispersion_rate`.
#'
#' @details
#' A series is fitted by likelihood, and so is each row of a matrix. On a grid or a network the
#' rates are smooth fields, which vary only as far as sampling noise does not explain, and allow for
#' the storms that cells share. Each cell keeps its own location, scale and shape. Members are more
#' years of one run.
#'
#' The temperature is used as it is given. Smooth an observed one first, as over four years: its
#' swings from year to year would otherwise flatten the rate.
#'
#' @section Several runs:
#' A list holds climate runs, on any grids and calendars, which are read one at a time, on the
#' [workers] if there are any. Each has its own GEV, so its bias does not matter. The fit is on the
#' finest of their grids, where all of them have data. Its rate is their weighted mean, and its
#' standard error is that of one more run: it holds the runs' real disagreement, without their
#' sampling noise. `summary()` lists the runs, and [change_factor()] gives their range and
#' agreement. The other parameters are means over the runs.
#'
#' A list within the list holds the time slices of one run. So does a list whose entries have the
#' same cells and no year in common, unless their files name different models.
#'
#' @param maxima Block maxima: a field, or the path of a file that holds one; a numeric vector, or a
#'   matrix of sites by blocks, named by year; a yearly time series; or a data frame of `year` and a
#'   value. Or a list of these, for runs, time slices or [durations].
#' @param temperature A data frame of `year` and the global temperature in degrees Celsius, as
#'   anomalies or absolute, or the path of a CSV file of them; or a list with one for each run,
#'   slice or member. Without years on either side, it has one row, or one number, for each block.
#'   Among several columns of numbers, it is the one named `temperature`, `gsat` or `gmst`.
#' @param dispersion A flag: does the dispersion change too? `NULL` lets it where the data show it.
#' @param weights Numbers, one for each run, or `NULL` to give each `family` the same weight.
#' @param family Strings, one for each run: its driving model. Runs that share one are not taken as
#'   independent. `NULL` takes it from their files, where they say.
#' @param method A string: `"mle"` or `"prior"`, as for [fit_gev()]. `NULL` takes the prior for a
#'   field, and for a series of under 50 maxima.
#' @param check_meaning A flag: refuse runs or slices of different durations, seasons or blocks?
#' @inheritParams fit_gev
#' @return An object of class `finerain_scaling`, with the [usual methods][model_methods]. `coef()`
#'   has a row a cell: the `location`, `scale` and `shape` at the mean temperature of the maxima,
#'   which is the fit's `reference`; the `rate`, the change in log depth for 1 degree; and any
#'   `dispersion_rate`. `predict()` gives the GEV at a `temperature`, and [return_level()] and
#'   [return_period()] take that argument too. See also [attribute_event()], and `scaling` in
#'   [predict()][predict.finerain_downscaler] of a downscaler.
#' @examples
#' set.seed(1)
#' warmth <- data.frame(year = 1951:2100, anomaly = seq(0, 2, length.out = 150)^2)
#' maxima <- exp(0.07 * warmth$anomaly) * (40 - 10 * log(rexp(150)))
#' fit <- fit_gev_scaling(maxima, warmth)
#' tidy(fit, conf.int = TRUE)
#' return_level(fit, 100, 0.9, temperature = 3)
#' change_factor(fit, period = 100, conf_level = 0.9, from = 1.2, to = 3)
#' @export
fit_gev_scaling <- function(maxima, temperature, dispersion = NULL, weights = NULL, family = NULL,
                            method = NULL, shape_prior = c(0.1, sqrt(0.015)),
                            check_meaning = TRUE) {
  call <- rlang::current_env()
  if (missing(temperature)) temperature <- NULL
  settings <- scaling_settings(dispersion, method, shape_prior, call)
  check_flag(check_meaning)
  seconds <- held_durations(maxima, "maxima", call)
  fit_one <- function(maxima) {
    runs <- scaling_runs(maxima, temperature, call)
    origins <- lapply(runs, function(run) if (is_field(run$slices[[1]])) run$slices[[1]]$origin)
    votes <- run_votes(weights, family, runs, origins, call)
    if (length(runs) == 1) {
      return(fit_run(run_sample(runs[[1]], check_meaning, call), settings, call))
    }
    fit_runs(runs, votes, settings, check_meaning, call)
  }
  if (is.null(seconds)) {
    return(fit_one(maxima))
  }
  summing_findings(new_durations(
    lapply(seconds, function(one) fit_one(of_duration(maxima, one, "maxima", call))), seconds
  ))
}

scaling_settings <- function(dispersion, method, shape_prior, call) {
  if (!is.null(dispersion)) check_flag(dispersion, call = call)
  if (!is.null(method)) check_choice(method, c("mle", "prior"), call = call)
  list(dispersion = dispersion, method = method, prior = beta_prior(shape_prior, call))
}

with_method <- function(settings, sample) {
  is_long <- stats::median(cpp_row_counts(sample$maxima, TRUE)) >= 50
  is_plain <- is_long && is.null(pooling_positions(sample$grid))
  replace(settings, "method", settings$method %||% if (is_plain) "mle" else "prior")
}

fit_run <- function(sample, given, call) {
  settings <- with_method(given, sample)
  found <- run_parameters(sample, settings, rate_evidence(sample, settings, call), call)
  warming <- warming_of(sample)
  maxima <- without_warming(sample$maxima, warming, found$parameters)
  fit <- new_scaling(
    found, sample, settings = settings, given = given, reference = mean(sample$temperature),
    maxima = maxima, temperature = sample$temperature, years = sample$years,
    log_likelihood = scaling_likelihood(maxima, warming, found$parameters),
    spans = list(run_span(sample))
  )
  warn_statuses(fit$status, doubtful_hint = settings$method != "prior")
  fit
}

scaling_parameters <- c(gev_parameters, "rate", "dispersion_rate")

# The `parameters` of each cell, the `roots` of their covariance, and their `status`.
run_parameters <- function(sample, settings, evidence, call) {
  found <- if (is.null(pooling_positions(sample$grid))) {
    lone_parameters(sample, settings, evidence, call)
  } else {
    pooled_parameters(sample, settings, evidence, call)
  }
  dimnames(found$parameters) <- list(rownames(sample$maxima), scaling_parameters)
  c(found, list(count = as.integer(cpp_row_counts(sample$maxima, TRUE))))
}

lone_parameters <- function(sample, settings, evidence, call) {
  known <- which(!is.na(evidence$values[, 1]))
  dispersion <- settings$dispersion %||%
    (length(known) > 0 && shows_dispersion(noise_chances(evidence, 2, known, NULL)))
  found <- scaling_rows(sample$maxima, warming_of(sample), settings, dispersion, call = call)
  pairs <- covariance_pairs(5)
  roots <- covariance_roots(found$covariance[, pairs[, 1] + 5 * pairs[, 2] - 5, drop = FALSE], 5)
  at <- from_log_parameters(found$parameters)
  roots[1:2] <- list(at[, 1] * roots[[1]], at[, 2] * (roots[[1]] + roots[[2]]))
  list(parameters = at, roots = roots, status = found$status, has_dispersion = dispersion)
}

from_log_parameters <- function(at) {
  cbind(exp(at[, 1]), exp(at[, 1] + at[, 2]), at[, 3:5, drop = FALSE])
}

# Each cell's GEV is that of its maxima without the smooth rates. It is known best at the mean
# warming of the cell's own years, so away from there it shares the rates' errors.
pooled_parameters <- function(sample, settings, evidence, call) {
  rates <- smooth_evidence(evidence, rate_prior, settings$dispersion, 0.5)
  warming <- warming_of(sample)
  at <- `colnames<-`(cbind(NA, NA, NA, rates$means[, 1], 0), scaling_parameters)
  core <- law_settings(gev_law, settings$method, settings$prior)
  for (round in seq_len(1 + 2 * rates$has_dispersion)) {
    gev <- fit_law(list(samples = without_warming(sample$maxima, warming, at)), core, call = call)
    at[, -4] <- cbind(gev$parameters, rates$means[, 2])
  }
  # Taking the warming out would hide that values are tied.
  status <- as.character(sample_statuses(sample$maxima))
  at[status != "ok", 1:3] <- gev$covariance[status != "ok", ] <- NA
  at[status == "no_data", ] <- NA
  offset <- record_warming(sample$maxima, warming)$mean
  roots <- joined_roots(at, gev$covariance, sqrt(rates$variances) + 0 * at[, 4], offset)
  # The share of each cell's own value in its smooth rate.
  shares <- pmin(rates$variances / evidence$deviations^2, 1)
  list(
    parameters = at, roots = roots, status = ifelse(status == "ok", gev$status, status),
    has_dispersion = rates$has_dispersion,
    rate_count = max(sum(shares, na.rm = TRUE), 1 + rates$has_dispersion)
  )
}

joined_roots <- function(at, covariance, deviations, offset = 0) {
  own <- covariance_roots(covariance, 3)
  none <- matrix(0, nrow(at), 3)
  list(
    cbind(own[[1]], -offset * at[, 1] * deviations[, 1], 0),
    cbind(own[[2]], -offset * at[, 2] * deviations), cbind(own[[3]], 0, 0),
    cbind(none, deviations[, 1], 0), cbind(none, 0, deviations[, 2])
  )
}

# `maxima` are without their warming.
scaling_likelihood <- function(maxima, warming, at) {
  variates <- gev_law$probability(maxima, at)
  logs <- log(at[, 2]) + outer(at[, 4] + at[, 5], warming) + (1 + at[, 3]) * variates
  -rowSums(logs + exp(-variates), na.rm = TRUE) + 0 * at[, 1]
}

# The temperatures that a run's maxima `reach`, and its `history` of them by year.
run_span <- function(sample) list(reach = range(sample$temperature), history = sample$history)

# `found` is as from run_parameters(), and `about` has the grid, units, meaning and dry blocks.
new_scaling <- function(found, about, ...) {
  at <- found$parameters
  roots <- found$roots
  if (any(about$dry > 0 & found$count > 0)) {
    blocks <- found$count + about$dry
    dry <- unname(about$dry / blocks + 0 * at[, 1])
    at <- cbind(at[, 1:3, drop = FALSE], dry, at[, 4:5, drop = FALSE])
    own <- cbind(0 * roots[[1]], sqrt(dry * (1 - dry) / blocks))
    roots <- append(lapply(roots, cbind, 0), list(own), 3)
  }
  new_cells(
    "finerain_scaling", at, root_covariance(roots), found$status, "scaling",
    blocks_per_year = about$meaning$blocks_per_year %||% 1,
    degrees_of_freedom = found$freedom %||% max(length(unique(about$years)) - 4, 2),
    grid = about$grid, units = about$units, meaning = about$meaning, count = found$count,
    has_dispersion = found$has_dispersion, rate_count = found$rate_count, dry = about$dry,
    screened = about$screened, origin = about$origin, ...
  )
}
