# Which columns of a gauge table hold times, stations and values.

# Gives the columns `from` the names of `roles`, which any others then lose.
cast_columns <- function(table, from, roles, call) {
  if (!all(from %in% names(table))) {
    abort_finerain(c(
      "There is no column {.val {setdiff(from, names(table))}}.",
      i = "There are {.field {names(table)}}."
    ), "variable", call)
  }
  names <- ifelse(plays(names(table), roles), paste("other", names(table)), names(table))
  stats::setNames(table, replace(names, match(from, names(table)), roles))
}

# The columns that the user names, or that show what they hold, get the names that we know.
with_roles <- function(table, style, call) {
  rename <- function(from, to) cast_columns(table, from, to, call)
  spelled <- function(name) names(table)[match(name, tolower(names(table)))]
  if (!is.null(style$station)) table <- rename(style$station, "id")
  if (length(style$time) > 0) {
    is_split <- length(style$time) > 1 && is_years(table[[style$time[1]]])
    roles <- if (is_split) c("year", "month", "day", "hour", "minute") else c("time", "hour")
    table <- rename(style$time, utils::head(roles, length(style$time)))
  }
  if (!anyNA(spelled(c("mm", "dd")))) table <- rename(spelled("mm"), "month")
  after_hour <- names(table)[match(find_column(table, "hour"), names(table)) + 1]
  if (any(tolower(after_hour) %in% c("min", "mi", "mn"))) table <- rename(after_hour, "minute")
  clock <- first_column(table, function(text) grepl("^[0-9]{1,2}:[0-9:]+( ?[AaPp][Mm])?$", text))
  if (!is.null(clock) && !has_column(table, "hour")) table <- rename(clock, "hour")
  if (!has_times(table) && sum(looks_like_date(names(table))) < 2) {
    # Numbers count as dates only in the first column.
    free <- !plays(names(table), c("id", "lon", "lat", "x", "y", "elevation", "hour")) &
      (seq_along(table) == 1 | !vapply(table, is_number_column, TRUE))
    date <- first_column(table[free], looks_like_date)
    if (!is.null(date)) table <- rename(date, "time")
  }
  # If times repeat, or run along the rows, the first column of text names the stations.
  if (!has_places(table) && (!has_times(table) || has_repeats(table[time_columns(table)]))) {
    label <- names(table)[!vapply(table, is_number_column, TRUE) & !is_key_name(names(table))]
    if (length(label) > 0) table <- rename(label[1], "id")
  }
  table
}

first_column <- function(table, test) {
  is_met <- function(column) {
    text <- as_label(utils::head(column, 50))
    isTRUE(mean(test(text[!text %in% c(NA, "", "NA")])) > 0.5)
  }
  if (length(table) > 0) Find(function(name) is_met(table[[name]]), utils::head(names(table), 50))
}

has_repeats <- function(keys) max(row_keys(keys)) <= 2 / 3 * nrow(keys)

time_columns <- function(table) find_columns(table, time_roles)

has_places <- function(table) has_column(table, "id") || !is.null(coordinate_columns(table, FALSE))

is_summary_name <- function(names) {
  words <- "(grand_)?totals?|sum|summe|mean|average|avg|max|maximum|min|minimum|ann|annual|mittel"
  grepl(sprintf("^(%s)$", words), plain_names(names))
}

# The layout of a wide table is its `columns` of values, the `key` that they differ in, and their
# `labels` for it. A long table has none.
new_layout <- function(key, names, labels) {
  list(key = key, columns = names[!is.na(labels)], labels = labels[!is.na(labels)])
}

# A column for each date or year; for each month or duration beside a year; or for each day beside
# a month.
time_layout <- function(table, call) {
  names <- names(table)
  if (!has_times(table)) {
    dates <- sub("^X(?=[0-9]{4})", "", names, perl = TRUE)
    if (!any(looks_like_date(dates))) {
      abort_finerain(c(
        "No column gives the times.", i = "Name it in {.arg time}. There are {.field {names}}."
      ), "time", call)
    }
    return(new_layout("time", names, ifelse(looks_like_date(dates), dates, NA)))
  }
  keys <- time_roles[vapply(time_roles, has_column, TRUE, table = table)]
  days <- match(sub("^(x|d|day_?)?0?", "", plain_names(names)), 1:31)
  if (identical(keys, c("year", "month")) && setequal(days, c(NA, 1:31))) {
    return(new_layout("day", names, days))
  }
  if (!identical(setdiff(keys, "day"), "year")) {
    return(NULL)
  }
  months <- month_number(names)
  if (sum(!is.na(months)) >= 3) {
    unknown <- setdiff(number_columns(table), names[!is.na(months) | is_summary_name(names)])
    if (length(unknown) > 0 && !all(1:12 %in% months)) {
      abort_finerain(c(
        "The columns are months, but {.val {unknown}} {?is/are} not known as one.",
        i = "Name them {.val Jan} to {.val Dec}."
      ), "time", call)
    }
    return(new_layout("month", names, months))
  }
  durations <- captured("(?i)^\\D*([0-9.]+[ _-]?(min(ute)?s?|h|hrs?|hours?|d|days?))(\\b|_)", names)
  if (sum(!is.na(durations)) >= 2 && length(keys) == 1) new_layout("duration", names, durations)
}

number_columns <- function(table) {
  setdiff(names(table)[vapply(table, is_number_column, TRUE)], key_columns(table))
}

# As words, so that Temple, Windsor and Snowdon are gauges.
is_weather_name <- function(names) {
  first <- "t|t2m|t_?(as)?(max|min|avg|mean|[xngm])?|rh|hum|p|ws|wd|pet|q.?|n|count|days?|record"
  words <- "(air|max|min|mean)?temp|wind(speed|dir|gust)?|snow(fall|depth)?|sun|cloud|batt.?|volts?"
  stems <- "temperat|humid|pressure|evap|radiation|sunshine|flag|quality|battery|voltage"
  pattern <- sprintf("^(%s)(_|$)|(^|_)(%s)([0-9_]|max|min|avg|$)|%s", first, words, stems)
  grepl(pattern, plain_names(names)) | grepl("[[(].*[^A-Z][])]$", names) & is.na(name_units(names))
}

# A column for each station. One station's rain beside its other weather is a long table.
station_layout <- function(table, stations) {
  columns <- setdiff(
    names(table)[vapply(table, is_number_column, TRUE)],
    find_columns(table, c(time_roles, "duration"))
  )
  is_rain <- is_value_name(columns)
  is_weather <- is_weather_name(columns)
  one_station <- any(is_rain) && (any(is_weather & !is_rain) || length(columns) == 1) ||
    length(columns) == 1 && !is.null(stations)
  is_named <- !is.null(stations) && !all(is.na(station_rows(columns, stations)))
  if (has_places(table) || length(columns) == 0 || one_station && !is_named) {
    return(NULL)
  }
  # Twelve columns may be months in another language, and 24 may be hours.
  numbers <- as.integer(captured("^\\D{0,5}([0-9]{1,2})\\D{0,3}$", columns))
  is_cycle <- length(columns) %in% c(12, 13, 24, 25) &&
    (isTRUE(all(diff(numbers[1:12]) == 1)) || any(!is.na(month_number(columns))))
  is_mixed <- any(is_rain | is_weather) && !all(is_rain) ||
    any(grepl("^precip", tolower(columns))) && any(grepl("^rain", tolower(columns)))
  if ((is_mixed || is_cycle) && !is_named && length(columns) > 1) {
    inform_finerain(c(
      "Each of {.val {columns}} is taken as a gauge.",
      i = if (!is_cycle) "If one holds the rain, name it in {.arg value}.",
      i = if (is_cycle) "Months must be named {.val Jan} to {.val Dec}, and hours must be rows."
    ), "layout")
  }
  totals <- length(columns) > 2 & tolower(columns) %in% c("total", "sum", "mean", "average")
  new_layout("id", columns, replace(columns, totals, NA))
}
