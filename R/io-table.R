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
  data <- with_named_dates(data)
  value <- value_column(data, value, call)
  places <- table_places(data[names(data) != value], crs, call)
  f <- field_from_table(data, value, places, table_times(data, call), calendar, stamp, call)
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

field_from_table <- function(table, value, places, time, calendar, stamp, call) {
  make_time <- time_maker(time, calendar, stamp, call)
  distinct <- unique(time)
  instants <- if (!is.null(time)) {
    as_instants(distinct, calendar, "time", call)[match(time, distinct)]
  }
  member <- find_column(table, "member")
  field_of <- function(values) {
    labels <- if (!is.null(member)) as_label(table[[member]])
    field_from_records(places$grid, places$cell, values, instants, labels, make_time, call)
  }
  f <- field_of(numeric_column(table, value, call))
  dates <- if (is_years(time)) table[find_column(table, "time")]
  if (length(dates) == 1 && !is.numeric(dates[[1]])) {
    f$dates <- field_of(cpp_parse_instants(as.character(dates[[1]]), f$time$calendar))
  }
  f
}

calendar_columns <- c("year", "month", "day", "hour", "minute")

# The columns that say where and when, as opposed to how much.
key_columns <- function(table) names(table)[is_key_name(names(table))]

is_key_name <- function(names) {
  patterns <- c(unlist(column_patterns), paste0("^", c(calendar_columns, "cell"), "$"))
  grepl(paste(patterns, collapse = "|"), plain_names(names))
}

has_times <- function(table) !is.null(find_column(table, "time") %||% find_column(table, "year"))

is_value_name <- function(names) {
  # As a word, so that a station named Rainier or Lorraine is none.
  rain <- "(^|_|daily|total)rain(fall|rate|sum|total|amount|mm|[0-9]|_|$)"
  grepl(paste0(rain, "|precip|prcp|^(value|pr|rr|max|maximum)(_|$)|_mm$"), plain_names(names))
}

value_column <- function(table, value, call, holds_values = is.numeric) {
  numbers <- names(table)[vapply(table, holds_values, TRUE) | is_value_name(names(table))]
  choices <- setdiff(numbers, key_columns(table))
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

# Each row's time, in a form that as_instants() takes; or NULL. Beside a year alone, a date is that
# of the year's maximum.
table_times <- function(table, call) {
  parts <- lapply(calendar_columns, find_column, table = table)
  parts <- unlist(parts[cumsum(lengths(parts) == 0) == 0])
  column <- find_column(table, "time")
  if (length(parts) > 0 && (is.null(column) || is_one_a_year(table, parts))) {
    numbers <- lapply(parts, numeric_column, table = table, call = call)
    if (length(parts) == 1) {
      return(numbers[[1]])
    }
    # Stations repeat each time, and numbers are slow to turn into text.
    row <- row_keys(list2DF(numbers))
    distinct <- lapply(numbers, `[`, !duplicated(row))
    marks <- c("", "-", "-", " ", ":")[seq_along(parts)]
    return(do.call(paste0, Map(paste0, marks, distinct))[row])
  }
  time <- if (!is.null(column)) table[[column]]
  if (inherits(time, "POSIXlt")) as.POSIXct(time) else time
}

is_one_a_year <- function(table, parts) {
  place <- c(
    find_column(table, "id") %||% coordinate_columns(table, FALSE), find_column(table, "member")
  )
  length(parts) == 1 && anyDuplicated(row_keys(table[c(place, parts)])) == 0
}

# Equal for equal rows, and counted in order of appearance.
row_keys <- function(table) {
  Reduce(function(key, column) {
    pair <- key + max(key) * (match(column, unique(column)) - 1)
    match(pair, unique(pair))
  }, table, rep(1, nrow(table)))
}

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
