# Plots of the models of whole fields.

#' @export
plot.finerain_diffusion <- function(x, ...) {
  check_no_dots(...)
  data <- stack_tables(lapply(c(training = "training", validation = "validation"), function(part) {
    data.frame(x$losses[c("network", "step")], loss = x$losses[[part]])
  }), "part")
  data <- data[is.finite(data$loss), ]
  has_line <- duplicated(data[1:2]) | duplicated(data[1:2], fromLast = TRUE)
  curve_plot(data, .data$step, .data$loss, colour = .data$part) +
    ggplot2::geom_path(data = data[has_line, ]) +
    ggplot2::geom_point(size = 0.7) +
    ggplot2::facet_wrap("network", scales = "free") +
    series_colours(name = NULL) +
    ggplot2::labs(x = "Step", y = "Loss")
}

#' @export
plot.finerain_srgan <- plot.finerain_diffusion

#' @rdname fit_rainfarm
#' @export
plot.finerain_sequence_model <- function(x, ...) {
  check_no_dots(...)
  layout <- x$layout
  grid <- nesting_grid(layout$domains[[1]]$fine, layout$factor[["space"]])
  sides <- pmin(grid$shape, 5)
  grid <- crop_grid(grid, seq_len(sides[1]), seq_len(sides[2]))
  rain <- replace(matrix(0, sides[1], sides[2]), t(ceiling(sides / 2)), 1)
  time <- new_time("standard", 0, 0, layout$step * layout$factor[["time"]], "bounds")
  x$layout$cell_size <- cell_size(grid)
  fine <- stats::predict(x, new_field(rain, grid, time, working_rain_units, "rain"), seed = 1)
  plot_map(
    fine$grid, field_values(fine)[, 1], working_rain_units, capitalise(x$method),
    "Of one coarse cell with 1 mm/h"
  )
}

#' @rdname fit_quantile_map
#' @export
plot.finerain_quantile_map <- function(x, cells = NULL, variable = NULL, ...) {
  check_no_dots(...)
  choices <- names(x$maps)
  variable <- check_choice(variable %||% choices[1], choices, "variable")
  map <- x$maps[[variable]]
  mapped <- which(colSums(has_table(map)) > 0)
  cells <- cells %||% mapped[spread_sample(length(mapped), 6)]
  if (!is.numeric(cells) || length(cells) == 0 || !all(cells %in% mapped)) {
    abort_argument(cells, "the numbers of cells that have a mapping", "cells", rlang::current_env())
  }
  data <- expand.grid(node = seq_len(map$nodes), group = seq_len(map$groups), cell = unique(cells))
  at <- data$node + map$nodes * (data$group - 1 + map$groups * (data$cell - 1))
  months <- vapply(seq_len(map$groups), function(group) {
    toString(month.abb[map$of_month == group - 1 & map$seen], width = 20)
  }, "")
  data[c("coarse", "fine")] <- list(map$from[at], map$to[at])
  data$months <- factor(data$group, labels = make.unique(months))
  data$name <- x$grid$name[data$cell]
  data$panel <- cell_labels(data)
  units <- stats::na.omit(x$variables[[variable]]$units)
  label <- function(side) paste0(side, " ", variable, sprintf(" (%s)", units))
  curve_plot(data, .data$coarse, .data$fine, colour = .data$months) +
    ggplot2::geom_abline(linetype = "dashed", colour = "grey60") +
    ggplot2::geom_path(na.rm = TRUE) +
    ggplot2::facet_wrap("panel", scales = "free") +
    ggplot2::labs(x = label("Coarse"), y = label("Fine"), colour = NULL)
}
