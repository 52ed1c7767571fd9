#' Return levels and return periods
#'
#' A period of \eqn{T} years means a yearly exceedance probability of \eqn{1/T}. With \eqn{m}
#' blocks a year, its level is the \eqn{(1 - 1/T)^{1/m}} quantile of a block's maximum.
#'
#' @section Intervals:
#' A fit to single cells, from [fit_gev()] or [fit_gpd()], has three methods.
#' * `"profile"`, the default: the levels that a likelihood-ratio test does not reject. It is the
#'   most accurate. An end that the likelihood does not close is infinite. A shape prior counts as
#'   part of the likelihood; a fit by L-moments has none.
#' * `"delta"`: the estimate plus and minus a multiple of its standard error. It is symmetric
#'   where the truth is not, so with short records its upper end is too low.
#' * `"bootstrap"`: bias-corrected percentiles of the levels refitted to samples from each fit.
#'
#' The default for L-moments is a pivotal interval: it spans the levels of the distributions that
#' turn simulated samples into ones with the observed L-moments. It is the same every time, and
#' contains the truth more often than the bootstrap. The default for an additive model is the level
#' at both ends of the parameters' delta interval, which extends further up than down. A downscaler
#' has a method of its own; see [predict.finerain_downscaler()].
#'
#' @section Several durations:
#' A longer duration never has less rain, nor a higher intensity, and a longer period never a lower
#' level. One model of all [durations] keeps that order by itself. Where the levels of separate
#' fits conflict, each becomes the mean of the lowest consistent levels above all of them and the
#' highest below. The ends of intervals are treated alike.
#'
#' @param fit A fit from [fit_gev()], [fit_gpd()], [fit_gev_gam()] or [fit_gev_downscaler()], or a
#'   downscaler's prediction.
#' @param period Numbers above 1: return periods in years.
#' @param conf_level A number between 0 and 1, or `NULL` for no interval.
#' @param value Numbers, in the units of the maxima.
#' @param ... For an additive model, `newdata`. For [fit_gev_scaling()], a `temperature`. For a
#'   downscaler, the arguments of its [predict()][predict.finerain_downscaler].
#' @param method A string: `"delta"`, `"profile"` or `"bootstrap"`; or `NULL` for the fit's default.
#' @param replicates A whole number: the samples of the bootstrap or of a pivotal interval.
#' @param seed A whole number that fixes the bootstrap's draws, or `NULL`.
#' @param recurrence A flag: let a period be the mean time between events above the level, as is
#'   usual for peaks over a threshold? That is about half a year less, and may be under 1.
#' @return A data frame with a row for each cell and `period` (or `value`): `cell`, the
#'   coordinates, any `duration`, `period` (or `value`), `estimate`, with a `conf_level` `lower` and
#'   `upper`, and the `status` of the cell's fit. For `return_period()` the estimate is in years,
#'   and infinite past the end of a bounded tail. Its interval spans the periods whose level's
#'   interval contains `value`, and has no upper end if the data allow that `value` never comes.
#'   Peaks say nothing of levels below their threshold, so those give `NA`.
#'   [plot()][plot.finerain_gev] draws the table as maps, and [write_field()] saves it.
#' @references The help of `extRemes::fevd()` and `extRemes::ci.fevd()`, for return levels and their
#'   intervals.
#' @examples
#' fit <- fit_gev(block_maxima(example_fields()$fine), method = "prior")
#' levels <- return_level(fit, c(10, 100), conf_level = 0.9)
#' head(levels)
#' head(return_level(fit, 100, conf_level = 0.9, method = "delta"))
#' head(return_period(fit, 80, conf_level = 0.9, method = "delta"))
#' @export
return_level <- function(fit, period = c(2, 10, 50, 100), conf_level = NULL, ..., method = NULL,
                         replicates = 1000, recurrence = FALSE, seed = NULL) {
  call <- rlang::current_env()
  check_numbers(period, above = if (check_flag(recurrence)) 0 else 1)
  check_conf_level(conf_level)
  if (!is.null(method)) check_choice(method, c("delta", "profile", "bootstrap"))
  check_whole(replicates, min = 20)
  parts <- cell_parts(fit, ..., covariance = !is.null(conf_level), call = call)
  method <- interval_method(method, parts)
  columns <- with_seed(seed, lapply(parts, function(part) {
    variates <- period_to_variate(period, part$blocks_per_year, recurrence)
    estimate <- cell_levels(part, variates)
    ends <- if (!is.null(conf_level)) {
      level_interval(part, variates, estimate, conf_level, method, replicates, call)
    }
    c(list(estimate = estimate), lapply(ends, replace, is.na(estimate), NA))
  }))
  levels_of_parts(
    parts, "return_level", list(period = period), ordered_levels(columns, parts),
    parts[[1]]$units, conf_level
  )
}

#' @rdname return_level
#' @export
return_period <- function(fit, value, conf_level = NULL, ..., method = NULL, replicates = 1000,
                          recurrence = FALSE, seed = NULL) {
  call <- rlang::current_env()
  check_numbers(value)
  check_conf_level(conf_level)
  check_flag(recurrence)
  if (!is.null(method)) check_choice(method, c("delta", "profile", "bootstrap"))
  check_whole(replicates, min = 20)
  parts <- cell_parts(fit, ..., covariance = !is.null(conf_level), call = call)
  columns <- lapply(seq_along(parts), function(i) {
    variates <- each_column(value, function(level) uncrossed_variate(level, parts, i))
    variates[which(outer(law_of(parts[[i]])$lowest(parts[[i]]$coefficients), value, `>`))] <- NA
    list(estimate = variates)
  })
  if (!is.null(conf_level)) {
    method <- interval_method(method, parts)
    columns <- with_variate_ends(columns, parts, value, conf_level, method, replicates, seed, call)
  }
  columns <- Map(function(own, part) {
    lapply(own, variate_to_period, part$blocks_per_year, recurrence)
  }, columns, parts)
  levels_of_parts(parts, "return_period", list(value = value), columns, "years", conf_level)
}

interval_method <- function(method, parts) {
  if (!is_site_curve(parts[[1]]) || !isTRUE(method != "delta")) {
    return(method)
  }
  warn_finerain(c(
    "One model of all durations has no {.val {method}} intervals, so these are its own.",
    i = "For those, fit with {.code curve = \"separate\"}."
  ), "method")
  NULL
}

check_conf_level <- function(conf_level, call = caller_env()) {
  if (!is.null(conf_level)) check_numbers(conf_level, 0, 1, single = TRUE, call = call)
}

# Cells x variates, without those of which the law says nothing.
cell_levels <- function(fit, variates) {
  law <- law_of(fit)
  levels <- law_levels(law, fit$coefficients, variates)
  low <- which(levels < law$lowest(fit$coefficients))
  if (length(low) > 0) {
    warn_finerain(c(
      "{format_count(length(low))} {cli::qty(length(low))}level{?s} below the threshold {?is/are}
       {.code NA}.",
      i = "Ask for longer periods, or fit with a lower threshold."
    ), "threshold")
  }
  replace(levels, low, NA)
}
