# An instant is a number of seconds since 1970-01-01 00:00 UTC in its own calendar.
# A time axis is a list:
#   calendar
#   stamp       each step's instant as the source gave it, ascending
#   start, end  the interval that the step's value stands for; both are the stamp if it is unknown
#   basis       how the intervals were found: a name in `time_bases`

time_bases <- c(
  bounds = "intervals from the time bounds", start = "times are the starts of steps",
  middle = "times are the middles of steps", end = "times are the ends of steps",
  period = "steps are calendar periods", unknown = "interval unknown"
)

calendar_name <- function(calendar, call) {
  with_core(function(context) cpp_calendar_name(calendar), call = call)
}

# Months are counted from January of year 0.
month_index <- function(instants, calendar) {
  date <- cpp_split_instants(instants, calendar)
  12L * date$year + date$month - 1L
}

month_start <- function(index, calendar) {
  cpp_decode_offsets(index - 12 * 1970, list(origin = 0, seconds = 0, months = 1), calendar)
}

# The instants of the values of a time coordinate: "<unit> since <instant>", or CDO's digits.
decode_instants <- function(values, units, calendar, call = caller_env()) {
  if (tolower(units) == "day as %y%m%d.%f") {
    return(cpp_decode_digits(values, calendar))
  }
  parts <- strsplit(tolower(units), " since ", fixed = TRUE)[[1]]
  steps <- if (length(parts) == 2) time_unit(sub("^ *calendar_", "", parts[1]))
  origin <- if (!is.null(steps)) cpp_parse_instants(parts[2], calendar) else NA
  if (is.na(origin)) {
    abort_finerain(
      "The time units {.val {units}} are not of the form {.val days since 1950-01-01}, with a date
       of the {calendar} calendar.", "time", call
    )
  }
  cpp_decode_offsets(values, c(steps, origin = origin), calendar)
}

month_of_year <- function(index) index %% 12L + 1L

format_instants <- function(instants, calendar) {
  instants <- round(instants)
  date <- cpp_split_instants(instants, calendar)
  second <- as.integer(instants %% day_seconds)
  text <- sprintf(
    "%04d-%02d-%02dT%02d:%02d:%02d",
    date$year, date$month, date$day, second %/% 3600L, second %/% 60L %% 60L, second %% 60L
  )
  replace(text, is.na(instants), NA)
}

# Without the time of day, where all are at midnight.
format_briefly <- function(instants, calendar) {
  text <- format_instants(instants, calendar)
  if (all(instants %% day_seconds == 0, na.rm = TRUE)) sub("T.*", "", text) else text
}

describe_span <- function(time) {
  paste(unique(format_briefly(range(time$stamp), time$calendar)), collapse = " to ")
}

step_seconds <- function(time) time$end - time$start

# Sums or maxima over calendar periods often begin and end with a part of one, so the first and last
# step say nothing of the rest.
without_ends <- function(x) if (length(x) > 3) x[-c(1, length(x))] else x

has_long_steps <- function(time) {
  !is.null(time) && all(without_ends(step_seconds(time)) >= 28 * day_seconds)
}

# Whether each step is such a part. A month or year may lack a tenth, as a block may by default.
is_partial_step <- function(time) {
  seconds <- step_seconds(time)
  seconds < min(without_ends(seconds)) * if (has_long_steps(time)) 0.9 else 1
}

# The length that all steps share, in average months if they are months; else NA.
common_step <- function(time) {
  seconds <- step_seconds(time)
  if (has_long_steps(time) && all(time$start == month_start(first_months(time), time$calendar))) {
    seconds <- (last_months(time) - first_months(time) + 1) * month_seconds
  }
  if (seconds[1] > 0 && all(seconds == seconds[1])) seconds[1] else NA_real_
}

# A step belongs to the month of its middle.
step_months <- function(time) month_index((time$start + time$end) / 2, time$calendar)
first_months <- function(time) month_index(time$start, time$calendar)
last_months <- function(time) month_index(time$end - 1, time$calendar)

slice_time <- function(time, index) {
  time[c("stamp", "start", "end")] <- lapply(time[c("stamp", "start", "end")], `[`, index)
  time
}

new_time <- function(calendar, stamp, start, end, basis) {
  list(calendar = calendar, stamp = stamp, start = start, end = end, basis = basis)
}

# A time axis from ascending stamps. `position` is where they lie in their intervals, if known.
time_from_stamps <- function(stamp, calendar, position = NULL) {
  if (length(stamp) == 1) {
    return(new_time(calendar, stamp, stamp, stamp, "unknown"))
  }
  gaps <- diff(stamp)
  if (stats::median(gaps) >= 27 * day_seconds && is_calendar_spaced(stamp, calendar)) {
    return(time_in_months(stamp, calendar, position))
  }
  # Radar scans are often stamped a few seconds late.
  even <- if (min(gaps) >= 120 && any(gaps %% 60 != 0)) 60 * round(stamp / 60) else stamp
  step <- commonest(diff(even))
  position <- position %||% usual_position(even, step)
  start <- switch(position,
    start = even,
    middle = even - step / 2,
    end = even - step,
    period = even - even %% day_seconds
  )
  # Steps closer together than the rest are cut short, so that no time counts twice.
  new_time(calendar, stamp, start, pmin(start + step, c(start[-1], Inf)), position)
}

usual_position <- function(stamp, step) {
  phase <- stamp %% min(step, day_seconds)
  if (step <= day_seconds && all(phase == step / 2)) {
    return("middle")
  }
  one_a_day <- step == day_seconds && anyDuplicated(stamp %/% day_seconds) == 0
  if (one_a_day && any(phase != 0)) "period" else "start"
}

is_calendar_spaced <- function(stamp, calendar) anyDuplicated(month_index(stamp, calendar)) == 0

time_in_months <- function(stamp, calendar, position) {
  closes <- identical(position, "end")
  month <- month_index(stamp - closes, calendar)
  gaps <- diff(month)
  yearly <- stats::median(gaps) >= 10
  span <- if (yearly) 12L else if (all(gaps %% 3L == 0)) 3L else 1L
  first <- if (closes) {
    month - span + 1L
  } else {
    first_of_period(month, span, stamp, calendar, position)
  }
  new_time(
    calendar, stamp, month_start(first, calendar), month_start(first + span, calendar),
    position %||% "period"
  )
}

first_of_period <- function(month, span, stamp, calendar, position) {
  opens <- identical(position, "start") || (span == 3 && all(stamp == month_start(month, calendar)))
  if (opens || span == 1) {
    return(month)
  }
  if (span == 3) {
    return(month - (month + 1L) %% 3L)
  }
  # One stamp a year, which may be the date of the year's maximum: find a start of year, January if
  # possible, that puts each in a year of its own.
  for (shift in c(0L, 6L, 3L, 1L, 2L, 4L, 5L, 7:11)) {
    first <- month - (month + shift) %% 12L
    if (anyDuplicated(first) == 0) break
  }
  first
}

# A time axis from bounds. Producers often give the first and last instant that went into a value
# (00:00 to 23:00, 1 to 31 January) in place of the interval, so near misses are widened.
time_from_bounds <- function(stamp, start, end, calendar) {
  if (all(without_ends(end - start) >= 26 * day_seconds)) {
    to_month <- function(instants, before, after) {
      boundary <- month_start(month_index(instants + after * day_seconds, calendar), calendar)
      near <- instants - boundary <= before * day_seconds
      if (all(without_ends(near))) ifelse(near, boundary, instants) else instants
    }
    start <- to_month(start, 0.99, 0)
    end <- pmax(to_month(end, 0.99, 1), start + 1)
    return(new_time(calendar, stamp, start, end, "bounds"))
  }
  end <- end + ((end - start) %% 60 == 59)
  if (length(start) > 1) {
    step <- commonest(diff(start))
    short <- end - start < step & end - start >= 2 / 3 * step
    if (mean(short) > 0.5) {
      lack <- min((start + step - end)[short])
      end <- pmin(ifelse(short, start + step, end + lack * (end == start)), c(start[-1], Inf))
    }
  }
  new_time(calendar, stamp, start, end, "bounds")
}

# Instants from a user's dates, date-times, ISO text or whole years.
as_instants <- function(time, calendar, arg, call) {
  if (is.factor(time)) time <- as.character(time)
  is_utc <- inherits(time, "POSIXct") && identical(attr(time, "tzone"), "UTC")
  if (is_utc && calendar == "standard" && isTRUE(all(time > -1.2e10))) {
    return(floor(as.double(time) + 0.5))
  }
  text <- if (inherits(time, c("Date", "POSIXt"))) {
    instant_text(time)
  } else if (is.character(time) || is_years(time)) {
    as.character(time)
  } else {
    abort_argument(time, "dates, date-times, text such as \"2001-12-31\", or years", arg, call)
  }
  instants <- cpp_parse_instants(text, calendar)
  if (anyNA(instants)) {
    abort_finerain(c(
      "{.arg {arg}} holds {.val {text[is.na(instants)][1]}}, which is not a date of the
       {calendar} calendar.",
      i = "Write dates as {.val 2001-12-31} or {.val 2001-12-31T06:00}."
    ), "time", call)
  }
  instants
}

# In UTC. But times that are all midnight in their own zone are dates, which UTC must not change.
instant_text <- function(time) {
  instants <- as.POSIXct(time) + 0.5
  text <- format(instants, "%Y-%m-%dT%H:%M:%S", tz = "UTC")
  is_midnight <- function(x) all(format(x, "%H%M%S") == "000000", na.rm = TRUE)
  if (inherits(time, "POSIXt") && length(time) > 1 && is_midnight(instants[1:2])) {
    dates <- format(instants, "%Y-%m-%d")
    is_kept <- isTRUE(all(startsWith(text, dates)) && is_constant(substring(text, 11)))
    if (!is_kept && is_midnight(instants)) text <- dates
  }
  text
}

# From years with a fraction, as terra and zoo count months.
month_text <- function(years) {
  month <- round(12 * years)
  paste0(month %/% 12, "-", month_of_year(month))
}

is_years <- function(time) {
  is.numeric(time) && !is.object(time) && rlang::is_integerish(time) &&
    all(time >= 0 & time <= 9999, na.rm = TRUE)
}

time_from_years <- function(stamp, calendar) {
  january <- month_index(stamp, calendar)
  new_time(calendar, stamp, stamp, month_start(january + 12L, calendar), "period")
}

describe_time <- function(time) {
  if (is.null(time)) {
    return(c(time = "none"))
  }
  count <- length(time$stamp)
  step <- common_step(time)
  gaps <- sum(time$start[-1] > time$end[-count])
  c(
    time = paste0(
      format_count(count), if (count == 1) " step" else " steps",
      if (!is.na(step)) paste(" of", format_duration(step)),
      if (is.na(step) && count > 1) " of unequal length", ", ", describe_span(time),
      if (gaps > 0) cli::pluralize(", with {gaps} gap{?s}")
    ),
    calendar = paste0(time$calendar, "; ", time_bases[[time$basis]])
  )
}

# The standard and proleptic calendars agree from 1583 on.
same_calendar <- function(a, b) {
  gregorian <- all(c(a$calendar, b$calendar) %in% c("standard", "proleptic_gregorian"))
  a$calendar == b$calendar ||
    (gregorian && min(a$stamp, b$stamp, na.rm = TRUE) >= month_start(12 * 1583, "standard"))
}
