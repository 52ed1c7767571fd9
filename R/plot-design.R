# Design storms and areal reduction factors.

#' @rdname design_storm
#' @export
plot.finerain_storm <- function(x, ...) {
  check_no_dots(...)
  check_columns(x, c("cell", "period", "minutes", "depth"), "x", rlang::current_env())
  about <- attr(x, "about")
  data <- as.data.frame(x)[!is.na(x$depth), ]
  keys <- storm_keys(data)
  count <- length(unique(keys))
  is_shown <- keys %in% utils::head(unique(keys), most_panels)
  data <- data[is_shown, ]
  data$panel <- factor(keys[is_shown], unique(keys[is_shown]))
  first <- data[!duplicated(data$panel), ]
  titles <- trimws(paste(first[["climate"]], cell_labels(first)))
  titles <- stats::setNames(sprintf("%s, %s years", titles, as_label(first$period)), first$panel)
  unit <- if (max(data$minutes) > 180) c(Hours = 60) else c(Minutes = 1)
  step <- about$step / 60
  curve_plot(data, (.data$minutes - step / 2) / unit, .data$depth) +
    ggplot2::geom_col(width = step / unit, fill = line_colour) +
    ggplot2::facet_wrap("panel", labeller = ggplot2::as_labeller(titles)) +
    ggplot2::labs(
      x = paste(names(unit), "from the start"),
      y = with_units(paste("Rain in", format_duration(about$step)), about$units),
      caption = if (count > most_panels) sprintf("The first %d of %d storms.", most_panels, count)
    )
}

#' @export
plot.finerain_areal <- function(x, ...) {
  check_no_dots(...)
  needed <- c("area_km2", "duration", "hours", "period", "factor")
  check_columns(x, needed, "x", rlang::current_env())
  data <- as.data.frame(x)
  by_area <- !is_constant(data$area_km2)
  years <- sort(unique(data$period))
  data$period <- factor(data$period, years, paste(as_label(years), "years"))
  data$at <- if (by_area) data$area_km2 else data$hours
  data$curve <- if (by_area) stats::reorder(data$duration, data$hours) else data$period
  has_interval <- all(c("lower", "upper") %in% names(data))
  has_lines <- !is_constant(data$at)
  ends <- ggplot2::aes(ymin = .data$lower, ymax = .data$upper)
  curve_plot(data, .data$at, .data$factor, colour = .data$curve, fill = .data$curve) +
    (if (has_interval && has_lines) ggplot2::geom_ribbon(ends, alpha = 0.15, colour = NA)) +
    (if (has_interval && !has_lines) ggplot2::geom_linerange(ends)) +
    (if (has_lines) ggplot2::geom_line()) +
    ggplot2::geom_point() +
    ggplot2::scale_colour_viridis_d(
      name = if (by_area) "Duration" else "Return period", end = 0.85, direction = -1,
      aesthetics = c("colour", "fill")
    ) +
    (if (by_area || !has_lines) ggplot2::facet_wrap("period")) +
    (if (all(data$at > 0)) ggplot2::scale_x_log10()) +
    ggplot2::labs(
      x = if (by_area) "Area (km\u00b2)" else "Duration (hours)", y = "Areal reduction factor",
      subtitle = if (!by_area) paste(format_count(signif(data$area_km2[1], 3)), "km\u00b2"),
      caption = if (has_interval) band_caption(attr(x, "about")$conf_level)
    )
}
