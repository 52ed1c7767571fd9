#' Coarsen a field in space or time
#'
#' Means over blocks of cells, and totals or means over longer steps.
#'
#' A mean of maxima is larger than the maximum of means, which is what a coarse model gives.
#' Coarsen the series and then take maxima wherever the series exist. Coarsened maxima record that
#' they were averaged.
#'
#' @param f A field.
#' @param space A whole number, or two for x and y: the cells along each side of a block. Blocks
#'   start at the lowest x and y. A block is the mean of the values that it has, so a partial block
#'   at an edge is kept, and only a block with no value is missing.
#' @param time A whole number of steps, counted from the first, or text such as `"1 day"`,
#'   `"6 hours"` or `"1 month"` for steps aligned with the clock and the calendar. Amounts of rain,
#'   as in mm, are summed; rates and other variables are averaged. A new step that lacks one of its
#'   old steps is dropped, and one with a missing value is missing.
#' @param day_start A string such as `"06:00"`: the time, in UTC, at which a day begins.
#' @return A field in the same units, lazy if `f` is. New steps are stamped at their start.
#' @examples
#' rain <- example_fields()$fine
#' coarsen(rain, 6)
#' coarsen(rain, time = "1 month")
#' @export
coarsen <- function(f, space = 1, time = 1, day_start = "00:00") {
  call <- rlang::current_env()
  f <- check_field(f)
  if (!is.numeric(space) || !length(space) %in% 1:2) check_whole(space, min = 1)
  for (side in space) check_whole(side, min = 1, arg = "space")
  offset <- parse_clock(check_string(day_start))
  if (is.numeric(time)) check_whole(time, min = 1)
  if (any(space > 1)) f <- coarsen_cells(f, rep_len(space, 2), call)
  if (!is.numeric(time) || time > 1) f <- coarsen_steps(f, time, offset, call)
  settle(f)
}

coarsen_cells <- function(f, factor, call) {
  grid <- f$grid
  if (is.null(grid$shape)) {
    abort_finerain(c(
      "{.arg f} holds points, which have no blocks of cells.",
      i = "Use {.fn regrid} or {.fn area_mean}."
    ), "grid", call)
  }
  column <- as.integer((seq_along(grid$x) - 1) %/% factor[1] + 1)
  row <- as.integer((seq_along(grid$y) - 1) %/% factor[2] + 1)
  weights <- group_weights(rectangle_cells(column, row, max(column)))
  centres <- function(values, block) as.vector(tapply(values, block, mean))
  edges <- function(values, block) values[c(!duplicated(block), TRUE)]
  lonlat <- if (!is.null(grid$lon)) {
    vector_angles(apply_weights(weights, unit_vectors(grid$lon, grid$lat)))
  }
  coarse <- new_grid(
    centres(grid$x, column), centres(grid$y, row), grid$crs,
    edges(grid$x_edges, column), edges(grid$y_edges, row), lonlat$x, lonlat$y
  )
  combine_cells(f, weights, coarse, call)
}

coarsen_steps <- function(f, time, offset, call) {
  check_timed(f, "f", call)
  check_no_doubt(f, "f", call)
  if (!is.null(f$meaning)) {
    abort_finerain(c(
      "{.arg f} holds maxima, which cannot be summed over time.",
      i = "{.fn block_maxima} takes the largest of them in longer blocks."
    ), "maxima", call)
  }
  f <- screened(whole_steps(f, "step"), call)
  old <- f$time
  new <- enclosing_steps(old, check_equal_steps(f, "f", call), time, offset, call)
  group <- match(new$start, unique(new$start))
  first <- !duplicated(group)
  seconds <- new$end - new$start
  complete <- as.vector(rowsum(step_seconds(old), group)) == seconds[first]
  if (!any(complete)) {
    abort_finerain(
      "{.arg f} does not fill one step of the length that {.arg time} asks for.", "time", call
    )
  }
  report_dropped(sum(!complete), "step")

  sums <- is_rain(f) && water_unit(working_units(f))$per == "step"
  share <- if (sums) 1 else step_seconds(old) / seconds
  kept <- which(first)[complete]
  f$time <- new_time(old$calendar, new$start[kept], new$start[kept], new$end[kept], "bounds")
  add_step(f, "combine_steps", weights = group_weights(match(group, which(complete)), share))
}

# The `start` and `end` of the longer step that holds each of `old`.
enclosing_steps <- function(old, step, time, offset, call) {
  counted <- is.numeric(time)
  seconds <- if (counted) time * step else parse_duration(time, call = call)
  if (seconds %% month_seconds == 0 && (!counted || has_long_steps(old))) {
    span <- seconds / month_seconds
    month <- month_index((old$start + old$end) / 2 - offset, old$calendar)
    month <- month - (month - if (counted) month[1] else 0) %% span
    new <- lapply(list(start = month, end = month + span), function(index) {
      month_start(index, old$calendar) + offset
    })
  } else {
    origin <- old$start[1]
    if (!counted) origin <- (origin - offset) %/% day_seconds * day_seconds + offset
    start <- origin + (old$start - origin) %/% seconds * seconds
    new <- list(start = start, end = start + seconds)
  }
  odd <- which(old$start < new$start | old$end > new$end)[1]
  if (!is.na(odd)) {
    span <- format_instants(c(old$start[odd], old$end[odd]), old$calendar)
    abort_finerain(c(
      "Steps of {format_duration(seconds)} would cut through those of {.arg f}, such as the one from
       {span[1]} to {span[2]}.",
      i = "Make {.arg time} a multiple of {format_duration(step)}, and {.arg day_start} the
           start of a step."
    ), "time", call)
  }
  new
}
