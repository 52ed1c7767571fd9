# Dates as people write them, turned into the year-first text that the core reads.

# In English, German, French, Spanish, Italian, Dutch and Portuguese.
month_words <- strsplit(c(
  "january januar j\u00e4nner janvier enero gennaio januari janeiro",
  "february februar f\u00e9vrier fevrier febrero febbraio februari fevereiro",
  "march m\u00e4rz maerz mrz mars marzo maart mrt mar\u00e7o", "april avril abril aprile",
  "may mai mayo maggio mei maio", "june juni juin junio giugno junho",
  "july juli juillet julio luglio julho", "august ao\u00fbt aout agosto augustus",
  "september septembre septiembre settembre setembro",
  "october oktober octobre octubre ottobre outubro", "november novembre noviembre novembro",
  "december dezember d\u00e9cembre decembre diciembre dicembre dezembro"
), " ")

# The month that each word names or abbreviates, or NA.
month_number <- function(words) {
  words <- sub("[.]$", "", tolower(words))
  starts <- lapply(month_words, function(names) substring(rep(names, each = 8), 1, 3:10))
  rep(1:12, lengths(starts))[match(words, unlist(starts))]
}

looks_like_date <- function(text) {
  month <- paste0("(", paste(month.abb, collapse = "|"), ")[a-z]*")
  forms <- c(
    year_first = "[12][0-9]{3}([0-9]{2}){0,5}($|[-/. T,;|\t\"])",
    year_last = paste0("[0-9]{1,2}[-/. ]+([0-9]{1,2}|", month, ")[-/., ]+[0-9]{2}"),
    name_first = paste0(month, "[-. ]+[0-9]")
  )
  grepl(paste0("^", forms, collapse = "|"), text, ignore.case = TRUE, perl = TRUE)
}

# `order` is "dmy", "mdy", or NULL to find it. Text that is no date comes back as it was.
year_first <- function(text, order, call) {
  text <- sub("^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", "", tolower(text), perl = TRUE)
  word <- captured("^[0-9]*(?:st|nd|rd|th)?\\W*(\\p{L}{3,})", text)
  named <- which(!is.na(month_number(word)))
  # "12 Jan 2001", "January 12th, 2001" and "Jan 2001" are left with their day and year.
  rest <- gsub("(?<=[0-9])(st|nd|rd|th)\\b|\\p{L}{3,}", " ", text[named], perl = TRUE)
  day <- fill_missing(captured("^\\W*([0-9]{1,2})\\W", rest), "1")
  dates <- paste0(captured("\\b([0-9]{4})\\b", rest), "-", month_number(word[named]), "-", day)
  text[named] <- paste0(dates, sub("^.*?\\b[0-9]{4}\\b,?", "", rest, perl = TRUE))
  swaps <- c(
    "^([0-9]+)[.,]0$" = "\\1",
    "^([0-9]{4})[.]([0-9]{1,2})[.]([0-9]{1,2})" = "\\1-\\2-\\3",
    "^([0-9]{4})([0-9]{2})$" = "\\1-\\2",
    "^([0-9]{8})([0-9]{2,6})$" = "\\1 \\2", "^([0-9]{1,2})[/.]([0-9]{4})$" = "\\2-\\1"
  )
  for (form in names(swaps)) text <- sub(form, swaps[[form]], text, perl = TRUE)
  year_last <- "^([0-9]{1,2})[-/.] ?([0-9]{1,2})[-/.] ?([0-9]{4}),?"
  open <- grepl(year_last, text, perl = TRUE)
  if (any(open)) {
    day_first <- (order %||% find_date_order(text[open], call)) == "dmy"
    text <- sub(year_last, if (day_first) "\\3-\\2-\\1" else "\\3-\\1-\\2", text, perl = TRUE)
  }
  as_dated(without_am_pm(text))
}

# Water years such as 2000/01 and 2000/2001 go by the year in which they end, as winters do.
closing_years <- function(cells) {
  text <- if (is.factor(cells) || is.character(cells)) as.character(cells)
  spans <- grep("^[0-9]{4}[-/]([0-9]{2}){1,2}$", text, perl = TRUE)
  ends <- as.integer(substr(text[spans], 1, 4)) + 1L
  is_spanned <- length(spans) > 1 && all(endsWith(paste(ends), substring(text[spans], 6)))
  if (is_spanned) replace(text, spans, ends) else cells
}

find_date_order <- function(text, call) {
  first <- as.integer(captured("^([0-9]+)", text))
  second <- as.integer(captured("^[0-9]+\\W+([0-9]+)", text))
  # Nobody puts the month first with dots.
  if (any(first > 12) || all(first == second) || all(grepl("^[0-9]+[.]", text) & second <= 12)) {
    return("dmy")
  }
  if (any(second > 12)) {
    return("mdy")
  }
  abort_finerain(c(
    "{.val {text[first != second][1]}} could have its day or its month first.",
    i = "Pass {.code date_order = \"dmy\"} or {.code date_order = \"mdy\"}."
  ), "doubt", call)
}

without_am_pm <- function(text) {
  pattern <- "^(.* )(0?[1-9]|1[0-2])((:[0-9]{2})*) ?([ap])m$"
  timed <- which(endsWith(text, "m") & grepl(pattern, text, perl = TRUE))
  part <- function(group) sub(pattern, group, text[timed])
  hour <- as.integer(part("\\2")) %% 12L + 12L * (part("\\5") == "p")
  replace(text, timed, paste0(part("\\1"), hour, part("\\3")))
}

# Readings at one time of day keep their dates, which UTC might not.
as_dated <- function(text) {
  text <- sub("^([0-9-]{10})[-+][0-9]{2}:[0-9]{2}$", "\\1", text, perl = TRUE)
  zoned <- "^(\\S+[ t]([0-9:.]+)) ?[-+][0-9:]{2,5}$"
  clocks <- unique(sub(zoned, "\\2", grep(zoned, text, perl = TRUE, value = TRUE), perl = TRUE))
  if (length(clocks) == 1) sub(zoned, "\\1", text, perl = TRUE) else text
}

# The instants of a column's cells, or NA. `clock` holds their times of day, if these stand apart.
cell_instants <- function(cells, style, call, clock = NULL) {
  if (inherits(cells, c("Date", "POSIXt")) && is.null(clock)) {
    known <- as_instants(cells[!is.na(cells)], style$calendar, "time", call)
    return(replace(as.double(cells), !is.na(cells), known))
  }
  text <- sub(" 00:00(:00)?$", "", as_label(cells), perl = TRUE)
  if (!is.null(clock)) text <- ifelse(grepl(":", text), text, paste(text, clock))
  is_odd <- !grepl("^([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2}( [0-9:]+)?)$", text, perl = TRUE)
  text[is_odd] <- year_first(text[is_odd], style$date_order, call)
  text[!grepl("^[0-9]{4}($|[-/]|[0-9]{4})", text, perl = TRUE)] <- ""
  cpp_parse_instants(text, style$calendar)
}

# From a column of hours, of times of day or of digits such as 930, and perhaps one of minutes.
clock_text <- function(parts) {
  hour <- tolower(as_label(parts$hour))
  if (any(grepl("^[0-9]{3,4}$", hour))) hour <- sub(".*(.{4})$", "\\1", paste0("000", hour))
  if (!is.null(parts$minute)) hour <- paste0(hour, ":", as_label(parts$minute))
  if (!is.null(parts$hour)) hour
}

# From a year, and a month and day or a day of the year.
part_instants <- function(parts, calendar) {
  text <- lapply(parts[intersect(c("year", "month", "day"), names(parts))], as_label)
  text$year <- captured("^([0-9]{1,4})([.,]0)?$", text$year)
  if (!is.null(text$month)) text$month <- fill_missing(month_number(text$month), text$month)
  dates <- cpp_parse_instants(do.call(paste, c(text, sep = "-")), calendar)
  if (is.null(text$month) && !is.null(parts$doy)) {
    days <- dates + day_seconds * (parse_numbers(as_label(parts$doy), ".") - 1)
    dates <- ifelse(new_year(days, calendar) == dates, days, NA)
  }
  clock <- without_am_pm(paste("1970-01-01", clock_text(parts) %||% 0))
  dates + cpp_parse_instants(clock, calendar)
}

new_year <- function(instants, calendar) {
  month_start(month_index(instants, calendar) %/% 12L * 12L, calendar)
}
