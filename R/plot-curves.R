# Return levels against their period, a panel a cell.

most_panels <- 12

line_colour <- "#0072B2"

# An empty plot in the package's style. `...` are its aesthetics.
curve_plot <- function(data, ...) {
  ggplot2::ggplot(data, ggplot2::aes(...)) + ggplot2::theme_bw() + ggplot2::theme(
    panel.grid.minor = ggplot2::element_blank(), strip.background = ggplot2::element_blank()
  )
}

# A line of `estimate`, in a band from `lower` to `upper` if the data have those.
band_and_line <- function(data) {
  list(
    if (!is.null(data$lower)) {
      ggplot2::geom_ribbon(
        ggplot2::aes(ymin = .data$lower, ymax = .data$upper),
        fill = line_colour, alpha = 0.2, na.rm = TRUE
      )
    },
    ggplot2::geom_line(colour = line_colour, na.rm = TRUE)
  )
}

band_caption <- function(conf_level) {
  sprintf("The band is a %g%% interval.", 100 * conf_level)
}

# Safe for colour-blind readers (Okabe and Ito).
series_colours <- function(...) {
  colours <- c(line_colour, "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
  ggplot2::scale_colour_manual(values = colours, ...)
}

plot_level_table <- function(levels, observed = NULL) {
  about <- attr(levels, "about")
  data <- as.data.frame(levels)
  data$panel <- cell_labels(data)
  panels <- nlevels(data$panel)
  data <- data[as.integer(data$panel) <= most_panels, ]
  by_period <- about$by == "period"
  curve_plot(data, .data[[about$by]], .data$estimate) +
    (if (length(unique(data[[about$by]])) > 1) band_and_line(data) else ggplot2::geom_point()) +
    (if (!is.null(observed)) ggplot2::geom_point(data = observed, size = 1)) +
    (if (panels > 1) ggplot2::facet_wrap("panel", scales = "free_y")) +
    (if (by_period) ggplot2::scale_x_log10() else ggplot2::scale_y_log10()) +
    ggplot2::labs(
      x = if (by_period) "Return period (years)" else with_units("Level", about$value_units),
      y = with_units(quantity_names[[about$quantity]], about$units),
      subtitle = meaning_subtitle(about$meaning),
      caption = paste(collapse = " ", c(
        if (!is.null(data$lower)) band_caption(about$conf_level),
        if (!is.null(observed)) "Points are the observed values.",
        if (panels > most_panels) sprintf("The first %d of %d cells.", most_panels, panels)
      ))
    )
}

plot_idf <- function(table) {
  about <- attr(table, "about")
  data <- as.data.frame(table)
  data$panel <- cell_labels(data[names(data) != "duration"])
  shown <- utils::head(unique(data$panel[!is.na(data$estimate)]), 6)
  data <- data[data$panel %in% shown, ]
  data$period <- factor(data$period)
  data$mark <- ifelse(data[["extrapolated"]] %||% FALSE, "extrapolated", "within")
  aes <- ggplot2::aes
  curve_plot(data, .data$hours, .data$estimate, group = .data$period) +
    (if (!is.null(data$lower)) {
      ggplot2::geom_ribbon(
        aes(ymin = .data$lower, ymax = .data$upper, fill = .data$period),
        alpha = 0.15, na.rm = TRUE, show.legend = FALSE
      )
    }) +
    ggplot2::geom_line(aes(colour = .data$period), na.rm = TRUE) +
    ggplot2::geom_point(aes(colour = .data$period, shape = .data$mark), na.rm = TRUE) +
    ggplot2::scale_shape_manual(
      NULL, values = c(within = 19, extrapolated = 1), breaks = "extrapolated",
      guide = if (any(data$mark == "extrapolated")) "legend" else "none"
    ) +
    ggplot2::scale_colour_viridis_d(end = 0.85, direction = -1, aesthetics = c("colour", "fill")) +
    (if (nlevels(data$panel) > 1) ggplot2::facet_wrap("panel")) +
    duration_axis(data$hours) +
    ggplot2::scale_y_log10() +
    ggplot2::labs(
      x = "Duration", y = with_units("Intensity", about$units),
      colour = "Return period\n(years)", subtitle = meaning_subtitle(about$meaning),
      caption = if (!is.null(data$lower)) band_caption(about$conf_level)
    )
}

# A few durations have a tick each, and many share round ones.
duration_axis <- function(hours) {
  ticks <- sort(unique(hours))
  if (length(ticks) > 5) {
    ticks <- if (max(hours) / min(hours) > 200) {
      c(1 / 60, 1 / 6, 1, 6, 24, 120, 720)
    } else {
      c(c(1, 5, 15) / 60, 1, 3, 6, 12, 24, 48, 120, 240, 720)
    }
  }
  labels <- sub("(min|h|d|s)(ute|our|ay|econd)s?$", "\\1", format_duration(round(3600 * ticks, 3)))
  ggplot2::scale_x_log10(
    breaks = ticks, labels = labels, guide = ggplot2::guide_axis(check.overlap = TRUE)
  )
}

check_cells <- function(cell, fit, call = caller_env()) {
  count <- nrow(fit$coefficients)
  if (is.null(cell)) {
    return(utils::head(c(which(!is.na(fit$coefficients[, 1])), 1L), min(6, count)))
  }
  if (!is.numeric(cell) || length(cell) == 0 || !all(cell %in% seq_len(count))) {
    abort_argument(cell, paste("whole numbers from 1 to", count), "cell", call)
  }
  cell
}

plot_level_curves <- function(fit, cell, conf_level, method, call = caller_env()) {
  fit <- fit_of_rows(fit, unique(check_cells(cell, fit, call)))
  law <- law_of(fit)
  # The curve begins where the law does.
  start <- law$probability(law$lowest(fit$coefficients), fit$coefficients)
  start <- start[is.finite(law$lowest(fit$coefficients)) & !is.na(start)]
  shortest <- max(1.01, 1.001 * variate_to_period(start, fit$blocks_per_year))
  observed <- if (!is.null(cell_sample(fit))) sorted_sample(fit)
  if (!is.null(observed)) {
    shift <- law$sample$shift(fit$coefficients[observed$row, , drop = FALSE])
    observed$period <- variate_to_period(observed$variate - shift, fit$blocks_per_year)
    observed$estimate <- observed$value
  }
  periods <- 1 + exp(seq(log(shortest - 1), log(max(200, observed$period)), length.out = 80))
  levels <- return_level(fit, periods, if (!is.null(fit$covariance)) conf_level, method = method)
  plot_level_table(levels, observed)
}

#' @export
plot.finerain_thresholds <- function(x, ...) {
  check_no_dots(...)
  curve_plot(as.data.frame(x), .data$threshold, .data$estimate) +
    band_and_line(x) +
    ggplot2::facet_wrap("statistic", ncol = 1, scales = "free_y") +
    ggplot2::labs(
      x = with_units("Threshold", attr(x, "units")), y = NULL,
      caption = band_caption(attr(x, "conf_level"))
    )
}
