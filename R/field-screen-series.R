# Values of a series that are possible, but doubtful. `f` is the field that a screening step reads,
# and `survey` what that step has noted under its `rule`. Each function gives placed_values().

doubtful_steps <- function(f, survey, rule, call) {
  are_gauges <- is.null(f$grid$shape)
  if (rule$heavy >= rule$highest || !are_gauges && sum(survey$heavy_counts) == 0) {
    return(NULL)
  }
  places <- screen_places(f$grid)
  found <- NULL
  for (check in c(flooded_steps, if (are_gauges) gauge_faults, lone_spikes)) {
    left <- if (is.null(found)) rule else with_verdicts(rule, f, found, "left out")
    new <- check(add_step(f, "screen", rule = left), survey, rule, places, call)
    found <- rbind(found, new)
  }
  found
}

# The values at a `cell`, `step` and `member` each; NA outside the field.
values_at <- function(f, at, call) {
  values <- rep(NA_real_, nrow(at))
  rows <- which(!is.na(at$cell) & at$step >= 1 & at$step <= field_steps(f))
  rows <- rows[order(at$member[rows], at$step[rows])]
  for (batch in split(rows, paste(at$member[rows], seq_along(rows) %/% 2000))) {
    part <- lapply(at[batch, c("cell", "step", "member")], function(x) as.integer(sort(unique(x))))
    plan <- part_plan(open_plan(f, call), stats::setNames(part, part_axes), field_shape(f), call)
    read <- matrix(with_core(cpp_load, plan, call = call), length(part$cell))
    values[batch] <- read[cbind(match(at$cell[batch], part$cell), match(at$step[batch], part$step))]
  }
  values
}

# Steps in which heavy rain is everywhere: all of one value, or over a wider region than any storm.
flooded_steps <- function(f, survey, rule, places, call) {
  cells <- grid_size(f$grid)
  columns <- which(survey$heavy_counts >= max(4, cells / 20))
  if (length(columns) > length(survey$heavy_counts) / 10) {
    return(NULL)
  }
  sample <- spread_sample(cells, 2000)
  do.call(rbind, lapply(columns, function(column) {
    at <- split_places(f, (column - 1) * cells + sample - 1)
    values <- stats::na.omit(values_at(f, at, call))
    heavy <- values[values > rule$heavy]
    is_uniform <- mean(values == heavy[1]) > 0.9
    is_wide <- places$width > 500 && length(heavy) > length(values) / 4
    if (length(heavy) >= 4 && (is_uniform || isTRUE(is_wide))) {
      noted <- list(place = (column - 1) * cells, value = max(heavy))
      count <- round(cells * length(values) / length(sample))
      replace(placed_values(f, noted, "whole step"), c("cell", "count"), list(NA_real_, count))
    }
  }))
}

gauge_faults <- function(f, survey, rule, places, call) {
  measure <- rain_measure(f, call)
  near <- neighbours_of(places, seq_len(grid_size(f$grid)), 6, within = 50)
  storage.mode(near) <- "integer"
  limits <- list(
    stuck_steps = max(7, 36 * 3600 / measure$seconds), stuck_total = 100 / measure$mm,
    least_total = like_daily(30, measure$seconds) / measure$mm
  )
  faults <- with_core(cpp_gauge_faults, open_plan(f, call), near, limits, call = call)
  rbind(
    placed_values(f, distinct_places(faults$stuck), "stuck"),
    placed_values(f, faults$totals, "multi-day total")
  )
}

# Heavy values that no neighbour has a fifth of, and that are far beyond anything else that they and
# their neighbours have had. Gauges are far apart for a cloudburst, so they need a wider lead.
lone_spikes <- function(f, survey, rule, places, call) {
  found <- placed_values(f, distinct_places(survey$unconfirmed), "spike")
  if (is.null(found)) {
    return(NULL)
  }
  are_gauges <- is.null(f$grid$shape)
  near <- neighbours_of(places, found$cell, within = 50)
  beside <- do.call(cbind, lapply(if (are_gauges) -1:1 else 0, function(shift) {
    at <- list(cell = as.vector(near), step = found$step + shift, member = found$member)
    array(values_at(f, list2DF(lapply(at, rep_len, length(near))), call), dim(near))
  }))
  is_lone <- rowSums(beside >= rule$confirming_share * found$value, na.rm = TRUE) == 0 &
    !is.na(values_at(f, found, call))
  if (!any(is_lone)) {
    return(NULL)
  }
  found <- found[is_lone, ]
  has_witnesses <- rowSums(!is.na(beside[is_lone, , drop = FALSE])) >= if (are_gauges) 6 else 2
  around <- cbind(found$cell, near[is_lone, , drop = FALSE])
  cells <- sort(unique(as.vector(around)))
  others <- add_step(f, "screen", rule = with_verdicts(rule, f, found, "left out"))
  others <- add_step(others, "select_cells", index = as.integer(cells) - 1L)
  moments <- cell_moments(list(others), call)
  highest <- row_highest(array(moments[match(around, cells), "highest"], dim(around)))
  lead <- found$value / highest
  # A record must be long and wet enough to show what rain is like there.
  is_known <- moments[match(found$cell, cells), "count"] >= ifelse(has_witnesses, 100, 1000) &
    highest > rule$heavy / 50
  needed <- ifelse(has_witnesses, if (are_gauges) 4 else 2.5, 8)
  found$is_dropped <- lead >= needed & found$value >= (1 + are_gauges) * rule$heavy
  found[which(is_known & lead >= 2.5), ]
}
