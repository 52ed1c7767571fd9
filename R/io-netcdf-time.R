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
      time_form(one) == "offsets", length(along) == 1
    )
  }
  if (length(times) > 0) {
    return(times[[which.max(vapply(times, function(one) sum(merits(one) * 2^(3:0)), 0))]])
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

# The lead times of a forecast file that has no valid times, only the `time` of each run; or NULL.
find_lead <- function(coordinates, time) {
  words <- function(one) {
    tolower(paste(short_name(one), text_attribute(one$attributes, c("standard_name", "long_name"))))
  }
  if (is.null(time) || !grepl("init|ref(erence)?[_ ]?time", words(time))) {
    return(NULL)
  }
  Find(function(one) {
    holds_numbers(one) && length(one$shape) == 1 && !one$dimensions %in% time$dimensions &&
      grepl("forecast|lead|step", words(one)) &&
      isTRUE(duration_seconds(variable_units(one)) <= day_seconds)
  }, coordinates)
}

# As read_stamps(), for every lead of every run. A forecast's value covers the time up to its lead.
read_valid_times <- function(file, time, lead, call) {
  runs <- read_stamps(file, time, call)
  leads <- round(variable_values(file, lead, call) * duration_seconds(variable_units(lead)))
  list(calendar = runs$calendar, stamp = as.vector(outer(leads, runs$stamp, `+`)), closes = TRUE)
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
