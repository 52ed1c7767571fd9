#' Plot how far a downscaler can be trusted
#'
#' @param x A result of [cross_validate()], [robustness_gap()] or [correlation_threshold()].
#' @param type A string; the first of each is its default.
#'   * For a validation: `"gain"`, the model's gain in [CRPS][scores] over each other model;
#'     `"pit"`, histograms of the held-out values' predicted probabilities, which are flat for a
#'     true model; or `"map"`, the model's score \eqn{W^2} in each cell.
#'   * For a gap: `"gap"`, by probability; `"parts"`, of the difference between the quantiles; or
#'     `"map"`, the gap in each cell at `prob`.
#'   * For a threshold: `"correlograms"`; or `"sweep"`, the skill at each factor.
#' @param prob Numbers: the probabilities to map. The nearest in `x` are taken.
#' @param ... Not used.
#' @return A ggplot.
#' @examples
#' region <- example_fields()
#' plot(correlation_threshold(block_maxima(region$fine), region$elevation))
#' @export
plot.finerain_validation <- function(x, type = "gain", ...) {
  check_no_dots(...)
  switch(check_choice(type, c("gain", "pit", "map")),
    gain = plot_gains(x),
    pit = plot_pit(unlist(lapply(names(x$totals), function(by) {
      counts <- lapply(x$totals[[by]], `[[`, "pit")
      stats::setNames(counts, paste0(names(counts), ", by ", by))
    }), recursive = FALSE)),
    map = {
      w2 <- each_column(x$totals, function(scheme) mean_scores(scheme[[1]]$cells, 1)$w2)
      colnames(w2) <- scheme_labels[names(x$totals)]
      plot_map(x$grid, w2, "W\u00b2", subtitle = "Held-out fit", limits = map_limits(w2))
    }
  )
}

zero_line <- function() ggplot2::geom_hline(yintercept = 0, colour = "grey50")

gain_points <- function() {
  ggplot2::geom_pointrange(
    ggplot2::aes(
      y = 100 * .data$gain, ymin = 100 * .data$gain_lower, ymax = 100 * .data$gain_upper
    ),
    colour = line_colour, size = 0.3
  )
}

plot_gains <- function(x, call = caller_env()) {
  data <- x$scores[x$scores$model != x$model, ]
  if (nrow(data) == 0) abort_finerain("There are no other models to compare with.", call = call)
  data$model <- factor(data$model, rev(unique(data$model)))
  data$by <- factor(scheme_labels[data$by], scheme_labels)
  curve_plot(data, .data$model) +
    zero_line() +
    gain_points() +
    ggplot2::facet_wrap("by") +
    ggplot2::coord_flip() +
    ggplot2::labs(
      x = "Other model", y = sprintf("Gain in CRPS of the \"%s\" model (%%)", x$model),
      caption = sprintf("Lines are %g%% intervals. Above 0 is better.", 100 * x$conf_level)
    )
}

#' @rdname plot.finerain_validation
#' @export
plot.finerain_gap <- function(x, type = "gap", prob = c(0.5, 0.98), ...) {
  check_no_dots(...)
  switch(check_choice(type, c("gap", "parts", "map")),
    gap = plot_gap_curve(x),
    parts = plot_gap_parts(x),
    map = plot_gap_maps(x, check_numbers(prob, 0, 1))
  )
}

probability_label <- "Probability of a block's maximum"

plot_gap_curve <- function(x) {
  data <- data.frame(x$table["prob"], 100 * x$table[paste0("relative", c("", "_lower", "_upper"))])
  names(data) <- c("prob", "estimate", "lower", "upper")
  curve_plot(data, .data$prob, .data$estimate) +
    zero_line() +
    (if (nrow(data) > 1) band_and_line(data) else ggplot2::geom_point()) +
    ggplot2::labs(
      x = probability_label, y = "Relative robustness gap (%)", caption = band_caption(x$conf_level)
    )
}

plot_gap_parts <- function(x) {
  parts <- c("difference", gev_parameters)
  data <- data.frame(
    prob = x$table$prob, part = factor(rep(parts, each = nrow(x$table)), parts),
    value = unlist(x$table[parts], use.names = FALSE)
  )
  curve_plot(data, .data$prob, .data$value, colour = .data$part) +
    zero_line() +
    ggplot2::geom_line() +
    series_colours(labels = c("whole", gev_parameters)) +
    ggplot2::labs(
      x = probability_label, y = with_units("Quantile, old model less refitted", x$units),
      colour = "Part"
    )
}

plot_gap_maps <- function(x, prob) {
  at <- unique(vapply(prob, function(p) which.min(abs(x$table$prob - p)), 1L))
  gap <- (x$losses$old - x$losses$new)[, at, drop = FALSE]
  colnames(gap) <- paste("Probability", x$table$prob[at])
  plot_map(
    x$grid, gap, with_units("Gap", x$units),
    subtitle = "Robustness gap", diverging = TRUE, limits = map_limits(gap, 0)
  )
}

#' @rdname plot.finerain_validation
#' @export
plot.finerain_threshold <- function(x, type = "correlograms", ...) {
  check_no_dots(...)
  if (check_choice(type, c("correlograms", "sweep")) == "sweep") {
    return(plot_sweep(x))
  }
  kinds <- c("maxima with maxima", "maxima with elevation")
  long <- function(distance, auto, cross) {
    kind <- factor(rep(kinds, each = length(distance)), kinds)
    data.frame(distance, kind, correlation = c(auto, cross))
  }
  bins <- x$correlograms
  along <- seq(min(bins$distance, x$distance, na.rm = TRUE), x$max_distance, length.out = 200)
  data <- long(bins$distance, bins$autocorrelation, bins$cross_correlation * sign(x$terrain))
  curve_plot(data, .data$distance, .data$correlation, colour = .data$kind) +
    ggplot2::geom_point() +
    ggplot2::geom_line(data = long(along, decay_at(x$curve, along), 0 * along + abs(x$terrain))) +
    (if (x$reached) ggplot2::geom_vline(xintercept = x$distance, linetype = 2)) +
    series_colours() +
    ggplot2::labs(
      x = "Distance (km)", y = "Correlation", colour = NULL,
      subtitle = paste("Threshold:", describe_threshold(x)),
      caption = if (x$terrain < 0) "The correlation with elevation is drawn with its sign reversed."
    ) +
    ggplot2::theme(legend.position = "bottom")
}

plot_sweep <- function(x, call = caller_env()) {
  if (is.null(x$sweep)) {
    abort_finerain("There is no sweep: that needs {.arg factors}.", call = call)
  }
  data <- x$sweep[!is.na(x$sweep$factor), ]
  curve_plot(data, .data$factor) +
    zero_line() +
    gain_points() +
    (if (x$reached) ggplot2::geom_vline(xintercept = x$factor, linetype = 2)) +
    ggplot2::scale_x_log10(breaks = data$factor) +
    ggplot2::labs(
      x = "Coarsening factor", y = "Held-out gain in CRPS over terrain alone (%)",
      subtitle = paste("Threshold:", describe_threshold(x)), caption = "Lines are 90% intervals."
    )
}

#' @export
plot.finerain_dropped <- function(x, ...) {
  check_no_dots(...)
  data <- as.data.frame(x)[x$term != "<none>", ]
  if (nrow(data) == 0) abort_finerain("The model has no terms to draw.")
  data$label <- stats::reorder(paste0(data$parameter, ": ", data$term), data$rise)
  curve_plot(data, .data$rise, .data$label) +
    ggplot2::geom_col(fill = line_colour) +
    ggplot2::labs(x = "Rise in AIC without the term", y = NULL)
}

#' @export
plot.finerain_selection <- function(x, ...) {
  check_no_dots(...)
  data <- x$steps
  data$gain_lower <- data$gain - data$std_error
  data$gain_upper <- data$gain + data$std_error
  data$feature <- factor(data$feature, rev(unique(data$feature)))
  added <- c(paste("adds", x$features), "stops")
  steps <- unique(data$step)
  data$step <- factor(data$step, labels = paste("Step", steps, added[steps]))
  curve_plot(data, .data$feature) +
    zero_line() +
    gain_points() +
    ggplot2::facet_wrap("step") +
    ggplot2::coord_flip() +
    ggplot2::labs(
      x = NULL, y = "Held-out gain in CRPS (%)", caption = "Lines are one standard error."
    )
}
