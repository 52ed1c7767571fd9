# A law for each cell: what fit_gev(), fit_gpd() and a downscaler's predict() all give. With
# members, the rows run through the cells of the first member, then those of the next.

new_cells <- function(class, coefficients, covariance, status, method, blocks_per_year,
                      degrees_of_freedom = Inf, grid = NULL, members = NULL, units = NULL,
                      meaning = NULL, ...) {
  fit <- new_stored(class, list(
    coefficients = coefficients, covariance = covariance, status = as_status(status),
    method = method, blocks_per_year = blocks_per_year, degrees_of_freedom = degrees_of_freedom,
    grid = grid, members = members, units = units, meaning = meaning, ...
  ))
  colnames(fit$coefficients) <- law_of(fit)$parameters
  fit
}

new_gev <- function(...) new_cells("finerain_gev", ...)

is_fit <- function(x) inherits(reopen(x), c("finerain_fit", "finerain_durations"))

# Any fit as a law for each cell. `...` goes to the model's own predictions.
as_cells <- function(fit, ..., covariance = FALSE, arg, call) UseMethod("as_cells")

#' @export
as_cells.default <- function(fit, ..., covariance = FALSE, arg, call) {
  check_one_duration(fit, arg, call)
  abort_argument(fit, "a fit from fit_gev(), fit_gpd(), fit_gev_gam() or a downscaler", arg, call)
}

#' @export
as_cells.finerain_cells <- function(fit, ..., covariance = FALSE, arg, call) {
  check_no_dots(..., call = call)
  fit
}

# The same for the cells that it was fitted to, with their data.
own_cells <- function(fit, covariance = FALSE) UseMethod("own_cells")

#' @export
own_cells.finerain_cells <- function(fit, covariance = FALSE) fit

# Cells x values, or NULL for a prediction.
cell_sample <- function(fit) fit[[law_of(fit)$sample$name]]

# The data on the standard scale of the law's sample.
standard_sample <- function(fit) {
  law <- law_of(fit)
  law$probability(cell_sample(fit), fit$coefficients) + law$sample$shift(fit$coefficients)
}

from_standard <- function(standard, law, parameters) {
  law$quantile(standard - law$sample$shift(parameters), parameters)
}

gev_of <- function(fit) law_of(fit)$as_gev(fit$coefficients)$parameters

# The same cells with the GEV of their maxima, for scores in closed form and for files.
as_gev_cells <- function(fit) {
  gev <- law_of(fit)$as_gev(fit$coefficients)
  if (is.null(gev$slopes)) {
    return(fit)
  }
  covariance <- each_covariance(3, function(i, j) {
    covariance_between(gev$slopes[[i]], gev$slopes[[j]], fit$covariance)
  })
  new_gev(
    gev$parameters, covariance, fit$status, fit$method, fit$blocks_per_year,
    grid = fit$grid, members = fit$members, meaning = fit$meaning
  )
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

# The fit of some rows alone. It remembers which cells they were.
fit_of_rows <- function(fit, rows) {
  take <- function(x) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]
  fit$cells <- cell_table(fit)[rows, , drop = FALSE]
  by_row <- c("coefficients", "covariance", "centre", "status", law_of(fit)$sample$name)
  for (name in intersect(by_row, names(Filter(length, fit)))) fit[[name]] <- take(fit[[name]])
  if (!is.null(fit$deviations)) fit$deviations <- lapply(fit$deviations, lapply, take)
  fit
}

# Cells x parameters.
standard_errors <- function(fit) {
  at <- fit$coefficients
  variances <- fit$covariance[, seq_len(ncol(at)), drop = FALSE] %||% (at * NA)
  array(sqrt(variances), dim(at), list(NULL, colnames(at)))
}

# Those of coef(), as columns of a table.
error_columns <- function(fit) {
  names <- law_of(fit)$estimated
  `colnames<-`(standard_errors(fit)[, names, drop = FALSE], paste0(names, "_se"))
}

check_has_uncertainty <- function(fit, arg, call) {
  if (is.null(fit$covariance)) {
    abort_finerain(c(
      "{.arg {arg}} carries no uncertainty, so it has no intervals.",
      i = "Fit and predict with {.code uncertainty = TRUE}."
    ), call = call)
  }
}
