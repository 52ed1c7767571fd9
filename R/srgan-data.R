# The fields that an SRGAN learns from: `fine` and `coarse`, named lists of variables with a field
# for each event, at the same steps. The coarse ones are on the nesting grid.

largest_srgan_factor <- 50

srgan_data <- function(fine, coarse, elevation, factor, call) {
  fine <- read_variables(fine, "fine", call)
  grid <- check_one_grid(unlist(fine, FALSE), "fine", call)
  if (is.null(grid$shape) || is_maxima(fine[[1]][[1]])) {
    abort_finerain(c(
      "{.arg fine} must be a series on a grid, not points or maxima.",
      i = "{.fn fit_quantile_map} takes gauges, and {.fn fit_gev_downscaler} maxima."
    ), call = call)
  }
  if (!is.null(coarse)) coarse <- read_variables(coarse, "coarse", call)
  for (events in coarse) check_one_grid(events, "coarse", call)
  if (length(coarse[[1]] %||% fine[[1]]) != length(fine[[1]])) {
    abort_finerain("{.arg fine} and {.arg coarse} must hold as many events.", call = call)
  }
  factor <- srgan_factor(factor, grid, coarse, call)
  coarse <- coarse %||% lapply(fine, lapply, coarsen_cells, c(factor, factor), call)
  outputs <- lapply(fine, srgan_variable, call)
  inputs <- lapply(coarse, srgan_variable, call)
  for (name in names(outputs)) {
    partner <- find_partner(name, outputs, inputs)
    outputs[[name]]$partner <- partner - 1L
    shared <- c("units", "is_rain")
    if (partner > 0) inputs[[partner]][shared] <- outputs[[name]][shared]
  }
  common <- function(variable) replace(variable, "step", outputs[[1]]$step)
  prepared <- function(variables, described, arg, cells) {
    Map(function(events, variable, name) {
      lapply(events, function(f) {
        f <- like_variable(f, common(variable), name, call)
        mapping_input(f, variable$is_rain, cells, name, call, grid)
      })
    }, variables, described, variable_arg(arg, names(variables), variables))
  }
  fine <- prepared(fine, outputs, "fine", grid)
  coarse <- prepared(coarse, inputs, "coarse", nesting_grid(grid, factor))
  events <- lapply(seq_along(fine[[1]]), function(i) {
    pair_by_date(lapply(c(fine, coarse), `[[`, i), "{.arg fine} and {.arg coarse}", call)
  })
  paired <- function(variables, before) {
    variables[] <- lapply(before + seq_along(variables), function(i) lapply(events, `[[`, i))
    variables
  }
  list(
    fine = paired(fine, 0), coarse = paired(coarse, length(fine)), grid = grid, factor = factor,
    outputs = outputs, inputs = inputs,
    height = if (!is.null(elevation)) elevation_layer(elevation, grid, "elevation", call)$values
  )
}

srgan_variable <- function(events, call) {
  c(describe_variable(events[[1]]), is_rain = holds_rain(events[[1]], call), partner = -1L)
}

# The input of the same name, or failing that the first in the same units or that is rain too; or 0.
find_partner <- function(name, outputs, inputs) {
  output <- outputs[[name]]
  is_alike <- vapply(inputs, function(input) {
    input$is_rain == output$is_rain && (output$is_rain || isTRUE(input$units == output$units))
  }, TRUE)
  taken <- vapply(outputs, `[[`, 1L, "partner") + 1L
  free <- setdiff(which(is_alike & !names(inputs) %in% names(outputs)), taken)
  c(which(names(inputs) == name), free, 0L)[1]
}

# By default, that of the finest coarse field.
srgan_factor <- function(factor, grid, coarse, call) {
  if (is.null(factor) && is.null(coarse)) {
    abort_finerain(
      "Give {.arg coarse}, or the {.arg factor} by which to coarsen {.arg fine}.", call = call
    )
  }
  grids <- lapply(coarse, function(events) events[[1]]$grid)
  if (any(vapply(grids, function(one) is.null(one$shape), TRUE))) {
    abort_finerain("{.arg coarse} must be on grids, not at points.", "grid", call)
  }
  if (is.null(factor)) {
    factor <- min(vapply(grids, measure_space, 1, fine = grid), largest_srgan_factor)
    if (factor < 2) {
      abort_finerain(c(
        "{.arg coarse} is not coarser than {.arg fine}.",
        i = "Downscalers take {.arg fine} first. To go on as it is, give a {.arg factor}."
      ), "grid", call)
    }
  }
  if (check_whole(factor, min = 2, call = call) > min(largest_srgan_factor, max(grid$shape))) {
    abort_argument(factor, "at most 50, and no more than the width of the grid", "factor", call)
  }
  factor
}

# Days pair by their date, whatever hour they start at; shorter steps by their start.
pair_by_date <- function(fields, what, call) {
  calendars <- vapply(fields, function(f) f$time$calendar, "")
  if (length(unique(calendars == "360_day")) > 1) {
    abort_finerain(
      paste(what, "are in calendars whose days do not pair: {unique(calendars)}."), "time", call
    )
  }
  keys <- lapply(fields, function(f) {
    time <- f$time
    middle <- (time$start + time$end) / 2
    at <- if (step_length(f) < day_seconds) time$start else middle - middle %% day_seconds
    format_instants(at, time$calendar)
  })
  shared <- Reduce(intersect, keys)
  if (length(shared) == 0) {
    spans <- unique(vapply(fields, function(f) describe_span(f$time), ""))
    abort_finerain(c(
      paste(what, "share no date."), i = paste0("They cover ", toString(spans), "."),
      i = "For days that do not pair, as a climate model's do not, see {.fn fit_quantile_map}."
    ), "time", call)
  }
  Map(function(f, key) select_steps(f, match(shared, key)), fields, keys)
}

# How the networks see a variable, from its cells' `moments`.
with_encoding <- function(variable, moments, preset, name, call) {
  moments <- moments[!is.na(moments[, "mean"]), , drop = FALSE]
  if (nrow(moments) == 0) abort_finerain("{.val {name}} has no values.", call = call)
  centre <- mean(moments[, "mean"])
  scale <- sqrt(mean(moments[, "sd"]^2 + (moments[, "mean"] - centre)^2))
  if (preset == "paper") centre <- min(moments[, "lowest"])
  if (variable$is_rain) centre <- 0
  if (preset == "paper") scale <- max(moments[, "highest"]) - centre
  c(variable, list(
    centre = centre, scale = if (scale > 0) scale else 1,
    is_rooted = variable$is_rain && preset == "fast"
  ))
}

standardise <- function(x) {
  spread <- stats::sd(x, na.rm = TRUE)
  varies <- isTRUE(spread > 1e-9 * max(abs(x), na.rm = TRUE))
  (x - mean(x, na.rm = TRUE)) / if (varies) spread else Inf
}

# Cells x layers, in the order of SrganSettings in src/neural/srgan.h.
fixed_layers <- function(data, moments, preset) {
  column <- function(name) vapply(moments, function(x) standardise(x[, name]), moments[[1]][, 1])
  scale <- terrain_scale(list(data), preset)
  terrain <- if (is.null(scale)) NA_real_ else scaled_terrain(data$height, scale)
  if (preset == "paper") {
    return(cbind(terrain, column("mean")))
  }
  place <- t(t(arrayInd(seq_len(grid_size(data$grid)), data$grid$shape)) / data$grid$shape)
  waves <- cbind(place, 2 * place, 4 * place)
  cbind(3 * terrain, column("mean"), column("sd"), sinpi(waves), cospi(waves))
}

# The encoded `inputs` and `outputs`, the `layers`, and the cells where each input is `expected`.
srgan_encoding <- function(data, preset, call) {
  moments <- lapply(data[c("fine", "coarse")], lapply, cell_moments, call)
  encoded <- function(variables, moments) {
    Map(with_encoding, variables, moments, preset, names(variables), list(call))
  }
  outputs <- encoded(data$outputs, moments$fine)
  inputs <- encoded(data$inputs, moments$coarse)
  for (output in Filter(function(output) output$partner >= 0, outputs)) {
    inputs[[output$partner + 1]][c("centre", "scale")] <- output[c("centre", "scale")]
  }
  list(
    inputs = inputs, outputs = outputs, layers = unname(fixed_layers(data, moments$fine, preset)),
    expected = unlist(lapply(moments$coarse, function(x) 0 * x[, "mean"]), use.names = FALSE)
  )
}

# What as_archive() reads in the core.
srgan_archive <- function(data, layers, settings, call) {
  plans <- function(variables, i) unname(lapply(variables, function(x) stream_plan(x[[i]], call)))
  pieces <- checked_pieces(lapply(data$fine[[1]], function(f) list(fine = f)), c(settings, list(
    space = data$factor, time = 1, before = settings$context, after = settings$context
  )), call)
  events <- lapply(seq_along(data$fine[[1]]), function(i) {
    list(
      refinement = refinement_sizes(c(data$factor, 1), data$grid), fine = plans(data$fine, i),
      coarse = plans(data$coarse, i), terrain = layers, grain = 0
    )
  })
  c(pieces, list(events = events, memory = 8 * memory_budget(), is_rain = FALSE, cap = Inf))
}
