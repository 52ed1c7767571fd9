# Brings a coarse field onto cells that it may not quite cover.

# How far beyond its edge a grid is extended, in its own cells.
widest_margin <- 2

# Bilinear, or where `to` is much the coarser, by area. Beyond the edge, the edge's values hold.
covering_weights <- function(from, to, call) {
  if (is_point_among(from, to, call)) {
    ones <- rep(1L, grid_size(to))
    return(new_weights(seq_along(ones), ones, ones, 1L, length(ones)))
  }
  if (same_grid(from, to) || is.null(from$shape)) {
    return(regrid_weights(from, to, "bilinear", call))
  }
  check_located(to, call)
  at <- coords_on(from, to, call = call)
  stencil <- function(centres, edges, at, periodic = FALSE) {
    ends <- c(1, length(edges))
    edges[ends] <- edges[ends] + widest_margin * c(-1, 1) * diff(edges)[ends - 0:1]
    axis_stencil(centres, edges, at, "bilinear", periodic)
  }
  both <- cross_stencils(
    stencil(from$x, from$x_edges, at$x, is_global(from)), stencil(from$y, from$y_edges, at$y),
    from$shape[1]
  )
  weights <- new_weights(row(both$index), both$index, both$weight, grid_size(from), grid_size(to))
  if (is.null(to$shape) || !isTRUE(grid_spacing(to) > 1.5 * grid_spacing(from))) {
    return(weights)
  }
  fill_rows(conservative_weights(from, to, call), weights)
}

# Whether `from` is one point, as an area's mean is, that can stand for all of `to`.
is_point_among <- function(from, to, call) {
  if (!is.null(from$shape) || grid_size(from) > 1 || anyNA(c(from$x, to$x))) {
    return(FALSE)
  }
  cells <- grid_positions(to, call = call)
  nearest <- nearest_points(cells, grid_positions(from, to, call), 1, call)
  isTRUE(nearest$distance[1] < diameter(cells) / 2)
}

# `weights`, with the rows of `spare` where it has none.
fill_rows <- function(weights, spare) {
  rows <- function(x) rep(seq_along(x$starts[-1]), diff(x$starts))
  used <- !rows(spare) %in% rows(weights)
  new_weights(
    c(rows(weights), rows(spare)[used]), c(weights$sources, spare$sources[used]) + 1L,
    c(weights$values, spare$values[used]), weights$from, length(weights$starts) - 1L
  )
}

# `f` on the cells of `grid`, which are those of `fine` or nest them.
cover_grid <- function(f, grid, arg, call, fine = grid) {
  if (same_grid(f$grid, grid)) {
    f$grid <- grid
    return(f)
  }
  are_arrays <- !is.null(f$grid$shape) && !is.null(fine$shape) && is_indexed(f$grid) &&
    is_indexed(fine)
  if (are_arrays) f$grid <- stretched_over(f$grid, fine)
  weights <- covering_weights(f$grid, grid, call)
  if (length(weights$sources) == 0) abort_no_overlap(arg, f$grid, "`fine`", fine, call)
  warn_uncovered(weights, arg, 0.9)
  combine_cells(f, weights, grid)
}

# Arrays that were given no coordinates are taken to cover the same area.
stretched_over <- function(grid, other) {
  space <- ceiling(other$shape / grid$shape)
  if (all(ceiling(other$shape / space) == grid$shape)) {
    return(coarsen_cells(list(grid = other), space, NULL)$grid)
  }
  centres <- Map(function(n, size) (seq_len(n) - 0.5) * size / n + 0.5, grid$shape, other$shape)
  new_grid(centres[[1]], centres[[2]], other$crs)
}

warn_uncovered <- function(weights, arg, least) {
  covered <- mean(diff(weights$starts) > 0)
  if (covered < least) {
    warn_finerain(c(
      "{.arg {arg}} covers only {format_percent(covered, 0)} of the fine cells.",
      i = "Check the coordinates of each."
    ), "overlap")
  }
}
