# Fields from long tables.

#' @rdname as_field
#' @export
as_field.data.frame <- function(data, value = NULL, units = NULL, crs = NULL, name = NULL,
                                calendar = "standard", stamp = NULL, duration = NULL, months = NULL,
                                window = NULL, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  if (nrow(data) == 0) abort_finerain("{.arg data} has no rows.")
  if (!is.null(crs)) crs <- as_crs(crs)
  data <- with_named_dates(as.data.frame(data))
  value <- value_column(data, value, call)
  time <- find_column(data, "time")
  if (!is.null(time) && is_years(data[[time]]) && !has_column(data, "year")) {
    names(data)[names(data) == time] <- "year"
  }
  style <- list(calendar = calendar_name(check_string(calendar), call), stamp = stamp)
  keys <- data[names(data) != value]
  times <- table_times(keys, style, call)
  if (!is.null(times)) {
    check_times(keys, times, which(is.na(times$instants)[times$time]), style, call)
  }
  records <- c(times, table_sites(keys, TRUE), list(
    value = numeric_column(data, value, call), member = member_column(keys)
  ))
  f <- records_field(records, table_places(records$sites, crs, call), style, call)
  declare_maxima(label_field(f, name %||% value, units, call), duration, months, window)
}

# If places repeat and no name says when, the first column of R's dates does.
with_named_dates <- function(table) {
  dated <- Position(function(column) inherits(column, c("Date", "POSIXt")), table)
  if (!has_times(table) && !is.na(dated)) {
    places <- c(find_columns(table, c("id", "member")), coordinate_columns(table, FALSE))
    if (anyDuplicated(row_keys(table[places])) > 0) names(table)[dated] <- "time"
  }
  table
}

# Records hold each `value`, with its row in `sites` as `site` and its place in `instants` as
# `time`. They may have a `member` and `dates` for each. `places` are those of the sites.
records_field <- function(records, places, style, call, repeats = "merge") {
  make_time <- records$make_time %||%
    time_maker(if (isTRUE(records$is_years)) 1, style$calendar, style$stamp, call)
  field_of <- function(values) {
    field_from_records(
      places$grid, places$cell[records$site], values, records$instants, records$member, make_time,
      call, records$time, repeats
    )
  }
  f <- field_of(records$value)
  if (!is.null(records$dates)) f$dates <- field_of(records$dates)
  f
}

member_column <- function(table) {
  if (has_column(table, "member")) as_label(table[[find_column(table, "member")]])
}

time_roles <- c("time", "year", "month", "day", "doy", "hour", "minute")

# The columns that say where and when, as opposed to how much.
key_columns <- function(table) names(table)[is_key_name(names(table))]

is_key_name <- function(names) plays(names, names(column_patterns)) | tolower(names) == "cell"

has_column <- function(table, roles) any(plays(names(table), roles))

has_times <- function(table) has_column(table, c("time", "year"))

is_value_name <- function(names) {
  # As a word, so that a station named Rainier or Lorraine is none.
  rain <- "(^|_|daily|total)rain(fall|rate|sum|total|amount|mm|[0-9]|_|$)"
  short <- "^(value|pr|rr|ppt|max|maximum|lluvia|pluie|pioggia|chuva|neerslag)(_|$)"
  grepl(paste(rain, short, "precip|prcp|prectot|niederschlag|_mm$", sep = "|"), plain_names(names))
}

value_column <- function(table, value, call, holds_values = is.numeric) {
  free <- table[!is_key_name(names(table))]
  choices <- unique(names(free)[vapply(free, holds_values, TRUE) | is_value_name(names(free))])
  # Heights are the values only in a table of terrain.
  if (length(choices) == 0 && !has_times(table)) choices <- find_column(table, "elevation")
  found <- if (is.null(value)) {
    choices
  } else {
    intersect(check_string(value, call = call), names(table))
  }
  if (sum(is_value_name(found)) == 1) found <- found[is_value_name(found)]
  if (length(found) != 1) {
    problem <- if (!is.null(value)) {
      "There is no column {.val {value}}."
    } else {
      "{if (length(found) == 0) 'No column holds' else 'Several columns could hold'} the values."
    }
    advice <- if (length(choices) > 0) "Set {.arg value} to {.or {.val {choices}}}."
    wide <- if (length(found) > 1 && !has_places(table)) {
      "For a column a gauge, use {.fn read_gauges} without {.arg value}."
    }
    abort_finerain(c(problem, i = advice, i = wide), "variable", call)
  }
  found
}

# The distinct `instants` of a table, NA where they are no time, and each row's place among them as
# `time`; or NULL. Beside a year alone, a date is that of the year's maximum, and goes to `dates`.
table_times <- function(table, style, call) {
  if (!has_times(table)) {
    return(NULL)
  }
  columns <- sapply(time_roles, find_column, table = table, simplify = FALSE)
  dates <- NULL
  if (is.null(columns$month)) columns[c("day", "doy")] <- list(NULL, columns$doy %||% columns$day)
  columns <- Filter(length, columns)
  if (is.null(columns$time %||% columns$day %||% columns$doy)) columns[c("hour", "minute")] <- NULL
  if (identical(names(columns), c("time", "year")) && is_one_a_year(table, columns$year)) {
    dates <- table_times(table[columns$time], style, call)
    dates <- if (!dates$is_years) dates$instants[dates$time]
    columns$time <- NULL
  }
  if (!is.null(columns$time)) columns[c("year", "month", "day", "doy")] <- NULL
  time <- row_keys(table[unlist(columns)])
  parts <- lapply(stats::setNames(table[unlist(columns)], names(columns)), `[`, first_rows(time))
  if (length(parts) == 1) parts[[1]] <- closing_years(parts[[1]])
  instants <- if (is.null(parts$time)) {
    part_instants(parts, style$calendar)
  } else {
    cell_instants(parts$time, style, call, clock_text(parts))
  }
  is_years <- length(parts) == 1 && !inherits(parts[[1]], c("Date", "POSIXt")) &&
    all(nchar(sub("[.,]0$", "", as_label(parts[[1]][!is.na(instants)]))) <= 4)
  list(
    time = time, instants = instants, dates = dates, is_years = is_years, from = unlist(columns),
    dated = if (!is.null(dates)) find_column(table, "time")
  )
}

is_one_a_year <- function(table, year) {
  place <- find_column(table, "id") %||% coordinate_columns(table, FALSE)
  others <- find_columns(table, c("member", "duration"))
  anyDuplicated(row_keys(table[c(place, others, year)])) == 0
}

check_times <- function(table, times, rows, style, call) {
  if (length(rows) == 0) {
    return()
  }
  text <- vapply(table[rows[1], times$from, drop = FALSE], as_label, "")
  advice <- if (grepl("^[0-9]{5}([.,][0-9]*)?$", text[1])) {
    "It may be a spreadsheet's day number. Format the column as dates, and save it again."
  } else {
    "Write dates with a four-digit year, such as {.val 2001-12-31} or {.val 31/12/2001 06:00}."
  }
  beside <- if (length(text) > 1) paste("with", toString(text[-1]))
  problem <- paste(c(beside, "is not a date of the", style$calendar, "calendar"), collapse = " ")
  abort_cell(table, times$from[1], rows[1], problem, advice, call)
}

# The distinct `sites` of a long table, and the `site` of each row.
table_sites <- function(table, has_positions) {
  id <- find_column(table, "id")
  positions <- if (has_positions) position_columns(table)
  site <- row_keys(table[c(id, setdiff(positions, find_column(table, "elevation")))])
  sites <- lapply(table[c(id, positions)], `[`, first_rows(site))
  list(site = site, sites = list2DF(lapply(sites, as.vector), max(site)))
}

position_columns <- function(table) find_columns(table, c("lon", "lat", "x", "y", "elevation"))

# The `grid` of a long table, and the `cell` of each row.
table_places <- function(table, crs, call) {
  id <- find_column(table, "id")
  coordinates <- coordinate_columns(table, prefer_xy = !is.null(crs) && crs$type != "lonlat")
  cell <- row_keys(table[c(id, coordinates)])
  grid <- points_from_table(table[!duplicated(cell), , drop = FALSE], crs, call)
  if (anyDuplicated(grid$name) > 0) {
    abort_finerain("{.val {grid$name[anyDuplicated(grid$name)]}} has two positions.", "grid", call)
  }
  x <- sort(unique(grid$x))
  y <- sort(unique(grid$y))
  if (!is.null(id) || anyNA(grid$x + grid$y) || !forms_lattice(x, y, grid_size(grid))) {
    return(list(grid = grid, cell = cell))
  }
  lattice <- arrange_grid(x, y, grid$crs, call = call)
  column <- match(grid$x, x[lattice$columns])
  list(grid = lattice$grid, cell = (column + length(x) * (match(grid$y, y) - 1L))[cell])
}

# Full, or evenly spaced with holes such as the sea leaves.
forms_lattice <- function(x, y, count) {
  even <- function(axis) diff(range(diff(axis))) < 1e-3 * min(diff(axis))
  full <- count == as.double(length(x)) * length(y)
  dense <- count > 2 * max(length(x), length(y))
  min(length(x), length(y)) > 1 && (full || (dense && even(x) && even(y)))
}
