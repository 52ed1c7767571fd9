#' Take block maxima
#'
#' The largest amount of rain over some duration, in each year, season or month, at every cell. A
#' lazy field is read once, a part at a time, whatever the number of durations.
#'
#' A step belongs to the block that holds its middle. A window of several steps belongs to the
#' block of its last step. Rain in a window with gaps is the sum of the values that it has, so a
#' longer maximum is never below a shorter one; other variables need whole windows. A block that
#' runs over New Year is labelled by its January. The values are [screened][screen_rain] first.
#'
#' Given maxima, the function takes the largest of them in longer blocks, and keeps their duration.
#'
#' @param f A field with equal time steps.
#' @param block A string: `"year"`, `"season"` (December to February, and so on) or `"month"`.
#' @param months Whole numbers from 1 to 12: the months to use, or `NULL` for all. With
#'   `c(12, 1, 2)` a yearly block is one winter.
#' @param duration Text such as `"24 hours"`, a multiple of the time step, over which rain is
#'   summed in a sliding window. It may hold several. `NULL` is one step. For totals of fixed
#'   days, use [coarsen()] first. A variable that is not rain is averaged over the window.
#' @param separation Text such as `"5 days"`, or `NULL`. Maxima of neighbouring blocks that are
#'   closer than this are one event: the larger stays, and the other block's is taken again outside
#'   that span. This reads the field a few more times.
#' @param min_coverage A number from 0 to 1: the share of a block's time that must have data. A
#'   block with too few steps is dropped, and a message counts those. A cell with too few values
#'   in a block is `NA` there.
#' @param year_start A whole number from 1 to 12: the first month of a yearly block, such as 10 for
#'   water years. `NULL` is January, or the month that keeps `months` together.
#' @param sliding_factor Numbers, or `NULL`. Maxima of fixed steps, such as calendar days, run lower
#'   than those of a window that slides freely. One number is the factor for a single step, for
#'   which 1.13 is customary; a window of \eqn{n} steps gets \eqn{1/n} of that correction. Or give
#'   one for each duration. The maxima are then recorded as sliding.
#' @return A field in memory, in mm if it is rain, which records what its maxima mean and when they
#'   fell (see [as.data.frame.finerain_field()]). With several [durations], a named list of
#'   fields, of class `finerain_duration_list`.
#' @examples
#' rain <- example_fields()$coarse
#' block_maxima(rain)
#' block_maxima(rain, months = c(12, 1, 2), duration = c("1 day", "3 days"))
#' @export
block_maxima <- function(f, block = "year", months = NULL, duration = NULL, separation = NULL,
                         min_coverage = 0.9, year_start = NULL, sliding_factor = NULL) {
  call <- rlang::current_env()
  f <- check_field(f)
  check_timed(f, "f", call)
  check_choice(block, c("year", "season", "month"))
  if (!is.null(months)) months <- check_months(months)
  check_share(min_coverage)
  separation <- if (is.null(separation)) 0 else parse_duration(separation)
  if (!is.null(sliding_factor)) check_numbers(sliding_factor, above = 0)

  f <- if (is.null(f$meaning)) whole_steps(f, "step") else with_rate_duration(f, "f", call)
  if (is_maxima(f) && !is.null(f$meaning)) months <- months %||% maxima_meaning(f)$months
  given <- f
  f <- in_millimetres(screened(f, call), "f", call)
  widths <- window_widths(f, duration, call)
  if (!is.null(months)) f <- keep_steps(f, steps_in_months(f, months, call), "`months`", call)
  blocks <- find_blocks(f$time, block, months, year_start, min_coverage, call)

  layout <- list(
    block_of_step = blocks$of_step, start = f$time$start, end = f$time$end,
    least_coverage = blocks$least_coverage, separation = separation,
    bridges_gaps = is_rain(f) && !isTRUE(f$is_signed)
  )
  size <- prod(field_shape(f)[-2]) * length(blocks$least_coverage)
  read <- read_screened(f, function(f) {
    with_memory_error(find_maxima(f, layout, widths, call), size, call)
  }, call)
  fields <- Map(maxima_field, list(read$field), read$value, widths, list(blocks), list(months))
  shortest <- fields[[which.min(widths)]]
  if (!isTRUE(shortest$is_signed)) check_amounts(given, shortest, call)
  if (!is.null(sliding_factor)) fields <- as_sliding(fields, f, widths, sliding_factor, call)
  report_dropped(blocks$dropped, "block")
  names(fields) <- as.character(duration %||% "")
  if (length(fields) == 1) fields[[1]] else new_duration_list(fields)
}

check_share <- function(x, arg = caller_arg(x), call = caller_env()) {
  if (!is.numeric(x) || !isTRUE(x >= 0 & x <= 1)) {
    abort_argument(x, "a number from 0 to 1", arg, call)
  }
  x
}

report_dropped <- function(count, what) {
  if (count > 0) {
    inform_finerain("Dropped {count} incomplete {what}{cli::qty(count)}{?s}.", "dropped")
  }
}

# Leaves out a first or last step that covers only a part of its day, month or year.
whole_steps <- function(f, what) {
  partial <- is_partial_step(f$time)
  report_dropped(sum(partial), what)
  select_steps(f, which(!partial))
}

check_equal_steps <- function(f, arg, call) {
  overlaps <- f$time$end[-field_steps(f)] > f$time$start[-1]
  if (!has_long_steps(f$time) && sum(overlaps) > length(overlaps) / 2) {
    abort_finerain(c(
      "The time steps of {.arg {arg}} overlap, as those of running sums or means do.",
      i = "Read the series that they came from: {.fn block_maxima} takes a {.arg duration}.",
      i = "If the time bounds are wrong, give {.arg stamp} to {.fn read_field}."
    ), "time", call)
  }
  step <- common_step(f$time)
  if (is.na(step)) {
    seconds <- step_seconds(f$time)
    odd <- which(seconds != commonest(seconds))[1]
    abort_finerain(if (is.na(odd)) {
      "{.arg {arg}} has one time step, of unknown length."
    } else {
      c(
        "The time steps of {.arg {arg}} differ in length: most last
         {format_duration(commonest(seconds))}, but that of {field_times(f)[odd]} lasts
         {format_duration(seconds[odd])}.",
        i = "Read the periods with different steps separately."
      )
    }, "time", call)
  }
  step
}

# The steps in the window of each duration.
window_widths <- function(f, duration, call) {
  own <- if (is.null(f$meaning)) check_equal_steps(f, "f", call) else f$meaning$duration
  if (is.null(duration)) {
    return(1L)
  }
  seconds <- parse_durations(duration, call)
  widths <- seconds / own
  if (!is.null(f$meaning) && !isTRUE(all(widths == 1))) {
    abort_finerain(c(
      "{.arg f} already holds maxima, of {format_duration(own)}.",
      i = "Other durations need the series that they were taken from."
    ), "maxima", call)
  }
  odd <- abs(widths - round(widths)) > 1e-9 * widths | widths > field_steps(f)
  if (any(odd)) {
    abort_finerain(
      "{.arg duration} must be a whole number of time steps, of which {.arg f} has
       {format_count(field_steps(f))} of {format_duration(own)}, not
       {.val {as.character(duration[odd][1])}}.",
      "time", call
    )
  }
  as.integer(round(widths))
}

# The month, counted from year 0, that opens the block of each of `month`.
block_openings <- function(month, block, months, year_start, call) {
  if (!is.null(year_start)) {
    if (length(year_start) != 1 || block != "year") {
      abort_finerain(
        "{.arg year_start} is one month, and goes with {.code block = \"year\"}.", call = call
      )
    }
    check_months(year_start, call = call)
  }
  whole_year_from <- if (length(months) == 12) months[1]
  first <- as.integer(year_start %||% whole_year_from %||% season_year_start(months))
  switch(block,
    year = month - (month - first + 1L) %% 12L,
    season = month - (month + 1L) %% 3L,
    month = month
  )
}

# The complete blocks: their `time` axis, the block `of_step` (from 0, or -1), the seconds of
# `least_coverage` in each, and the number `dropped`.
find_blocks <- function(time, block, months, year_start, min_coverage, call) {
  calendar <- time$calendar
  span <- c(year = 12L, season = 3L, month = 1L)[[block]]
  if (any(step_seconds(time) > span * 31 * day_seconds)) {
    abort_finerain("The time steps of {.arg f} are longer than a {block}.", "time", call)
  }
  step_month <- step_months(time)
  opening <- block_openings(step_month, block, months, year_start, call)
  openings <- unique(opening)
  month <- outer(openings, seq_len(span) - 1L, `+`)
  month[!month_of_year(month) %in% (months %||% 1:12)] <- NA
  seconds <- month_start(month + 1L, calendar) - month_start(month, calendar)
  least <- min_coverage * rowSums(matrix(seconds, ncol = span), na.rm = TRUE) * (1 - 1e-12)
  complete <- as.vector(rowsum(step_seconds(time), opening, reorder = FALSE)) >= least
  if (!any(complete)) abort_no_block(time, step_month, block, months, min_coverage, call)

  month <- month[complete, , drop = FALSE]
  first <- apply(month, 1, min, na.rm = TRUE)
  last <- apply(month, 1, max, na.rm = TRUE)
  label <- pmax(first, last - last %% 12L)
  list(
    time = new_time(
      calendar, month_start(label, calendar), month_start(first, calendar),
      month_start(last + 1L, calendar), "bounds"
    ),
    of_step = match(opening, openings[complete], nomatch = 0L) - 1L,
    least_coverage = least[complete], dropped = sum(!complete)
  )
}

abort_no_block <- function(time, step_month, block, months, min_coverage, call) {
  present <- season_order(unique(month_of_year(step_month)))
  seasonal <- !is.null(present) && !setequal(present, months) && block != "month"
  gaps <- time$start[-1] - time$end[-length(time$end)]
  abort_finerain(c(
    "{.arg f} has no complete {block}: none has {100 * min_coverage}% of its time steps.",
    i = if (seasonal) {
      "It holds only {describe_months(present)}. For maxima of that season, pass
       {.code months = c({toString(present)})}."
    },
    i = "It runs from {describe_span(time)}. A lower {.arg min_coverage} accepts partial blocks.",
    i = if (any(gaps > 0 & gaps < 27 * day_seconds)) {
      "If only wet steps are listed, give {.fn read_gauges} {.code absent = \"dry\"}."
    }
  ), "blocks", call)
}

maxima_field <- function(f, found, width, blocks, months) {
  values <- if (is_rain(f) || width == 1) found$values else found$values / width
  label <- paste("maximum of", f$attributes[["long_name"]] %||% f$name)
  maxima <- new_field(
    values, f$grid, blocks$time, f$units, f$name, f$members, list(long_name = label)
  )
  maxima$meaning <- f$meaning %||%
    new_meaning(width * common_step(f$time), if (width > 1) "sliding" else "fixed")
  maxima$meaning["months"] <- list(season_order(months))
  if (is.null(f$meaning)) {
    maxima$dates <- new_field(f$time$stamp[found$steps], f$grid, blocks$time, members = f$members)
  } else {
    maxima$attributes <- f$attributes
    maxima$averaged <- f$averaged
    maxima$dates <- pick_dates(f, found$steps, blocks$time)
  }
  maxima$dropped <- blocks$dropped
  for (name in c("screened", "restored", "is_signed", "origin")) maxima[[name]] <- f[[name]]
  maxima
}

# The dates of those maxima of `f` that won their longer blocks.
pick_dates <- function(f, steps, time) {
  if (is.null(f$dates)) {
    return(NULL)
  }
  shape <- field_shape(f)
  member <- rep(seq_len(shape[3]) - 1, each = length(steps) / shape[3])
  index <- seq_len(shape[1]) + shape[1] * (steps - 1 + shape[2] * member)
  new_field(field_values(f$dates)[index], f$grid, time, members = f$members)
}

# `fields` are the maxima of `f` over these `widths`. After Weiss (1964), the rain that fixed steps
# miss falls in inverse proportion to their number.
as_sliding <- function(fields, f, widths, factors, call) {
  if (!length(factors) %in% c(1, length(widths))) {
    abort_argument(factors, "one number, or one for each duration", "sliding_factor", call)
  }
  if (identical(f$meaning$window, "sliding")) {
    return(fields)
  }
  if (length(factors) == 1) factors <- 1 + (factors - 1) / widths
  shorter <- NA
  for (k in order(widths)) {
    values <- factors[k] * fields[[k]]$source$values
    # A storm that fell within one step would be corrected to more than its longer total.
    if (is_rain(f)) values <- 0 * values + pmax(values, shorter, na.rm = TRUE)
    fields[[k]]$source$values <- shorter <- values
    fields[[k]]$meaning$window <- "sliding"
  }
  fields
}

# What block_maxima() gives for several durations: a list of maxima, each named by its own.
new_duration_list <- function(x) structure(x, class = c("finerain_duration_list", "list"))
