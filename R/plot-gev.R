#' Plot fits and return levels
#'
#' Results on a grid or at gauges are drawn as maps, and those of a few cells without coordinates as
#' curves. Colours are safe for colour-blind readers, and a caption says where they stop short of
#' the values. Maps have coasts and borders. Cells without a result are grey, and sea without data
#' is blank. A change factor is hatched where its interval holds 1, or for an ensemble where it is
#' not `robust`.
#'
#' @param x A fit of class `finerain_gev` or `finerain_gpd`; a downscaler; or a table from
#'   [return_level()], [return_period()], [change_factor()] or [idf_table()].
#' @param type A string; the default is a map if there are coordinates.
#'   * `"parameters"` maps the parameters.
#'   * `"levels"` draws the return-level curves of `cell`, with the data where the fit holds them.
#'   * `"qq"` draws the data of `cell` against the fit's quantiles. Without `cell`, many cells are
#'     pooled, each brought to a standard scale by its own fit.
#'   * `"pit"` is a histogram of the data's fitted probabilities, which is flat for a true fit.
#'   * `"terms"`, for a downscaler, is as [plot.finerain_gam()], and takes its `terms`.
#' @param cell Whole numbers: the cells to draw. The default for curves is the first few.
#' @param conf_level A number between 0 and 1: the level of the band around a curve.
#' @param method A string or `NULL`: the band's method, as for [return_level()].
#' @param column A string: `"estimate"`, `"lower"`, `"upper"`, or `"width"` for the interval's width
#'   in percent of the estimate; for several climate models also `"min"`, `"max"`, `"agreement"` or
#'   `"robust"`.
#' @param shared_scale A flag: one colour scale for all panels? Otherwise each spans its own range.
#' @param ... Not used.
#' @return A ggplot.
#' @examples
#' fit <- fit_gev(block_maxima(example_fields()$fine), method = "prior")
#' plot(fit)
#' plot(fit, type = "levels", cell = c(1, 300))
#' plot(fit, type = "qq")
#' plot(return_level(fit, c(10, 100)))
#' @name plot.finerain_gev
#' @export
plot.finerain_cells <- function(x, type = NULL, cell = NULL, conf_level = 0.9, method = NULL,
                                ...) {
  check_no_dots(...)
  as_map <- is.null(cell) && !is.null(x$grid) && grid_size(x$grid) > 1
  type <- check_choice(type %||% if (as_map) "parameters" else "levels", gev_plot_types, "type")
  check_conf_level(conf_level)
  switch(type,
    parameters = plot_parameters(x),
    levels = plot_level_curves(x, cell, conf_level, method),
    plot_fit_check(x, type, cell)
  )
}

gev_plot_types <- c("parameters", "levels", "qq", "pit")

#' @export
plot.finerain_downscaler <- function(x, type = NULL, ..., terms = NULL) {
  if (identical(type, "terms") || is.null(type) && !is.null(terms)) {
    check_no_dots(...)
    if (is_map(x)) {
      return(plot_effects(map_effects(x$state), terms))
    }
    gam <- downscaler_gam(x)
    features <- recorded_features(x$setup, call = rlang::current_env())
    return(plot_terms(gam, features, terms))
  }
  if (!is.null(terms)) warn_ignored("terms", "It goes with `type = \"terms\"`.")
  has_band <- identical(type, "levels") || is.null(type) && "cell" %in% ...names()
  plot(own_cells(x, has_band), type, ...)
}

meaning_subtitle <- function(meaning) {
  if (!is.null(meaning)) paste("From", describe_meaning(meaning))
}

plot_parameters <- function(fit, call = caller_env()) {
  check_has_grid(fit$grid, call)
  law <- law_of(fit)
  shown <- intersect(law$parameters, c(law$amounts, law$estimated))
  values <- matrix(fit$coefficients[, shown], grid_size(fit$grid))
  labels <- capitalise(shown)
  labels <- ifelse(shown %in% law$amounts, with_units(labels, fit$units), labels)
  colnames(values) <- trimws(paste(rep(labels, each = ncol(values) / length(shown)), fit$members))
  plot_map(
    fit$grid, values, NULL, paste(law$title, "parameters"), meaning_subtitle(fit$meaning),
    shared_scale = FALSE, may_be_sea = fit$may_be_sea
  )
}

#' @rdname plot.finerain_gev
#' @export
plot.finerain_levels <- function(x, column = "estimate", shared_scale = TRUE, ...) {
  check_no_dots(...)
  check_flag(shared_scale)
  axes <- level_axes(x)
  has_interval <- all(c("lower", "upper") %in% names(x))
  check_choice(column, c(intersect(names(column_titles), names(x)), if (has_interval) "width"))
  about <- attr(x, "about")
  is_idf <- about$quantity == "intensity" && length(axes$duration) > 1
  if (!is_idf && !is.null(about$grid) && length(unique(x$cell)) > 1) {
    return(plot_level_maps(x, axes, column, shared_scale))
  }
  if (column != "estimate") warn_ignored("column", "Curves show the estimate and its interval.")
  if (is_idf) plot_idf(x) else plot_level_table(x)
}

# Cells x panels.
level_maps <- function(levels, column, axes) {
  if (column == "width") levels$width <- 100 * (levels$upper - levels$lower) / levels$estimate
  matrix(level_array(levels, column, axes), ncol = prod(lengths(axes)))
}

plot_level_maps <- function(levels, axes, column, shared_scale) {
  about <- attr(levels, "about")
  quantity <- quantity_names[[about$quantity]]
  legend <- switch(column,
    width = "Width (%)",
    agreement = "Share",
    robust = "Robust",
    with_units(quantity, about$units)
  )
  values <- level_maps(levels, column, axes)
  values[sea_cells(about$grid, about$may_be_sea), ] <- NA
  colnames(values) <- panel_labels(axes, about)
  is_hatched <- about$quantity == "change_factor" && column == "estimate"
  levels$unclear <- if (is_hatched) is_unclear(levels)
  diverging <- is_diverging(about, column) && shared_scale
  doubtful <- length(unique(levels$cell[levels$status %in% "doubtful"]))
  limits <- if (shared_scale) map_limits(values, if (diverging) 1)
  caption <- c(
    if (doubtful > 0) paste("Doubtful fits:", format_count(doubtful), "cells."),
    if (!is.null(levels$unclear)) {
      paste0(unclear_mark(about$grid), ": ", unclear_meaning(levels), ".")
    }
  )
  plot_map(
    about$grid, values, legend, capitalise(column_title(column, about)),
    meaning_subtitle(about$meaning), caption, diverging, shared_scale, limits,
    if (!is.null(levels$unclear)) level_maps(levels, "unclear", axes) == 1
  )
}

# A change factor is neutral at 1.
is_diverging <- function(about, column) {
  about$quantity == "change_factor" && !column %in% c("width", "agreement", "robust")
}

# The range of the values, unless the top 1% would take up half of the colours. With `centre`,
# a range that is even about it.
map_limits <- function(values, centre = NULL) {
  if (!is.null(centre)) {
    return(centre + c(-1, 1) * max(map_limits(abs(values - centre))[2], 1e-9))
  }
  if (!any(is.finite(values))) {
    return(c(0, 1))
  }
  ends <- stats::quantile(values[is.finite(values)], c(0, 0.99, 1), names = FALSE)
  if (ends[2] > ends[1] && ends[3] - ends[2] > ends[2] - ends[1]) ends[1:2] else ends[-2]
}

panel_labels <- function(axes, about) {
  labels <- expand.grid(axes, stringsAsFactors = FALSE)
  labels[[1]] <- if (about$by == "period") {
    paste0(as_label(labels[[1]]), "-year")
  } else {
    trimws(paste(format_count(labels[[1]]), about$value_units))
  }
  do.call(paste, c(unname(labels), sep = ", "))
}

#' @rdname durations
#' @export
plot.finerain_durations <- function(x, ..., duration = NULL) {
  if (is.null(duration) && is_fit(x$durations[[1]]) && ...length() == 0) {
    return(plot(idf_table(x)))
  }
  at <- if (is.null(duration)) 1 else match(parse_duration(duration), x$seconds)
  if (is.na(at)) check_choice(duration, names(x$seconds))
  plot(x$durations[[at]], ...)
}
