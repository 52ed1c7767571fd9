# A network learns how its inputs go together from day to day, which says little about climates:
# warm winter days are wet, but a warmer winter need not be. So rain is drawn from inputs that have
# their training means, and is then given the change of the coarse rain.

# Fewer days than this, with no baseline, are weather and not a climate.
climate_days <- 240

is_climate <- function(f, has_baseline) {
  is_long <- sum(step_seconds(f$time)) >= climate_days * day_seconds
  field_steps(f) >= fewest_steps(f) * if (has_baseline) 1 else if (is_long) 4 else Inf
}

# Each step's period, from 0. A long run has one for every 25 years or so.
step_periods <- function(f) {
  years <- step_months(f$time) %/% 12L
  years <- match(years, unique(years))
  count <- max(round(max(years) / 25), 1)
  as.integer(((years - 1) * count) %/% max(years))
}

# The groups of `map` in each period.
period_groups <- function(map, f) step_groups(map, f) + map$groups * step_periods(f)

# `f` less the departure of its mean over all cells from the training's, in each month and period.
# Its gradients stay, since those of pressure are the wind.
levelled_input <- function(f, reference, call) {
  usual <- with_core(cpp_band_means, reference, NULL, rep(1, reference$groups), 1, call = call)
  cells <- which(!is.na(rowSums(usual)))
  whole <- group_weights(replace(rep(NA, nrow(usual)), cells, 1L), to = 1)
  plan <- add_step(stream_plan(f, call), "combine_cells", weights = whole)
  means <- matrix(with_core(cpp_load, plan, call = call), field_steps(f))
  departures <- means - colMeans(usual[cells, , drop = FALSE])[step_groups(reference, f) + 1L]
  groups <- list(period_groups(reference, f)[row(means)], col(means))
  shifts <- stats::ave(departures, groups, FUN = function(x) mean(x, na.rm = TRUE))
  shifts <- memory_plan(replace(shifts, is.na(shifts), 0), c(1, dim(means)))
  inputs <- list(stream_plan(f, call), shifts)
  f$source <- list(shape = as.double(field_shape(f)), operation = "-", inputs = inputs)
  replace(f, "steps", list(list()))
}

levelled_inputs <- function(model, inputs, call) {
  Map(function(f, input, reference) {
    if (input$is_rain) f else levelled_input(f, reference, call)
  }, inputs, model$settings$inputs, model$references)
}

# The draws of each coarse member from which the factors are found. They serve its other draws too.
# One is enough where it holds many values.
measured_draws <- function(f) min(ceiling(2e7 / prod(field_shape(f)[1:2])), 4)

# The `drawn` rain, with the change from `past`, or else from the training's `reference`, to
# `coarse`. `fine` is the climate before that change: its tables, or rain drawn for `past`.
with_coarse_change <- function(drawn, fine, coarse, past, reference, model, call) {
  tables <- function(fields) {
    tables_like(reference, utils::head(fields, measured_draws(drawn)), call)
  }
  # A column for each member of the coarse field.
  draws_of <- function(f, source) matrix(split_members(f, ""), ncol = field_shape(source)[3])
  draws <- draws_of(drawn, coarse)
  periods <- unname(split(seq_len(field_steps(coarse)), step_periods(coarse)))
  curves <- lapply(seq_len(ncol(draws)), function(member) {
    own <- if (length(past$members) > 1) match(coarse$members[member], past$members) else 1
    before <- if (is.null(past)) reference else tables(draws_of(past, past)[, own])
    if (is_field(fine)) fine <- tables(draws_of(fine, past)[, own])
    lapply(periods, function(steps) {
      then <- lapply(list(draws[, member], draws_of(coarse, coarse)[, member]), function(fields) {
        tables(lapply(fields, select_steps, steps))
      })
      change_curves(then[[1]], fine, before, then[[2]], model$grid, model$factor, call)
    })
  })
  map <- joined_curves(curves, grid_size(model$grid))
  mapped_field(map, drawn, call, period_groups(reference, coarse))
}
