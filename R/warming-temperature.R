# Global temperature by year.

# A data frame of `year` and `temperature`, with one row a year. Bare numbers have no `year`.
temperature_table <- function(x, arg, call) {
  if (is.character(x)) {
    path <- find_one_file(x, arg, call)
    return(naming_file(path, {
      table <- map_elements(read_table(path, "UTF-8", call), function(column) {
        if (is.factor(column) && is_number_column(column)) small_numbers(column) else column
      })
      temperature_table(table, arg, call)
    }))
  }
  if (is.numeric(x) && length(dim(x)) < 2) {
    table <- data.frame(temperature = as.double(x))
    table$year <- label_years(series_labels(x))
  } else {
    expected <- "a data frame of `year` and a temperature"
    if (!is.data.frame(x)) abort_argument(x, expected, arg, call)
    table <- year_table(x, c("temperature", "gsat", "gmst"), arg, call)
    names(table) <- c("year", "temperature")
  }
  given <- table$year
  if (!is.null(table$year)) table <- unique(table[!is.na(table$year + table$temperature), ])
  if (nrow(table) == 0 || !all(is.finite(table$temperature))) {
    abort_finerain("{.arg {arg}} must hold finite temperatures.", "temperature", call)
  }
  if (anyDuplicated(table$year)) {
    abort_finerain(c(
      "{.arg {arg}} has several temperatures for {table$year[anyDuplicated(table$year)]}.",
      i = "Give one mean for each year, and a list with a table for each run."
    ), "temperature", call)
  }
  check_one_scale(table$temperature, arg, call)
  structure(table, given_years = given)
}

# Too small to have thousands, so a comma is a decimal mark.
small_numbers <- function(text) suppressWarnings(as.double(chartr(",", ".", as.character(text))))

# The columns `year` and `value` of a table. The value is in the first column that has one of the
# `known` names, or in the only other one that holds numbers.
year_table <- function(x, known, arg, call) {
  columns <- Filter(is.numeric, stats::setNames(as.list(x), tolower(names(x))))
  others <- setdiff(names(columns), "year")
  if (any(known %in% others)) others <- intersect(known, others)[1]
  if (!rlang::is_integerish(columns[["year"]]) || length(others) != 1) {
    abort_finerain(c(
      "{.arg {arg}} needs a column {.field year} of whole numbers, and one of values.",
      x = "Its columns of numbers are: {.field {names(columns)}}.",
      i = if (length(others) > 1) "Keep the one that you mean, or name it {.field {known[1]}}."
    ), call = call)
  }
  data.frame(year = as.double(columns[["year"]]), value = as.double(columns[[others]]))
}

series_labels <- function(x) {
  # A time series that is given no start begins at 1.
  is_yearly <- stats::is.ts(x) && stats::frequency(x) == 1 && stats::tsp(x)[1] >= 1000
  if (is_yearly) as.character(floor(stats::time(x))) else names(x)
}

label_years <- function(labels) {
  if (length(labels) > 0 && all(grepl("^X?[0-9]{4}($|-)", labels))) {
    as.double(substr(sub("^X", "", labels), 1, 4))
  }
}

# Over the last centuries and the next, global temperature spans less than this. Degrees Celsius are
# only about 14 above anomalies, but leave a gap of over half of it.
widest_warming <- 20

check_one_scale <- function(temperatures, arg, call, widest = widest_warming) {
  ends <- range(temperatures)
  if (diff(ends) > widest || any(diff(sort(temperatures)) > widest_warming / 2)) {
    abort_finerain(c(
      "{.arg {arg}} mixes temperatures of {signif(ends[1], 4)} and {signif(ends[2], 4)}.",
      i = "They seem to be kelvins or degrees beside anomalies. Give them all on one scale."
    ), "temperature", call)
  }
}

# One for each of `count` maxima, which have these `years`, or none.
temperatures_for <- function(table, years, count, arg, call) {
  # Rows without a temperature were dropped, and the others must not move up into their places.
  given <- attr(table, "given_years")
  if (length(given) == count && !anyNA(given) && !anyDuplicated(given)) years <- years %||% given
  if (is.null(years) || is.null(table$year)) {
    if (nrow(table) != count) {
      abort_finerain(c(
        "{.arg {arg}} has {nrow(table)} value{?s} for {count} maxima, and no years to go by.",
        i = "Name the maxima by their years, and give a data frame with a column {.field year}."
      ), "temperature", call)
    }
    return(table$temperature)
  }
  absent <- sort(setdiff(years, table$year))
  if (length(absent) > 0) {
    abort_finerain(c(
      "{.arg {arg}} does not cover {length(absent)} year{?s} of the maxima:
       {paste(unique(range(absent)), collapse = ' to ')}.",
      i = "It runs from {min(table$year)} to {max(table$year)}. Extend it, or {.fn subset} the
           maxima."
    ), "temperature", call)
  }
  table$temperature[match(years, table$year)]
}
