# A daily series is a list:
#   calendar
#   day     each day's number in that calendar, in the order given
#   values  a matrix, days x named columns, with NA for what is missing
#   units   of a series that came from a field
# Two series are joined by the labels of their dates, so neither is ever shifted.

new_series <- function(day, calendar, values, units = NULL) {
  values[!is.finite(values)] <- NA
  list(calendar = calendar, day = day, values = values, units = units)
}

split_days <- function(series) cpp_split_instants(series$day * day_seconds, series$calendar)

day_labels <- function(day, calendar) sub("T.*", "", format_instants(day * day_seconds, calendar))

# For each day of `series`, the row of `other` with the same date.
match_days <- function(series, other) {
  key <- function(date) (date$year * 12 + date$month) * 31 + date$day
  match(key(split_days(series)), key(split_days(other)))
}

date_text <- function(date, arg, call) {
  if (inherits(date, c("Date", "POSIXt"))) {
    # A time keeps the date that it has in its own zone.
    parts <- as.POSIXlt(date)
    text <- sprintf("%04d-%02d-%02d", parts$year + 1900L, parts$mon + 1L, parts$mday)
    return(replace(text, is.na(date), NA))
  }
  if (!is.character(date) && !is.factor(date)) {
    abort_argument(date, "dates, or text such as \"2001-12-31\"", paste0(arg, "$date"), call)
  }
  sub("[T ].*", "", trimws(as.character(date)))
}

# Without a "calendar" attribute, dates get the calendar in which they have the fewest gaps.
parse_days <- function(date, arg, call) {
  text <- date_text(date, arg, call)
  stated <- attr(date, "calendar")
  calendars <- if (rlang::is_string(stated)) {
    calendar_name(stated, call)
  } else {
    c("proleptic_gregorian", "noleap", "360_day", "julian", "all_leap")
  }
  full <- grepl("^(-?[0-9]+-[0-9]+-[0-9]+|[0-9]{4}/[0-9]+/[0-9]+|[0-9]{8})$", text)
  days <- lapply(calendars, function(calendar) {
    cpp_parse_instants(replace(text, !full, ""), calendar) / day_seconds
  })
  invalid <- vapply(days, function(day) sum(is.na(day)), 0)
  gaps <- vapply(days, function(day) sum(diff(sort(day)) > 1), 0)
  best <- order(invalid, gaps)[1]
  day <- days[[best]]
  if (anyNA(day)) {
    abort_finerain(c(
      "Row {which(is.na(day))[1]} of {.arg {arg}} has the date {.val {text[is.na(day)][1]}}, which
       is not a day in the calendar of the others.",
      i = "Write dates as {.val 2001-12-31}."
    ), "time", call)
  }
  if (anyDuplicated(day)) {
    abort_finerain(c(
      "{.arg {arg}} has several rows for {text[anyDuplicated(day)]}.",
      i = "Give one row a day."
    ), "time", call)
  }
  list(day = day, calendar = calendars[best])
}

table_series <- function(table, arg, call) {
  if (!"date" %in% names(table) || nrow(table) == 0) {
    abort_finerain("{.arg {arg}} needs a {.field date} column, and a row a day.", call = call)
  }
  if (anyDuplicated(names(table)) || !all(nzchar(names(table)))) {
    abort_finerain("Each column of {.arg {arg}} needs a name of its own.", call = call)
  }
  columns <- as.list(table)[!names(table) %in% c("date", "season")]
  usable <- vapply(columns, function(x) (is.numeric(x) || is.logical(x)) && NCOL(x) == 1, TRUE)
  if (length(columns) == 0 || !all(usable)) {
    abort_finerain(c(
      "{.arg {arg}} must have columns of numbers beside {.field date}.",
      x = if (!all(usable)) "{.field {names(columns)[!usable]}} {?is/are} not numeric."
    ), call = call)
  }
  values <- matrix(
    unlist(lapply(columns, as.double), use.names = FALSE), nrow(table),
    dimnames = list(NULL, names(columns))
  )
  days <- parse_days(table[["date"]], arg, call)
  new_series(days$day, days$calendar, values)
}

series_table <- function(series) {
  date <- structure(day_labels(series$day, series$calendar), calendar = series$calendar)
  list2DF(c(list(date = date), as.data.frame(series$values, optional = TRUE)))
}

# A field with a step a day, and rain in mm.
daily_field <- function(f, arg, call) {
  f <- reopen(f, call)
  check_timed(f, arg, call)
  step <- stats::median(step_seconds(f$time))
  if (step > 1.5 * day_seconds) {
    abort_finerain(
      "{.arg {arg}} has steps of {format_duration(step)}, and events need daily values.",
      "time", call
    )
  }
  # Metres, or metres a second, are taken for rain only if a name says so.
  named <- is_named_rain(f) || is_named_rain(list(name = arg))
  if (is_rain(f) && (named || !grepl("^m([ /]|$)", f$units))) f <- in_units(f, "mm", arg, call)
  if (anyDuplicated(field_days(f))) coarsen_steps(f, "1 day", 0, call) else f
}

# One column, from a data frame or a one-cell field.
single_series <- function(x, arg, call) {
  if (is_field(x)) {
    if (any(field_shape(x)[-2] != 1)) {
      abort_finerain(c(
        "{.arg {arg}} must be one series, but it has several cells or members.",
        i = "Reduce it with {.fn area_mean} or {.fn subset}."
      ), call = call)
    }
    x <- daily_field(x, arg, call)
    values <- matrix(field_values(x, call), dimnames = list(NULL, x$name))
    return(new_series(field_days(x), x$time$calendar, values, x$units))
  }
  if (!is.data.frame(x)) {
    abort_argument(x, "a data frame with a `date` column, or a one-cell field", arg, call)
  }
  series <- table_series(x, arg, call)
  if (ncol(series$values) != 1) {
    abort_finerain(c(
      "{.arg {arg}} must have one column beside {.field date}.",
      x = "It has {.field {colnames(series$values)}}."
    ), call = call)
  }
  series
}

check_shared_days <- function(rows, series, other, args, call) {
  if (all(is.na(rows))) {
    span <- function(x) paste(day_labels(range(x$day), x$calendar), collapse = " to ")
    abort_finerain(c(
      "{.arg {args[1]}} and {.arg {args[2]}} have no date in common.",
      i = "They run from {span(series)} and from {span(other)}."
    ), "time", call)
  }
  rows
}

# Seasons ----------------------------------------------------------------------------------------

standard_seasons <- list(DJF = c(12L, 1L, 2L), MAM = 3:5, JJA = 6:8, SON = 9:11)

check_seasons <- function(seasons, call) {
  if (is.null(seasons)) {
    return(standard_seasons)
  }
  if (is.numeric(seasons)) seasons <- list(seasons)
  if (!is_plain_list(seasons) || length(seasons) == 0) {
    abort_argument(seasons, "a list of months, such as `list(summer = 6:8)`", "seasons", call)
  }
  seasons <- lapply(seasons, check_months, "seasons", call)
  unnamed <- rlang::names2(seasons) == ""
  names(seasons)[unnamed] <- vapply(seasons[unnamed], describe_months, "")
  if (anyDuplicated(unlist(seasons)) || anyDuplicated(names(seasons))) {
    abort_finerain("No two {.arg seasons} may share a month or a name.", call = call)
  }
  seasons
}

# Each day's `season`, NA outside them all, and the `year` of that season: December goes with the
# January that follows it.
day_seasons <- function(series, seasons) {
  date <- split_days(series)
  index <- rep(seq_along(seasons), lengths(seasons))[match(date$month, unlist(seasons))]
  opening <- vapply(seasons, season_year_start, 0L, USE.NAMES = FALSE)[index]
  list(season = names(seasons)[index], year = date$year + (opening > 1 & date$month >= opening))
}

# Numbers from 1 to `count` that cut days, in order of time, into stretches of whole years. Fewer
# years than stretches are cut by days.
year_stretches <- function(year, count) {
  runs <- rle(year)$lengths
  if (length(runs) < count) {
    return(as.integer(ceiling(seq_along(year) * count / length(year))))
  }
  stretch <- ceiling((cumsum(runs) - runs / 2) * count / length(year))
  rows <- rep(as.integer(stretch), runs)
  even <- min(tabulate(rows, count)) >= length(year) / (3 * count)
  if (even) rows else year_stretches(rep(0L, length(year)), count)
}
