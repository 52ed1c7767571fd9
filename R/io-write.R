#' Write a field or a result to a file
#'
#' Writes compressed CF NetCDF, with the grid mapping, the bounds of cells and steps, the units and
#' what any maxima mean, so that [read_field()] gives the same field back. A lazy field is written a
#' part at a time. The file takes its name only once it is whole, so a failure leaves an earlier
#' file as it was.
#'
#' A `path` that ends in `.tif` or `.tiff` is written as GeoTIFF through terra, with a band for each
#' step and member. One that ends in `.csv` gets the table of `as.data.frame()`, to 9 digits, with
#' the units in the headings, such as `estimate (mm)`. It does not keep a projection or what maxima
#' mean. For SWMM's rain files, see [design_storm()].
#'
#' @param f A field, a named list of fields with the same cells and times, or a result that has a
#'   method.
#' @param path A string: the file to write.
#' @param overwrite `TRUE` to replace an existing file.
#' @param ... Passed on to the method.
#' @return `path`, invisibly.
#' @examples
#' path <- tempfile(fileext = ".nc")
#' write_field(block_maxima(example_fields()$coarse), path)
#' read_field(path)
#' unlink(path)
#' @export
write_field <- function(f, path, ...) UseMethod("write_field")

#' @export
write_field.default <- function(f, path, ...) check_field(f)

#' @rdname write_field
#' @export
write_field.finerain_field <- function(f, path, overwrite = FALSE, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  if (is_geotiff_path(check_string(path))) {
    return(write_geotiff(field_to_raster(f, call), path, overwrite, call))
  }
  name <- if (is_csv_path(path)) "value" else f$name
  write_variables(stats::setNames(list(f), name), path, overwrite, call)
}

#' @rdname write_field
#' @export
write_field.list <- function(f, path, overwrite = FALSE, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  if (length(f) == 0 || !rlang::is_dictionaryish(f) || anyDuplicated(netcdf_name(names(f))) > 0) {
    abort_argument(f, "a field, or a list with a different name for each field", "f", call)
  }
  for (one in f) {
    check_same_grid(check_field(one, "f")$grid, f[[1]]$grid, "f", "its first field", call)
    if (!identical(one[c("time", "members")], f[[1]][c("time", "members")])) {
      abort_finerain("The fields in one file must have the same times and members.")
    }
  }
  if (is_geotiff_path(check_string(path))) abort_finerain("A GeoTIFF holds one field, not a list.")
  write_variables(f, path, overwrite, call)
}

# A column for each field, whose name ends in its units, as read_gauges() takes them.
fields_table <- function(fields, call) {
  table <- as.data.frame(fields[[1]])
  values <- c(list(table$value), lapply(fields[-1], function(f) as.vector(field_values(f, call))))
  units <- vapply(fields, `[[`, "", "units")
  names(values) <- sprintf("%s (%s)", names(fields), ifelse(is.na(units), "unknown units", units))
  list2DF(c(table[setdiff(names(table), c("value", if (length(fields) > 1) "date"))], values))
}

write_variables <- function(fields, path, overwrite, call) {
  if (is_csv_path(path)) {
    units <- coord_units(fields[[1]]$grid)
    return(write_csv(fields_table(fields, call), path, overwrite, call, units))
  }
  first <- fields[[1]]
  axes <- list()
  axes$time <- if (!is.null(first$time)) time_axis(first$time)
  axes$member <- if (!is.null(first$members)) {
    list(values = first$members, attributes = list(standard_name = "realization"))
  }
  variables <- Map(
    field_variables, unname(fields), netcdf_name(names(fields)), list(axes), list(call)
  )
  write_grid_netcdf(
    path, first$grid, do.call(c, variables), axes, overwrite = overwrite, call = call
  )
}

field_variables <- function(f, name, axes, call) {
  # With no time axis, the members are the first axis that is written.
  values <- if (is.null(f$time) && !is.null(f$members)) field_values(f, call) else f
  variables <- list()
  variables[[name]] <- list(values = values, axes = names(axes), attributes = field_attributes(f))
  if (!is.null(f$dates)) {
    dates <- paste0(name, "_date")
    variables[[name]]$attributes$ancillary_variables <- dates
    variables[[dates]] <- list(values = f$dates, axes = names(axes), attributes = list(
      long_name = "time of the maximum", units = instant_units, calendar = f$time$calendar
    ))
  }
  variables
}

is_geotiff_path <- function(path) grepl("[.]tiff?$", path, ignore.case = TRUE)

instant_units <- "seconds since 1970-01-01 00:00:00"

netcdf_name <- function(name) {
  sub("^([^A-Za-z])", "v\\1", gsub("[^A-Za-z0-9_]", "_", strtrim(name, 200)))
}

# In days where that is exact, which is what most readers expect.
time_axis <- function(time) {
  instants <- c(time$stamp, time$start, time$end)
  sizes <- c(days = day_seconds, hours = 3600, minutes = 60)
  size <- c(sizes[vapply(sizes, function(size) all(instants %% size == 0), TRUE)], seconds = 1)[1]
  list(
    values = time$stamp / unname(size),
    bounds = if (time$basis != "unknown") rbind(time$start, time$end) / size,
    attributes = list(
      standard_name = "time", axis = "T", calendar = time$calendar,
      units = paste(names(size), "since 1970-01-01 00:00:00")
    )
  )
}

field_attributes <- function(f) {
  attributes <- c(
    f$attributes, list(units = f$units, finerain_doubt = f$doubt), origin_attributes(f$origin)
  )
  if (is.null(f$meaning)) {
    return(c(attributes, finerain_averaged = if (f$averaged) 1L))
  }
  meaning <- maxima_meaning(f)
  interval <- if (!is.na(meaning$duration)) {
    paste0(" (interval: ", meaning$duration / 3600, " hours)")
  }
  c(attributes, cell_methods = paste0("time: maximum", interval), meaning_attributes(meaning))
}
