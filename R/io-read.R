#' Read a field from NetCDF, GRIB, GeoTIFF or Zarr
#'
#' A field holds values at places and times. This reads its coordinates and attributes now, and its
#' values when they are needed, a part at a time: the field is "lazy". Print the result to see
#' what was understood.
#'
#' Several files are one series: they are sorted by time, each is decoded by its own packing, time
#' origin and units, and a step that two files share is kept once if its values agree. A dimension
#' that is neither space nor time, such as an ensemble's, gives the field's members.
#'
#' Running totals are differenced where the file shows them to be so: ERA5-Land's, WRF's, and those
#' whose periods share a start, as NCEP's do. Means of hourly or daily amounts get the units of a
#' rate where the file gives that period. Any other values that do not seem to be rain per step are
#' read as stored, and a use that depends on them stops with an error that shows what to pass here.
#'
#' @section Formats:
#' GRIB and GeoTIFF need the terra package, and Zarr needs sf.
#'
#' A GRIB variable has GDAL's name for it, such as `"tp"` or `"apcp"`. Its levels and ensemble
#' members become members.
#'
#' GeoTIFFs take their times from their metadata, their bands' names, or a date in each file's name,
#' year first. They are in mm unless they give other units. A single one with no time is in m, and
#' is loaded at once.
#'
#' @section Memory:
#' `options(finerain.memory = 128)` sets the megabytes that reading may use for buffers, beside the
#' result itself. One chunk of the file is always held whole.
#'
#' @section Limits:
#' 100 million cells, 20 million time steps and 100,000 members.
#'
#' @param path A character vector of local files or Zarr stores, of folders that hold them, or of
#'   patterns such as `"pr_*.nc"`. All are of one format.
#' @param variable A string: the variable's name, with its group if that is needed to tell it from
#'   another. `NULL` will do when only one variable could be meant.
#' @param units A string: the true units, where the file's are absent or wrong. Nothing is
#'   converted.
#' @param stamp `"start"`, `"middle"` or `"end"`: where a time stamp lies in the interval that its
#'   value covers. By default time bounds decide. Without them, it is the end for ECMWF's
#'   accumulations and running totals, and the middle for a stamp half a step past the clock. A
#'   daily or longer step is the calendar period that holds its stamp. Any other starts there.
#' @param accumulated `TRUE` for running totals, which are differenced; `FALSE` for values that are
#'   per step, whatever they look like; or `NULL` to let the file decide.
#' @param reset With `accumulated = TRUE`, a character vector of the times of day at which the total
#'   starts again, such as `"00:00"`. By default they are found from the data. At other times, a
#'   fall to under half is a restart from zero, and a smaller fall is no rain.
#' @param crs The coordinate system of x and y, where the file does not give it; see [as_field()].
#' @inheritParams as_field
#' @return A lazy field. Station files in a ragged layout are loaded at once.
#' @examples
#' path <- tempfile(fileext = ".nc")
#' write_field(subset(example_fields()$coarse, years = 1991:1995), path)
#' rain <- read_field(path)
#' rain
#' block_maxima(rain)
#' unlink(path)
#' @export
read_field <- function(path, variable = NULL, units = NULL, stamp = NULL, accumulated = NULL,
                       reset = NULL, crs = NULL, duration = NULL, months = NULL, window = NULL) {
  call <- rlang::current_env()
  if (!is.null(variable)) check_string(variable)
  if (!is.null(units)) check_string(units)
  if (!is.null(stamp)) check_choice(stamp, c("start", "middle", "end"))
  if (!is.null(accumulated)) check_flag(accumulated)
  if (!is.null(reset)) {
    if (!isTRUE(accumulated)) abort_finerain("{.arg reset} goes with {.code accumulated = TRUE}.")
    reset <- parse_clock(reset)
  }
  if (!is.null(crs)) crs <- as_crs(crs)
  given <- list(units = units, stamp = stamp, accumulated = accumulated, reset = reset, crs = crs)
  f <- read_grids(find_grid_files(path, "path", call), variable, given, call)
  if (!is.null(duration) && identical(f$doubt, "step_maxima")) f$doubt <- NULL
  declare_maxima(f, duration, months, window)
}

# `given` has those arguments of read_field() that the user gave.
read_grids <- function(paths, variable, given, call) {
  format <- set_format(paths, call)
  whole <- if (format == "GeoTIFF" && length(paths) == 1) {
    read_whole_tiff(paths, given$units, given$crs, call)
  }
  if (!is.null(whole)) {
    return(whole)
  }
  parts <- read_parts(paths, format, variable, given$units, given$crs, call)
  first <- parts[[1]]
  f <- join_parts(parts, given$stamp, isTRUE(given$accumulated), call)
  if (is.null(f$time)) {
    return(f)
  }
  since <- f$since
  f$since <- NULL
  f <- with_file_meaning(f, first)
  f$origin <- origin_from_attributes(first$attributes, first$global)
  dated <- !is.null(first$dates) && length(unique(lapply(parts, `[[`, "dates"))) == 1
  if (dated && !is.null(f$meaning)) {
    dates <- read_parts(paths, format, first$dates, "s", given$crs, call)
    f$dates <- join_parts(dates, given$stamp, FALSE, call)
  }
  is_plain_rain <- is_rain(f) && is.null(f$meaning %||% f$doubt %||% given$reset)
  if (!is.null(since) && is_plain_rain && !isFALSE(given$accumulated)) {
    return(difference_since(f, since, parts, call))
  }
  if (isTRUE(given$accumulated)) {
    return(difference_totals(f, parts, given$reset, call))
  }
  if (is.null(f$doubt)) as_rain_per_step(f, parts, given, call) else f
}

with_file_meaning <- function(f, part) {
  f$averaged <- number_attribute(part$attributes, "finerain_averaged", 0) == 1
  meaning <- meaning_from_attributes(part$attributes, part$global)
  if (is.null(meaning) || is_maxima(f)) {
    f$meaning <- meaning
    return(f)
  }
  # A daily maximum of temperature is a daily series like any other; one of rain has a duration.
  step <- common_step(f$time)
  if (is_rain(f) && !isTRUE(meaning$duration < step) && is_ecmwf_accumulation(part)) {
    meaning$duration <- 3600
  }
  if (is_rain(f) && isTRUE(meaning$duration < step)) f$meaning <- meaning
  if (is_rain(f) && is.na(meaning$duration)) f$doubt <- "step_maxima"
  f
}

max_members <- 1e5

# What one file says of the variable.
read_part <- function(file, name, crs, call) {
  variable <- choose_variable(file, name, call)
  if (any(variable$shape == 0)) {
    abort_finerain("{.val {variable$name}} holds no values.", "file", call)
  }
  if (anyDuplicated(variable$dimensions) > 0) {
    abort_finerain("{.val {variable$name}} uses one dimension twice.", "file", call)
  }
  coordinates <- coordinates_of(file, variable)
  time <- find_time(coordinates, variable, call)
  dates <- linked_variable(file, variable, "ancillary_variables")
  part <- list(
    path = file$path, state = file_state(file$path), variable = variable$name,
    attributes = variable$attributes, global = file$attributes, units = variable_units(variable),
    type = variable$type,
    dates = if (identical(variable_units(dates), instant_units)) dates$name
  )
  if (holds_records(file, variable, time)) {
    return(c(part, list(records = read_records(file, variable, time, crs, call))))
  }
  period <- find_period(coordinates, time)
  lead <- if (is_reference_time(time)) period
  time_dimension <- intersect(
    c(if (!is.null(time)) value_dimensions(time), lead$dimensions), variable$dimensions
  )
  if (is.unsorted(match(time_dimension, variable$dimensions))) {
    abort_finerain(
      "{.val {time$name}} and {.val {variable$name}} order their dimensions differently.", "time",
      call
    )
  }
  check_size(variable, time_dimension, max_steps, "time steps", call)
  cells <- read_cells(file, variable, coordinates, time_dimension, crs, call)
  others <- setdiff(variable$dimensions[variable$shape > 1], c(cells$x, cells$y, time_dimension))
  check_size(variable, others, max_members, "members", call)
  along <- list(x = cells$x, y = cells$y, run = time_dimension, time = rev(time_dimension)[1])
  roles <- rep("member", length(variable$dimensions))
  for (role in names(along)) roles[variable$dimensions %in% along[[role]]] <- role
  c(part, list(
    grid = cells$grid, columns = cells$columns - 1L, rows = cells$rows - 1L, roles = roles,
    shape = variable$shape, packing = variable_packing(variable),
    times = if (!is.null(time)) read_times(file, time, period, coordinates, call),
    members = member_labels(file, variable, coordinates, others, call),
    merges = identical(others, "expver")
  ))
}

check_size <- function(variable, dimensions, limit, what, call) {
  size <- prod(variable$shape[variable$dimensions %in% dimensions])
  if (size > limit) {
    abort_finerain(
      "{.val {variable$name}} claims {format_count(size)} {what}; the limit is
       {format_count(limit)}.",
      "limit", call
    )
  }
}

# A label for each combination of `dimensions`, the last fastest.
member_labels <- function(file, variable, coordinates, dimensions, call) {
  # An ensemble of one is still an ensemble.
  if (length(dimensions) == 0) dimensions <- intersect("member", variable$dimensions)
  labels <- lapply(dimensions, function(dimension) {
    dimension_labels(file, coordinates, dimension, call) %||%
      as_label(seq_len(variable$shape[variable$dimensions == dimension]))
  })
  Reduce(function(slow, fast) paste(rep(slow, each = length(fast)), fast), labels)
}
