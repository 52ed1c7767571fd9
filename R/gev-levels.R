#' Return levels and return periods
#'
#' A period of \eqn{T} years means a yearly exceedance probability of \eqn{1/T}. With \eqn{m}
#' blocks a year, its level is the \eqn{(1 - 1/T)^{1/m}} quantile of a block's maximum.
#'
#' @param fit A fit from [fit_gev()], [fit_gev_gam()] or [fit_gev_downscaler()], or a downscaler's
#'   prediction.
#' @param period Numbers above 1: return periods in years.
#' @param conf_level A number between 0 and 1, or `NULL` for no interval.
#' @param value Numbers, in the units of the maxima.
#' @param ... For an additive model, `newdata`. For a downscaler, the arguments of its
#'   [predict()][predict.finerain_downscaler].
#' @return A data frame with a row for each cell and `period` (or `value`): `cell`, the
#'   coordinates, `period` (or `value`), `estimate`, with a `conf_level` `lower` and `upper`, and
#'   the `status` of the cell's fit. For `return_period()` the estimate is in years, and infinite
#'   past the end of a bounded tail. [plot()][plot.finerain_gev] draws it as maps, and
#'   [write_field()] saves it.
#' @examples
#' fit <- fit_gev(block_maxima(example_fields()$fine), method = "prior")
#' levels <- return_level(fit, c(10, 100), conf_level = 0.9)
#' head(levels)
#' head(return_period(fit, 80))
#' @export
return_level <- function(fit, period = c(2, 10, 50, 100), conf_level = NULL, ...) {
  check_numbers(period, above = 1)
  check_conf_level(conf_level)
  fit <- as_gev(fit, ..., covariance = !is.null(conf_level))
  variates <- period_to_variate(period, fit$blocks_per_year)
  columns <- list(estimate = gev_levels(fit$coefficients, variates))
  if (!is.null(conf_level)) {
    columns <- c(columns, delta_interval(fit, variates, columns$estimate, conf_level))
  }
  new_levels(fit, "return_level", list(period = period), columns, fit$units, conf_level)
}

#' @rdname return_level
#' @export
return_period <- function(fit, value, ...) {
  check_numbers(value)
  fit <- as_gev(fit, ...)
  estimate <- each_column(value, function(level) {
    variate_to_period(to_gumbel(level, fit$coefficients), fit$blocks_per_year)
  })
  new_levels(fit, "return_period", list(value = value), list(estimate = estimate), "years")
}

check_conf_level <- function(conf_level, call = caller_env()) {
  if (!is.null(conf_level)) check_numbers(conf_level, 0, 1, single = TRUE, call = call)
}

delta_interval <- function(fit, variates, estimate, conf_level, call = caller_env()) {
  if (is.null(fit$covariance)) {
    abort_finerain(c(
      "{.arg fit} carries no uncertainty, so it has no intervals.",
      i = "Fit and predict with {.code uncertainty = TRUE}."
    ), call = call)
  }
  error <- sqrt(level_variance(fit$coefficients, fit$covariance, variates))
  reach <- stats::qt((1 + conf_level) / 2, fit$degrees_of_freedom) * error
  if (!isTRUE(fit$multiplicative)) {
    return(list(lower = estimate - reach, upper = estimate + reach))
  }
  factor <- exp(reach / abs(estimate))
  list(
    lower = pmin(estimate / factor, estimate * factor),
    upper = pmax(estimate / factor, estimate * factor)
  )
}

# A long table of `columns`, each cells x the values of the one entry in `by`. The attribute
# "about" holds what plots and files need to put the rows back on their grid.
new_levels <- function(fit, quantity, by, columns, units, conf_level = NULL) {
  cells <- nrow(fit$coefficients)
  count <- length(by[[1]])
  table <- list2DF(c(
    lapply(cell_table(fit), rep, times = count), lapply(by, rep, each = cells),
    lapply(columns, as.vector), list(status = rep(fit$status, count))
  ))
  about <- list(
    quantity = quantity, by = names(by), units = units, value_units = fit$units,
    conf_level = conf_level, grid = fit$grid, meaning = fit$meaning
  )
  structure(table, about = about, class = c("finerain_levels", "data.frame"))
}

#' @export
`[.finerain_levels` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) attr(part, "about") <- attr(x, "about")
  part
}

# The keys that tell a table's maps apart, with their distinct values.
level_axes <- function(levels, arg = caller_arg(levels), call = caller_env()) {
  about <- attr(levels, "about")
  absent <- setdiff(c("cell", about$by, "estimate"), names(levels))
  if (is.null(about) || length(absent) > 0 || nrow(levels) == 0) {
    abort_finerain(
      "{.arg {arg}} has lost rows or columns that it needs. Use the table as it was made.",
      call = call
    )
  }
  keys <- intersect(c(about$by, "duration", "member"), names(levels))
  axes <- lapply(as.list(levels)[keys], unique)
  axes[[about$by]] <- sort(axes[[about$by]])
  axes
}

# One column as an array of cells x the axes, NA where the table has no row.
level_array <- function(levels, column, axes) {
  values <- array(NA_real_, c(grid_size(attr(levels, "about")$grid), lengths(axes, FALSE)))
  at <- do.call(cbind, c(list(levels$cell), Map(match, as.list(levels)[names(axes)], axes)))
  if (anyDuplicated(drop((at - 1) %*% cumprod(c(1, dim(values)[-ncol(at)]))))) {
    abort_finerain("The table has several rows for one cell and {names(axes)}.", call = NULL)
  }
  values[at] <- as.numeric(levels[[column]])
  values
}

quantity_names <- c(
  return_level = "Return level", return_period = "Return period", change_factor = "Change factor"
)
