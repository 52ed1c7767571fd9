# A field whose values are known to be maxima has a `meaning`: their `duration` in seconds or NA,
# `window` ("fixed", "sliding" or NA) and `months` (NULL for all). Any field with steps of a month
# or more is accepted as maxima, so `averaged` is kept beside the meaning, and what the time axis
# shows is derived from it.

new_meaning <- function(duration = NA_real_, window = NA_character_, months = NULL) {
  list(duration = duration, window = window, months = months)
}

is_maxima <- function(f) is_field(f) && has_long_steps(f$time)

# The months of the year that each block covers, as a list.
block_months <- function(f) {
  first <- first_months(f$time)
  last <- pmin(last_months(f$time), first + 11L)
  Map(function(a, b) intersect(month_of_year(a:b), f$meaning$months %||% 1:12), first, last)
}

maxima_years <- function(f) {
  last <- last_months(f$time)
  year_start <- season_year_start(unique(unlist(block_months(f))))
  last %/% 12L + (year_start > 1 & month_of_year(last) >= year_start)
}

# The duration of maxima. Where none is recorded, rates in mm/h or mm/day are taken to be those of
# an hour or a day.
rain_duration <- function(f) {
  duration <- f$meaning$duration %||% NA_real_
  unit <- if (is.na(duration) && is_rain(f)) water_unit(working_units(f))
  if (!identical(unit$per, "second")) {
    return(duration)
  }
  for (span in c(3600, day_seconds)) {
    if (any(abs(span * unit$mm / c(mm = 1, cm = 10, inch = 25.4, m = 1000) - 1) < 1e-9)) {
      return(span)
    }
  }
  NA_real_
}

maxima_meaning <- function(f) {
  blocks <- block_months(f)
  months <- unique(unlist(blocks))
  list(
    duration = rain_duration(f),
    window = f$meaning$window %||% NA_character_,
    months = season_order(months),
    blocks_per_year = ceiling(length(months) / max(lengths(blocks), 1)),
    averaged = isTRUE(f$averaged)
  )
}

# Screened maxima in memory, in mm if they are rain. `is_pooled` if cells are to be fitted together.
as_maxima <- function(f, arg = caller_arg(f), call = caller_env(), is_pooled = FALSE) {
  force(arg)
  f <- check_field(f, arg, call)
  if (is.null(f$time)) {
    abort_finerain(c(
      "{.arg {arg}} has no time axis, so it does not hold block maxima.",
      i = "Take them from a series with {.fn block_maxima}."
    ), "maxima", call)
  }
  if (!is_maxima(f)) {
    abort_finerain(c(
      "{.arg {arg}} holds {format_count(field_steps(f))} {step_adjective(f$time)}values a cell,
       not block maxima.",
      i = "Take them first: {.code block_maxima({arg}, block = \"year\")}."
    ), "maxima", call)
  }
  f <- whole_steps(f, "block")
  f$meaning <- f$meaning %||% new_meaning()
  f <- with_rate_duration(f, arg, call)
  summing_findings({
    maxima <- in_memory(in_millimetres(screened(f, call), arg, call), call)
    if (!isTRUE(maxima$is_signed)) check_amounts(f, maxima, call)
    without_doubtful_maxima(maxima, is_pooled)
  })
}

# Maxima given as a rate per second need some duration to become an amount.
with_rate_duration <- function(f, arg, call) {
  per <- if (is_rain(f)) water_unit(working_units(f))$per
  if (identical(per, "month") && is.na(f$meaning$duration)) f$meaning$duration <- month_seconds
  if (identical(per, "second") && is.na(rain_duration(f))) {
    abort_finerain(c(
      "{.arg {arg}} holds rates in {.val {f$units}}, but not the duration that they lasted.",
      i = "Give it to {.fn read_field} or {.fn as_field}, as in {.code duration = \"1 day\"}."
    ), "duration", call)
  }
  f
}

step_adjective <- function(time) {
  step <- common_step(time)
  if (is.na(step)) {
    return("")
  }
  switch(format_duration(step),
    "1 hour" = "hourly ",
    "1 day" = "daily ",
    paste0(duration_adjective(step), " ")
  )
}

duration_adjective <- function(seconds) sub(" ", "-", sub("s$", "", format_duration(seconds)))

describe_meaning <- function(meaning) {
  blocks <- meaning$blocks_per_year
  block_length <- length(meaning$months %||% 1:12) / blocks
  kind <- if (blocks == 1) "annual" else if (block_length == 1) "monthly" else "seasonal"
  paste0(
    if (isTRUE(meaning$peaks)) "high" else kind,
    if (!is.null(meaning$months)) paste0(" (", describe_months(meaning$months), ")"),
    if (isTRUE(meaning$peaks)) " peaks" else " maxima",
    if (!is.na(meaning$duration)) {
      sliding <- if (identical(meaning$window, "sliding")) "sliding "
      paste0(" of ", sliding, duration_adjective(meaning$duration), " rain")
    },
    if (meaning$averaged) ", averaged over cells"
  )
}

# Records what a user says of the values: that they are maxima of some `duration` or `months`.
declare_maxima <- function(f, duration, months, window = NULL, call = caller_env()) {
  if (is.null(duration) && is.null(months) && is.null(window)) {
    return(f)
  }
  if (is.null(f$time)) {
    abort_finerain("Maxima need a time axis, and these values have none.", "maxima", call)
  }
  meaning <- f$meaning %||% new_meaning()
  if (!is.null(duration)) meaning$duration <- parse_duration(duration, call = call)
  if (!is.null(window)) meaning$window <- check_choice(window, c("fixed", "sliding"), call = call)
  if (!is.null(months)) meaning["months"] <- list(season_order(check_months(months, call = call)))
  if (f$time$basis == "unknown" && !is.null(duration)) {
    f$time$end <- f$time$start + meaning$duration
    f$time$basis <- "start"
  }
  if (!is_maxima(f)) {
    return(declare_series(f, meaning, call))
  }
  f$meaning <- meaning
  if (f$time$basis != "bounds" && !is.null(meaning$months)) {
    f$time <- narrow_years(f$time, meaning$months)
  }
  f
}

# With short steps, a duration is the step itself, or that of the peak within each step.
declare_series <- function(f, meaning, call) {
  step <- common_step(f$time)
  if (!is.null(meaning$months) || !isTRUE(meaning$duration <= step)) {
    abort_finerain(c(
      "{.arg duration} and {.arg months} describe maxima, but these are
       {step_adjective(f$time)}values.",
      i = "Leave them out here, and give them to {.fn block_maxima}."
    ), "maxima", call)
  }
  f$meaning <- if (meaning$duration < step) meaning
  f
}

# Gives yearly blocks the bounds of their season. A stamp within the season belongs to it; any
# other is a label, and a winter is labelled by its January.
narrow_years <- function(time, months) {
  if (!identical(common_step(time), 12 * month_seconds)) {
    return(time)
  }
  stamp <- month_index(time$stamp, time$calendar)
  wraps <- is.unsorted(months)
  year <- stamp %/% 12L + (wraps & month_of_year(stamp) >= months[1])
  time$start <- month_start(12L * (year - wraps) + months[1] - 1L, time$calendar)
  time$end <- month_start(12L * year + months[length(months)], time$calendar)
  time
}
