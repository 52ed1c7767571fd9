# Training data for the downscalers of rain sequences. An event is a list:
#   fine     rain in mm/h
#   coarse   the same on the nesting cells, with a step for each `time` of the fine ones; NULL where
#            it is, or is taken to be, their mean
#   domain   the `coarse` grid as the user has it, the `fine` grid, and the `height` of its cells

working_rain_units <- "mm h-1"

members_as_events <- "Give each as an event: a list of {.code subset(f, members = i)}."

# A field as rain in mm/h on a grid, with steps of one length.
as_rain_sequence <- function(x, arg, call) {
  f <- coerce_field(x, arg, call)
  check_timed(f, arg, call)
  problem <- if (is.null(f$grid$shape)) {
    c("{.arg {arg}} holds points, and this model needs a grid.", i = "See {.fn regrid}.")
  } else if (is_maxima(f) || !is.null(f$meaning)) {
    c(
      "{.arg {arg}} holds maxima or monthly values, not a sequence of rain.",
      i = "For maxima, use {.fn fit_gev_downscaler}."
    )
  }
  if (!is.null(problem)) abort_finerain(problem, call = call)
  check_equal_steps(f, arg, call)
  in_units(with_screen_closed(screened(f, call), call), working_rain_units, arg, call)
}

check_factor <- function(factor, call) {
  if (!rlang::is_integerish(factor, finite = TRUE) || !length(factor) %in% 1:2 || any(factor < 1)) {
    abort_argument(factor, "one or two whole numbers, as in c(10, 3)", "factor", call)
  }
  given <- names(factor) %||% c("space", "time")[seq_along(factor)]
  if (!all(given %in% c("space", "time")) || anyDuplicated(given) > 0) {
    abort_finerain("The names of {.arg factor} must be {.val space} and {.val time}.", call = call)
  }
  replace(c(space = 1, time = 1), given, factor)
}

measure_factor <- function(fine, coarse, call) {
  time <- step_length(coarse) / step_length(fine)
  space <- measure_space(fine$grid, coarse$grid)
  if (time %% 1 != 0 || space == 0) {
    abort_finerain(c(
      "{.arg coarse} must have cells at least as large as those of {.arg fine}, and steps that hold
       a whole number of its steps.",
      x = "{.arg fine}: {describe_grid(fine$grid)}, every {format_duration(step_length(fine))}.",
      x = "{.arg coarse}: {describe_grid(coarse$grid)}, every
           {format_duration(step_length(coarse))}."
    ), "grid", call)
  }
  c(space = space, time = time)
}

# Keeps the coarse steps for which every fine step exists, and those fine steps.
pair_steps <- function(fine, coarse, time, call) {
  check_same_calendar(fine, coarse, "fine", "coarse", call)
  starts <- outer((seq_len(time) - 1) * step_length(fine), coarse$time$start, `+`)
  index <- matrix(match(starts, fine$time$start), time)
  whole <- which(!is.na(colSums(index)))
  if (length(whole) == 0) {
    abort_finerain(c(
      "{.arg fine} fills none of the time steps of {.arg coarse}.",
      i = "{.arg fine} covers {describe_span(fine$time)}, and {.arg coarse}
           {describe_span(coarse$time)}.",
      i = "If one is stamped at the end of its steps, say so with {.arg stamp} in {.fn read_field}."
    ), "time", call)
  }
  list(fine = select_steps(fine, as.vector(index[, whole])), coarse = select_steps(coarse, whole))
}

# Whether the coarse cells hold the means of the fine, by their totals over a sample of steps.
holds_means <- function(pair, factor, call) {
  time <- factor[["time"]]
  blocks <- spread_sample(field_steps(pair$coarse), 200)
  fine <- select_steps(pair$fine, as.integer(outer(seq_len(time), (blocks - 1) * time, `+`)))
  fine <- coarsen_cells(fine, rep(factor[["space"]], 2), call)
  sums <- list(field_values(fine, call), field_values(select_steps(pair$coarse, blocks), call))
  sums[[1]] <- apply(array(sums[[1]], c(nrow(sums[[1]]), time, length(blocks))), 3, rowMeans)
  gap <- abs(as.vector(sums[[1]]) - as.vector(sums[[2]]))
  sum(gap, na.rm = TRUE) <= 1e-3 * sum(sums[[2]][!is.na(gap)])
}

read_event <- function(fine, coarse, elevation, factor, call) {
  pair <- list(fine = fine)
  if (!is.null(coarse)) {
    nested <- on_nesting_grid(coarse, fine$grid, factor[["space"]], call)
    pair <- pair_steps(fine, nested, factor[["time"]], call)
    if (holds_means(pair, factor, call)) pair$coarse <- NULL
  }
  height <- if (!is.null(elevation)) {
    elevation_layer(elevation, fine$grid, "elevation", call)$values
  }
  grid <- coarse$grid %||% nesting_grid(fine$grid, factor[["space"]])
  c(pair, list(domain = list(coarse = grid, fine = fine$grid, height = height)))
}

read_rain_events <- function(x, arg, call, count = NULL) {
  events <- as_event_list(x, arg, call, count)
  events <- Map(as_rain_sequence, events, names(events), list(call))
  for (i in seq_along(events)) {
    f <- events[[i]]
    check_one_member(f, names(events)[i], members_as_events, call)
    first <- events[[1]]
    is_alike <- step_length(f) == step_length(first) &&
      is_same_size(cell_size(f$grid), cell_size(first$grid))
    if (!is_alike) {
      abort_finerain(c(
        "The events of {.arg {arg}} must share a cell size and a time step.",
        x = "The first: {describe_grid(first$grid)}, every {format_duration(step_length(first))}.",
        x = "Event {i}: {describe_grid(f$grid)}, every {format_duration(step_length(f))}."
      ), "grid", call)
    }
  }
  unname(events)
}

settle_factor <- function(factor, fine, coarse, call) {
  if (!is.null(factor)) factor <- check_factor(factor, call)
  if (!is.null(coarse)) {
    measured <- measure_factor(fine[[1]], coarse[[1]], call)
    if (any(factor != measured)) {
      abort_finerain(
        "{.arg factor} is ({toString(factor)}), but {.arg coarse} is coarser by
         ({toString(measured)}).",
        call = call
      )
    }
    factor <- measured
  }
  side <- max(vapply(fine, function(f) max(f$grid$shape), 1))
  problem <- if (is.null(factor)) {
    "Give {.arg coarse}, or the {.arg factor} by which to coarsen {.arg fine}."
  } else if (all(factor == 1)) {
    "The factor is 1 in both space and time, so there is nothing to downscale."
  } else if (factor[["space"]] > side) {
    "The factor in space is {factor[['space']]}, but {.arg fine} is only {side} cells wide."
  }
  if (!is.null(problem)) abort_finerain(problem, call = call)
  factor
}

# The `events`, and the `layout` that every such model keeps. Its `sources` give each event's
# position among the distinct `domains`.
training_events <- function(fine, coarse, elevation, factor, call) {
  if (missing(fine)) abort_finerain("{.arg fine} is needed, to learn from.", call = call)
  fine <- read_rain_events(fine, "fine", call)
  count <- length(fine)
  if (!is.null(coarse)) coarse <- read_rain_events(coarse, "coarse", call, count)
  factor <- settle_factor(factor, fine, coarse, call)
  events <- Map(
    read_event, fine, coarse %||% list(NULL), as_event_list(elevation, "elevation", call, count),
    list(factor), list(call)
  )
  domains <- unique(lapply(events, `[[`, "domain"))
  sources <- vapply(events, function(event) {
    Position(function(domain) identical(domain, event$domain), domains)
  }, 1L)
  time <- fine[[1]]$time
  list(events = events, layout = list(
    factor = factor, step = step_length(fine[[1]]),
    stamp_offset = min(max(round(commonest(time$stamp - time$start), -1), 0), step_seconds(time)),
    cell_size = cell_size(fine[[1]]$grid) * factor[["space"]], domains = domains,
    sources = sources,
    frames = sum(vapply(events, function(event) field_steps(event$fine), 1)),
    holds_means = all(vapply(events, function(event) is.null(event$coarse), TRUE))
  ))
}
