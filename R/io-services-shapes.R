# Services' files that are not a plain table with a row for each value. A `split` function takes the
# open file and its first row, and a `reshape` function a table of text.

split_all <- function(text, first, call, header = TRUE) {
  table <- split_text(text, first, function(opening) list(colClasses = "character"), call, header)
  stats::setNames(table, plain_names(names(table)))
}

text_rows <- function(text, first) {
  lines <- iconv(readLines(text$path, warn = FALSE), "UTF-8", "UTF-8", sub = "?")
  grep("\\S", lines[first:length(lines)], value = TRUE)
}

split_dly <- function(text, first, call) {
  starts <- c(
    id = 1, year = 12, month = 16, element = 18, value = 22 + 8 * 0:30, qflag = 28 + 8 * 0:30
  )
  widths <- c(11, 4, 2, 4, rep(c(5, 1), each = 31))
  lines <- sub("^\ufeff", "", text_rows(text, first))
  list2DF(Map(function(start, width) substr(lines, start, start + width - 1), starts, widths))
}

split_elements <- function(text, first, call) {
  table <- split_all(text, first, call, header = FALSE)
  names <- c(if (!looks_like_date(table[1, 1])) "id", "time", "element", "value", "how", "flag")
  stats::setNames(table[seq_along(names)], names)
}

split_months <- function(text, first, call) {
  table <- split_all(text, first, call, header = FALSE)
  stats::setNames(table, c("year", "month", paste0("value", 1:31)))
}

split_gsdr <- function(text, first, call) {
  noted <- function(label) first_captured(paste0("^", label, ": *(\\S+)"), text$head)
  value <- text_rows(text, first)
  ends <- cell_instants(
    c(noted("Start datetime"), noted("End datetime")), list(calendar = "standard"), call
  )
  if (!isTRUE(diff(ends) == 3600 * (length(value) - 1))) {
    abort_finerain(
      "Its {length(value)} hourly values do not run from its start to its end.", "file", call
    )
  }
  value[suppressWarnings(as.double(value) == as.double(noted("No data value"))) %in% TRUE] <- ""
  data.frame(time = .POSIXct(seq(ends[1], ends[2], 3600), "UTC"), value)
}

ghcn_rain <- function(table) {
  is_rain <- toupper(table$element) %in% c("PRCP", "")
  structure(table[is_rain, ], unused = unique(table$element[!is_rain]))
}

ghcn_days <- function(table) {
  rain <- ghcn_rain(table)
  structure(stacked_days(rain), unused = attr(rain, "unused"))
}

stacked_days <- function(table) {
  stack <- function(prefix) unlist(table[names(table) %in% paste0(prefix, 1:31)], use.names = FALSE)
  days <- lapply(table[intersect(c("id", "year", "month"), names(table))], rep, 31)
  days[c("day", "value")] <- list(rep(1:31, each = nrow(table)), stack("value"))
  days$flag <- stack("qflag")
  list2DF(days)[grepl("^ *[0-9]", days$value), ]
}

noaa_flags <- function(table) replace(table, "id", sub("^GHCND:", "", table$id))

# The export does not say. Tenths are whole numbers, millimetres have one decimal and inches two.
noaa_units <- function(rain) {
  is_whole <- !any(grepl("[.,]0?[1-9]", rain)) && sum(grepl("^ *[1-9]", rain)) >= 10
  decimals <- any(grepl("[.,]", rain)) + any(grepl("[.,][0-9]{2}", rain))
  c("0.1 mm", "mm", "inches")[1 + decimals * !is_whole]
}

# A station may have two gauges at a time. The second becomes "838 (2)".
midas_gauges <- function(table) {
  table <- table[grepl("^[0-9]", table$value), ]
  if (any(table$version == "1")) table <- table[table$version == "1", ]
  table <- table[order(table$span != "1", table$gauge), ]
  table <- table[!duplicated(row_keys(table[c("id", "gauge", "time")])), ]
  rank <- data.table::rowidv(table, c("id", "time"))
  table$id <- ifelse(rank > 1 & table$span == "1", paste0(table$id, " (", rank, ")"), table$id)
  table
}

# One row stands for a run of dry minutes.
dwd_spans <- function(table) {
  minute <- function(text) as.double(as.POSIXct(text, "UTC", format = "%Y%m%d%H%M")) / 60
  table <- table[!is.na(minute(table$time)), ]
  table$span <- minute(table$time) - minute(table$from)
  count <- ifelse(grepl("^0[.0]*$", table$value), pmax(table$span, 0) + 1, 1)
  table$time <- minute(table$time)
  table <- list2DF(lapply(table, rep, count))
  replace(table, "time", .POSIXct(60 * (table$time - sequence(count) + 1), "UTC"))
}
