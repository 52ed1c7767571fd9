#' @rdname score_fields
#' @param x The result of `score_fields()`.
#' @param type A string: `"spectra"` or `"ranks"`.
#' @param ... Must be empty.
#' @export
plot.finerain_field_scores <- function(x, type = "spectra", ...) {
  check_no_dots(...)
  data <- attr(x, check_choice(type, c("spectra", "ranks")))
  if (is.null(data)) {
    abort_finerain("These scores have no {type}: spectra need a grid, and ranks several members.")
  }
  if (type == "ranks") {
    return(
      ggplot2::ggplot(data, ggplot2::aes(factor(.data$rank), .data$count / sum(.data$count))) +
        ggplot2::geom_col(fill = line_colour) +
        ggplot2::geom_hline(yintercept = 1 / nrow(data), linetype = "dashed") +
        ggplot2::labs(x = "Rank of the observation among the members", y = "Share") +
        curve_theme()
    )
  }
  data <- stack_tables(lapply(data[c("forecast", "observed")], function(amplitude) {
    data.frame(wavelength = data$wavelength, amplitude = amplitude)
  }), "field")
  ggplot2::ggplot(data, ggplot2::aes(.data$wavelength, .data$amplitude, colour = .data$field)) +
    ggplot2::geom_line() +
    ggplot2::scale_x_log10() +
    ggplot2::scale_y_log10() +
    series_colours(name = NULL) +
    ggplot2::labs(x = "Wavelength (cells)", y = "Mean amplitude") +
    curve_theme()
}

#' Plot members beside the truth
#'
#' A row of maps for each time step: the coarse rain, the mean of all members, some of the members,
#' and what was observed. They share a square-root colour scale, on which dry cells are white.
#'
#' @param forecast A field, as `predict()` gives.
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
  shown <- seq_len(min(members, ncol(drawn)))
  labels <- if (ncol(drawn) > 1) paste("Member", forecast$members[shown]) else "Forecast"
  maps <- cbind(
    Coarse = if (!is.null(coarse)) coarse_maps(check_field(coarse), forecast, call),
    Mean = if (ncol(drawn) > 1) rowMeans(drawn, na.rm = TRUE),
    matrix(drawn[, shown], ncol = length(shown), dimnames = list(NULL, make.unique(labels))),
    Observed = if (!is.null(observed)) as.vector(field_values(pair$observed, call))
  )
  times <- rep(step_labels(forecast), ncol(maps))
  panels <- matrix(maps, grid_size(grid), dimnames = list(NULL, seq_along(times)))
  plot <- plot_map(grid, panels, forecast$units)
  panel <- as.integer(plot$data$panel)
  plot$data$time <- times[panel]
  plot$data$source <- factor(colnames(maps), colnames(maps))[(panel - 1) %/% length(steps) + 1]
  colours <- c("white", grDevices::hcl.colors(10, "YlGnBu", rev = TRUE)[-1], "#D81B60")
  suppressMessages(
    plot + ggplot2::facet_grid(ggplot2::vars(.data$time), ggplot2::vars(.data$source)) +
      ggplot2::scale_fill_gradientn(colours = colours, trans = "sqrt", na.value = "grey75") +
      if (!is.null(elevation)) contour_layer(elevation, grid, call)
  )
}

# The coarse rain of each of the forecast's steps, on its cells and in its units.
coarse_maps <- function(coarse, forecast, call) {
  check_timed(coarse, "coarse", call)
  index <- findInterval(forecast$time$start, coarse$time$start)
  if (any(index == 0) || any(forecast$time$start >= coarse$time$end[index])) {
    abort_finerain("{.arg coarse} does not cover the steps to be drawn.", "time", call)
  }
  coarse <- select_steps(in_units(coarse, working_rain_units, "coarse", call), index)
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
