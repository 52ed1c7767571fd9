# How well a fit describes its own data: QQ plots and histograms of the probability integral
# transform (PIT).

# Gringorten's.
plotting_positions <- function(ranks, count) (ranks - 0.44) / (count + 0.12)

# Each row's values in order, with the variates of their plotting positions.
sorted_sample <- function(fit) {
  panels <- cell_labels(fit$cells)
  do.call(rbind, lapply(seq_along(panels), function(row) {
    value <- sort(cell_sample(fit)[row, ])
    variate <- law_of(fit)$sample$quantile(plotting_positions(seq_along(value), length(value)))
    rows <- rep(row, length(value))
    data.frame(row = rows, panel = panels[rows], value, variate)
  }))
}

plot_fit_check <- function(fit, type, cell = NULL, call = caller_env()) {
  is_pooled <- is.null(cell) && nrow(fit$coefficients) > 1
  if (!is_pooled) fit <- fit_of_rows(fit, unique(check_cells(cell, fit, call)))
  sample <- law_of(fit)$sample
  if (is.null(cell_sample(fit))) {
    abort_finerain(c(
      "A prediction holds no maxima to compare with.",
      i = "Plot the downscaler itself, or its {.fn cross_validate}."
    ), call = call)
  }
  variates <- sort(standard_sample(fit))
  if (length(variates) == 0) abort_finerain("No cell has a fit to draw.", call = call)
  if (type == "pit") {
    return(plot_pit(list(pit_counts(sample$probability(variates)))))
  }
  if (is_pooled) plot_pooled_qq(variates, sample) else plot_cell_qq(fit)
}

qq_plot <- function(data, x, y) {
  curve_plot(data, .data$expected, .data$value) +
    ggplot2::geom_abline(colour = "grey50") +
    ggplot2::geom_point(colour = line_colour, size = 1, na.rm = TRUE) +
    ggplot2::labs(x = x, y = y)
}

plot_cell_qq <- function(fit) {
  data <- sorted_sample(fit)
  parameters <- fit$coefficients[data$row, , drop = FALSE]
  data$expected <- from_standard(data$variate, law_of(fit), parameters)
  qq_plot(data, with_units("Fitted quantile", fit$units), with_units("Observed", fit$units)) +
    (if (nrow(fit$cells) > 1) ggplot2::facet_wrap("panel", scales = "free"))
}

# Thinned evenly along the axis, which keeps every point of the far tail.
plot_pooled_qq <- function(variates, sample) {
  expected <- sample$quantile(plotting_positions(seq_along(variates), length(variates)))
  data <- data.frame(expected, value = variates)[!duplicated(round(expected * 40)), ]
  outside <- sum(is.infinite(variates))
  qq_plot(
    data[is.finite(data$value), ], sprintf("Standard %s quantile", sample$standard),
    "Observed, on that scale"
  ) +
    ggplot2::labs(caption = if (outside > 0) {
      paste("Outside the fitted support, and not drawn:", format_count(outside))
    })
}

# `counts` is a list of histograms, whose names label their panels.
plot_pit <- function(counts) {
  panels <- names(counts) %||% ""
  data <- data.frame(
    panel = factor(rep(panels, each = pit_bins), panels), middle = (1:pit_bins - 0.5) / pit_bins,
    density = unlist(lapply(counts, function(x) x / mean(x)), use.names = FALSE)
  )
  curve_plot(data, .data$middle, .data$density) +
    ggplot2::geom_col(fill = line_colour, width = 0.92 / pit_bins) +
    ggplot2::geom_hline(yintercept = 1, colour = "grey20", linetype = 2) +
    (if (!is.null(names(counts))) ggplot2::facet_wrap("panel")) +
    ggplot2::scale_x_continuous(breaks = c(0, 0.5, 1)) +
    ggplot2::labs(x = "Fitted probability of the observed value", y = "Density")
}
