# The records of one table of gauges, as records_field() takes them. They also have their `units`,
# the `name` of the values, the `seconds` of each if it is a maximum, and the `unused` columns.

gauge_records <- function(table, stations, style, call) {
  table <- with_roles(table, style, call)
  wide <- if (is.null(style$value) || !has_times(table)) time_layout(table, call)
  if (is.null(wide) && is.null(style$value)) wide <- station_layout(table, stations)
  columns <- wide$columns %||% value_column(table, style$value, call, is_number_column)
  repeated <- intersect(names(table)[duplicated(names(table))], columns)
  if (length(repeated) > 0) abort_finerain("Two columns are named {.val {repeated}}.", "file", call)
  keys <- setdiff(key_columns(table), columns)
  times <- table_times(table[keys], style, call)
  if (is.null(times) && is.null(wide)) {
    abort_finerain("{.arg value} must not be the column of times.", "variable", call)
  }
  idle <- idle_rows(table, times, columns, style, call)
  if (length(idle) == nrow(table)) abort_empty("The table has no rows of data.", call)
  notes <- c(attr(table, "notes"), as_label(table[[1]][idle]))
  units <- if (is.null(style$units)) column_units(table, columns, notes, call)
  if (length(idle) > 0) {
    table <- table[-idle, , drop = FALSE]
    times$time <- times$time[-idle]
  }
  warm <- grepl("^(t|tas|tasmax|tasmin|tmax|tmin|tavg|temp.*)(_|$)", plain_names(columns))
  values <- table_numbers(table, columns, style, call, !style$is_signed & !warm)
  long <- table[keys]
  attr(long, "above") <- attr(table, "above")
  if (is.null(stations)) long <- with_positions(long, style, call)
  if (!is.null(units) && has_column(long, "unit")) units <- row_units(long, call)
  records <- c(times, table_sites(long, is.null(stations)), list(
    value = values[[1]], member = member_column(long), name = columns
  ))
  if (!is.null(wide)) records <- stacked_records(records, long, wide, values, style, call)
  if (nlevels(units) > 1 && !is.null(wide)) {
    units <- if (has_column(long, "unit")) units[records$row] else units[records$column]
  }
  records <- with_durations(records, long, wide, style, call)
  roles <- c("id", "member", "unit", if (!is.null(records$seconds)) "duration")
  used <- c(columns, times$from, times$dated, position_columns(long), find_columns(long, roles))
  records$unused <- telling_columns(table[!names(table) %in% used])
  if (is.null(units)) c(records, style["units"]) else with_record_units(records, units, call)
}

# The columns that hold numbers, or that could change what the values mean.
telling_columns <- function(table) {
  is_label <- grepl("flag|quality|^qc|^(param|element|variable)", plain_names(names(table)))
  holds <- function(x, pattern) if (is.factor(x)) any(grepl(pattern, levels(x))) else !all(is.na(x))
  names(table)[as.logical(Map(holds, table, ifelse(is_label, ".", "^\\W*[0-9]")))]
}

# Rows with no time or no station. Empty ones, notes and repeats of the header go quietly, and
# totals are named. Any other that holds a number is an error.
idle_rows <- function(table, times, columns, style, call) {
  id <- table[[find_column(table, "id") %||% "id"]]
  is_idle <- function(column, test) if (any(test)) which(test[as.integer(column)])
  undated <- is_idle(times$time, is.na(times$instants))
  unnamed <- is_idle(id, levels(id) == "" | is.null(times) & is_summary_name(levels(id)))
  if (anyNA(id)) unnamed <- which(is.na(id))
  if (is.null(times)) unnamed <- c(unnamed, is_idle(id, levels(id) == names(table)[1]))
  idle <- sort(union(undated, unnamed))
  if (length(idle) == 0) {
    return(NULL)
  }
  cells <- lapply(table, function(column) as_label(column[idle]))
  label <- Reduce(function(first, text) ifelse(first %in% c(NA, "", "NA"), text, first), cells)
  has_number <- Reduce(`|`, lapply(cells[columns], is_number_text)) & !label %in% names(table)[1]
  is_total <- is_summary_name(label) | startsWith(label, "#")
  check_times(table, times, intersect(idle[has_number & !is_total], undated), style, call)
  for (row in idle[has_number & !is_total]) {
    abort_cell(table, find_column(table, "id"), row, "must not be empty", NULL, call)
  }
  if (any(has_number)) {
    inform_finerain("Left out the row{?s} {.val {label[has_number]}}.", "unused")
  }
  idle
}

# The records of a wide table, a `column` after another, each with its `row`.
stacked_records <- function(records, long, wide, values, style, call) {
  records[c("value", "name")] <- list(unlist(values, use.names = FALSE), "pr")
  records$row <- rep.int(seq_len(nrow(long)), length(values))
  records$column <- rep(seq_along(values), each = nrow(long))
  if (wide$key == "day" || wide$key == "month" && has_column(long, "day")) {
    # Every month has a cell for the 31st.
    kept <- c("value", "row", "column")
    records[kept] <- lapply(records[kept], `[`, !is.na(records$value))
  }
  for (part in c("site", "time", "member", "dates")) records[[part]] <- records[[part]][records$row]
  if (wide$key == "id") {
    records[c("site", "sites")] <- list(records$column, data.frame(id = wide$labels))
  } else if (wide$key != "duration") {
    dated <- list2DF(lapply(long[time_columns(long)], `[`, records$row), length(records$row))
    dated[[wide$key]] <- wide$labels[records$column]
    times <- table_times(dated, style, call)
    bad <- which(is.na(times$instants)[times$time])
    if (length(bad) > 0) {
      long[[wide$columns[records$column[bad[1]]]]] <- values[[records$column[bad[1]]]]
      abort_cell(long, ncol(long), records$row[bad[1]], "is not a date", NULL, call)
    }
    records[names(times)] <- times
  }
  records
}

# Maxima of several durations, which may be dated by their day alone.
with_durations <- function(records, long, wide, style, call) {
  column <- find_column(long, "duration")
  if (identical(wide$key, "duration")) {
    records$seconds <- vapply(wide$labels, duration_seconds, 0, USE.NAMES = FALSE)[records$column]
  }
  if (is.null(column)) {
    return(records)
  }
  text <- coded(as_label(long[[column]]))
  duration <- as.integer(text)[records$row %||% TRUE]
  if (!records$is_years) {
    years <- new_year(records$instants, style$calendar)
    keys <- row_keys(data.frame(records$site, years[records$time], duration))
    if (nlevels(text) == 1 || anyDuplicated(keys) > 0) {
      return(records)
    }
    records[c("dates", "instants", "is_years")] <- list(records$instants[records$time], years, TRUE)
  }
  unit <- sub("^[a-z]+(_e)?_?(in_)?", "", plain_names(column))
  labels <- chartr(",", ".", levels(text))
  labels <- ifelse(grepl("[a-zA-Z]", labels), labels, paste(labels, unit))
  seconds <- vapply(labels, duration_seconds, 0, USE.NAMES = FALSE)
  for (row in which(!(seconds > 0) %in% TRUE)) {
    advice <- "Write it as {.val 1 hour}, or give the column a unit, as {.field duration_min}."
    abort_cell(long, column, match(row, as.integer(text)), "is not a duration", advice, call)
  }
  replace(records, "seconds", list(round(seconds)[duration]))
}
