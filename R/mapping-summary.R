#' @export
summary.finerain_quantile_map <- function(object, ...) {
  heading <- c(
    paste0(
      "<quantile map> ", object$method %||% "delta for a climate, else empirical",
      ", by ", object$by
    ),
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
# nolint next: object_name_linter. The generic names the arguments.
as.data.frame.finerain_quantile_map <- function(x, row.names = NULL, optional = FALSE, ...) {
  stack_tables(lapply(x$maps, function(map) {
    data.frame(cell = seq_len(grid_size(x$grid)), grid_coords(x$grid), status = map_status(map))
  }), "variable", before = "status")
}
