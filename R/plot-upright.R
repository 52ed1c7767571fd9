# Grids rearranged for drawing, so that a map looks like its place.

# Points on both sides of the seam of longitudes, moved by whole turns to lie together.
gathered_points <- function(grid) {
  if (!is.null(grid$shape) || !is_angular(grid$crs) || anyNA(grid$x)) {
    return(grid)
  }
  around <- sort(grid$x %% 360)
  gaps <- diff(c(around, around[1] + 360))
  # A network round the whole world has no better seam than its own.
  if (diff(range(grid$x)) > 360 - max(gaps) + 60) {
    grid$x <- wrap_longitude(grid$x, wrap_longitude(around[which.max(gaps)] + max(gaps) / 2 + 180))
  }
  grid
}

# The `grid` to draw on its own axes, and the number that each of its `cells` had. The axes of a
# curvilinear grid may run any way, so the one nearest to north goes up, and the other to its right.
upright_grid <- function(grid) {
  cells <- seq_len(grid_size(grid))
  if (grid$crs$type != "curvilinear" || !has_lonlat_arrays(grid)) {
    return(list(grid = gathered_points(grid), cells = cells))
  }
  dim(cells) <- grid$shape
  # The middle cell, and the unit steps from it along the two axes.
  frame <- function(cells) {
    at <- cells[cbind(nrow(cells) %/% 2 + c(0, 1, 0), ncol(cells) %/% 2 + c(0, 0, 1))]
    vectors <- unit_vectors(grid$lon[at], grid$lat[at])
    vectors <- vectors - c(0, 1, 1) %o% vectors[1, ]
    vectors / pmax(sqrt(rowSums(vectors^2)), 1e-300)
  }
  if (abs(frame(cells)[2, 3]) > abs(frame(cells)[3, 3])) cells <- t(cells)
  if (frame(cells)[3, 3] < 0) cells <- cells[, rev(seq_len(ncol(cells)))]
  if (det(frame(cells)) < 0) cells <- cells[rev(seq_len(nrow(cells))), ]
  list(cells = c(cells), grid = new_grid(
    seq_len(nrow(cells)), seq_len(ncol(cells)), grid$crs,
    lon = grid$lon[c(cells)], lat = grid$lat[c(cells)]
  ))
}
