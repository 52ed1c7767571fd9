# Positions across coordinate systems. Longitude and latitude are the common ground: a projected
# or curvilinear grid reaches them through its own arrays where it has them, and else through sf.

has_lonlat_arrays <- function(grid) {
  !is.null(grid$lon) && !is.null(grid$shape) && all(grid$shape > 1) && !anyNA(grid$lon + grid$lat)
}

check_located <- function(grid, call) {
  if (anyNA(grid$x + if (is.null(grid$shape)) grid$y else 0)) {
    abort_finerain(c(
      "Some of the points have no coordinates.",
      i = "Give {.fn read_gauges} a table of {.arg stations}, or {.fn as_field} {.arg x} and
           {.arg y}."
    ), "grid", call)
  }
}

# Piecewise linear from `from` to `to`, and linear beyond the ends.
extend_linearly <- function(from, to, at) {
  i <- findInterval(at, from, all.inside = TRUE)
  to[i] + (at - from[i]) * (to[i + 1] - to[i]) / (from[i + 1] - from[i])
}

# From the grid's own coordinates to x (longitude) and y (latitude).
to_lonlat <- function(grid, x, y, call = caller_env()) {
  if (grid$crs$type == "lonlat") {
    return(list(x = x, y = y))
  }
  if (grid$crs$type == "rotated") {
    return(vector_angles(unit_vectors(x, y) %*% pole_rotation(grid$crs)))
  }
  if (!has_lonlat_arrays(grid)) {
    return(project_with_sf(grid$crs, x, y, inverse = FALSE, call))
  }
  vectors <- unit_vectors(grid$lon, grid$lat)
  stencil <- cross_stencils(
    lagrange_stencil(grid$x, x, 2), lagrange_stencil(grid$y, y, 2), grid$shape[1]
  )
  blend <- function(axis) rowSums(stencil$weight * vectors[, axis][stencil$index])
  vector_angles(cbind(blend(1), blend(2), blend(3)))
}

from_lonlat <- function(grid, lon, lat, call = caller_env()) {
  if (is_angular(grid$crs)) {
    own <- list(x = lon, y = lat)
    if (grid$crs$type == "rotated") {
      own <- vector_angles(unit_vectors(lon, lat) %*% t(pole_rotation(grid$crs)))
    }
    return(near_grid(grid, own))
  }
  if (!has_lonlat_arrays(grid)) {
    return(project_with_sf(grid$crs, lon, lat, inverse = TRUE, call))
  }
  located <- 1 + with_core(
    cpp_locate_in_grid, unit_vectors(grid$lon, grid$lat), grid$shape[1], unit_vectors(lon, lat),
    label = "Locating cells", call = call
  )
  list(
    x = extend_linearly(seq_along(grid$x), grid$x, located[, 1]),
    y = extend_linearly(seq_along(grid$y), grid$y, located[, 2])
  )
}

# Moves longitudes by whole turns to the grid's side of the globe.
near_grid <- function(grid, at) {
  if (is_angular(grid$crs)) {
    at$x <- wrap_longitude(at$x, mean(range(grid$x_edges %||% grid$x, na.rm = TRUE)))
  }
  at
}

cell_lonlat <- function(grid, call = caller_env()) {
  if (!is.null(grid$lon)) {
    return(list(x = grid$lon, y = grid$lat))
  }
  centres <- cell_centres(grid)
  to_lonlat(grid, centres$x, centres$y, call)
}

# Whether the two grids' own coordinates can be compared directly.
share_axes <- function(a, b) {
  unknown <- function(grid) is_bare_plane(grid$crs) || grid$crs$type == "curvilinear"
  if (!is.null(a$lon) && !is.null(b$lon) && (unknown(a) || unknown(b))) {
    return(same_grid(a, b))
  }
  same_crs(a$crs, b$crs)
}

# Coordinates on the axes of `reference`, of the cells of `grid` or of positions `at` on its axes.
coords_on <- function(reference, grid, at = NULL, call = caller_env()) {
  if (share_axes(grid, reference)) {
    own <- lapply(at %||% cell_centres(grid), `*`, unit_ratio(grid$crs, reference$crs))
    return(near_grid(reference, own))
  }
  lonlat <- if (is.null(at)) cell_lonlat(grid, call) else to_lonlat(grid, at$x, at$y, call)
  from_lonlat(reference, lonlat$x, lonlat$y, call)
}

grid_positions <- function(grid, reference = grid, call = caller_env()) {
  check_located(grid, call)
  if (reference$crs$type == "projected") {
    own <- coords_on(reference, grid, call = call)
    return(cbind(own$x, own$y, 0) * reference$crs$metres / 1000)
  }
  lonlat <- cell_lonlat(grid, call)
  earth_radius_km * unit_vectors(lonlat$x, lonlat$y)
}

nearest_points <- function(points, targets, count, call = caller_env()) {
  with_core(cpp_nearest_points, points, targets, count, call = call)
}

neighbour_distances <- function(positions) nearest_points(positions, positions, 2)$distance[, 2]

grid_spacing <- function(grid) {
  if (is.null(grid$shape)) {
    return(stats::median(neighbour_distances(grid_positions(grid))))
  }
  if (grid$crs$type == "curvilinear") {
    return(curvilinear_spacing(grid))
  }
  sides <- c(stats::median(diff(grid$x_edges)), stats::median(diff(grid$y_edges)))
  if (grid$crs$type == "projected") {
    return(sqrt(prod(sides)) * grid$crs$metres / 1000)
  }
  sqrt(prod(sides) * cospi(stats::median(grid$y) / 180)) * earth_radius_km * pi / 180
}

curvilinear_spacing <- function(grid) {
  positions <- array(grid_positions(grid), c(grid$shape, 3))
  side <- function(a, b) stats::median(sqrt(rowSums((a - b)^2, dims = 2)), na.rm = TRUE)
  sides <- c(
    side(positions[-1, , , drop = FALSE], positions[-grid$shape[1], , , drop = FALSE]),
    side(positions[, -1, , drop = FALSE], positions[, -grid$shape[2], , drop = FALSE])
  )
  exp(mean(log(sides), na.rm = TRUE))
}

# The four corners of every cell, anticlockwise, as positions on the grid's axes; cells fastest.
cell_corners <- function(grid) {
  column <- rep(seq_along(grid$x), grid$shape[2])
  row <- rep(seq_along(grid$y), each = grid$shape[1])
  list(
    x = grid$x_edges[c(column, column + 1L, column + 1L, column)],
    y = grid$y_edges[c(row, row, row + 1L, row + 1L)]
  )
}

# Numbers in proportion to the cells' areas on the ground; equal for points and on a plane.
cell_areas <- function(grid) {
  if (is.null(grid$shape) || grid_size(grid) == 1) {
    return(rep(1, grid_size(grid)))
  }
  if (!has_lonlat_arrays(grid)) {
    return(as.vector(diff(grid$x_edges) %o% diff(area_ordinate(grid$y_edges, grid$crs))))
  }
  corners <- cell_corners(grid)
  corners <- to_lonlat(grid, corners$x, corners$y)
  corners <- array(unit_vectors(corners$x, corners$y), c(grid_size(grid), 4, 3))
  a <- corners[, 3, ] - corners[, 1, ]
  b <- corners[, 4, ] - corners[, 2, ]
  sqrt(pmax(rowSums(a^2) * rowSums(b^2) - rowSums(a * b)^2, 0))
}

# A function of y in which equal intervals are equal areas.
area_ordinate <- function(y, crs) if (is_angular(crs)) sinpi(y / 180) else y

box_sides <- function(positions) apply(positions, 2, function(x) diff(range(x)))

diameter <- function(positions) sqrt(sum(box_sides(positions)^2))

# The cell that holds each position `at` on the grid's axes, or NA.
holding_cells <- function(grid, at) {
  index <- function(x, edges) .bincode(x, edges, right = FALSE, include.lowest = TRUE)
  index(at$x, grid$x_edges) + grid$shape[1] * (index(at$y, grid$y_edges) - 1L)
}
