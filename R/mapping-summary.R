#' @export
summary.finerain_quantile_map <- function(object, ...) {
  check_format(object)
  heading <- c(
    paste0("<quantile map> ", object$method, ", by ", object$by),
    paste0("  ", toString(names(object$maps)), " on ", describe_grid(object$grid))
  )
  variables <- stack_tables(Map(function(map, variable) {
    sizes <- rowSums(matrix(map$sizes, 2))
    data.frame(
      units = variable$units, cells = sum(map_status(map) == "ok"), groups = map$groups,
      quantiles = map$nodes, dry_share = if (map$has_dry_days) sizes[2] / sizes[1] else NA_real_,
      members = max(length(map$members), 1)
    )
  }, object$maps, object$variables), "variable")
  new_summary(heading, list(variables = variables))
}

#' @export
print.finerain_quantile_map <- function(x, ...) print_heading(x)

#' @export
# nolint next: object_name_linter. The generic names the arguments.
as.data.frame.finerain_quantile_map <- function(x, row.names = NULL, optional = FALSE, ...) {
  stack_tables(lapply(check_format(x)$maps, function(map) {
    data.frame(cell = seq_len(grid_size(x$grid)), grid_coords(x$grid), status = map_status(map))
  }), "variable", before = "status")
}

#' @rdname fit_quantile_map
#' @export
plot.finerain_quantile_map <- function(x, cells = NULL, variable = NULL, ...) {
  check_no_dots(...)
  choices <- names(check_format(x)$maps)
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
  ggplot2::ggplot(data, ggplot2::aes(.data$coarse, .data$fine, colour = .data$months)) +
    ggplot2::geom_abline(linetype = "dashed", colour = "grey60") +
    ggplot2::geom_path(na.rm = TRUE) +
    ggplot2::facet_wrap("panel", scales = "free") +
    ggplot2::labs(x = label("Coarse"), y = label("Fine"), colour = NULL) +
    curve_theme()
}
