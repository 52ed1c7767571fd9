# What the downscalers of rain sequences share. A model has a `method` for people to read, and the
# `layout` from training_events().

describe_scale <- function(km, seconds) {
  paste0(if (isTRUE(km > 0)) paste(signif(km, 3), "km and "), format_duration(seconds))
}

describe_sequence_model <- function(x) {
  layout <- x$layout
  c(
    paste("<downscaler>", x$method),
    paste0(
      "  from ", describe_scale(layout$cell_size[1], layout$step * layout$factor[["time"]]), " to ",
      describe_scale(layout$cell_size[1] / layout$factor[["space"]], layout$step),
      ", a factor of (", toString(layout$factor), ")"
    ),
    paste0("  ", cli::pluralize(
      "given {format_count(layout$frames)} fine steps in {length(layout$sources)} event{?s}"
    ))
  )
}

refine_time <- function(time, layout) {
  offsets <- (seq_len(layout$factor[["time"]]) - 1) * layout$step
  start <- as.vector(outer(offsets, time$start, `+`))
  new_time(time$calendar, start + layout$stamp_offset, start, start + layout$step, "bounds")
}

# The `coarse` rain in mm/h on nesting cells, the fine `grid` and `time`, the user's `units`, and
# the training `domain` that it lies in, if any. `like` is the event whose domain is tried first.
prediction_task <- function(model, coarse, members, call, like = NULL) {
  check_members(members, call)
  if (missing(coarse)) abort_finerain("{.arg coarse} is needed, to be downscaled.", call = call)
  layout <- model$layout
  given <- coerce_field(coarse, "coarse", call)
  step <- layout$step * layout$factor[["time"]]
  # A lone step without bounds is taken to be as long as those of the training.
  if (identical(given$time$basis, "unknown")) given$time$end <- given$time$start + step
  coarse <- as_rain_sequence(given, "coarse", call)
  space <- layout$factor[["space"]]
  domain <- NULL
  for (source in unique(c(layout$sources[like], layout$sources))) {
    domain <- domain_under(coarse$grid, layout$domains[[source]], space, call)
    if (!is.null(domain)) break
  }
  size <- cell_size(coarse$grid)
  has_cells <- !is.null(domain) || is_same_size(size, layout$cell_size) ||
    (is_indexed(coarse$grid) && is_indexed(layout$domains[[1]]$coarse))
  if (step_length(coarse) != step || !has_cells) {
    abort_finerain(c(
      "{.arg coarse} has a resolution of {describe_scale(size[1], step_length(coarse))}, but the
       model was made for {describe_scale(layout$cell_size[1], step)}.",
      i = "Bring it to that cell size and time step with {.fn coarsen} or {.fn regrid}, or fit
           another model."
    ), "resolution", call)
  }
  if (!is.null(domain)) coarse <- on_nesting_grid(coarse, domain$fine, space, call)
  list(
    coarse = coarse, grid = domain$fine %||% refine_grid(coarse$grid, space, call),
    time = refine_time(coarse$time, layout), members = members, units = given$units,
    domain = if (!is.null(domain)) c(domain, source = source)
  )
}

# Each member of the coarse field gets its own.
drawn_members <- function(own, count) {
  if (count == 1) {
    return(own)
  }
  if (is.null(own)) seq_len(count) else paste(rep(own, each = count), seq_len(count), sep = ".")
}

generated_field <- function(model, task, generator, seed, call) {
  generator$seed <- with_seed(seed, draw_seed(), call)
  f <- drawn_field(generator, list(task$coarse), model$layout$factor, task, task$coarse, call)
  in_units(f, task$units, "coarse", call)
}

# What `generator` makes of the `inputs` fields. `target` has the `grid`, the `time` and the number
# of `members`; `variable` has the `units`, `name` and `attributes`.
drawn_field <- function(generator, inputs, factor, target, variable, call) {
  first <- inputs[[1]]
  generator <- c(generator, list(
    refinement = refinement_sizes(factor, target$grid), members = target$members,
    ordinals = step_ordinals(first$time)
  ))
  labels <- drawn_members(first$members, target$members)
  shape <- c(grid_size(target$grid), length(target$time$stamp), max(length(labels), 1))
  source <- generated_source(generator, unname(lapply(inputs, stream_plan, call)), shape)
  new_field(
    source, target$grid, target$time, variable$units, variable$name, labels, variable$attributes
  )
}

# Steps counted from 1970, so that noise follows the date. A gap, however short, skips a number.
step_ordinals <- function(time) {
  step <- step_seconds(time)[1]
  cumsum(c(time$start[1] %/% step, ceiling(diff(time$start) / step)))
}
