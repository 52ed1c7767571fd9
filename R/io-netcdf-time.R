# The time coordinate of a NetCDF variable.

max_steps <- 2e7

# Forecast files have both the time of the run and the time that a value is valid for.
find_time <- function(coordinates, variable, call) {
  times <- Filter(function(one) !is.na(time_form(one)), coordinates)
  # A variable of dates that has a value in every cell is data, not a coordinate.
  named <- attribute_words(variable, "coordinates")
  times <- Filter(function(one) {
    length(value_dimensions(one)) < 2 || short_name(one) %in% named
  }, times)
  merits <- function(one) {
    along <- value_dimensions(one)
    c(
      any(along %in% variable$dimensions),
      text_attribute(one$attributes, "standard_name") == "time",
      time_form(one) == "offsets", !is_reference_time(one) && !is_start_time(one),
      identical(along, short_name(one)), length(along) == 1
    )
  }
  if (length(times) > 0) {
    return(times[[which.max(vapply(times, function(one) sum(merits(one) * 2^(5:0)), 0))]])
  }
  long <- variable$dimensions[variable$shape > 1]
  lost <- grep("^(t|times?|valid_time|date)$", long, ignore.case = TRUE, value = TRUE)
  if (length(lost) > 0) {
    abort_finerain(c(
      "The dimension {.field {lost}} has no coordinate that gives its dates.",
      i = "It needs a variable with units such as {.val days since 1950-01-01}."
    ), "time", call)
  }
  NULL
}

coordinate_words <- function(one) {
  names <- vapply(c("standard_name", "long_name"), text_attribute, "", attributes = one$attributes)
  tolower(paste(short_name(one), toString(names)))
}

is_reference_time <- function(time) {
  !is.null(time) && text_attribute(time$attributes, "standard_name") != "time" &&
    grepl("(^|[^a-z])init|ref(erence)?[_ ]?time", coordinate_words(time))
}

is_start_time <- function(time) {
  grepl("^((start|begin)[_ ]?time|time_(start|begin))|start of accum", coordinate_words(time))
}

# The lead times of a forecast file, or NULL.
find_period <- function(coordinates, time) {
  if (!is.null(time)) {
    Find(function(one) {
      !is_text(one) && length(one$shape) <= 1 && !grepl("_(bnds|bounds)$", one$name) &&
        grepl("forecast|lead|step|^time", coordinate_words(one)) &&
        isTRUE(duration_seconds(variable_units(one)) <= day_seconds)
    }, coordinates)
  }
}

# As read_stamps(), with what a forecast's `period` or a variable of start times adds.
read_times <- function(file, time, period, coordinates, call) {
  times <- read_stamps(file, time, call)
  if (!is.null(period)) times <- with_period(times, file, time, period, call)
  start <- Find(function(one) {
    one$name != time$name && identical(time_form(one), "offsets") && is_start_time(one) &&
      identical(one$dimensions, time$dimensions)
  }, coordinates)
  if (is.null(times$start) && !is.null(start)) {
    start <- read_stamps(file, start, call)$stamp
    if (isTRUE(all(start < times$stamp))) times[c("start", "end")] <- list(start, times$stamp)
  }
  times
}

# A forecast's value is valid at its run plus its lead. It covers the bounds of that lead, or else
# the time up to it.
with_period <- function(times, file, time, period, call) {
  seconds <- function(from) {
    round(variable_values(file, from, call) * duration_seconds(variable_units(period)))
  }
  leads <- seconds(period)
  if (is_reference_time(time)) {
    each <- if (all(period$dimensions %in% time$dimensions)) 1 else length(leads)
    stamp <- rep(times$stamp, each = each) + leads
    times <- list(calendar = times$calendar, stamp = stamp, closes = any(leads != 0))
  }
  bounds <- linked_variable(file, period, "bounds")
  fits <- !is.null(bounds) && prod(bounds$shape) == 2 * length(leads) &&
    length(times$stamp) %% length(leads) == 0
  if (is.null(times$start) && fits) {
    ends <- matrix(seconds(bounds), 2)
    if (isTRUE(all(ends[1, ] < ends[2, ]))) {
      times$start <- times$stamp + (ends[1, ] - leads)
      times$end <- times$stamp + (ends[2, ] - leads)
    }
  }
  times
}

# How a variable gives times: as "offsets" from an origin, as "years", or as "dates" in text or in
# digits such as 20011231. NA if it gives none.
time_form <- function(variable) {
  units <- tolower(variable_units(variable))
  name <- tolower(short_name(variable))
  if (variable$axis != "time" || grepl("_(bnds|bounds)$", name)) {
    return(NA_character_)
  }
  forms <- c(
    dates = is_text(variable), offsets = is_time_units(units),
    years = any(c(name, units) %in% c("year", "years")),
    dates = name == "date" || startsWith(units, "yyyymmdd")
  )
  names(which(forms))[1]
}

# The `calendar`, each step's `stamp`, and its `start` and `end` if the file has usable bounds.
read_stamps <- function(file, time, call) {
  calendar <- text_attribute(time$attributes, c("calendar", "calendar_type"))
  calendar <- calendar_name(if (nzchar(calendar)) calendar else "standard", call)
  values <- variable_values(file, time, call)
  if (time_form(time) != "offsets") {
    stamp <- as_instants(as_label(values), calendar, short_name(time), call)
    return(list(calendar = calendar, stamp = stamp, years = time_form(time) == "years"))
  }
  units <- variable_units(time)
  stamps <- list(
    calendar = calendar, stamp = decode_times(values, units, calendar, time$type, call)
  )
  bounds <- linked_variable(file, time, "bounds") %||% linked_variable(file, time, "climatology")
  if (!is.null(bounds) && !is_text(bounds) && prod(bounds$shape) == 2 * length(values)) {
    if (grepl(" since ", variable_units(bounds))) units <- variable_units(bounds)
    ends <- decode_times(variable_values(file, bounds, call), units, calendar, bounds$type, call)
    time_last <- length(bounds$dimensions) == 2 && identical(bounds$dimensions[2], time$dimensions)
    ends <- matrix(ends, 2, byrow = time_last)
    if (!anyNA(ends) && all(without_ends(ends[1, ] != ends[2, ]))) {
      stamps$start <- pmin(ends[1, ], ends[2, ])
      stamps$end <- pmax(ends[1, ], ends[2, ])
    }
  }
  stamps
}

# Instants to the second; or, where single precision cannot tell seconds apart, to the finest round
# interval that it can.
decode_times <- function(values, units, calendar, type, call) {
  decode <- function(x) decode_instants(x, units, calendar, call)
  instants <- decode(values)
  grain <- 1
  if (type == "float" && !all(is.na(instants))) {
    largest <- max(abs(values), na.rm = TRUE)
    error <- diff(decode(largest * c(1, 1 + 2^-23)))
    grain <- c(Find(function(size) isTRUE(size >= error), c(1, 60, 300, 900, 1800)), 3600)[1]
  }
  grain * round(instants / grain)
}
