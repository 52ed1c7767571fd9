#' Maxima of several durations
#'
#' [block_maxima()] with several durations gives a named list of fields, and so does [read_gauges()]
#' for a table of several. A list of vectors or matrices needs names such as `"1 hour"`. Where a
#' list could also hold climates, as in [downscale_extremes()], `as_durations()` says that it holds
#' durations.
#'
#' [fit_gev()] and the default of [fit_gev_downscaler()] fit one model to such a list, in which the
#' durations inform each other. Each may come from other gauges and years.
#'
#' The result has class `finerain_durations`, and `x$durations` holds the part for each duration,
#' from the shortest up. `predict()`, [cross_validate()] and [robustness_gap()] give the same class.
#' [return_level()], [return_period()], [change_factor()] and [idf_table()] give one table with a
#' `duration` column, in which durations never cross. `coef()` gives each part's parameters.
#'
#' @section At a site:
#' `fit_gev(x, curve = )` takes one of three.
#' * `"smooth"`: the typical maximum, the relative spread and the shape of the GEV are smooth curves
#'   in the log of the duration. They are expected to follow the power law below, and bend as far as
#'   the records' L-moments show. The fit allows for the storms that the durations share.
#' * `"plain"`: the power law of Koutsoyiannis et al. (1998), by likelihood. Intensity over
#'   \eqn{d} hours has the scale \eqn{\sigma_0 (d + \theta)^{-\eta}}, a location in proportion, and
#'   one shape. `x$law` has the parameters, and `logLik()` is that of the depths, as if independent.
#'   The intervals allow for shared storms, but not for the law being wrong.
#' * `"separate"`: each duration alone, by `method`.
#'
#' @section In space:
#' The duration with the most maxima gives the base map. Every other is mapped as a fitted multiple
#' of that, plus patterns of its own. A short record is first corrected for how stormy its years
#' were, as the base map shows. Each duration takes the coarse maxima nearest to it as a covariate.
#' A change in coarse rain is applied to a duration more than three times as short or long only with
#' `check_meaning = FALSE`; all of a day or more count as alike, and so do all of an hour or less.
#'
#' @section Calendar days:
#' A gauge that is read once a day splits storms. Its maxima of \eqn{n} days are multiplied by
#' \eqn{1 + 0.13 n^{-1.7}}, so that all levels are of sliding windows. That is done if the maxima
#' say that their `window` is `"fixed"`, as those of a daily series do. If they do not say, it is
#' done in the years for which a gauge has no maximum of under a day, in a list that has such
#' durations. Grids are left as they are, and so is everything with `sliding = FALSE`.
#'
#' @param x,object An object of class `finerain_durations`. For `as_durations()`, a list of maxima.
#' @param duration A string: the one duration to plot. Without it, a fit is drawn as
#'   intensity-duration-frequency curves, and anything else for its first duration.
#' @param ... Passed on to the method for each duration. `coarse` and `baseline` are lists.
#' @return `predict()` gives what it does for each duration; `plot()` gives a ggplot;
#'   `as_durations()` gives a list of class `finerain_duration_list`, as [block_maxima()] does.
#' @examples
#' maxima <- block_maxima(example_fields()$coarse, duration = c("1 day", "3 days"))
#' fit <- fit_gev(maxima, method = "prior")
#' head(return_level(fit, 50))
#' plot(fit)
#' names(as_durations(list("1 day" = c(31, 44, 28), "1 hour" = c(12, 19, 9))))
#' @name durations
NULL

is_durations <- function(x) inherits(x, "finerain_durations")

#' @export
`[.finerain_duration_list` <- function(x, ...) new_duration_list(NextMethod())

# lapply() drops the class, but maxima that each state another duration still speak for themselves.
is_duration_list <- function(x) {
  if (!is_plain_list(x) || is.object(x)) {
    return(inherits(x, "finerain_duration_list"))
  }
  seconds <- stated_durations(x)
  is_set <- length(x) > 1 || isTRUE(seconds == vapply(rlang::names2(x), duration_seconds, 1))
  is_set && all(vapply(x, is_maxima, TRUE)) && !anyNA(seconds) && !anyDuplicated(seconds)
}

stated_durations <- function(x) {
  vapply(x, function(part) if (is_field(part)) rain_duration(part) else NA_real_, 1)
}

#' @rdname durations
#' @export
as_durations <- function(x) {
  if (!is_plain_list(x)) abort_argument(x, "a list of maxima", "x", rlang::current_env())
  new_duration_list(split_durations(x)$durations)
}

new_durations <- function(parts, seconds) {
  new_stored("finerain_durations", list(durations = parts, seconds = seconds))
}

# A list of maxima in order of duration, each named by it.
split_durations <- function(x, arg = caller_arg(x), call = caller_env()) {
  force(arg)
  x <- lapply(x, function(part) if (is.character(part)) coerce_field(part, arg, call) else part)
  named <- vapply(rlang::names2(x), duration_seconds, 1)
  seconds <- fill_missing(stated_durations(x), named)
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
# part the entry of its own duration, or for coarse rain the nearest, and anything else serves all.
each_duration <- function(x, f, ..., paired = list(), call = caller_env()) {
  x <- reopen(x, call)
  paired <- Map(function(value, arg) {
    if (!is_plain_list(value)) {
      return(rep(list(value), length(x$seconds)))
    }
    if (holds_runs(value)) {
      return(lapply(x$seconds, of_duration, x = value, arg = arg, call = call))
    }
    given <- split_durations(value, arg, call)
    absent <- names(x$seconds)[!x$seconds %in% given$seconds]
    if (length(absent) > 0 && !arg %in% c("coarse", "baseline")) {
      abort_finerain("{.arg {arg}} has no maxima of {absent}.", "maxima", call)
    }
    lapply(x$seconds, nearest_duration, given)
  }, paired, names(paired))
  apply_one <- function(part, own) rlang::exec(function(...) f(part, ...), ..., !!!own)
  apply_to <- function(part, i) apply_one(part, lapply(paired, `[[`, i))
  new_durations(Map(apply_to, x$durations, seq_along(x$seconds)), x$seconds)
}

# It states its duration, so that a model can tell if that is not the one that it needs.
nearest_duration <- function(seconds, x) {
  nearest <- which.min(abs(log(x$seconds / seconds)))
  part <- x$durations[[nearest]]
  if (is_maxima(part) && x$seconds[nearest] != seconds && is.na(rain_duration(part))) {
    part$meaning <- replace(part$meaning %||% new_meaning(), "duration", x$seconds[[nearest]])
  }
  part
}

check_one_duration <- function(x, arg, call) {
  if (is_durations(x) || is_duration_list(x)) {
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

# Those that are fields of maxima, screened each alone and against each other.
screened_durations <- function(x, is_pooled, call) {
  if (all(vapply(x$durations, is_maxima, TRUE))) {
    parts <- Map(as_maxima, x$durations, names(x$durations), list(call), is_pooled)
    x$durations <- without_contradictions(parts, x$seconds)
  }
  x
}
