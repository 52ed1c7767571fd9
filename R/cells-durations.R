# The laws of several durations together.

# as_cells() for each duration, with their `seconds` as an attribute; or a list of the only one.
cell_parts <- function(fit, ..., covariance = FALSE, arg = caller_arg(fit), call = caller_env()) {
  force(arg)
  if (!is_durations(fit)) {
    return(list(as_cells(fit, ..., covariance = covariance, arg = arg, call = call)))
  }
  one <- function(part, ...) as_cells(part, ..., covariance = covariance, arg = arg, call = call)
  parts <- warning_once(remembering(each_paired(fit, one, climate_arguments(...), call)))$durations
  for (i in seq_along(parts)[-1]) check_longer_duration(parts[[i - 1]], parts[[i]], arg, call)
  structure(ordered_if_led(parts, fit$seconds), seconds = fit$seconds)
}

is_site_curve <- function(fit) isTRUE(fit$method %in% c("smooth", "plain"))

# `columns` has each part's levels: the `estimate`, and perhaps `lower` and `upper`.
ordered_levels <- function(columns, parts) {
  seconds <- attr(parts, "seconds")
  if (length(parts) < 2 || !is_site_curve(parts[[1]]) || is.null(columns[[1]]$lower)) {
    return(uncross_columns(columns, seconds))
  }
  tightened_intervals(uncross_columns(columns, seconds, "estimate"), seconds)
}

# The predictions of one spatial model are made a duration at a time, and put in order together.
ordered_if_led <- function(parts, seconds) {
  is_led <- any(vapply(parts, function(part) isTRUE(part$is_led), TRUE))
  if (is_led) ordered_laws(parts, seconds) else parts
}

#' @export
predict_durations.default <- function(part, whole, ...) return_level(whole, ...)

# Uncrossing would quietly bend anything but depths of rain on the same cells.
check_longer_duration <- function(shorter, longer, arg, call) {
  check_same_rows(shorter, longer, "shorter durations", "longer ones", call)
  if (nrow(shorter$coefficients) != nrow(longer$coefficients)) {
    abort_finerain("The durations in {.arg {arg}} are on different cells.", "grid", call)
  }
  level <- function(fit) law_of(fit)$quantile(0, fit$coefficients)
  growth <- stats::median(level(longer) / level(shorter), na.rm = TRUE)
  if (isTRUE(growth < 0.9) || !all(c(shorter$units, longer$units) %in% c("mm", NA))) {
    abort_finerain(c(
      "{.arg {arg}} must hold depths of rain, which grow with their duration.",
      i = "Multiply intensities by their duration first."
    ), "maxima", call)
  }
}

# The Gumbel variate at which the uncrossed level of duration `i` is `level`, by bisection.
uncrossed_variate <- function(level, parts, i) {
  own <- law_of(parts[[i]])$probability(level, parts[[i]]$coefficients)
  if (length(parts) == 1) {
    return(own)
  }
  limit <- 64
  variate <- numeric(length(own))
  for (step in limit / 2^(1:45)) {
    levels <- lapply(parts, function(fit) law_of(fit)$quantile(variate, fit$coefficients))
    is_low <- uncross(levels, attr(parts, "seconds"))[[i]] < level
    variate <- variate + step * ifelse(is_low %in% TRUE, 1, -1)
  }
  variate[variate > limit - 1e-9] <- Inf
  replace(variate, is.na(own), NA)
}
