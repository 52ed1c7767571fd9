#' Plot fits and return levels
#'
#' Results on a grid or at gauges are drawn as maps, and those of a few cells without coordinates as
#' curves. Colours are safe for colour-blind readers, and cells without a result are grey.
#'
#' @param x A fit of class `finerain_gev`; a downscaler; or a table from [return_level()] or
#'   [return_period()].
#' @param type A string. For a fit, `"parameters"` maps the location, scale and shape, and
#'   `"levels"` draws the return-level curves of `cell`, with the maxima where the fit holds them;
#'   the default is a map if there are coordinates. For a downscaler also `"terms"`, as
#'   [plot.finerain_gam()] draws them.
#' @param cell Whole numbers: the cells to draw curves for. The default is the first few.
#' @param conf_level A number between 0 and 1: the level of the band around a curve.
#' @param column A string: `"estimate"`, `"lower"`, `"upper"`, or `"width"` for the interval's width
#'   in percent of the estimate.
#' @param shared_scale A flag: one colour scale for all panels? Otherwise each spans its own range.
#' @param ... Not used.
#' @return A ggplot.
#' @examples
#' fit <- fit_gev(block_maxima(example_fields()$fine), method = "prior")
#' plot(fit)
#' plot(fit, type = "levels", cell = c(1, 300))
#' plot(return_level(fit, c(10, 100)))
#' @export
plot.finerain_gev <- function(x, type = NULL, cell = NULL, conf_level = 0.9, ...) {
  check_no_dots(...)
  check_format(x)
  as_map <- is.null(cell) && !is.null(x$grid) && grid_size(x$grid) > 1
  type <- check_choice(type %||% if (as_map) "parameters" else "levels", gev_plot_types, "type")
  check_conf_level(conf_level)
  switch(type,
    parameters = plot_parameters(x),
    levels = plot_level_curves(x, cell, conf_level)
  )
}

gev_plot_types <- c("parameters", "levels")

#' @export
plot.finerain_downscaler <- function(x, type = NULL, ...) {
  if (identical(type, "terms")) {
    check_no_dots(...)
    gam <- downscaler_gam(check_format(x))
    return(plot_terms(gam, recorded_features(x$setup, x$spec$formulas, rlang::current_env())))
  }
  fit <- stats::predict(x, uncertainty = identical(type, "levels"))
  fit$maxima <- x$setup$maxima
  plot(fit, type, ...)
}

with_units <- function(label, units) {
  if (length(units) == 1 && !units %in% c(NA, "", "1")) paste0(label, " (", units, ")") else label
}

meaning_subtitle <- function(meaning) {
  if (!is.null(meaning)) paste("From", describe_meaning(meaning))
}

plot_parameters <- function(fit, call = caller_env()) {
  check_has_grid(fit$grid, call)
  values <- matrix(fit$coefficients, grid_size(fit$grid))
  labels <- c(with_units("Location", fit$units), with_units("Scale", fit$units), "Shape")
  colnames(values) <- trimws(paste(rep(labels, each = ncol(values) / 3), fit$members))
  plot_map(
    fit$grid, values, NULL, "GEV parameters", meaning_subtitle(fit$meaning),
    shared_scale = FALSE
  )
}

#' @rdname plot.finerain_gev
#' @export
plot.finerain_levels <- function(x, column = "estimate", shared_scale = TRUE, ...) {
  check_no_dots(...)
  check_flag(shared_scale)
  has_interval <- all(c("lower", "upper") %in% names(x))
  check_choice(column, c("estimate", if (has_interval) c("lower", "upper", "width")))
  axes <- level_axes(x)
  about <- attr(x, "about")
  if (is.null(about$grid) || length(unique(x$cell)) == 1) {
    return(plot_level_table(x))
  }
  plot_level_maps(x, axes, column, shared_scale)
}

# Cells x panels.
level_maps <- function(levels, column, axes) {
  if (column == "width") levels$width <- 100 * (levels$upper - levels$lower) / levels$estimate
  matrix(level_array(levels, column, axes), ncol = prod(lengths(axes)))
}

plot_level_maps <- function(levels, axes, column, shared_scale) {
  about <- attr(levels, "about")
  quantity <- quantity_names[[about$quantity]]
  legend <- if (column == "width") "Width (%)" else with_units(quantity, about$units)
  values <- level_maps(levels, column, axes)
  colnames(values) <- panel_labels(axes, about)
  interval <- sprintf("%g%% interval", 100 * about$conf_level)
  title <- switch(column,
    estimate = paste0(quantity, "s"),
    width = paste0(quantity, "s: width of the ", interval, ", relative to the estimate"),
    paste0(quantity, "s: ", column, " end of the ", interval)
  )
  doubtful <- length(unique(levels$cell[levels$status %in% "doubtful"]))
  limits <- if (shared_scale) map_limits(values)
  caption <- c(
    if (doubtful > 0) paste("Doubtful fits:", format_count(doubtful), "cells."),
    if (shared_scale && any(values > limits[2], na.rm = TRUE)) "Higher values take the last colour."
  )
  plot_map(
    about$grid, values, legend, title, meaning_subtitle(about$meaning),
    if (length(caption) > 0) paste(caption, collapse = " "),
    shared_scale = shared_scale, limits = limits
  )
}

# The range of the values, unless the top 1% would take up half of the colours.
map_limits <- function(values) {
  if (!any(is.finite(values))) {
    return(c(0, 1))
  }
  ends <- stats::quantile(values[is.finite(values)], c(0, 0.99, 1), names = FALSE)
  if (ends[2] > ends[1] && ends[3] - ends[2] > ends[2] - ends[1]) ends[1:2] else ends[-2]
}

panel_labels <- function(axes, about) {
  labels <- expand.grid(axes, stringsAsFactors = FALSE)
  labels[[1]] <- if (about$by == "period") {
    paste0(format_count(labels[[1]]), "-year")
  } else {
    trimws(paste(format_count(labels[[1]]), about$value_units))
  }
  do.call(paste, c(unname(labels), sep = ", "))
}
