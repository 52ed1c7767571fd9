# R's usual methods for the statistical fits, through their law for each cell.

check_has_sample <- function(fit, consequence, call = caller_env()) {
  if (is.null(cell_sample(fit))) {
    abort_finerain(c(
      "A prediction holds no data, so it {consequence}.",
      i = "Use the model that made it, or score it with {.fn score_crps}."
    ), "method", call)
  }
  fit
}

#' @export
coef.finerain_fit <- function(object, ...) {
  warn_dots(..., expected = "complete")
  fit <- own_cells(object)
  fit$coefficients[, law_of(fit)$estimated, drop = FALSE]
}

#' @export
fitted.finerain_fit <- function(object, ...) {
  warn_dots(...)
  as.data.frame(own_cells(object)$coefficients)
}

#' @export
vcov.finerain_fit <- function(object, ...) {
  fit <- own_cells(object, TRUE)
  check_has_uncertainty(fit, "object", rlang::current_env())
  law <- law_of(fit)
  covariance_array(fit$covariance, law$parameters)[law$estimated, law$estimated, ]
}

pick_parameters <- function(parm, names, call = caller_env()) {
  check_choices((if (is.numeric(parm)) names[parm] else parm) %||% names, names, "parm", call)
}

# The `estimate`, its `error` and the `reach` of its interval, each as cells x parameters.
parameter_errors <- function(fit, level, call = caller_env()) {
  check_numbers(level, 0, 1, single = TRUE, call = call)
  error <- error_columns(fit)
  reach <- stats::qt((1 + level) / 2, fit$degrees_of_freedom) * error
  list(estimate = stats::coef(fit), error = error, reach = reach)
}

#' @export
confint.finerain_fit <- function(object, parm = NULL, level = 0.95, ...) {
  check_no_dots(...)
  fit <- own_cells(object, TRUE)
  check_has_uncertainty(fit, "object", rlang::current_env())
  at <- parameter_errors(fit, level)
  ends <- array(
    c(at$estimate - at$reach, at$estimate + at$reach), c(dim(at$estimate), 2),
    c(dimnames(at$estimate), list(sprintf("%g %%", 50 + c(-50, 50) * level)))
  )
  ends <- aperm(ends[, pick_parameters(parm, colnames(at$estimate)), , drop = FALSE], c(2, 3, 1))
  if (nrow(at$estimate) == 1) array(ends, dim(ends)[1:2], dimnames(ends)[1:2]) else ends
}

#' @export
logLik.finerain_cells <- function(object, ...) {
  check_has_sample(object, "has no likelihood")
  fitted <- !is.na(object$log_likelihood)
  structure(
    if (any(fitted)) sum(object$log_likelihood[fitted]) else NA_real_,
    df = length(law_of(object)$estimated) * sum(fitted) + sum(dry_share_of(object)[fitted] > 0),
    nobs = sum(object$count[fitted]),
    class = "logLik"
  )
}

#' @export
nobs.finerain_fit <- function(object, ...) {
  fit <- check_has_sample(own_cells(object), "has no observations")
  sum(cpp_row_counts(cell_sample(fit), TRUE)[!is.na(rowSums(fit$coefficients))])
}

#' @rdname model_methods
#' @export
residuals.finerain_fit <- function(object, type = "quantile", ...) {
  check_no_dots(...)
  check_choice(type, c("quantile", "standard", "response"))
  fit <- check_has_sample(own_cells(object), "has no residuals")
  law <- law_of(fit)
  values <- switch(type,
    quantile = stats::qnorm(law$sample$probability(standard_sample(fit))),
    standard = standard_sample(fit),
    response = cell_sample(fit) - from_standard(law$sample$quantile(0.5), law, fit$coefficients)
  )
  drop(values)
}

#' @rdname model_methods
#' @export
simulate.finerain_fit <- function(object, nsim = 1, seed = NULL, ...) {
  call <- rlang::current_env()
  fit <- if (...length() == 0) own_cells(object) else as_cells(object, ..., call = call)
  draw_values(fit, nsim, seed)
}

# A value for each of the fit's own, or for each cell if it has none. `draw` gives standard values.
draw_values <- function(fit, nsim, seed, draw = NULL, call = caller_env()) {
  check_whole(nsim, min = 1, call = call)
  law <- law_of(fit)
  like <- as.vector(cell_sample(fit) %||% numeric(nrow(fit$coefficients)))
  standard <- with_seed(seed, (draw %||% law$sample$draw)(length(like) * nsim), call)
  as_draws(matrix(from_standard(standard, law, fit$coefficients) + 0 * like, ncol = nsim))
}

as_draws <- function(draws) {
  stats::setNames(as.data.frame(draws), paste0("sim_", seq_len(ncol(draws))))
}

#' @rdname model_methods
#' @export
# nolint next: object_name_linter. These are the names that such methods take.
tidy.finerain_fit <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  check_no_dots(...)
  fit <- own_cells(x, TRUE)
  if (check_flag(conf.int)) check_has_uncertainty(fit, "x", rlang::current_env())
  at <- parameter_errors(fit, conf.level)
  columns <- list(estimate = at$estimate, std.error = at$error)
  if (conf.int) {
    columns$conf.low <- at$estimate - at$reach
    columns$conf.high <- at$estimate + at$reach
  }
  by_cell <- function(column) rep(column, each = ncol(at$estimate))
  list2DF(c(
    lapply(cell_table(fit), by_cell), list(term = rep(colnames(at$estimate), nrow(at$estimate))),
    lapply(columns, function(values) as.vector(t(values))), list(status = by_cell(fit$status))
  ))
}

#' @rdname model_methods
#' @export
glance.finerain_fit <- function(x, ...) {
  check_no_dots(...)
  or_missing <- function(f) tryCatch(f(x), finerain_error_method = function(error) NA_real_)
  fit <- own_cells(x)
  data.frame(
    law = law_of(fit)$title, method = fit$method, nobs = or_missing(stats::nobs),
    df = or_missing(function(x) attr(stats::logLik(x), "df")),
    logLik = as.numeric(or_missing(stats::logLik)), AIC = or_missing(stats::AIC),
    BIC = or_missing(stats::BIC), deviance = or_missing(stats::deviance)
  )
}

#' @export
predict.finerain_cells <- function(object, period = c(2, 10, 50, 100), ...) {
  return_level(object, period, ...)
}
