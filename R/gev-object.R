# A GEV for each cell: what fit_gev() and a downscaler's predict() both give. With members, the
# rows run through the cells of the first member, then those of the next.

# In the order of FitStatus in src/extremes/cell_fit.h.
fit_statuses <- c(
  ok = "fitted",
  doubtful = "doubtful",
  no_data = "without data",
  too_few = "with too few values",
  constant = "with constant values",
  tied = "with many tied lowest values, such as dry years",
  failed = "where the fit did not converge"
)

fewest_maxima <- 5

as_status <- function(status) {
  codes <- if (is.numeric(status)) status else match(status, names(fit_statuses))
  structure(codes, levels = names(fit_statuses), class = "factor")
}

new_gev <- function(coefficients, covariance, status, method, blocks_per_year,
                    degrees_of_freedom = Inf, grid = NULL, members = NULL, units = NULL,
                    meaning = NULL, ...) {
  colnames(coefficients) <- gev_parameters
  structure(list(
    format = newest_model_format, coefficients = coefficients, covariance = covariance,
    status = as_status(status),
    method = method, blocks_per_year = blocks_per_year, degrees_of_freedom = degrees_of_freedom,
    grid = grid, members = members, units = units, meaning = meaning, ...
  ), class = "finerain_gev")
}

# Any fit as a GEV per cell. `...` goes to the model's own predictions.
as_gev <- function(fit, ..., covariance = FALSE, arg = caller_arg(fit), call = caller_env()) {
  if (inherits(fit, "finerain_gam")) {
    return(gam_as_gev(fit, ..., covariance = covariance, call = call))
  }
  if (inherits(fit, "finerain_downscaler")) {
    return(stats::predict(fit, ..., uncertainty = covariance))
  }
  check_one_duration(fit, arg, call)
  if (!is_gev_model(fit)) {
    abort_argument(fit, "a fit from fit_gev(), fit_gpd(), fit_gev_gam() or a downscaler", arg, call)
  }
  check_no_dots(..., call = call)
  check_format(fit, call)
  if (inherits(fit, "finerain_gpd")) gpd_as_gev(fit) else fit
}

is_gev_model <- function(x) {
  inherits(x, paste0("finerain_", c("gev", "gpd", "gam", "downscaler", "durations")))
}

# The columns that say which cell a row of results belongs to.
cell_table <- function(fit) {
  rows <- nrow(fit$coefficients)
  if (!is.null(fit$cells)) {
    return(fit$cells)
  }
  if (is.null(fit$grid)) {
    table <- data.frame(cell = seq_len(rows))
    table$name <- rownames(fit$coefficients)
    return(table)
  }
  cell <- rep_len(seq_len(grid_size(fit$grid)), rows)
  table <- list2DF(c(list(cell = cell), lapply(grid_coords(fit$grid), `[`, cell)))
  table$member <- rep(fit$members, each = grid_size(fit$grid))
  table
}

standard_errors <- function(fit) {
  variances <- fit$covariance[, 1:3, drop = FALSE] %||% (fit$coefficients * NA)
  array(sqrt(variances), dim(variances), list(NULL, paste0(gev_parameters, "_se")))
}

describe_statuses <- function(status) {
  counts <- tabulate(status, length(fit_statuses))
  paste(format_count(counts), fit_statuses)[counts > 0]
}

#' @export
coef.finerain_gev <- function(object, ...) {
  object$coefficients
}

#' @export
vcov.finerain_gev <- function(object, ...) {
  cells <- nrow(object$coefficients)
  covariance <- object$covariance %||% matrix(NA_real_, cells, 6)
  entries <- t(covariance[, c(1, 4, 5, 4, 2, 6, 5, 6, 3), drop = FALSE])
  drop(array(entries, c(3, 3, cells), list(gev_parameters, gev_parameters, NULL)))
}

# The default method would give an empty table.
#' @importFrom stats confint
#' @export
confint.finerain_gev <- function(object, parm = NULL, level = 0.95, ...) {
  check_no_dots(...)
  check_numbers(level, 0, 1, single = TRUE)
  estimates <- stats::coef(check_format(object))
  errors <- if (inherits(object, "finerain_gpd")) gpd_errors(object) else standard_errors(object)
  reach <- stats::qt((1 + level) / 2, object$degrees_of_freedom %||% Inf) * errors
  ends <- array(
    c(estimates - reach, estimates + reach), c(dim(estimates), 2),
    list(rownames(estimates), colnames(estimates), sprintf("%g %%", 50 + c(-50, 50) * level))
  )
  if (is.numeric(parm)) parm <- colnames(estimates)[parm]
  parm <- check_choices(parm %||% colnames(estimates), colnames(estimates), "parm")
  ends <- aperm(ends[, parm, , drop = FALSE], c(2, 3, 1))
  if (nrow(estimates) == 1) array(ends, dim(ends)[1:2], dimnames(ends)[1:2]) else ends
}

#' @export
confint.finerain_gpd <- confint.finerain_gev

#' @export
logLik.finerain_gev <- function(object, ...) {
  if (is.null(object$log_likelihood)) {
    abort_finerain("A prediction has no likelihood. Score it with {.fn score_crps}.")
  }
  fitted <- !is.na(object$log_likelihood)
  structure(
    sum(object$log_likelihood[fitted]),
    df = ncol(object$coefficients) * sum(fitted), nobs = sum(object$count[fitted]), class = "logLik"
  )
}

#' @export
as.data.frame.finerain_gev <- function(x, ...) {
  table <- data.frame(cell_table(x), x$coefficients, standard_errors(x), row.names = NULL)
  table$n <- x$count
  table$log_likelihood <- x$log_likelihood
  table$extrapolated <- x$extrapolated
  table$status <- x$status
  table
}

#' @export
predict.finerain_gev <- function(object, period = c(2, 10, 50, 100), ...) {
  return_level(object, period, ...)
}

describe_gev <- function(fit, title = "<GEV fit>") {
  rows <- nrow(fit$coefficients)
  methods <- c(
    mle = "maximum likelihood", lmoments = "L-moments", prior = "likelihood with a shape prior"
  )
  how <- if (fit$method %in% names(methods)) {
    paste("by", methods[[fit$method]])
  } else {
    sprintf("from the \"%s\" model", fit$method)
  }
  c(
    paste(title, format_count(rows), if (rows == 1) "cell," else "cells,", how),
    if (!is.null(fit$grid)) paste("Cells: ", describe_grid(fit$grid)),
    if (!is.null(fit$members)) paste("Members:", length(fit$members)),
    if (!is.null(fit$meaning)) {
      paste0("Data:   ", describe_meaning(fit$meaning), ", in ", fit$units)
    },
    paste("Status:", paste(describe_statuses(fit$status), collapse = "; "))
  )
}

parameter_table <- function(estimates, errors) {
  parameter <- colnames(estimates)
  if (nrow(errors) == 1) {
    return(data.frame(parameter, estimate = c(estimates), std_error = c(errors)))
  }
  spread <- t(apply(estimates, 2, stats::quantile, 0:4 / 4, na.rm = TRUE, names = FALSE))
  colnames(spread) <- c("min", "q25", "median", "q75", "max")
  median_se <- apply(errors, 2, stats::median, na.rm = TRUE)
  data.frame(parameter, spread, median_se, row.names = NULL)
}

status_table <- function(status) {
  counts <- as.data.frame(table(status), responseName = "cells")
  counts[counts$cells > 0, ]
}

#' @export
print.finerain_gev <- function(x, ...) {
  cat_lines(describe_gev(check_format(x)))
  print(parameter_table(x$coefficients, standard_errors(x)), digits = 4, row.names = FALSE)
  invisible(x)
}

#' @export
summary.finerain_gev <- function(object, ...) {
  new_summary(describe_gev(check_format(object)), list(
    parameters = parameter_table(object$coefficients, standard_errors(object)),
    status = status_table(object$status)
  ))
}
