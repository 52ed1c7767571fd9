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
        if (!is.null(data$lower)) sprintf("The band is a %g%% interval.", 100 * about$conf_level),
        if (!is.null(observed)) "Points are the observed values.",
        if (panels > most_panels) sprintf("The first %d of %d cells.", most_panels, panels)
      ))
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
gev_rows <- function(fit, rows) {
  fit$cells <- cell_table(fit)[rows, , drop = FALSE]
  for (name in intersect(c("coefficients", "covariance", "maxima"), names(Filter(length, fit)))) {
    fit[[name]] <- fit[[name]][rows, , drop = FALSE]
  }
  fit$status <- fit$status[rows]
  fit
}

# Gringorten's plotting positions, as Gumbel variates.
plotting_variates <- function(count) {
  -log(-log((seq_len(count) - 0.44) / (count + 0.12)))
}

plot_level_curves <- function(fit, cell, conf_level, call = caller_env()) {
  fit <- gev_rows(fit, unique(check_cells(cell, fit, call)))
  panels <- cell_labels(fit$cells)
  observed <- do.call(rbind, lapply(seq_len(NROW(fit$maxima)), function(row) {
    estimate <- sort(fit$maxima[row, ])
    period <- variate_to_period(plotting_variates(length(estimate)), fit$blocks_per_year)
    data.frame(panel = rep(panels[row], length(estimate)), period, estimate)
  }))
  periods <- 1 + exp(seq(log(0.01), log(max(200, observed$period)), length.out = 80))
  levels <- return_level(fit, periods, if (!is.null(fit$covariance)) conf_level)
  plot_level_table(levels, observed)
}
