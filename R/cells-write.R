# Fits and return levels as CF NetCDF, GeoTIFF or CSV.

#' @export
write_field.finerain_levels <- function(f, path, overwrite = FALSE, ...) {
  check_no_dots(...)
  write_results(path, levels = f, overwrite = overwrite)
}

#' @export
write_field.finerain_cells <- function(f, path, overwrite = FALSE, ...) {
  check_no_dots(...)
  write_results(path, fit = f, overwrite = overwrite)
}

#' @export
write_field.finerain_durations <- function(f, path, overwrite = FALSE, ...) {
  check_no_dots(...)
  write_results(path, fit = as_fitted_durations(f), overwrite = overwrite)
}

write_results <- function(path, levels = NULL, fit = NULL, attributes = list(), overwrite = FALSE,
                          call = caller_env(), changes = NULL) {
  if (is_csv_path(check_string(path, call = call))) {
    units <- if (is.null(levels)) parameter_units(fit) else level_units(levels)
    return(write_csv(levels %||% as.data.frame(fit), path, overwrite, call, units))
  }
  parts <- if (!is.null(fit)) cell_parts(fit, covariance = TRUE, arg = "f", call = call)
  about <- attr(levels, "about") %||% parts[[1]]
  if (length(parts) > 1 && !is.null(about$meaning)) about$meaning$duration <- NA
  check_has_grid(about$grid, call)
  fit_axes <- Filter(length, list(member = parts[[1]]$members, duration = names(parts)))
  axes <- if (is.null(levels)) fit_axes else level_axes(levels, "f", call)
  variables <- c(
    if (!is.null(levels)) level_variables(levels, axes),
    if (!is.null(levels[["depth"]])) level_variables(as_depths(levels), axes),
    if (!is.null(changes)) level_variables(changes, axes),
    if (!is.null(fit)) parameter_variables(parts, names(fit_axes))
  )
  if (is_geotiff_path(path)) {
    raster <- grid_to_raster(about$grid, variable_bands(variables, axes), call)
    return(write_geotiff(raster, path, overwrite, call))
  }
  if (is.null(fit) && !is.null(levels$status)) {
    variables$status <- status_variable(level_array(levels, "status", axes), names(axes))
  }
  if (is.null(fit) && !is.null(levels[["extrapolated"]])) {
    marks <- level_array(levels, "extrapolated", axes)
    title <- "1 where the duration or the place lies beyond the data"
    variables$extrapolated <- flag_variable(marks, names(axes), title)
  }
  described <- Map(function(values, name) {
    list(values = values, attributes = level_axis_attributes(name, attr(levels, "about")))
  }, axes, names(axes))
  attributes <- c(attributes, if (!is.null(about$meaning)) meaning_attributes(about$meaning))
  write_grid_netcdf(path, about$grid, variables, described, attributes, overwrite, call = call)
  invisible(path)
}

# Of the columns of a table of levels.
level_units <- function(levels, grid = attr(levels, "about")$grid) {
  about <- attr(levels, "about")
  c(
    coord_units(grid), period = "years", hours = "h",
    same_units(setdiff(names(column_titles), "agreement"), about$units),
    same_units(c("value", "depth", "depth_lower", "depth_upper"), about$value_units)
  )
}

# Of the columns of as.data.frame().
parameter_units <- function(fit) {
  first <- duration_parts(fit)[[1]]
  amounts <- c("location", "scale", "threshold")
  c(
    coord_units(first$grid), rate = "1/year",
    same_units(c(amounts, paste0(amounts, "_se")), first$units)
  )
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

flag_variable <- function(values, axes, long_name) {
  replace(result_variable(values, axes, long_name, "1"), "type", "int")
}

level_variables <- function(levels, axes) {
  about <- attr(levels, "about")
  source <- if (!is.null(about$meaning)) paste(" from", describe_meaning(about$meaning))
  columns <- intersect(names(column_titles), names(levels))
  variables <- lapply(columns, function(column) {
    result_variable(
      level_array(levels, column, axes), names(axes), paste0(column_title(column, about), source),
      if (column == "agreement") "1" else about$units
    )
  })
  stats::setNames(variables, sub("_estimate$", "", paste0(about$quantity, "_", columns)))
}

# A table of intensities, with its depths in their place.
as_depths <- function(levels) {
  about <- attr(levels, "about")
  about[c("quantity", "units")] <- list("depth", about$value_units)
  table <- as.data.frame(levels)
  table$estimate <- table$depth
  table$lower <- table[["depth_lower"]]
  table$upper <- table[["depth_upper"]]
  structure(table, about = about)
}

# `axes` are the members and the durations, as far as there are any.
parameter_variables <- function(parts, axes) {
  fit <- parts[[1]]
  extras <- law_of(fit)$extras
  values <- do.call(rbind, lapply(parts, function(part) {
    gev <- as_gev_cells(part)
    errors <- if (!is.null(fit$covariance)) error_columns(gev)
    cbind(gev$coefficients, errors, part$coefficients[, names(extras), drop = FALSE])
  }))
  titles <- c(
    "GEV location", "GEV scale", "GEV shape, positive for a heavy tail",
    paste("standard error of the GEV", gev_parameters), vapply(unname(extras), `[[`, "", "title")
  )
  own_units <- vapply(unname(extras), function(x) x$units %||% fit$units, "")
  units <- c(rep(c(fit$units, fit$units, "1"), 2), own_units)
  variables <- lapply(seq_len(ncol(values)), function(k) {
    result_variable(values[, k], axes, titles[k], units[k])
  })
  names(variables) <- colnames(values)
  status <- unlist(lapply(parts, function(part) as.integer(part$status)), use.names = FALSE)
  variables$status <- status_variable(status, axes)
  if (!is.null(fit$extrapolated)) {
    outside <- as.integer(unlist(lapply(parts, `[[`, "extrapolated"), use.names = FALSE))
    title <- "1 where a feature lies outside its training range"
    variables$extrapolated <- flag_variable(outside, axes, title)
  }
  variables
}

status_variable <- function(codes, axes) {
  attributes <- list(
    long_name = "status of the cell's fit", flag_values = seq_along(fit_statuses),
    flag_meanings = paste(names(fit_statuses), collapse = " ")
  )
  list(values = codes, axes = axes, attributes = attributes, type = "int")
}
