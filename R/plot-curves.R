# Return levels against their period, a panel a cell.

most_panels <- 12

line_colour <- "#0072B2"

curve_theme <- function() {
  ggplot2::theme_bw() + ggplot2::theme(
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

cell_labels <- function(table) {
  labels <- table[["name"]] %||% paste("Cell", table$cell)
  labels <- do.call(paste, c(list(labels), table[intersect(c("member", "duration"), names(table))]))
  factor(labels, unique(labels))
}

plot_level_table <- function(levels, observed = NULL) {
  about <- attr(levels, "about")
  data <- as.data.frame(levels)
  data$panel <- cell_labels(data)
  panels <- nlevels(data$panel)
  data <- data[as.integer(data$panel) <= most_panels, ]
  by_period <- about$by == "period"
  ggplot2::ggplot(data, ggplot2::aes(.data[[about$by]], .data$estimate)) +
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
    ) +
    curve_theme()
}

plot_idf <- function(table) {
  about <- attr(table, "about")
  data <- as.data.frame(table)
  data$panel <- cell_labels(data[names(data) != "duration"])
  shown <- utils::head(unique(data$panel[!is.na(data$estimate)]), 6)
  data <- data[data$panel %in% shown, ]
  data$period <- factor(data$period)
  aes <- ggplot2::aes
  ggplot2::ggplot(data, aes(.data$hours, .data$estimate, group = .data$period)) +
    (if (!is.null(data$lower)) {
      ggplot2::geom_ribbon(
        aes(ymin = .data$lower, ymax = .data$upper, fill = .data$period),
        alpha = 0.15, na.rm = TRUE, show.legend = FALSE
      )
    }) +
    ggplot2::geom_line(aes(colour = .data$period), na.rm = TRUE) +
    ggplot2::geom_point(aes(colour = .data$period), na.rm = TRUE) +
    ggplot2::scale_colour_viridis_d(end = 0.85, direction = -1, aesthetics = c("colour", "fill")) +
    (if (nlevels(data$panel) > 1) ggplot2::facet_wrap("panel")) +
    ggplot2::scale_x_log10(breaks = unique(data$hours), labels = function(x) signif(x, 3)) +
    ggplot2::scale_y_log10() +
    ggplot2::labs(
      x = "Duration (hours)", y = with_units("Intensity", about$units),
      colour = "Return period\n(years)", subtitle = meaning_subtitle(about$meaning),
      caption = if (!is.null(data$lower)) band_caption(about$conf_level)
    ) +
    curve_theme()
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

# The fit of some rows alone. It remembers which cells they were.
fit_of_rows <- function(fit, rows) {
  take <- function(x) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]
  fit$cells <- cell_table(fit)[rows, , drop = FALSE]
  by_row <- c("coefficients", "covariance", "maxima", "status", "peaks", "threshold", "rate")
  for (name in intersect(by_row, names(Filter(length, fit)))) fit[[name]] <- take(fit[[name]])
  if (!is.null(fit$gpd)) fit$gpd <- fit_of_rows(fit$gpd, rows)
  if (!is.null(fit$deviations)) fit$deviations <- lapply(fit$deviations, lapply, take)
  fit
}

plot_level_curves <- function(fit, cell, conf_level, method, call = caller_env()) {
  fit <- fit_of_rows(fit, unique(check_cells(cell, fit, call)))
  sample <- fitted_sample(fit)
  observed <- if (!is.null(sample$values)) sorted_sample(sample, cell_labels(fit$cells))
  shortest <- 1.01
  if (!is.null(fit$gpd)) {
    observed$variate <- observed$variate - log(fit$gpd$rate[observed$row])
    shortest <- max(shortest, 1.001 * variate_to_period(-log(fit$gpd$rate[observed$row]), 1))
  }
  if (!is.null(observed)) {
    observed$period <- variate_to_period(observed$variate, fit$blocks_per_year)
    observed$estimate <- observed$value
  }
  periods <- 1 + exp(seq(log(shortest - 1), log(max(200, observed$period)), length.out = 80))
  levels <- return_level(fit, periods, if (!is.null(fit$covariance)) conf_level, method = method)
  plot_level_table(levels, observed)
}
