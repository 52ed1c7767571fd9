# A fit of class `finerain_scaling` is a law for each cell at its `reference` temperature, whose
# last two parameters are the rates. Its `maxima` are brought to that temperature. A fit to several
# runs has an `ensemble` in their place.

#' @export
law_of.finerain_scaling <- function(fit) {
  base <- if (ncol(fit$coefficients) == 6) dry_law() else gev_law
  rates <- list(
    rate = list(title = "change in log depth for 1 K of global warming", units = "K-1"),
    dispersion_rate = list(title = "change in log(scale / location) for 1 K", units = "K-1")
  )
  size <- length(base$parameters)
  utils::modifyList(base, list(
    title = "Scaling GEV", parameters = c(base$parameters, names(rates)),
    estimated = c(gev_parameters, names(rates)[seq_len(1 + fit$has_dispersion)]),
    slopes = function(variate, parameters) cbind(base$slopes(variate, parameters), 0, 0),
    as_gev = function(parameters) {
      gev <- base$as_gev(parameters[, seq_len(size), drop = FALSE])
      slopes <- gev$slopes %||% lapply(1:3, function(k) 1 * (col(gev$parameters) == k))
      list(parameters = gev$parameters, slopes = lapply(slopes, cbind, 0, 0))
    },
    extras = rates
  ))
}

#' @rdname fit_gev_scaling
#' @param object A fit from `fit_gev_scaling()`.
#' @param ... Not used.
#' @export
predict.finerain_scaling <- function(object, temperature = object$reference, ...) {
  check_no_dots(...)
  scaling_at(object, temperature, "temperature", rlang::current_env())
}

#' @export
as_cells.finerain_scaling <- function(fit, temperature = NULL, ..., covariance = FALSE, arg, call) {
  check_no_dots(..., call = call)
  if (is.null(temperature)) fit else scaling_at(fit, temperature, "temperature", call)
}

#' @export
predict_durations.finerain_scaling <- function(part, whole, ...) {
  each_duration(whole, stats::predict, ...)
}

warming_from <- function(fit, temperature, arg, call) {
  check_numbers(temperature, arg = arg, call = call)
  if (any(abs(temperature - fit$reference) > 10)) {
    abort_finerain(c(
      "{.arg {arg}} is {temperature}, but the fit's temperatures are about
       {signif(fit$reference, 3)}.",
      i = "They seem to be kelvins or degrees beside anomalies. Give it on the scale of the fit."
    ), "temperature", call)
  }
  temperature - fit$reference
}

# The law at one temperature. Its `loadings` are as the deviations of downscaler-uncertainty.R.
scaling_at <- function(fit, temperature, arg, call) {
  check_numbers(temperature, single = TRUE, arg = arg, call = call)
  warming <- warming_from(fit, temperature, arg, call)
  at <- fit$coefficients
  rates <- ncol(at) - 1:0
  roots <- covariance_roots(fit$covariance, ncol(at))
  growth <- exp(warming * cbind(at[, rates[1]], at[, rates[1]] + at[, rates[2]]))
  roots[[1]] <- growth[, 1] * (roots[[1]] + warming * at[, 1] * roots[[rates[1]]])
  roots[[2]] <- growth[, 2] * (roots[[2]] + warming * at[, 2] * Reduce(`+`, roots[rates]))
  at[, 1:2] <- at[, 1:2] * growth
  key <- fingerprint(fit$coefficients)
  cells <- new_gev(
    at[, -rates, drop = FALSE], root_covariance(roots[-rates]), fit$status, "scaling",
    fit$blocks_per_year, fit$degrees_of_freedom, fit$grid, NULL, fit$units, fit$meaning,
    cells = fit$cells, loadings = stats::setNames(list(roots[-rates]), key)
  )
  if (!is.null(fit$ensemble)) {
    change <- c(scaling_change(fit), key = key)
    cells$ensemble <- list(change = change, times = warming, start = fit$coefficients)
  }
  cells
}

# The rates, as pool_runs() gives a change.
scaling_change <- function(fit) {
  rates <- c("rate", "dispersion_rate")
  c(fit$ensemble, list(
    grid = fit$grid, means = unname(fit$coefficients[, rates, drop = FALSE]),
    variances = unname(standard_errors(fit)[, rates, drop = FALSE]^2),
    freedom = fit$degrees_of_freedom, spans = fit$spans, meaning = fit$meaning,
    screened = fit$screened
  ))
}

#' @export
summary.finerain_scaling <- function(object, ...) {
  reach <- range(unlist(lapply(object$spans, `[[`, "reach")))
  rate <- stats::median(object$coefficients[, "rate"], na.rm = TRUE)
  ensemble <- object$ensemble
  result <- summarise_cells(object, c(
    sprintf(
      "Temperature: %.2f to %.2f; the parameters are at %.2f", reach[1], reach[2], object$reference
    ),
    sprintf(
      "Change: %+.1f%% a degree%s", 100 * expm1(rate),
      if (nrow(object$coefficients) > 1) " in the median cell" else ""
    )[!is.na(rate)],
    if (!is.null(ensemble)) {
      spread <- ensemble$spread[1]
      sprintf(
        "Runs:   %d; families: %d; spread of the rate beyond their noise: %s", nrow(ensemble$votes),
        length(unique(ensemble$votes$family)), if (spread > 0) signif(spread, 2) else "none shown"
      )
    }
  ))
  result$parameters <- result$parameters[
    object$has_dispersion | result$parameters$parameter != "dispersion_rate",
  ]
  if (!is.null(ensemble)) {
    result$runs <- cbind(ensemble$votes, rate = colMeans(ensemble$runs[[1]], na.rm = TRUE))
  }
  result
}

check_one_run <- function(fit, consequence, call = caller_env()) {
  if (!is.null(fit$ensemble)) {
    abort_finerain(c(
      "A fit to several runs does not keep their maxima, so it {consequence}.",
      i = "Fit the run that you want alone."
    ), "method", call)
  }
}

# What run_sample() gave.
scaling_sample <- function(fit) {
  warming <- fit$temperature - fit$reference
  c(fit[c("temperature", "years", "grid", "units", "meaning", "dry", "screened", "origin")], list(
    maxima = with_warming(fit$maxima, warming, fit$coefficients), history = fit$spans[[1]]$history
  ))
}

#' @export
logLik.finerain_scaling <- function(object, ...) {
  check_one_run(object, "has no likelihood")
  cells <- sum(!is.na(object$log_likelihood))
  structure(
    if (cells > 0) sum(object$log_likelihood, na.rm = TRUE) else NA_real_,
    df = 3 * cells + (object$rate_count %||% (cells * (1 + object$has_dispersion))),
    nobs = stats::nobs(object), class = "logLik"
  )
}

#' @export
nobs.finerain_scaling <- function(object, ...) object$total %||% NextMethod()

#' @export
residuals.finerain_scaling <- function(object, type = "quantile", ...) {
  check_one_run(object, "has no residuals")
  values <- NextMethod()
  at <- object$coefficients
  if (type != "response") {
    return(values)
  }
  values * drop(exp(outer(at[, "rate"] + at[, "dispersion_rate"], warming_of(object))))
}

#' @export
simulate.finerain_scaling <- function(object, nsim = 1, seed = NULL, ...) {
  draws <- NextMethod()
  if (...length() == 0 && is.null(object$ensemble)) {
    draws[] <- lapply(draws, function(x) {
      x <- matrix(x, nrow(object$maxima))
      as.vector(with_warming(x, warming_of(object), object$coefficients) * (x != 0))
    })
  }
  draws
}

#' @export
update.finerain_scaling <- function(object, ...) {
  call <- rlang::current_env()
  changes <- named_changes(list(...), names(formals(fit_gev_scaling)))
  given <- object$given %||% object$settings
  arguments <- c(given[c("dispersion", "method")], list(shape_prior = prior_moments(given$prior)))
  arguments[names(changes)] <- changes
  if (!is.null(changes$maxima)) {
    histories <- lapply(object$spans, `[[`, "history")
    arguments["temperature"] <- list(changes$temperature %||% unname(histories))
    return(rlang::exec("fit_gev_scaling", !!!arguments))
  }
  if (!is.null(object$ensemble)) {
    abort_finerain("A fit to several runs does not keep them. Give {.arg maxima} again.", "method")
  }
  sample <- scaling_sample(object)
  if (!is.null(changes$temperature)) {
    table <- temperature_table(changes$temperature, "temperature", call)
    years <- if (!is.null(sample$history)) sample$years
    sample$temperature <- temperatures_for(table, years, length(sample$years), "temperature", call)
    sample["history"] <- list(if (!is.null(years) && !is.null(table$year)) table)
    check_scalable(sample, call)
  }
  settings <- scaling_settings(arguments$dispersion, arguments$method, arguments$shape_prior, call)
  fit_run(sample, settings, call)
}
