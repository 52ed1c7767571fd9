# What the downscalers of rain sequences share. A model has a `method` for people to read, and the
# `layout` from training_events().

new_sequence_model <- function(class, method, layout, ...) {
  structure(
    list(format = newest_model_format, method = method, layout = layout, ...),
    class = c(class, "finerain_sequence_model")
  )
}

describe_scale <- function(km, seconds) {
  paste0(if (isTRUE(km > 0)) paste(signif(km, 3), "km and "), format_duration(seconds))
}

describe_sequence_model <- function(x) {
  layout <- x$layout
  c(
    paste("<downscaler>", x$method),
    paste0(
      "  from ", describe_scale(layout$spacing, layout$step * layout$factor[["time"]]), " to ",
      describe_scale(grid_spacing(layout$domains[[1]]$fine), layout$step),
      ", a factor of (", toString(layout$factor), ")"
    ),
    paste0("  ", cli::pluralize(
      "given {format_count(layout$frames)} fine steps in {length(layout$sources)} event{?s}"
    ))
  )
}

#' @export
print.finerain_sequence_model <- function(x, ...) {
  cat_lines(attr(summary(x), "heading"))
  invisible(x)
}

# Splits each cell evenly. A last cell that is narrower than the others, as coarsen() leaves at an
# edge, gets fewer parts.
refine_axis <- function(edges, space) {
  widths <- diff(edges)
  last <- length(widths)
  parts <- rep(space, last)
  if (last > 1) parts[last] <- min(max(round(space * widths[last] / widths[last - 1]), 1), space)
  c(edges[1], edges[1] + cumsum(rep(widths / parts, parts)))
}

refine_grid <- function(grid, space, call) {
  if (space == 1) {
    return(grid)
  }
  if (prod(grid$shape * space) > max_cells) {
    abort_finerain("A grid may have {format_count(max_cells)} cells at most.", "limit", call)
  }
  x <- refine_axis(grid$x_edges, space)
  y <- refine_axis(grid$y_edges, space)
  fine <- new_grid(x[-1] - diff(x) / 2, y[-1] - diff(y) / 2, grid$crs, x, y)
  if (has_lonlat_arrays(grid)) {
    centres <- cell_centres(fine)
    fine[c("lon", "lat")] <- to_lonlat(grid, centres$x, centres$y, call)
  }
  fine
}

refine_time <- function(time, layout) {
  offsets <- (seq_len(layout$factor[["time"]]) - 1) * layout$step
  start <- as.vector(outer(offsets, time$start, `+`))
  new_time(time$calendar, start + layout$stamp_offset, start, start + layout$step, "bounds")
}

# The `coarse` rain in mm/h on nesting cells, the fine `grid` and `time`, and the user's `units`.
prediction_task <- function(model, coarse, members, call) {
  check_format(model, call)
  check_whole(members, min = 1, call = call)
  if (members > 1e4) abort_argument(members, "10,000 at most", "members", call)
  if (missing(coarse)) abort_finerain("{.arg coarse} is needed, to be downscaled.", call = call)
  layout <- model$layout
  given <- coerce_field(coarse, "coarse", call)
  step <- layout$step * layout$factor[["time"]]
  # A lone step without bounds is taken to be as long as those of the training.
  if (identical(given$time$basis, "unknown")) given$time$end <- given$time$start + step
  coarse <- as_rain_sequence(given, "coarse", call)
  domain <- Find(function(domain) same_grid(domain$coarse, coarse$grid), layout$domains)
  spacing <- grid_spacing(coarse$grid)
  has_cells <- !is.null(domain) || is_same_spacing(spacing, layout$spacing)
  if (step_length(coarse) != step || !has_cells) {
    abort_finerain(c(
      "{.arg coarse} has a resolution of {describe_scale(spacing, step_length(coarse))}, but the
       model was made for {describe_scale(layout$spacing, step)}.",
      i = "Bring it to that cell size and time step with {.fn coarsen} or {.fn regrid}, or fit
           another model."
    ), "resolution", call)
  }
  space <- layout$factor[["space"]]
  if (!is.null(domain)) coarse <- on_nesting_grid(coarse, domain$fine, space, call)
  list(
    coarse = coarse, grid = domain$fine %||% refine_grid(coarse$grid, space, call),
    time = refine_time(coarse$time, layout), members = members, units = given$units
  )
}

# Each member of the coarse field gets its own.
drawn_members <- function(task) {
  own <- task$coarse$members
  if (task$members == 1) {
    return(own)
  }
  drawn <- seq_len(task$members)
  if (is.null(own)) drawn else paste(rep(own, each = task$members), drawn, sep = ".")
}

generated_field <- function(model, task, generator, seed, call) {
  coarse <- task$coarse
  generator <- c(generator, list(
    refinement = refinement_sizes(model$layout$factor, task$grid), members = task$members,
    ordinals = step_ordinals(coarse$time), seed = with_seed(seed, draw_seed(), call)
  ))
  labels <- drawn_members(task)
  shape <- c(grid_size(task$grid), length(task$time$stamp), max(length(labels), 1))
  source <- generated_source(generator, list(stream_plan(coarse, call)), shape)
  f <- new_field(source, task$grid, task$time, coarse$units, coarse$name, labels, coarse$attributes)
  in_units(f, task$units, "coarse", call)
}

# Steps counted from 1970, so that noise follows the date. A gap, however short, skips a number.
step_ordinals <- function(time) {
  step <- step_seconds(time)[1]
  cumsum(c(time$start[1] %/% step, ceiling(diff(time$start) / step)))
}
