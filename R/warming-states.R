# One fit at two values of its covariates, as laws whose `loadings` say which errors they share.

compared_states <- function(fit, from, to, call) {
  fit <- reopen(fit, call)
  if (inherits(duration_parts(fit)[[1]], "finerain_scaling")) {
    return(Map(function(temperature, arg) {
      if (is.list(temperature)) temperature <- unlist(temperature, use.names = FALSE)
      at <- function(part) scaling_at(part, temperature, arg, call)
      if (is_durations(fit)) each_duration(fit, at) else at(fit)
    }, list(from = from, to = to), c("from", "to")))
  }
  if (!inherits(fit, "finerain_gam")) {
    abort_finerain(c(
      "{.arg from} and {.arg to} are for a fit from {.fn fit_gev_scaling} or {.fn fit_gev_gam}.",
      i = "For anything else, give {.arg present}."
    ), call = call)
  }
  tables <- Map(function(x, arg) {
    if (!is.list(x) || is_field(x) || !rlang::is_named(x) || !all(lengths(x) > 0)) {
      abort_argument(x, "a data frame or a named list of covariates", arg, call)
    }
    x
  }, list(from = from, to = to), c("from", "to"))
  sizes <- unlist(lapply(tables, lengths))
  if (!all(sizes %in% c(1, max(sizes)))) {
    abort_finerain("{.arg from} and {.arg to} have different numbers of rows.", call = call)
  }
  lapply(tables, function(x) additive_state(fit, list2DF(lapply(x, rep_len, max(sizes))), call))
}

additive_state <- function(fit, newdata, call) {
  cells <- as_cells(fit, newdata, covariance = TRUE, call = call)
  design <- suppressWarnings(stats::predict(fit, newdata, type = "lpmatrix"))
  parts <- eigen(fit$covariance, symmetric = TRUE)
  root <- sweep(parts$vectors, 2, sqrt(pmax(parts$values, 0)), `*`)
  at <- cells$coefficients
  slopes <- list(if (fit$link == "log") at[, 1] else 1, at[, 2], 1)
  cells$loadings <- list(fit = Map(function(own, slope) {
    design[, own, drop = FALSE] %*% root[own, , drop = FALSE] * slope
  }, unname(attr(design, "lpi")), slopes))
  cells
}
