# From a series to its peaks over a threshold.

# A series as the core streams it: its `plan`, the `clock` of each step counted in steps, and the
# steps `per_year`; and for a field, what else is known about it.
peak_series <- function(x, blocks_per_year, call) {
  if (!is.null(blocks_per_year)) {
    check_numbers(blocks_per_year, above = 0, single = TRUE, call = call)
  }
  if (!is_field(x)) {
    values <- maxima_sample(x, arg = "x", call = call)$maxima
    return(list(
      plan = list(source = memory_source(values, c(dim(values), 1)), steps = list()),
      clock = as.double(seq_len(ncol(values))), per_year = blocks_per_year %||% 365.25,
      names = rownames(values), is_timed = !is.null(blocks_per_year)
    ))
  }
  check_timed(x, "x", call)
  if (is_maxima(x) || !is.null(blocks_per_year)) {
    abort_finerain(c(
      "A field in {.arg x} must be a series of short steps, and takes no {.arg blocks_per_year}.",
      i = if (is_maxima(x)) "Block maxima go to {.fn fit_gev}."
    ), call = call)
  }
  step <- check_equal_steps(x, call)
  x <- in_millimetres(x, "x", call)
  month <- unique(step_months(x$time))
  season <- unique(month_of_year(month))
  # A year is the months that the series ever holds, so that one of winters counts winters.
  cycle <- outer(season - 1L, 12L * (month[1] %/% 12L + 0:3), `+`)
  seconds <- month_start(cycle + 1L, x$time$calendar) - month_start(cycle, x$time$calendar)
  list(
    plan = stream_plan(x, call), clock = round((x$time$start - x$time$start[1]) / step),
    per_year = sum(seconds) / 4 / step, step = step,
    grid = field_grid(x), members = field_members(x), units = field_units(x),
    meaning = list(
      duration = x$meaning$duration %||% step, window = "fixed", months = season_order(season),
      blocks_per_year = 1, averaged = isTRUE(x$averaged), peaks = TRUE
    )
  )
}

series_count <- function(series) {
  if (is.null(series$grid)) {
    return(series$plan$source$shape[1])
  }
  grid_size(series$grid) * max(length(series$members), 1)
}

# A threshold for each series, from a value or a quantile.
series_thresholds <- function(series, threshold, prob, call) {
  if (is.null(threshold) == is.null(prob)) {
    abort_finerain(
      "Give one of {.arg threshold}, a value, and {.arg prob}, a quantile such as 0.99.",
      call = call
    )
  }
  if (!is.null(prob)) {
    check_numbers(prob, 0, 1, single = TRUE, call = call)
    return(with_streams(
      function(context) cpp_series_quantiles(series$plan, prob, context), "Finding thresholds", call
    ))
  }
  count <- series_count(series)
  check_numbers(threshold, call = call)
  if (!length(threshold) %in% c(1, count, count / max(length(series$members), 1))) {
    abort_argument(threshold, "one number, or one for each cell", "threshold", call)
  }
  rep_len(as.double(threshold), count)
}

run_steps <- function(run, series, call) {
  if (is.numeric(run)) {
    return(check_whole(run, call = call))
  }
  if (is.null(series$step)) abort_argument(run, "a whole number of steps", "run", call)
  ceiling(parse_duration(run, call = call) / series$step - 1e-9)
}

# The `peaks` of each series, padded with NA; its `years` of data; and its `exceedances`, of which
# `repeats` came in the step after another.
find_peaks <- function(series, thresholds, run, years, call) {
  found <- with_streams(function(context) {
    cpp_find_peaks(series$plan, thresholds, series$clock, run, context)
  }, "Finding peaks", call)
  counts <- found$counts
  if (!is.null(years)) {
    check_numbers(years, above = 0, call = call)
    if (!length(years) %in% c(1, nrow(counts))) {
      abort_argument(years, "one number, or one for each cell", "years", call)
    }
  } else if (!isTRUE(series$is_timed) && sum(counts[, 2]) > 0.9 * sum(counts[, 1])) {
    abort_finerain(c(
      "Nearly every value of {.arg x} is above the threshold, so it does not show how often peaks
       come.",
      i = "If it holds the peaks alone, give the length of the record as {.arg years}."
    ), call = call)
  }
  list(
    peaks = found$peaks, years = rep_len(years %||% (counts[, 1] / series$per_year), nrow(counts)),
    present = counts[, 1], exceedances = counts[, 2], repeats = counts[, 3]
  )
}

# Independent values follow an exceedance no more often than they exceed at all.
warn_clustered <- function(found) {
  share <- sum(found$repeats) / sum(found$exceedances)
  if (isTRUE(share > 0.25 + sum(found$exceedances) / sum(found$present))) {
    warn_finerain(c(
      "{format_percent(share, 0)} of the exceedances come straight after another, so they are not
       separate events.",
      i = "Keep one peak a storm with {.arg run}, as in {.code run = \"1 day\"} or {.code run = 1}."
    ), "clusters")
  }
}
