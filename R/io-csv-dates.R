# Dates as people write them, turned into the year-first text that as_instants() reads.

looks_like_date <- function(text) {
  month <- paste0("(", paste(month.abb, collapse = "|"), ")[a-z]*")
  forms <- c(
    year_first = "[12][0-9]{3}([0-9]{2}){0,5}($|[-/. T])",
    year_last = paste0("[0-9]{1,2}[-/. ]+([0-9]{1,2}|", month, ")[-/., ]+[0-9]{2}"),
    name_first = paste0(month, "[-. ]+[0-9]")
  )
  grepl(paste0("^", forms, collapse = "|"), text, ignore.case = TRUE, perl = TRUE)
}

# `order` is "dmy", "mdy", or NULL to find it. Text that is no date comes back as it was.
year_first <- function(text, order, call) {
  text <- sub("^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", "", tolower(text))
  text <- sub("^([0-9]{4})[.]([0-9]{1,2})[.]([0-9]{1,2})", "\\1-\\2-\\3", text)
  text <- sub("^([0-9]{4})([0-9]{2})$", "\\1-\\2", text)
  text <- sub("^([0-9]{8})([0-9]{2,6})$", "\\1 \\2", text)
  text <- sub("^([0-9]{1,2})[/.]([0-9]{4})$", "\\2-\\1", text)
  for (month in 1:12) {
    name <- paste0(tolower(month.abb[month]), "[a-z]*[-/., ]+")
    day <- "([0-9]{1,2})(?:st|nd|rd|th)?[-/., ]+"
    for (form in c(paste0(day, name), paste0(name, day))) {
      text <- sub(paste0("^", form, "([0-9]{4})"), paste0("\\2-", month, "-\\1"), text, perl = TRUE)
    }
    text <- sub(paste0("^", name, "([0-9]{4})$"), paste0("\\1-", month), text)
  }
  year_last <- "^([0-9]{1,2})[-/.] ?([0-9]{1,2})[-/.] ?([0-9]{4}),?"
  open <- grepl(year_last, text)
  if (any(open)) {
    day_first <- (order %||% find_date_order(text[open], call)) == "dmy"
    text <- sub(year_last, if (day_first) "\\3-\\2-\\1" else "\\3-\\1-\\2", text)
  }
  without_am_pm(text)
}

find_date_order <- function(text, call) {
  first <- as.integer(sub("^([0-9]+).*", "\\1", text))
  second <- as.integer(sub("^[0-9]+[^0-9]+([0-9]+).*", "\\1", text))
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
  timed <- grepl(pattern, text)
  part <- function(group) sub(pattern, group, text[timed])
  hour <- as.integer(part("\\2")) %% 12L + 12L * (part("\\5") == "p")
  replace(text, timed, paste0(part("\\1"), hour, part("\\3")))
}

# Turns a column of dates into year-first text, or into numbers if they are years.
with_dates <- function(table, column, order, calendar, call) {
  text <- table[[column]]
  distinct <- unique(text)
  if (all(grepl("^[12][0-9]{3}([.,]0+)?$", distinct))) {
    table[[column]] <- as.double(substr(text, 1, 4))
    return(table)
  }
  dates <- year_first(distinct, order, call)
  bad <- which(
    !grepl("^[0-9]{4}([-/]|[0-9]{4})", dates) | is.na(cpp_parse_instants(dates, calendar))
  )
  if (length(bad) > 0) {
    advice <- if (grepl("^[0-9]{5}([.,][0-9]*)?$", distinct[bad[1]])) {
      "It may be a spreadsheet's day number. Format the column as dates, and save it again."
    } else {
      "Write dates with a four-digit year, such as {.val 2001-12-31} or {.val 31/12/2001 06:00}."
    }
    problem <- paste("is not a date of the", calendar, "calendar")
    abort_cell(table, column, match(distinct[bad[1]], text), problem, advice, call)
  }
  table[[column]] <- dates[match(text, distinct)]
  table
}
