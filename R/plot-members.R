#' Plot members beside the truth
#'
#' A row of maps for each time step: the coarse rain, the mean of all members, some of the members,
#' and what was observed. They share a colour scale, which for rain is of square roots, with dry
#' cells white.
#'
#' @param forecast A field, as `predict()` gives, or a named list of them from different methods,
#'   of which the first members are drawn.
#' @param observed A field on the same cells, or `NULL`.
#' @param coarse A field, the forecast's input, or `NULL`.
#' @param elevation A field of heights, drawn as contours, or `NULL`.
#' @param steps Whole numbers: the positions of the forecast's steps to draw, among those that were
#'   also observed. The default is the first three.
#' @param members A whole number: the most members to draw.
#' @return A ggplot.
#' @examples
#' fields <- example_fields()
#' model <- fit_rainfarm(subset(fields$fine, years = 1981), factor = 4)
#' members <- predict(model, subset(fields$coarse, years = 1982), members = 3)
#' plot_members(members, fields$fine, fields$coarse, fields$elevation)
#' @export
plot_members <- function(forecast, observed = NULL, coarse = NULL, elevation = NULL, steps = NULL,
                         members = 3) {
  call <- rlang::current_env()
  check_whole(members, min = 1)
  methods <- if (is_plain_list(forecast)) names(forecast)
  if (!is.null(methods)) forecast <- as_methods(forecast, steps, observed, call)
  if (!is.null(methods)) steps <- seq_len(field_steps(forecast))
  pair <- list(forecast = check_field(forecast))
  if (!is.null(observed)) {
    check_field(observed)
    pair <- align_fields(forecast, observed, "forecast", "observed", forecast$units, call)
  }
  check_timed(forecast, "forecast", call)
  count <- field_steps(pair$forecast)
  steps <- check_positions(steps %||% seq_len(min(count, 3)), count, call)
  pair <- lapply(pair, select_steps, steps)
  forecast <- pair$forecast
  grid <- forecast$grid
  drawn <- matrix(field_values(forecast, call), ncol = field_shape(forecast)[3])
  shown <- seq_len(if (is.null(methods)) min(members, ncol(drawn)) else ncol(drawn))
  labels <- methods %||%
    if (ncol(drawn) > 1) paste("Member", forecast$members[shown]) else "Forecast"
  maps <- cbind(
    Coarse = if (!is.null(coarse)) coarse_maps(check_field(coarse), forecast, call),
    Mean = if (ncol(drawn) > 1 && is.null(methods)) rowMeans(drawn, na.rm = TRUE),
    matrix(drawn[, shown], ncol = length(shown), dimnames = list(NULL, make.unique(labels))),
    Observed = if (!is.null(observed)) as.vector(field_values(pair$observed, call))
  )
  colnames(maps) <- make.unique(colnames(maps))
  times <- rep(step_labels(forecast), ncol(maps))
  panels <- matrix(maps, grid_size(grid), dimnames = list(NULL, seq_along(times)))
  plot <- plot_map(grid, panels, forecast$units)
  panel <- as.integer(plot$data$panel)
  plot$data$time <- times[panel]
  plot$data$source <- factor(colnames(maps), colnames(maps))[(panel - 1) %/% length(steps) + 1]
  colours <- c("white", grDevices::hcl.colors(10, "YlGnBu", rev = TRUE)[-1], "#D81B60")
  suppressMessages(
    plot + ggplot2::facet_grid(ggplot2::vars(.data$time), ggplot2::vars(.data$source)) +
      (if (min(maps, 0, na.rm = TRUE) == 0 && (is_rain(forecast) || is.na(forecast$units))) {
        ggplot2::scale_fill_gradientn(colours = colours, trans = "sqrt", na.value = "grey75")
      }) +
      if (!is.null(elevation)) contour_layer(elevation, grid, call)
  )
}

# The first member of each forecast at the steps to be drawn, as the members of one field.
as_methods <- function(forecasts, steps, observed, call) {
  first <- check_field(forecasts[[1]], "forecast", call)
  if (!is.null(observed)) {
    first <- align_fields(first, observed, "forecast", "observed", first$units, call)$forecast
  }
  count <- field_steps(first)
  first <- select_steps(first, check_positions(steps %||% seq_len(min(count, 3)), count, call))
  first$members <- NULL
  values <- lapply(forecasts, function(f) {
    f <- align_fields(f, first, "forecast", "forecast[[1]]", first$units, call)$forecast
    if (field_steps(f) < field_steps(first)) {
      abort_finerain("Each forecast must have the steps to be drawn.", "time", call)
    }
    field_values(if (is.null(f$members)) f else keep_members(f, 1, call), call)
  })
  new_field(
    unlist(values, use.names = FALSE), first$grid, first$time, first$units, first$name,
    seq_along(values), first$attributes
  )
}

# The coarse values of each of the forecast's steps, on its cells and in its units.
coarse_maps <- function(coarse, forecast, call) {
  check_timed(coarse, "coarse", call)
  index <- findInterval(forecast$time$start, coarse$time$start)
  if (any(index == 0) || any(forecast$time$start >= coarse$time$end[index])) {
    abort_finerain("{.arg coarse} does not cover the steps to be drawn.", "time", call)
  }
  if (is_rain(coarse)) coarse <- in_units(coarse, working_rain_units, "coarse", call)
  coarse <- select_steps(coarse, index)
  coarse$time <- forecast$time
  coarse <- regrid(in_units(coarse, forecast$units, "coarse", call), forecast, "nearest")
  field_values(coarse, call)[seq_len(prod(field_shape(forecast)[1:2]))]
}

contour_layer <- function(elevation, grid, call) {
  height <- elevation_layer(elevation, grid, "elevation", call)$values
  if (!is.null(grid$shape) && is_raster_like(grid)) {
    ggplot2::geom_contour(
      ggplot2::aes(.data$x, .data$y, z = .data$height), cbind(map_cells(grid)$data, height),
      inherit.aes = FALSE, bins = 4, colour = "grey40", linewidth = 0.15, na.rm = TRUE
    )
  }
}
