# Fields to and from terra, and GeoTIFF files.

#' @rdname as_field
#' @export
as_field.SpatRaster <- function(data, time = NULL, units = NULL, crs = NULL, name = NULL, ...) {
  if (!terra::hasValues(data)) abort_finerain("{.arg data} is a raster with no values.")
  layers <- terra::nlyr(data)
  own <- if (is.null(time)) source_times(data)
  if (!is.null(own) && is.null(list(...)[["calendar"]])) {
    return(as_field(data, own, units, crs, name, calendar = attr(own, "calendar"), ...))
  }
  time <- time %||% own %||% raster_times(data)
  if (is.null(time) && layers > 1 && !anyNA(terra::time(data))) {
    abort_undated(terra::time(data), rlang::current_env())
  }
  own_units <- unique(terra::units(data))
  shape <- c(ncol(data), nrow(data), if (is.null(time) && layers > 1) 1, layers)
  values <- array(terra::values(data, mat = FALSE), shape)
  members <- if (length(shape) == 4) names(data)
  order <- layers_by_member(time, layers)
  if (!is.null(order)) {
    values <- array(values[, , order], c(shape[1:2], dim(order)))
    time <- time[order[, 1]]
    # Our own layer names end in the member's label.
    members <- sub("^[0-9]{4}-[^ ]+( [0-9]{2}:[0-9:]+)? ", "", names(data)[order[1, ]])
    if (any(members %in% names(data))) members <- NULL
  }
  f <- as_field(
    values,
    x = terra::xFromCol(data, seq_len(ncol(data))), y = terra::yFromRow(data, seq_len(nrow(data))),
    time = time, crs = crs %||% raster_crs(data),
    units = units %||% if (length(own_units) == 1 && nzchar(own_units)) own_units,
    name = name %||% if (layers == 1) names(data) else Find(nzchar, terra::varnames(data)),
    members = members, ...
  )
  f$grid <- with_cell_size(f$grid, terra::res(data))
  f
}

# If every time has several layers, their numbers as times x members.
layers_by_member <- function(time, layers) {
  step <- match(time, unique(time))
  counts <- tabulate(step)
  if (length(time) == layers && counts[1] > 1 && all(counts == counts[1])) {
    matrix(order(step), ncol = counts[1], byrow = TRUE)
  }
}

# A single row or column does not show its own width.
with_cell_size <- function(grid, size) {
  if (grid$shape[1] == 1) grid$x_edges <- grid$x + c(-0.5, 0.5) * size[1]
  if (grid$shape[2] == 1) grid$y_edges <- grid$y + c(-0.5, 0.5) * size[2]
  grid
}

# NULL if the layers have no times, or only numbers such as months with no year.
raster_times <- function(raster) {
  time <- terra::time(raster)
  if (anyNA(time)) {
    # Our own layer names, for dates that R's classes lack.
    return(if (all(grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}(T[0-9:]+)?$", names(raster)))) names(raster))
  }
  step <- terra::timeInfo(raster)$step
  if (identical(step, "yearmonths")) {
    return(month_text(time))
  }
  if (is.object(time) || identical(step, "years") || is_years(time) && min(time) > 1000) time
}

abort_undated <- function(numbers, call) {
  abort_finerain(c(
    "The times of {.arg data} are numbers from {min(numbers)} to {max(numbers)}, not dates.",
    i = "Give the dates in {.arg time}."
  ), "time", call)
}

# terra forces other calendars into R's, and may leave months as numbers. For layers that still have
# the times that it gave them from one NetCDF file, these are the file's own, as text; else NULL.
source_times <- function(raster) {
  source <- unique(terra::sources(raster))
  path <- sub("^NETCDF:\"(.*)\":[^:]*$", "\\1", source)
  if (length(path) > 1 || !isTRUE(utils::file_test("-f", path)) || !is_netcdf(path)) {
    return(NULL)
  }
  name <- terra::varnames(raster)[1]
  times <- tryCatch(
    part_reader("NetCDF")(path, name, NULL, NULL, NULL)$times, finerain_error = function(error) NULL
  )
  is_gregorian <- all(times$calendar %in% c("standard", "proleptic_gregorian"))
  if (is.null(times) || is_gregorian && !is.null(raster_times(raster))) {
    return(NULL)
  }
  bands <- terra::sources(raster, bands = TRUE)$bands
  first <- terra::time(suppressWarnings(terra::rast(path, name, drivers = "netCDF")))
  if (length(first) == length(times$stamp) && identical(c(first[bands]), c(terra::time(raster)))) {
    structure(format_instants(times$stamp[bands], times$calendar), calendar = times$calendar)
  }
}

#' Convert a field to terra or stars
#'
#' The cells, the projection and the times are kept. Dates that R's classes lack, such as
#' 30 February, are kept as text. Coordinates are given in the projection's own unit.
#'
#' `stars::st_as_stars(f)` is the same as `as_stars(f)`. [as_field()] converts back.
#'
#' @param f A field. terra takes evenly spaced grids only.
#' @return `as_terra()`: a `SpatRaster` with a layer for each step and member. `as_stars()`: a
#'   `stars` object.
#' @examplesIf requireNamespace("terra", quietly = TRUE)
#' as_terra(example_fields()$elevation)
#' @examplesIf requireNamespace("stars", quietly = TRUE)
#' as_stars(example_fields()$elevation)
#' @export
as_terra <- function(f) field_to_raster(check_field(f), rlang::current_env())

field_to_raster <- function(f, call) {
  shape <- field_shape(f)
  labels <- if (is.null(f$time)) f$name else format_briefly(f$time$stamp, f$time$calendar)
  if (!is.null(f$members)) labels <- paste(labels, rep(f$members, each = shape[2]))
  values <- matrix(field_values(f, call), shape[1], dimnames = list(NULL, labels))
  raster <- grid_to_raster(f$grid, values, call)
  time <- r_times(f$time)
  if (is.object(time) && !is.character(time)) terra::time(raster) <- rep(time, shape[3])
  if (!is.na(f$units)) terra::units(raster) <- f$units
  terra::varnames(raster) <- f$name
  raster
}

# Dates or date-times with the same labels; text if some label is not a Gregorian date.
r_times <- function(time) {
  if (is.null(time)) {
    return(NULL)
  }
  text <- format_instants(time$stamp, time$calendar)
  instants <- cpp_parse_instants(text, "proleptic_gregorian")
  if (anyNA(instants)) {
    return(structure(text, calendar = time$calendar))
  }
  if (all(instants %% day_seconds == 0)) {
    .Date(instants / day_seconds)
  } else {
    .POSIXct(instants, "UTC")
  }
}

# The `definition` of a grid's system for GDAL, and the `scale` from its axes to that system's unit.
gdal_frame <- function(crs) {
  definition <- if (crs$type %in% c("lonlat", "curvilinear")) "EPSG:4326" else crs_definition(crs)
  scale <- if (crs$type == "projected") crs$metres else 1
  if (crs$type == "projected" && !is.null(definition)) {
    scale <- scale / crs_from_definition(definition, NULL)$metres
  }
  list(definition = definition, scale = scale)
}

# The outer edges of an axis with evenly spaced centres, or NULL.
even_extent <- function(centres, edges) {
  if (length(centres) == 1) {
    return(if (edges[2] > edges[1]) edges)
  }
  if (is_even(centres)) range(centres) + c(-0.5, 0.5) * mean(diff(centres))
}

# `values` is a vector, or a matrix of cells x layers whose column names name the layers.
grid_to_raster <- function(grid, values, call = caller_env()) {
  need_package("terra", "for rasters and GeoTIFF", call)
  extent <- if (!is.null(grid$shape) && grid$crs$type != "curvilinear") {
    c(even_extent(grid$x, grid$x_edges), even_extent(grid$y, grid$y_edges))
  }
  if (length(extent) < 4) {
    abort_finerain(c(
      "A raster needs evenly spaced cells along two axes, unlike {describe_grid(grid)}.",
      i = "Give {.fn regrid} a cell size first, or use NetCDF or {.fn as_stars}."
    ), "grid", call)
  }
  frame <- gdal_frame(grid$crs)
  values <- as.matrix(values)
  from_top <- rectangle_cells(seq_along(grid$x), rev(seq_along(grid$y)), grid$shape[1])
  raster <- terra::rast(
    terra::ext(extent * frame$scale),
    ncols = grid$shape[1], nrows = grid$shape[2], nlyrs = ncol(values),
    crs = frame$definition %||% ""
  )
  terra::values(raster) <- values[from_top, , drop = FALSE]
  if (!is.null(colnames(values))) names(raster) <- colnames(values)
  raster
}

write_geotiff <- function(raster, path, overwrite, call = caller_env()) {
  force(raster)
  # GDAL and terra keep what GeoTIFF has no tag for, such as a rotated pole, in files beside it.
  beside <- c(".aux.xml", ".aux.json")
  written <- NULL
  on.exit(if (!is.null(written)) unlink(paste0(written, beside), expand = FALSE))
  path <- write_atomically(path, overwrite, function(temporary) {
    written <<- temporary
    fail <- function(problem) {
      abort_finerain("Writing failed: {conditionMessage(problem)}", "file", call)
    }
    tryCatch(
      terra::writeRaster(raster, temporary, filetype = "GTiff", datatype = "FLT8S"),
      error = fail, warning = fail
    )
  }, call)
  unlink(paste0(path, beside), expand = FALSE)
  made <- file.exists(paste0(written, beside))
  rename_files(paste0(written, beside)[made], paste0(path, beside)[made], call)
  invisible(path)
}
