# From a series to its peaks over a threshold.

# A series as the core streams it: its `plan`, the `clock` of each step counted in steps, its
# `month` from 0, and the steps a year in each month, `per_month`; and for a field, what else is
# known about it. A vector's year is one month long.
peak_series <- function(x, blocks_per_year, call) {
  if (!is.null(blocks_per_year)) {
    check_numbers(blocks_per_year, above = 0, single = TRUE, call = call)
  }
  if (!is_field(x)) {
    if (is.matrix(x)) check_sites_in_rows(x, call)
    found <- screen_numbers(bare_sample(x, "x", call), FALSE)
    values <- found$values
    return(list(
      screened = found$screened,
      plan = memory_plan(values, c(dim(values), 1)),
      clock = as.double(seq_len(ncol(values))), month = integer(ncol(values)),
      per_month = rep(blocks_per_year %||% 365.25, 12),
      names = rownames(values), is_timed = !is.null(blocks_per_year)
    ))
  }
  x <- reopen(x, call)
  check_timed(x, "x", call)
  if (is_maxima(x) || !is.null(blocks_per_year)) {
    abort_finerain(c(
      "A field in {.arg x} must be a series of short steps, and takes no {.arg blocks_per_year}.",
      i = if (is_maxima(x)) "Block maxima go to {.fn fit_gev}."
    ), call = call)
  }
  x <- whole_steps(x, "step")
  step <- check_equal_steps(x, "x", call)
  given <- x
  x <- in_millimetres(with_screen_closed(screened(x, call), call), "x", call)
  month <- step_months(x$time)
  cycle <- outer(0:11, 12L * (month[1] %/% 12L + 0:3), `+`)
  seconds <- month_start(cycle + 1L, x$time$calendar) - month_start(cycle, x$time$calendar)
  list(
    plan = stream_plan(x, call), clock = round((x$time$start - x$time$start[1]) / step),
    month = month_of_year(month) - 1L, per_month = rowMeans(matrix(seconds, 12)) / step,
    step = step, grid = x$grid, members = x$members, units = field_units(x),
    screened = x$screened, given = if (!isTRUE(x$is_signed)) given,
    meaning = list(
      duration = x$meaning$duration %||% step, window = "fixed", blocks_per_year = 1,
      averaged = isTRUE(x$averaged), peaks = TRUE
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
    return(with_core(
      cpp_series_quantiles, series$plan, prob, label = "Finding thresholds", call = call
    ))
  }
  count <- series_count(series)
  check_numbers(threshold, call = call)
  if (!length(threshold) %in% c(1, count, count / max(length(series$members), 1))) {
    abort_argument(threshold, "one number, or one for each cell", "threshold", call)
  }
  rep_len(as.double(threshold), count)
}

# By default a day without an exceedance ends a storm.
run_steps <- function(run, series, call) {
  if (is.null(run)) {
    return(max(round(series$per_month[1] / if (is.null(series$step)) 365.25 else 31), 1))
  }
  if (is.numeric(run)) {
    return(check_whole(run, call = call))
  }
  if (is.null(series$step)) abort_argument(run, "a whole number of steps", "run", call)
  ceiling(parse_duration(run, call = call) / series$step - 1e-9)
}

# What cpp_find_peaks() gives, with each series' `years` of data, and the `months` of them all.
#
# A year is the months that a series records, so that one of winters counts winters. A month with
# under a tenth of the years of the best is a stray, and not part of the season.
find_peaks <- function(series, thresholds, run, years, call) {
  found <- with_core(
    cpp_find_peaks, series$plan, thresholds, series$clock, series$month, run,
    label = "Finding peaks", call = call
  )
  by_month <- sweep(found$present, 2, series$per_month, `/`)
  best <- do.call(pmax, as.data.frame(by_month))
  in_season <- by_month > best / 10
  found$months <- season_order(which(colSums(in_season) > 0))
  found$present <- rowSums(found$present)
  count <- length(found$present)
  if (is.null(years)) {
    check_shows_rate(found, series, call)
    warn_thin_months(by_month / best * (best >= 4))
    years <- found$present / drop(in_season %*% series$per_month)
  } else if (!length(check_numbers(years, above = 0, call = call)) %in% c(1, count)) {
    abort_argument(years, "one number, or one for each cell", "years", call)
  }
  c(found, list(years = rep_len(years, count)))
}

check_shows_rate <- function(found, series, call) {
  if (isTRUE(series$is_timed)) {
    return(invisible())
  }
  advice <- "If it holds only peaks or wet steps, give the length of the record as {.arg years}."
  if (sum(found$exceedances) > 0.9 * sum(found$present)) {
    abort_finerain(
      c("Nearly all of {.arg x} is above the threshold, so it shows no rate of peaks.", i = advice),
      call = call
    )
  }
  if (sum(found$gaps) > 0.1 * sum(found$present)) {
    warn_finerain(
      c("{.arg x} has many gaps, which count as time without a record, not as dry.", i = advice),
      "gaps"
    )
  }
}

# `shares` is series x months: the years of each month, over those of the series' best.
warn_thin_months <- function(shares) {
  is_thin <- shares > 0.05 & shares < 0.5
  count <- sum(rowSums(is_thin, na.rm = TRUE) > 0)
  if (count > 0) {
    months <- describe_months(season_order(which(colSums(is_thin, na.rm = TRUE) > 0)) %||% 1:12)
    warn_finerain(c(
      "In {format_count(count)} series, some months ({months}) have under half the record of others,
       so the peaks and their rate stand mostly for those others.",
      i = "Keep the whole years, or one season, with {.fn subset}."
    ), "seasons")
  }
}

# Bare numbers may be peaks already, or a sample in no order. Unless told to, they are declustered
# only if an exceedance follows another more often than chance has it.
default_run <- function(series, thresholds, years, call) {
  run <- run_steps(NULL, series, call)
  if (!is.null(series$step)) {
    return(run)
  }
  found <- with_core(
    cpp_find_peaks, series$plan, thresholds, series$clock, series$month, 0, call = call
  )
  count <- found$exceedances
  by_chance <- sum(count * (count - 1) / rowSums(found$present), na.rm = TRUE)
  is_clustered <- stats::ppois(sum(found$repeats) - 1, by_chance, lower.tail = FALSE) < 0.001
  if (is_clustered && is.null(years)) run else 0
}

# The highest peaks of each series, as many as it has years, are much like its yearly maxima.
check_peak_depths <- function(series, found, call) {
  rows <- which(found$years >= 5)
  if (!is.null(series$given) && length(rows) > 0) {
    depths <- lapply(rows[spread_sample(length(rows), 200)], function(row) {
      utils::head(sort(found$peaks[row, ], decreasing = TRUE), round(found$years[row]))
    })
    check_depths(series$given, unlist(depths), series$meaning$duration, call)
  }
}
