# Fits and return levels as CF NetCDF or GeoTIFF.

#' @export
write_field.finerain_levels <- function(f, path, overwrite = FALSE, ...) {
  check_no_dots(...)
  write_results(path, levels = f, overwrite = overwrite)
}

#' @export
write_field.finerain_gev <- function(f, path, overwrite = FALSE, ...) {
  check_no_dots(...)
  write_results(path, fit = check_format(f), overwrite = overwrite)
}

write_results <- function(path, levels = NULL, fit = NULL, attributes = list(), overwrite = FALSE,
                          call = caller_env()) {
  about <- fit %||% attr(levels, "about")
  check_has_grid(about$grid, call)
  axes <- if (is.null(levels)) list(member = fit$members) else level_axes(levels, "f", call)
  axes <- Filter(length, axes)
  variables <- c(
    if (!is.null(levels)) level_variables(levels, axes),
    if (!is.null(fit)) parameter_variables(fit)
  )
  if (is_geotiff_path(check_string(path, call = call))) {
    raster <- grid_to_raster(about$grid, variable_bands(variables, axes), call)
    return(write_geotiff(raster, path, overwrite, call))
  }
  if (is.null(fit) && !is.null(levels$status)) {
    variables$status <- status_variable(level_array(levels, "status", axes), names(axes))
  }
  described <- Map(function(values, name) {
    list(values = values, attributes = level_axis_attributes(name, attr(levels, "about")))
  }, axes, names(axes))
  attributes <- c(attributes, if (!is.null(about$meaning)) meaning_attributes(about$meaning))
  write_grid_netcdf(path, about$grid, variables, described, attributes, overwrite, call = call)
  invisible(path)
}

# Cells x bands, each named by its variable and its place on the axes.
variable_bands <- function(variables, axes) {
  bands <- Map(function(variable, name) {
    labels <- do.call(paste, c(list(name), expand.grid(axes[variable$axes]), sep = "_"))
    matrix(variable$values, ncol = length(labels), dimnames = list(NULL, labels))
  }, variables, names(variables))
  do.call(cbind, unname(bands))
}

check_has_grid <- function(grid, call = caller_env()) {
  if (is.null(grid)) {
    abort_finerain(c(
      "This result has no coordinates: its fit was not made from a field.",
      i = "Use {.fn as.data.frame}, or give the maxima coordinates with {.fn as_field}."
    ), call = call)
  }
}

level_axis_attributes <- function(name, about) {
  switch(name,
    period = list(long_name = "return period", units = "year"),
    value = list(long_name = "level", units = about$value_units),
    list(long_name = name)
  )
}

result_variable <- function(values, axes, long_name, units) {
  attributes <- list(long_name = long_name, units = units)
  list(values = values, axes = axes, attributes = attributes, type = "double")
}

level_variables <- function(levels, axes) {
  about <- attr(levels, "about")
  title <- tolower(quantity_names[[about$quantity]])
  if (!is.null(about$meaning)) title <- paste(title, "from", describe_meaning(about$meaning))
  columns <- intersect(c("estimate", "lower", "upper"), names(levels))
  variables <- lapply(columns, function(column) {
    bound <- if (column != "estimate") {
      sprintf("%s end of the %g%% interval of the ", column, 100 * about$conf_level)
    }
    values <- level_array(levels, column, axes)
    result_variable(values, names(axes), paste0(bound, title), about$units)
  })
  stats::setNames(variables, sub("_estimate$", "", paste0(about$quantity, "_", columns)))
}

parameter_variables <- function(fit) {
  axes <- if (is.null(fit$members)) character() else "member"
  by_member <- function(x) if (is.null(fit$members)) x else matrix(x, grid_size(fit$grid))
  values <- cbind(fit$coefficients, if (!is.null(fit$covariance)) standard_errors(fit))
  titles <- c("GEV location", "GEV scale", "GEV shape, positive for a heavy tail")
  titles <- c(titles, paste("standard error of the GEV", gev_parameters))
  units <- rep(c(fit$units, fit$units, "1"), 2)
  variables <- lapply(seq_len(ncol(values)), function(k) {
    result_variable(by_member(values[, k]), axes, titles[k], units[k])
  })
  names(variables) <- colnames(values)
  c(variables, list(status = status_variable(by_member(as.integer(fit$status)), axes)))
}

status_variable <- function(codes, axes) {
  attributes <- list(
    long_name = "status of the cell's fit", flag_values = seq_along(fit_statuses),
    flag_meanings = paste(names(fit_statuses), collapse = " ")
  )
  list(values = codes, axes = axes, attributes = attributes, type = "int")
}
