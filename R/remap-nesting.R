# How coarse cells relate to fine ones. The nesting grid of a fine grid is what coarsen() makes of
# it.

nesting_grid <- function(grid, space) {
  coarsen_cells(list(grid = grid), c(space, space), NULL)$grid
}

# Two arrays with no coordinates are taken to cover the same area.
is_nesting <- function(coarse, fine, space) {
  if (is_indexed(coarse) && is_indexed(fine)) {
    return(all(coarse$shape == ceiling(fine$shape / space)))
  }
  same_grid(nesting_grid(fine, space), coarse)
}

# In km and, for degrees, along each axis. The last column and row may be partial, and do not count.
cell_size <- function(grid) {
  inner <- pmin(pmax(grid$shape - 1, if (grid$crs$type == "curvilinear") 2 else 1), grid$shape)
  grid <- crop_grid(grid, seq_len(inner[1]), seq_len(inner[2]))
  sides <- c(stats::median(diff(grid$x_edges)), stats::median(diff(grid$y_edges)))
  c(grid_spacing(grid), if (is_angular(grid$crs)) sides else c(NA, NA))
}

is_same_size <- function(a, b) {
  is_near <- abs(log(a / b)) < log(1.15)
  !isFALSE(is_near[1]) || isTRUE(all(is_near[2:3]))
}

# The fine cells along a side of a coarse one, or 0 if the coarse ones are smaller.
measure_space <- function(fine, coarse) {
  space <- cell_size(coarse)[1] / cell_size(fine)[1]
  if (is_indexed(coarse) && is_indexed(fine) || !isTRUE(space > 0)) {
    space <- max(fine$shape / coarse$shape)
  }
  if (space < 0.75) {
    return(0)
  }
  sides <- seq(max(floor(space), 1), 2 * ceiling(space))
  Find(function(side) is_nesting(coarse, fine, side), sides) %||% round(space)
}

on_nesting_grid <- function(coarse, fine_grid, space, call) {
  grid <- nesting_grid(fine_grid, space)
  if (is_nesting(coarse$grid, fine_grid, space)) {
    coarse$grid <- grid
    return(coarse)
  }
  weights <- regrid_weights(coarse$grid, grid, "conservative", call)
  if (length(weights$sources) == 0) {
    abort_no_overlap("coarse", coarse$grid, "`fine`", fine_grid, call)
  }
  warn_uncovered(weights, "coarse", 0.5)
  combine_cells(coarse, weights, grid)
}

# The `fine` grid and `height` of the part of a training domain that lies under `grid`, if that is a
# rectangle of its coarse cells.
domain_under <- function(grid, domain, space, call) {
  if (same_grid(domain$coarse, grid)) {
    return(domain)
  }
  at <- list(match(grid$x, domain$coarse$x), match(grid$y, domain$coarse$y))
  is_part <- !anyNA(at, TRUE) && !is_indexed(grid) &&
    same_grid(crop_grid(domain$coarse, at[[1]], at[[2]]), grid)
  if (!is_part) {
    return(NULL)
  }
  if (!is_nesting(domain$coarse, domain$fine, space)) {
    nesting <- nesting_grid(domain$fine, space)
    cells <- which(diff(regrid_weights(grid, nesting, "nearest", call)$starts) > 0)
    if (length(cells) == 0) {
      return(NULL)
    }
    at <- asplit(arrayInd(cells, nesting$shape), 2)
  }
  pixels <- Map(function(cells, size) {
    seq((min(cells) - 1) * space + 1, min(max(cells) * space, size))
  }, at, domain$fine$shape)
  list(
    fine = crop_grid(domain$fine, pixels[[1]], pixels[[2]]),
    height = domain$height[rectangle_cells(pixels[[1]], pixels[[2]], domain$fine$shape[1])]
  )
}

# Splits each cell evenly. A last cell that is narrower than the others, as coarsen() leaves at an
# edge, gets fewer parts.
refine_axis <- function(edges, space) {
  widths <- diff(edges)
  last <- length(widths)
  parts <- rep(space, last)
  if (last > 1) parts[last] <- min(max(round(space * widths[last] / widths[last - 1]), 1), space)
  c(edges[1], edges[1] + cumsum(rep(widths / parts, parts)))
}

refine_grid <- function(grid, space, call) {
  if (space == 1) {
    return(grid)
  }
  check_limit(prod(grid$shape * space), max_cells, "cells", call)
  x <- refine_axis(grid$x_edges, space)
  y <- refine_axis(grid$y_edges, space)
  fine <- new_grid(x[-1] - diff(x) / 2, y[-1] - diff(y) / 2, grid$crs, x, y)
  if (has_lonlat_arrays(grid)) {
    centres <- cell_centres(fine)
    fine[c("lon", "lat")] <- to_lonlat(grid, centres$x, centres$y, call)
  }
  fine
}
