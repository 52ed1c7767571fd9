#' Read rain gauges from tables
#'
#' Reads a weather service's files as they are delivered, or your own table. That may be long, with
#' a row for each station and time; or wide, with a column for each station, or for each date, year,
#' month, day of the month or duration. Print the result to see what was understood.
#'
#' Columns are found by name, in any case: `id`, `station` or `name`; `date`, `time`, or `year`,
#' `month`, `day` or `doy`, and `hour`; `lon` and `lat`, or `x` and `y`; `elevation`; `unit`; and
#' `duration`. A name may end in its unit, as in `x_km`, `elev_ft`, `duration_min` or `rain (in)`.
#'
#' Titles, notes and empty rows are skipped. Every row and column that holds numbers is used, or
#' named in a message, or the cause of an error. Where a file could be read in two ways, the error
#' names the value in doubt and the argument that settles it.
#'
#' @section Services:
#' The files of GHCN-Daily, GSOD, ECA&D, DWD, Météo-France, KNMI, MeteoSwiss, MIDAS, the Bureau of
#' Meteorology, Environment Canada, GSDR and HadUKP are known by their headers, and so are their
#' station lists. Their rain is given in mm, over the hours that the service's day or stamp covers.
#' Values that the service doubts, and totals of several steps, are left out.
#'
#' @param path A character vector of files, patterns, folders or zip archives; or a data frame. A
#'   file is text, perhaps compressed, or an Excel workbook. Several files are one network, and
#'   one that names no gauge gives it its own name.
#' @param stations A data frame or the path of a table, with a row for each station: its `id` or
#'   `name`, its coordinates, and optionally its elevation. `NULL` if `path` holds them, or if
#'   positions are not needed.
#' @param value,station Strings: the columns of a long table that hold the values and name the
#'   gauges. `NULL` will do when only one could be meant.
#' @param time A character vector: the column of times; those of the date and the time of day; or
#'   those of the year, month, day and hour. `NULL` to find them.
#' @param units A string. The default is the unit that ends the column's name, stands under it or in
#'   a column `unit`, or is given above the table; or else `"mm"`. Tenths become whole millimetres.
#'   A unit of temperature allows negative values.
#' @param decimal `"."` or `","`, or `NULL` to take a comma in a number as its decimal mark.
#' @param date_order `"dmy"` or `"mdy"`, for dates that end in their year; or `NULL` to find it.
#' @param na A vector of further codes or flags for missing values. Empty cells, words such as `NA`,
#'   and codes such as -99, -999.9, -9999 and 9999 are always missing. A trace, `T`, is zero. Any
#'   other negative rain is an error.
#' @param encoding A string: the encoding of the files, as [iconv()] names it.
#' @param absent `"missing"` or `"dry"`: what a step without a row is. Give `"dry"` for a log of
#'   tips or of wet steps; rows in one step are then added.
#' @param step For such a log, a string such as `"5 minutes"`. `NULL` takes the longest that fits.
#' @param accumulated `TRUE` for running totals, which are differenced; `FALSE` for values that are
#'   per step; or `NULL` to have running totals recognised and refused.
#' @param sheet A string or a number: the sheet of a workbook. `NULL` for the first.
#' @inheritParams as_field
#' @return A field of points in memory, in the order of `stations` and named by their identifiers.
#'   A table of several durations gives a list of maxima, as [block_maxima()] does.
#' @examples
#' path <- tempfile(fileext = ".csv")
#' writeLines(c("Date;Valley;Pass", "30.06.2001;0,4;12,1", "01.07.2001;-9999;3,5"), path)
#' stations <- data.frame(name = c("Valley", "Pass"), lon = c(8.2, 8.6), lat = c(46.3, 46.5))
#' as.data.frame(read_gauges(path, stations))
#' unlink(path)
#' @export
read_gauges <- function(path, stations = NULL, value = NULL, units = NULL, crs = NULL,
                        duration = NULL, months = NULL, window = NULL, decimal = NULL,
                        date_order = NULL, na = NULL, calendar = "standard", stamp = NULL,
                        station = NULL, time = NULL, encoding = "UTF-8", absent = "missing",
                        step = NULL, accumulated = NULL, sheet = NULL) {
  call <- rlang::current_env()
  if (!is.null(na) && !is.atomic(na)) abort_argument(na, "text or numbers", "na", call)
  if (!is.null(time) && !(is.character(time) && length(time) %in% 1:5)) {
    abort_argument(time, "the names of one to five columns", "time", call)
  }
  style <- list(
    value = if (!is.null(value)) check_string(value), time = time, na = na, sheet = sheet,
    station = if (!is.null(station)) check_string(station), encoding = check_string(encoding),
    units = if (!is.null(units)) with_scale(check_string(units)),
    decimal = if (!is.null(decimal)) check_choice(decimal, c(".", ",")),
    date_order = if (!is.null(date_order)) check_choice(date_order, c("dmy", "mdy")),
    is_signed = !is.null(units) && is_temperature_unit(units), stamp = stamp,
    calendar = calendar_name(check_string(calendar), call),
    is_log = check_choice(absent, c("missing", "dry")) == "dry",
    step = if (!is.null(step)) parse_duration(step),
    accumulated = if (!is.null(accumulated)) check_flag(accumulated)
  )
  if (style$is_log && isTRUE(accumulated) || !style$is_log && !is.null(step)) {
    abort_finerain("{.code absent = \"dry\"} goes with {.arg step}, not with {.arg accumulated}.")
  }
  if (!is.null(crs)) crs <- as_crs(crs)
  files <- if (!is.data.frame(path)) gauge_files(path, call)
  if (is.character(stations)) {
    files <- setdiff(files, if (length(files) > 1) normalizePath(stations, "/", FALSE))
  }
  if (!is.null(stations)) stations <- read_stations(stations, "stations", style, call)
  records <- if (is.data.frame(path)) {
    gauge_records(plain_table(path, "path", call), stations, style, call)
  } else {
    remembered(list(files, stations, style), file_records(files, stations, style, call))
  }
  inform_unused(records)
  make <- function() {
    places <- gauge_places(records$sites, stations %||% records$stations, crs, call)
    if (!is.null(records$seconds)) {
      return(duration_fields(records, places, duration, months, window, style, call))
    }
    declare_maxima(gauge_field(records, places, style, call), duration, months, window, call)
  }
  if (length(files) == 1) naming_file(files, make()) else make()
}

inform_unused <- function(records) {
  unused <- cli::cli_vec(as.character(records$unused), list("vec-trunc" = 200))
  notes <- c(
    if (length(unused) > 0) "Not used: {.field {unused}}.",
    if (isTRUE(records$rejected > 0)) {
      "Left out {records$rejected} value{?s} that the service doubts, or of several steps."
    }
  )
  if (length(notes) > 0) inform_finerain(notes, "unused")
}

gauge_places <- function(sites, stations, crs, call) {
  id <- find_column(sites, "id")
  if (!is.null(id)) {
    labels <- as_label(sites[[id]])
    sites[[id]] <- labels[match(name_key(labels), name_key(labels))]
  }
  if (is.null(stations)) {
    return(table_places(sites, crs, call))
  }
  if (is.null(id) && nrow(stations) != 1) {
    abort_finerain(c(
      "No column names the stations, and no column is named after one in {.arg stations}.",
      i = "Name it in {.arg station}."
    ), call = call)
  }
  ids <- if (is.null(id)) as_label(stations[[find_column(stations, "id")]]) else sites[[id]]
  join_stations(ids, stations, crs, call)
}

gauge_field <- function(records, places, style, call) {
  if (!is.null(records$covers) && is.null(style$stamp)) {
    hours <- round(3600 * records$covers)
    records$make_time <- function(stamp) {
      new_time(style$calendar, stamp, stamp + hours[1], stamp + hours[2], "bounds")
    }
  } else if (isTRUE(style$accumulated)) {
    style$stamp <- style$stamp %||% "end"
  }
  # Two equal daily readings are one, typed twice. Within a day they may be two tips, or two hours.
  clocks <- stats::na.omit(records$instants) %% day_seconds
  is_timed <- is.null(records$layout) && !is_constant(clocks)
  f <- if (style$is_log) {
    log_field(records, places, style, call)
  } else {
    records_field(records, places, style, call, if (is_timed) "refused" else "merge")
  }
  f <- label_field(f, records$name, records$units, call)
  f$layout <- if (!is.null(records$layout)) paste(records$layout, collapse = "; ")
  if (style$is_log || !is_rain(f) || !is.null(records$layout) && !isTRUE(style$accumulated)) {
    return(f)
  }
  inform_if_log(f, records)
  part <- list(variable = f$name, type = "double")
  if (isTRUE(style$accumulated)) {
    return(difference_totals(f, list(part), NULL, call))
  }
  if (is.null(style$accumulated) && holds_running_totals(f, part, call)) f$doubt <- "running_total"
  f
}

# All on the same gauges and years. `duration` picks among them.
duration_fields <- function(records, places, duration, months, window, style, call) {
  rows <- split(seq_along(records$value), records$seconds)
  seconds <- as.double(names(rows))
  names(rows) <- format_duration(seconds)
  if (!is.null(duration)) {
    wanted <- vapply(as.list(duration), parse_duration, 0, "duration", call)
    if (!all(wanted %in% seconds)) {
      abort_finerain("{.arg duration} must be {.or {.val {names(rows)}}}.", call = call)
    }
    rows <- rows[seconds %in% wanted]
  }
  fields <- Map(function(rows, label) {
    for (name in c("value", "site", "time", "member", "dates")) {
      records[[name]] <- records[[name]][rows]
    }
    declare_maxima(gauge_field(records, places, style, call), label, months, window, call)
  }, rows, names(rows))
  if (length(fields) == 1) fields[[1]] else new_duration_list(fields)
}
