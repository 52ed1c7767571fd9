# Tables of stations, and the gauges' rows in them.

read_stations <- function(stations, arg, style, call) {
  if (is.character(stations)) {
    path <- find_one_file(stations, arg, call)
    stations <- naming_file(path, {
      text <- open_text(path, style["encoding"], call)
      service_stations(text, call) %||% text_table(text, style[c("decimal", "encoding")], call)
    })
  }
  if (!is.data.frame(stations)) {
    abort_argument(stations, "a data frame or the path of a table", arg, call)
  }
  if (!has_column(stations, "id") || is.null(coordinate_columns(stations, FALSE))) {
    abort_finerain(c(
      "{.arg {arg}} needs a column {.field id} or {.field name}, and columns {.field lon} and
       {.field lat}, or {.field x} and {.field y}.",
      i = "It has {.field {names(stations)}}."
    ), call = call)
  }
  stations <- plain_table(stations, arg, call)
  # Empty rows, repeats of the header and notes such as "Source: ..." are no stations.
  labels <- as_label(stations[[find_column(stations, "id")]])
  is_idle <- (labels %in% c(NA, "", "NA", names(stations)) | grepl(":|^#", labels)) &
    !grepl("[0-9]", stations[[coordinate_columns(stations, FALSE)[1]]])
  stations <- with_positions(stations[!is_idle, , drop = FALSE], style, call)
  unique(list2DF(lapply(stations, function(x) if (is.factor(x)) as.vector(x) else x)))
}

# A user's data frame, as read_table() would give it.
plain_table <- function(table, arg, call) {
  if (any(dim(table) == 0)) abort_finerain("The data frame in {.arg {arg}} is empty.", call = call)
  columns <- Map(function(column, name) {
    if (inherits(column, "POSIXlt")) column <- as.POSIXct(column)
    if (!is.atomic(column) || length(column) != nrow(table)) {
      abort_argument(column, "one plain value a row", paste0(arg, "$", name), call)
    }
    if (is.factor(column) || is.character(column)) {
      column <- coded(as.vector(column), function(text) trimws(fill_missing(text, "")))
    }
    dim(column) <- NULL
    column
  }, as.list(table), names(table))
  for (j in which(vapply(table, inherits, TRUE, "units"))) {
    names(columns)[j] <- sprintf("%s [%s]", names(table)[j], as.character(units(table[[j]])))
    columns[[j]] <- as.double(columns[[j]])
  }
  structure(list2DF(columns), above = attr(table, "above"))
}

# Angles may be written as 47:22:48, with the signs for degrees and minutes, or as 8.5 W.
with_positions <- function(table, style, call) {
  for (column in names(Filter(is.factor, table[find_columns(table, c("lon", "lat"))]))) {
    text <- levels(table[[column]])
    is_angle <- grepl("^[-+NSEW]? ?[0-9][0-9.,:\u00b0\u00ba'\u2032\"\u2033 ]*[NSEW]?$", text) &
      grepl("[NSEW:\u00b0\u00ba ]", text)
    parts <- regmatches(text[is_angle], gregexpr("[0-9.,]+", text[is_angle]))
    add <- function(x) sum(parse_numbers(chartr(",", ".", x), ".") / 60^(seq_along(x) - 1))
    degrees <- vapply(parts, add, 0)
    degrees <- as_label(ifelse(grepl("[-SW]", text[is_angle]), -degrees, degrees))
    levels(table[[column]])[is_angle] <- chartr(".", style$decimal %||% ".", degrees)
  }
  columns <- position_columns(table)
  replace(table, columns, table_numbers(table, columns, style, call))
}

# One for the spellings of a name that differ only in letter case or Unicode form.
name_key <- function(names) {
  utf8::utf8_normalize(utf8::utf8_normalize(enc2utf8(names), map_compat = TRUE), map_case = TRUE)
}

# For each of `ids`, its row in the station table, by whichever identifying column fits most.
# Spreadsheets drop leading zeros, and R puts an X before a column name that is a number.
station_rows <- function(ids, stations) {
  loose <- function(text) sub("^x?0*([0-9]+)([.]0)?$", "\\1", name_key(text), perl = TRUE)
  rows <- lapply(stations[plays(names(stations), "id")], function(labels) {
    labels <- as_label(labels)
    found <- fill_missing(match(ids, labels), match(loose(ids), loose(labels)))
    replace(found, labels[found] %in% labels[duplicated(labels)], NA)
  })
  rows[[which.min(vapply(rows, function(found) sum(is.na(found)), 0))]]
}

# As table_places(). A second gauge of a station, as "838 (2)", stands where the first does.
join_stations <- function(ids, stations, crs, call) {
  rows <- station_rows(ids, stations)
  twins <- unique(ids[is.na(rows) & grepl(" [(][0-9][)]$", ids)])
  if (length(twins) > 0) {
    added <- stations[station_rows(sub(" [(].[)]$", "", twins), stations), , drop = FALSE]
    added[plays(names(added), "id")] <- twins
    stations <- rbind(stations, added)
    rows <- station_rows(ids, stations)
  }
  if (anyNA(rows)) {
    ids <- unique(ids[is.na(rows)])
    abort_finerain("{.arg stations} needs exactly one row for {.val {ids}}.", "stations", call)
  }
  used <- sort(unique(rows))
  grid <- points_from_table(stations[used, , drop = FALSE], crs, call)
  list(grid = grid, cell = match(rows, used))
}
