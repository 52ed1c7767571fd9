#' @rdname score_fields
#' @param x The result of `score_fields()`.
#' @param type A string: `"spectra"`, `"ranks"`, the distributions at the `"sites"`, those of the
#'   `"cells"`' means and deviations, the error in `"dry_days"`, the `"correlations"` with each site
#'   (of the first member), or their `"correlation_errors"`.
#' @param compare A named list of other forecasts' scores, to draw beside these.
#' @param ... Must be empty.
#' @export
plot.finerain_field_scores <- function(x, type = "spectra", compare = list(), ...) {
  check_no_dots(...)
  kind <- score_plots[[check_choice(type, names(score_plots))]]
  is_scores <- is_plain_list(compare) && rlang::is_dictionaryish(compare) && length(compare) < 6 &&
    all(vapply(compare, inherits, TRUE, "finerain_field_scores"))
  if (!is_scores) {
    abort_argument(compare, "a named list of up to 5 scores", "compare", rlang::current_env())
  }
  tables <- lapply(c(list(forecast = x), compare), attr, kind$table)
  if (any(vapply(tables, is.null, TRUE)) || !all(kind$column %in% names(tables[[1]]))) {
    abort_finerain("These scores have no {type}: that needs {kind$needs}.")
  }
  kind$draw(stats::setNames(tables, make.unique(c("observed", names(tables)))[-1]))
}

# The tables' `forecast` columns one below another as `y`, and then the first one's `observed`.
with_observed <- function(tables, keep, forecast = "forecast", observed = "observed") {
  part <- function(table, column) data.frame(table[keep], y = table[[column]])
  by_source(c(lapply(tables, part, forecast), list(observed = part(tables[[1]], observed))))
}

by_source <- function(tables) {
  data <- stack_tables(tables, "field")
  data$field <- factor(data$field, names(tables))
  data
}

plot_ranks <- function(tables) {
  data <- by_source(lapply(tables, function(table) {
    data.frame(rank = table$rank, share = table$count / sum(table$count), flat = 1 / nrow(table))
  }))
  curve_plot(data, factor(.data$rank), .data$share) +
    ggplot2::geom_col(fill = line_colour) +
    ggplot2::geom_hline(ggplot2::aes(yintercept = .data$flat), linetype = "dashed") +
    (if (length(tables) > 1) ggplot2::facet_wrap("field", scales = "free_x")) +
    ggplot2::labs(x = "Rank of the observation among the members", y = "Share")
}

source_lines <- function(data, x, labels) {
  curve_plot(data, .data[[x]], .data$y, colour = .data$field) +
    ggplot2::geom_line(na.rm = TRUE) +
    ggplot2::scale_y_log10() +
    series_colours(name = NULL) +
    ggplot2::labs(x = labels[1], y = labels[2])
}

plot_spectra <- function(tables) {
  data <- with_observed(tables, "wavelength")
  source_lines(data, "wavelength", c("Wavelength (cells)", "Mean amplitude")) +
    ggplot2::scale_x_log10()
}

plot_site_densities <- function(tables) {
  data <- with_observed(tables, c("site", "value"))
  data <- data[which(data$y > 1e-5 * max(data$y, na.rm = TRUE)), ]
  source_lines(data, "value", c("Value", "Smoothed density")) +
    ggplot2::facet_wrap("site", scales = "free_x")
}

plot_cell_moments <- function(tables) {
  data <- stack_tables(list(
    `Mean of a cell` = with_observed(tables, "cell", "mean", "observed_mean"),
    `Standard deviation of a cell` = with_observed(tables, "cell", "sd", "observed_sd")
  ), "moment")
  curve_plot(data, .data$y, colour = .data$field) +
    ggplot2::geom_density(na.rm = TRUE, key_glyph = "path") +
    ggplot2::facet_wrap("moment", scales = "free") +
    series_colours(name = NULL) +
    ggplot2::labs(x = NULL, y = "Density")
}

plot_by_site <- function(tables, column, label) {
  data <- by_source(lapply(tables, function(table) table[!is.na(table$site), c("site", column)]))
  curve_plot(data, .data[[column]], .data$site, colour = .data$field) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey60") +
    ggplot2::geom_point(size = 2.5, na.rm = TRUE) +
    series_colours(name = NULL) +
    ggplot2::labs(x = label, y = NULL)
}

plot_correlations <- function(tables) {
  first <- tables[[1]]
  maps <- c(list(observed = first$observed), lapply(tables, `[[`, "forecast"))
  if (length(unique(lapply(tables, `[`, c("grid", "sites")))) > 1) {
    abort_finerain("The scores must be for the same cells and sites.", call = NULL)
  }
  sites <- colnames(first$observed)
  plot <- plot_map(first$grid, unname(do.call(cbind, maps)), "Correlation")
  panel <- as.integer(plot$data$panel) - 1
  plot$data$site <- factor(sites, sites)[panel %% length(sites) + 1]
  plot$data$field <- factor(names(maps), names(maps))[panel %/% length(sites) + 1]
  marks <- plot$data[plot$data$cell == first$sites[as.integer(plot$data$site)], ]
  marks <- marks[!duplicated(marks$panel), ]
  plot + ggplot2::geom_point(ggplot2::aes(.data$x, .data$y), marks, shape = 8, colour = "red") +
    ggplot2::facet_grid(ggplot2::vars(.data$site), ggplot2::vars(.data$field))
}

score_plots <- local({
  long <- "20 steps on one grid"
  list(
    spectra = list(table = "spectra", draw = plot_spectra, needs = "a grid"),
    ranks = list(table = "ranks", draw = plot_ranks, needs = "several members"),
    sites = list(table = "densities", draw = plot_site_densities, needs = long),
    cells = list(table = "cells", draw = plot_cell_moments, needs = long),
    dry_days = list(
      table = "cells", column = "dry_day_error", needs = "20 days of daily rain",
      draw = function(x) {
        plot_by_site(x, "dry_day_error", "Relative error in the number of dry days")
      }
    ),
    correlations = list(table = "correlations", draw = plot_correlations, needs = long),
    correlation_errors = list(
      table = "cells", needs = long,
      draw = function(x) plot_by_site(x, "correlation_mse", "Mean squared error of correlations")
    )
  )
})
