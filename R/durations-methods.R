# Methods for several durations, which ask each.

#' @export
print.finerain_durations <- function(x, ...) print_parts(x, x$durations, ...)

print_parts <- function(x, parts, ...) {
  for (i in seq_along(parts)) {
    cat_lines(paste0("-- ", names(parts)[i], " --"))
    print(parts[[i]], ...)
  }
  invisible(x)
}

#' @export
print.finerain_duration_list <- function(x, ...) print_parts(x, x, ...)

#' @rdname durations
#' @export
predict.finerain_durations <- function(object, ...) {
  predict_durations(object$durations[[1]], object, ...)
}

# Dispatches on one of the parts.
predict_durations <- function(part, whole, ...) UseMethod("predict_durations")

#' @export
summary.finerain_durations <- function(object, ...) each_duration(object, summary, ...)

#' @export
drop1.finerain_durations <- function(object, ...) {
  if (inherits(object$durations[[1]], "finerain_cells")) {
    abort_finerain("{.arg object} has no terms to drop. Downscalers and additive fits have.")
  }
  remembering(each_duration(object, stats::drop1, ...))
}

#' @export
update.finerain_durations <- function(object, ...) {
  update_durations(object$durations[[1]], object, ...)
}

update_durations <- function(part, whole, ...) UseMethod("update_durations")

#' @export
update_durations.default <- function(part, whole, ...) each_paired(whole, stats::update, list(...))

#' @export
coef.finerain_durations <- function(object, ...) lapply(object$durations, stats::coef, ...)

#' @export
fitted.finerain_durations <- function(object, ...) lapply(object$durations, stats::fitted, ...)

#' @export
vcov.finerain_durations <- function(object, ...) lapply(object$durations, stats::vcov, ...)

#' @export
confint.finerain_durations <- function(object, ...) lapply(object$durations, stats::confint, ...)

#' @export
nobs.finerain_durations <- function(object, ...) vapply(object$durations, stats::nobs, 1, ...)

#' @export
residuals.finerain_durations <- function(object, ...) {
  lapply(object$durations, stats::residuals, ...)
}

#' @export
simulate.finerain_durations <- function(object, nsim = 1, seed = NULL, ...) {
  draw <- function(part, ...) stats::simulate(part, nsim, NULL, ...)
  with_seed(seed, each_paired(object, draw, climate_arguments(...)))$durations
}

#' @export
logLik.finerain_durations <- function(object, ...) {
  if (is.null(object$law)) check_one_duration(object, "object", rlang::current_env())
  parts <- lapply(object$durations, stats::logLik)
  structure(
    sum(unlist(parts)), df = sum(!is.na(object$law)), nobs = sum(vapply(parts, attr, 1, "nobs")),
    class = "logLik"
  )
}

#' @export
as.data.frame.finerain_durations <- function(x, ...) {
  stack_durations(as_fitted_durations(x), as.data.frame, ...)
}

# A downscaler stands for its map of its own cells.
as_fitted_durations <- function(x) {
  if (inherits(x$durations[[1]], "finerain_downscaler")) stats::predict(x) else x
}

#' @export
tidy.finerain_durations <- function(x, ...) stack_durations(x, generics::tidy, ...)

#' @export
glance.finerain_durations <- function(x, ...) stack_durations(x, generics::glance, ...)

stack_durations <- function(x, f, ...) stack_tables(lapply(x$durations, f, ...), "duration")

# each_duration(), with those of `arguments` paired that hold maxima.
each_paired <- function(x, f, arguments, call = caller_env()) {
  holds_maxima <- rlang::names2(arguments) %in% c("x", "fine", "coarse", "baseline")
  shared <- arguments[!holds_maxima]
  rlang::inject(each_duration(x, f, !!!shared, paired = arguments[holds_maxima], call = call))
}

# A downscaler's first two arguments may come without their names.
climate_arguments <- function(coarse = NULL, baseline = NULL, ...) {
  given <- list(coarse = coarse, baseline = baseline)
  c(if (rlang::is_named2(list(...))) Filter(Negate(is.null), given) else given, list(...))
}
