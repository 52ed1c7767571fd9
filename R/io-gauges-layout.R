# Which columns of a gauge table hold times, stations and values.

# Joins a column of clock times or hours to its dates.
with_clock_times <- function(table) {
  is_clock <- function(text) grepl("^[0-9]{1,2}:[0-9]{2}(:[0-9]{2})?( ?[AaPp][Mm])?$", text)
  column <- utils::head(columns_mostly(table, is_clock), 1)
  clocks <- unlist(table[column], use.names = FALSE)
  table[column] <- NULL
  table <- with_date_column(table)
  time <- find_column(table, "time")
  if (!is.null(time)) {
    clocks <- clocks %||% unlist(table[find_column(table, "hour")], use.names = FALSE)
    if (!is.null(clocks)) table[[time]] <- paste(table[[time]], clocks)
  } else if (!is.null(clocks)) {
    clocks <- sub("^ ", "", without_am_pm(paste("", tolower(clocks))))
    table$hour <- sub(":.*", "", clocks)
    table$minute <- sub("^[0-9]+:([0-9]+).*", "\\1", clocks)
  }
  table
}

columns_mostly <- function(table, test) {
  names(table)[vapply(table, function(text) mean(test(utils::head(text, 50))) > 0.5, TRUE)]
}

# Finds the dates in a column whose name we do not know. Numbers count only in the first column.
with_date_column <- function(table) {
  if (has_times(table) || sum(looks_like_date(names(table))) >= 2) {
    return(table)
  }
  dates <- setdiff(columns_mostly(table, looks_like_date), key_columns(table))
  date <- Find(function(name) name == names(table)[1] || !is_number_column(table[[name]]), dates)
  names(table)[names(table) %in% date] <- "date"
  table
}

# If times repeat and no known column says where, the first column of text names the stations.
with_station_column <- function(table) {
  times <- time_columns(table)
  if (!has_places(table) && anyDuplicated(row_keys(table[times])) > 0) {
    label <- Find(function(name) !is_number_column(table[[name]]), setdiff(names(table), times))
    names(table)[names(table) %in% label] <- "id"
  }
  table
}

time_columns <- function(table) find_columns(table, c("time", calendar_columns))

has_places <- function(table) {
  !is.null(find_column(table, "id") %||% coordinate_columns(table, FALSE))
}

# The layout of a wide table is its `columns` of values, the `key` that they differ in, and their
# `labels` for it. A long table has none.

# A column for each date or year; for each month beside a year; or for each day beside a month.
time_layout <- function(table, call) {
  names <- names(table)
  layout <- function(key, labels) {
    list(key = key, columns = names[!is.na(labels)], labels = labels[!is.na(labels)])
  }
  if (!has_times(table)) {
    if (!any(looks_like_date(names))) {
      abort_finerain(c(
        "No column gives the times.",
        i = "Name one {.field date}, {.field time} or {.field year}. There are {.field {names}}."
      ), "time", call)
    }
    return(layout("date", ifelse(looks_like_date(names), names, NA)))
  }
  keys <- plain_names(time_columns(table))
  months <- month_of_year(match(tolower(names), tolower(c(month.abb, month.name))) - 1L)
  days <- match(sub("^(x|d|day_?)?0?", "", plain_names(names)), 1:31)
  if (identical(keys, "year") && sum(!is.na(months)) >= 3) {
    layout("month", months)
  } else if (identical(keys, c("year", "month")) && setequal(days, c(NA, 1:31))) {
    layout("day", days)
  }
}

station_layout <- function(table, stations) {
  if (has_places(table)) {
    return(NULL)
  }
  columns <- setdiff(names(table)[vapply(table, is_number_column, TRUE)], time_columns(table))
  named <- !is.null(stations) && !all(is.na(station_rows(columns, stations)))
  # One station's rain beside its other variables is a long table.
  rain <- sum(is_value_name(names(table)))
  one_station <- rain == 1 || (rain > 1 && !all(is_value_name(columns))) ||
    (length(columns) == 1 && !is.null(stations))
  if (length(columns) > 0 && (named || !one_station)) {
    list(key = "id", columns = columns, labels = columns)
  }
}

# Stacks the columns of a wide table as `pr`.
lengthen <- function(table, wide) {
  long <- lapply(table[setdiff(key_columns(table), wide$columns)], rep, length(wide$columns))
  long[[wide$key]] <- rep(wide$labels, each = nrow(table))
  long$pr <- unlist(table[wide$columns], use.names = FALSE)
  # Every month has a column for the 31st.
  kept <- wide$key != "day" | !is.na(long$pr)
  line <- rep(attr(table, "line"), length(wide$columns))
  structure(list2DF(lapply(long, `[`, kept)), line = line[kept])
}
