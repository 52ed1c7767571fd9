#' Maxima of several durations
#'
#' [block_maxima()] with several durations gives a named list of fields. [fit_gev()] and
#' [fit_gev_downscaler()] take such lists, and fit each duration. A list of vectors or matrices
#' needs names such as `"1 hour"`. Coarse maxima are matched to fine ones by their duration.
#'
#' The result has class `finerain_durations`, and `x$durations` holds the result for each, from the
#' shortest up. `predict()`, [cross_validate()] and [robustness_gap()] give the same class.
#' [return_level()], [return_period()], [change_factor()] and [idf_table()] give one table with a
#' `duration` column, in which durations never cross. `coef()` gives each duration's own
#' parameters, which may.
#'
#' @param x,object An object of class `finerain_durations`.
#' @param duration A string: the one duration to plot. Without it, a fit is drawn as
#'   intensity-duration-frequency curves, and anything else for its first duration.
#' @param ... Passed on to the method for each duration. `coarse` and `baseline` are lists.
#' @return `predict()` gives what it does for each duration; `plot()` gives a ggplot.
#' @examples
#' maxima <- block_maxima(example_fields()$coarse, duration = c("1 day", "3 days"))
#' fit <- fit_gev(maxima, method = "prior")
#' head(return_level(fit, 50))
#' plot(fit)
#' @name durations
NULL

is_durations <- function(x) inherits(x, "finerain_durations")

# What block_maxima() gives for several durations, as against a list of climates. "a" and "2050s"
# can be read as lengths of time, but name climates unless the maxima are of just that length.
is_maxima_list <- function(x) {
  if (!is_plain_list(x) || !rlang::is_named(x) || !all(vapply(x, is_maxima, TRUE))) {
    return(FALSE)
  }
  seconds <- vapply(names(x), duration_seconds, 1)
  is_own <- (seconds == vapply(x, function(f) maxima_meaning(f)$duration, 1)) %in% TRUE
  !anyNA(seconds) && all(is_own | !grepl("^([A-Za-z]|[12][0-9]{2}0s)$", names(x)))
}

new_durations <- function(parts, seconds) {
  structure(
    list(format = newest_model_format, durations = parts, seconds = seconds),
    class = "finerain_durations"
  )
}

# A list of maxima in order of duration, each named by it.
as_durations <- function(x, arg = caller_arg(x), call = caller_env()) {
  force(arg)
  x <- lapply(x, function(part) if (is.character(part)) coerce_field(part, arg, call) else part)
  named <- vapply(rlang::names2(x), duration_seconds, 1)
  own <- vapply(x, function(part) if (is_field(part)) rain_duration(part) else NA_real_, 1)
  seconds <- fill_missing(own, named)
  if (length(x) == 0 || anyNA(seconds) || anyDuplicated(seconds)) {
    abort_finerain(c(
      "A list in {.arg {arg}} must hold maxima of different durations.",
      i = "Take them with {.code block_maxima(f, duration = c(\"1 hour\", \"6 hours\"))}, or name
           each entry by its duration."
    ), "maxima", call)
  }
  is_named <- (named == seconds) %in% TRUE
  names(x) <- names(seconds) <- ifelse(is_named, rlang::names2(x), format_duration(seconds))
  new_durations(x[order(seconds)], sort(seconds))
}

# Calls f(part, ...) for each duration. Each of `paired` is a further argument: a list gives each
# part the entry of its own duration, and anything else serves them all.
each_duration <- function(x, f, ..., paired = list(), call = caller_env()) {
  check_format(x, call)
  paired <- Map(function(value, arg) {
    if (!is_plain_list(value)) {
      return(rep(list(value), length(x$seconds)))
    }
    given <- as_durations(value, arg, call)
    absent <- names(x$seconds)[!x$seconds %in% given$seconds]
    if (length(absent) > 0) {
      abort_finerain("{.arg {arg}} has no maxima of {absent}.", "maxima", call)
    }
    given$durations[match(x$seconds, given$seconds)]
  }, paired, names(paired))
  apply_one <- function(part, own) rlang::exec(function(...) f(part, ...), ..., !!!own)
  parts <- Map(function(part, i) apply_one(part, lapply(paired, `[[`, i)), x$durations,
    seq_along(x$seconds)
  )
  new_durations(parts, x$seconds)
}

check_one_duration <- function(x, arg, call) {
  if (is_durations(x) || is_maxima_list(x)) {
    abort_finerain(c(
      "{.arg {arg}} holds several durations, and one is needed here.",
      i = "Choose one, as in {.code {arg}{if (is_durations(x)) '$durations'}[[1]]}."
    ), call = call)
  }
}

# The result for each duration, or a list of the only one.
duration_parts <- function(x) {
  if (is_durations(x)) x$durations else list(x)
}

# as_gev() for each duration, with their `seconds` as an attribute; or a list of the only one.
gev_parts <- function(fit, ..., covariance = FALSE, arg = caller_arg(fit), call = caller_env()) {
  force(arg)
  if (!is_durations(fit)) {
    return(list(as_gev(fit, ..., covariance = covariance, arg = arg, call = call)))
  }
  if (inherits(fit$durations[[1]], "finerain_downscaler")) {
    fit <- stats::predict(fit, ..., uncertainty = covariance)
  } else {
    check_no_dots(..., call = call)
  }
  parts <- lapply(check_format(fit, call)$durations, as_gev, arg = arg, call = call)
  for (i in seq_along(parts)[-1]) check_longer_duration(parts[[i - 1]], parts[[i]], arg, call)
  structure(parts, seconds = fit$seconds)
}

# Uncrossing would quietly bend anything but depths of rain on the same cells.
check_longer_duration <- function(shorter, longer, arg, call) {
  check_same_rows(shorter, longer, "shorter durations", "longer ones", call)
  if (nrow(shorter$coefficients) != nrow(longer$coefficients)) {
    abort_finerain("The durations in {.arg {arg}} are on different cells.", "grid", call)
  }
  growth <- stats::median(longer$coefficients[, 1] / shorter$coefficients[, 1], na.rm = TRUE)
  if (isTRUE(growth < 0.9) || !all(c(shorter$units, longer$units) %in% c("mm", NA))) {
    abort_finerain(c(
      "{.arg {arg}} must hold depths of rain, which grow with their duration.",
      i = "Multiply intensities by their duration first."
    ), "maxima", call)
  }
}

#' @rdname durations
#' @export
predict.finerain_durations <- function(object, ...) {
  if (!inherits(object$durations[[1]], "finerain_downscaler")) {
    return(return_level(object, ...))
  }
  predict_all <- function(coarse = NULL, baseline = NULL, ...) {
    each_duration(object, function(model, ..., coarse, baseline) {
      stats::predict(model, coarse, baseline, ...)
    }, ..., paired = list(coarse = coarse, baseline = baseline), call = caller_env())
  }
  predict_all(...)
}

#' @rdname durations
#' @export
plot.finerain_durations <- function(x, ..., duration = NULL) {
  if (is.null(duration) && is_gev_model(x$durations[[1]]) && ...length() == 0) {
    return(plot(idf_table(x)))
  }
  at <- if (is.null(duration)) 1 else match(parse_duration(duration), x$seconds)
  if (is.na(at)) check_choice(duration, names(x$seconds))
  plot(x$durations[[at]], ...)
}

#' @export
print.finerain_durations <- function(x, ...) {
  for (label in names(check_format(x)$durations)) {
    cat_lines(paste0("-- ", label, " --"))
    print(x$durations[[label]], ...)
  }
  invisible(x)
}

#' @export
summary.finerain_durations <- function(object, ...) {
  each_duration(object, summary, ...)
}

#' @export
coef.finerain_durations <- function(object, ...) {
  lapply(object$durations, stats::coef)
}

#' @export
confint.finerain_durations <- function(object, ...) {
  lapply(object$durations, stats::confint, ...)
}

#' @export
as.data.frame.finerain_durations <- function(x, ...) {
  stack_tables(lapply(x$durations, as.data.frame, ...), "duration")
}

#' @export
drop1.finerain_durations <- function(object, ...) {
  each_duration(object, stats::drop1, ...)
}

#' @export
logLik.finerain_durations <- function(object, ...) {
  check_one_duration(object, "object", rlang::current_env())
}

#' @export
vcov.finerain_durations <- function(object, ...) {
  lapply(object$durations, stats::vcov)
}
