#' Read rain gauges from a table
#'
#' The table may be long, with a row for each station and time; or wide, with a column for each
#' station, or for each date, year, month or day of the month.
#'
#' Columns are found by name, in any case: `id`, `station` or `name`; `date`, `time`, or `year`,
#' `month`, `day` and `hour`; `lon` and `lat`, or `x` and `y`; and `elevation`. A name may end in
#' its unit, as in `x_km`, `elev_ft` or `rain (in)`.
#'
#' The delimiter, the encoding, the decimal mark and the order of day and month are found from the
#' file. Titles, notes and empty rows are skipped. Where the file could be read in two ways, the
#' error names the value in doubt and the argument that settles it.
#'
#' @param path A string: the CSV file of values. Or a data frame in any of those layouts.
#' @param stations A data frame or the path of a CSV file, with a row for each station: its `id` or
#'   `name`, its coordinates, and optionally its elevation. `NULL` if `path` has these columns, or
#'   if positions are not needed.
#' @param value A string: the column that holds the values of a long table.
#'   `NULL` will do when only one could be meant.
#' @param units A string. The default is the unit that ends the column's name, stands under it or is
#'   given in a legend above the table; or else `"mm"`. A unit of temperature allows negative
#'   values.
#' @param decimal `"."` or `","`, or `NULL` to find it.
#' @param date_order `"dmy"` or `"mdy"`, for dates that end in their year; or `NULL` to find it.
#' @param na A vector of further codes for missing values. Empty cells, words such as `NA`, and
#'   codes such as -99, -999.9, -9999 and 9999 are always missing. A trace, `T`, is zero. Any other
#'   negative rain is an error.
#' @inheritParams as_field
#' @return A field of points in memory, in the order of `stations` and named by their identifiers.
#' @examples
#' path <- tempfile(fileext = ".csv")
#' writeLines(c("Date;Valley;Pass", "30.06.2001;0,4;12,1", "01.07.2001;-9999;3,5"), path)
#' stations <- data.frame(name = c("Valley", "Pass"), lon = c(8.2, 8.6), lat = c(46.3, 46.5))
#' as.data.frame(read_gauges(path, stations))
#' unlink(path)
#' @export
read_gauges <- function(path, stations = NULL, value = NULL, units = NULL, crs = NULL,
                        duration = NULL, months = NULL, window = NULL, decimal = NULL,
                        date_order = NULL, na = NULL, calendar = "standard", stamp = NULL) {
  call <- rlang::current_env()
  if (!is.null(value)) check_string(value)
  if (!is.null(decimal)) check_choice(decimal, c(".", ","))
  if (!is.null(date_order)) check_choice(date_order, c("dmy", "mdy"))
  if (!is.null(na) && !is.atomic(na)) abort_argument(na, "text or numbers", "na", call)
  if (!is.null(crs)) crs <- as_crs(crs)
  style <- list(
    decimal = decimal, date_order = date_order, na = na,
    is_signed = !is.null(units) && is_temperature_unit(check_string(units)),
    calendar = calendar_name(check_string(calendar), call)
  )
  if (!is.data.frame(path)) path <- find_one_file(path, "path", call)
  stations <- if (!is.null(stations)) read_stations(stations, "stations", style, call)
  read <- function(text) {
    records <- gauge_records(text, value, stations, style, call)
    table <- records$table
    places <- if (is.null(stations)) {
      table_places(table[names(table) != records$value], crs, call)
    } else {
      join_stations(table[[find_column(table, "id")]], stations, crs, call)
    }
    f <- field_from_table(
      table, records$value, places, table_times(table, call), calendar, stamp, call
    )
    label_field(f, records$value, units %||% records$units, call)
  }
  f <- if (is.data.frame(path)) {
    read(as_text_table(path, decimal, call))
  } else {
    naming_file(path, read(read_csv_text(path, call)))
  }
  declare_maxima(f, duration, months, window)
}

# A data frame as read_csv_text() would give it from a file, with no digit lost.
as_text_table <- function(table, decimal, call) {
  if (any(dim(table) == 0)) abort_finerain("The data frame in {.arg path} is empty.", call = call)
  columns <- Map(function(column, name) {
    text <- if (inherits(column, c("Date", "POSIXt"))) {
      instant_text(column)
    } else if (!is.atomic(column) || length(column) != nrow(table)) {
      abort_argument(column, "one plain value a row", paste0("path$", name), call)
    } else if (is.numeric(column)) {
      distinct <- unique(as.vector(column))
      short <- as_label(distinct)
      is_exact <- suppressWarnings(as.double(short)) == distinct
      digits <- ifelse(is_exact, short, sprintf("%.17g", distinct))
      chartr(".", decimal %||% ".", digits)[match(column, distinct)]
    } else {
      trimws(column)
    }
    replace(text, is.na(column), "")
  }, table, names(table))
  structure(list2DF(columns), line = seq_len(nrow(table)), delimiter = ",", notes = character())
}

position_columns <- function(table) find_columns(table, c("lon", "lat", "x", "y", "elevation"))

read_stations <- function(stations, arg, style, call) {
  if (is.character(stations)) {
    path <- find_one_file(stations, arg, call)
    stations <- naming_file(path, {
      table <- read_csv_text(path, call)
      with_numbers(table, position_columns(table), style$decimal, style$na, call)
    })
  }
  if (!is.data.frame(stations)) {
    abort_argument(stations, "a data frame or the path of a CSV file", arg, call)
  }
  if (is.null(find_column(stations, "id")) || is.null(coordinate_columns(stations, FALSE))) {
    abort_finerain(c(
      "{.arg {arg}} needs a column {.field id} or {.field name}, and columns {.field lon} and
       {.field lat}, or {.field x} and {.field y}.",
      i = "It has {.field {names(stations)}}."
    ), call = call)
  }
  unique(as.data.frame(stations))
}

# A long `table` with numbers and year-first dates, the name of its `value` column, and the `units`
# that the header gives.
gauge_records <- function(table, value, stations, style, call) {
  header <- attributes(table)[c("notes", "units")]
  table <- with_clock_times(table)
  wide <- if (is.null(value) || !has_times(table)) time_layout(table, call)
  if (is.null(wide)) table <- with_station_column(table)
  if (is.null(wide) && is.null(value)) wide <- station_layout(table, stations)
  columns <- wide$columns %||% value_column(table, value, call, is_number_column)

  parts <- find_columns(table, calendar_columns)
  numeric <- unique(c(columns, parts, if (is.null(stations)) position_columns(table)))
  table <- with_numbers(table, numeric, style$decimal, style$na, call)
  for (column in columns) table[[column]] <- without_codes(table, column, style$is_signed, call)
  if (!is.null(wide)) table <- lengthen(table, wide)
  if (is.null(find_column(table, "id")) && !is.null(stations)) {
    table$id <- lone_station(stations, call)
  }
  time <- find_column(table, "time")
  if (!is.null(time)) table <- with_dates(table, time, style$date_order, style$calendar, call)
  for (key in c(parts, find_column(table, "id"))) {
    empty <- which(is.na(table[[key]]) | if (key %in% parts) FALSE else table[[key]] == "")
    if (length(empty) > 0) abort_cell(table, key, empty[1], "must not be empty", NULL, call)
  }
  list(
    table = table, value = if (is.null(wide)) columns else "pr",
    units = shared_units(columns, header, call)
  )
}

lone_station <- function(stations, call) {
  if (nrow(stations) != 1) {
    abort_finerain(
      "No column names the stations, and no column is named after one in {.arg stations}.",
      call = call
    )
  }
  as_label(stations[[find_column(stations, "id")]])
}

without_codes <- function(table, column, is_signed, call) {
  values <- table[[column]]
  values[values %in% c(-99, -99.9, -99.99, 9999, 9999.9, 99999)] <- NA
  signed <- is_signed ||
    grepl("^(t|tas|tasmax|tasmin|tmax|tmin|tavg|temp.*)(_|$)", plain_names(column))
  bad <- which(is.infinite(values) | (!signed & (values < 0 | values == 999.9)))
  if (length(bad) > 0) {
    advice <- "If it marks a missing value, add it to {.arg na}."
    abort_cell(table, column, bad[1], "is not an amount of rain", advice, call)
  }
  values
}

shared_units <- function(columns, header, call) {
  units <- unique(unlist(lapply(columns, function(column) {
    column_units(column) %||% unit_below(header[["units"]][column]) %||%
      unit_in_notes(header[["notes"]], column)
  })))
  if (length(units) > 1) {
    abort_finerain("The columns are in different units: {.val {units}}.", "units", call)
  }
  units
}

# Beside rain, "(am)" is not in attometres, nor "(dam)" in tens of metres.
is_gauge_unit <- function(units) {
  unit <- water_unit(units)
  !is.null(unit) && (unit$per != "step" || unit$mm >= 1e-3 && unit$mm <= 1000)
}

# The unit that ends a name such as "max_mm", "rain (in)" or "rate [mm/h]"; or NULL.
column_units <- function(column) {
  suffix <- "^.*[_ ]((mm|cm|in|inch|inches)([_/](per_)?(h|hr|hour|d|day))?)$"
  bracketed <- "^.*[[(](?:in )?(.+)[])]$"
  # After a station's name, "(IN)" is more likely a state than a unit.
  is_state <- grepl("[[(][A-Z]{1,2}[])]$", column) && !is_value_name(column)
  units <- if (grepl(bracketed, column, perl = TRUE) && !is_state) {
    tolower(sub(bracketed, "\\1", column, perl = TRUE))
  } else if (grepl(suffix, tolower(column))) {
    sub("_(per_)?", "/", sub(suffix, "\\1", tolower(column)))
  }
  if (!is.null(units) && is_gauge_unit(units)) units
}

unit_below <- function(cell) {
  units <- tolower(gsub("^[[(]|[])]$", "", unname(cell)))
  if (length(units) == 1 && !is_missing_word(cell, NULL) && is_gauge_unit(units)) units
}

# From a legend such as "RR : precipitation amount in 0.1 mm".
unit_in_notes <- function(notes, column) {
  terms <- sub("^[# ]*([0-9-]+ +)?(.*?) *[:=].*", "\\2", notes, perl = TRUE)
  legend <- tolower(notes[terms == column])
  units <- regmatches(legend, regexpr("(?<=in )(0[.]0?1 ?)?(mm|inch(es)?)\\b", legend, perl = TRUE))
  if (length(units) > 0) units[1]
}

# For each of `ids`, its row in the station table, by whichever identifying column fits most.
# Spreadsheets drop leading zeros, and R puts an X before a column name that is a number.
station_rows <- function(ids, stations) {
  loose <- function(text) sub("^x?0*(?=[0-9]+$)", "", tolower(trimws(text)), perl = TRUE)
  labelled <- grepl(paste(column_patterns$id, collapse = "|"), plain_names(names(stations)))
  rows <- lapply(stations[labelled], function(labels) {
    labels <- as_label(labels)
    exact <- match(ids, labels)
    found <- ifelse(is.na(exact), match(loose(ids), loose(labels)), exact)
    replace(found, labels[found] %in% labels[duplicated(labels)], NA)
  })
  rows[[which.min(vapply(rows, function(found) sum(is.na(found)), 0))]]
}

# As table_places().
join_stations <- function(ids, stations, crs, call) {
  distinct <- unique(ids)
  rows <- station_rows(distinct, stations)
  if (anyNA(rows)) {
    abort_finerain(
      "{.arg stations} needs exactly one row for {.val {distinct[is.na(rows)]}}.", "stations", call
    )
  }
  used <- sort(unique(rows))
  list(
    grid = points_from_table(stations[used, , drop = FALSE], crs, call),
    cell = match(rows, used)[match(ids, distinct)]
  )
}
