# A grid is a plain list:
#   crs               see grid-crs.R
#   shape             c(nx, ny), or NULL for points
#   x, y              ascending axes, or the coordinates of each point
#   x_edges, y_edges  the nx + 1 and ny + 1 boundaries between cells
#   lon, lat          of each cell, where a file or the user gave them beside other coordinates
#   name, elevation   of each point, where known
#   label             of each point, where a table gives a name beside its code
# Cells run x fastest.

max_cells <- 1e8

new_grid <- function(x, y, crs, x_edges = NULL, y_edges = NULL, lon = NULL, lat = NULL) {
  x <- as.double(x)
  y <- as.double(y)
  y_edges <- y_edges %||% default_edges(y, x)
  list(
    crs = crs, shape = c(length(x), length(y)), x = x, y = y,
    x_edges = x_edges %||% default_edges(x, y),
    y_edges = if (is_angular(crs)) pmin(pmax(y_edges, -90), 90) else y_edges,
    lon = lon, lat = lat
  )
}

new_points <- function(x, y, crs, name = NULL, elevation = NULL, lon = NULL, lat = NULL) {
  list(
    crs = crs, shape = NULL, x = as.double(x), y = as.double(y), lon = lon, lat = lat,
    name = if (!is.null(name)) as.character(name),
    elevation = if (!is.null(elevation)) as.double(elevation)
  )
}

# Halfway between centres. A lone cell is as wide as the cells of the other axis.
default_edges <- function(centres, other) {
  n <- length(centres)
  if (n == 1) {
    return(centres + c(-0.5, 0.5) * if (length(other) > 1) other[2] - other[1] else 0)
  }
  half <- diff(centres) / 2
  c(centres[1] - half[1], centres[-n] + half, centres[n] + half[n - 1])
}

# Puts an axis in ascending order. A region stored across the seam of the longitudes, as 350 to
# 360 and 0 to 10, becomes -10 to 10. `bounds` has a row for each end of a cell.
arrange_axis <- function(values, bounds = NULL, angular = FALSE, what, call) {
  if (!is.numeric(values) || !all(is.finite(values)) || anyDuplicated(values) > 0) {
    abort_finerain("The {what} must be finite numbers that differ from each other.", "grid", call)
  }
  shift <- if (angular) seam_shift(values) else 0
  index <- order(values + shift)
  centres <- as.double(values + shift)[index]
  edges <- NULL
  if (length(bounds) == 2 * length(values) && all(is.finite(bounds))) {
    bounds <- matrix(bounds, 2)
    if (angular) bounds <- wrap_longitude(bounds, rep(values + shift, each = 2))
    lower <- pmin(bounds[1, ], bounds[2, ])[index]
    upper <- pmax(bounds[1, ], bounds[2, ])[index]
    edges <- (c(lower, upper[length(upper)]) + c(lower[1], upper)) / 2
    if (any(lower > centres | upper < centres) || any(diff(edges) <= 0)) edges <- NULL
  }
  list(index = index, centres = centres, edges = edges)
}

seam_shift <- function(lon) {
  sorted <- sort(lon)
  gaps <- diff(sorted)
  across_seam <- sorted[1] + 360 - sorted[length(sorted)]
  widest <- which.max(gaps)
  others <- c(across_seam, gaps[-widest])
  if (length(gaps) < 2 || across_seam <= 0 || gaps[widest] < 1.5 * max(others)) {
    return(0)
  }
  west <- lon > sorted[widest]
  if (max(lon) > 180) -360 * west else 360 * !west
}

# A grid from axes in any order, with the `columns` and `rows` of the input that its own come from.
# `lon` and `lat` are matrices, x by y.
arrange_grid <- function(x, y, crs, x_bounds = NULL, y_bounds = NULL, lon = NULL, lat = NULL,
                         call = caller_env()) {
  check_limit(as.double(length(x)) * length(y), max_cells, "cells", call)
  if (crs$type == "curvilinear" && is.null(x_bounds)) {
    x <- sort(x, decreasing = isTRUE(mean(wrap_longitude(diff(lon)), na.rm = TRUE) < 0))
    y <- sort(y, decreasing = isTRUE(mean(diff(t(lat)), na.rm = TRUE) < 0))
  }
  across <- arrange_axis(x, x_bounds, is_angular(crs), "x coordinates", call)
  up <- arrange_axis(y, y_bounds, FALSE, "y coordinates", call)
  if (is_angular(crs) && any(abs(y) > 90.001)) {
    abort_finerain("Latitudes must lie between -90 and 90, not at {max(abs(y))}.", "grid", call)
  }
  arranged <- function(values) {
    if (!is.null(values) && !is_angular(crs)) as.double(values[across$index, up$index])
  }
  grid <- new_grid(
    across$centres, up$centres, crs, across$edges, up$edges, arranged(lon), arranged(lat)
  )
  list(grid = grid, columns = across$index, rows = up$index)
}

is_grid <- function(x) is_plain_list(x) && all(c("crs", "x", "y") %in% names(x))

grid_size <- function(grid) {
  if (is.null(grid$shape)) length(grid$x) else grid$shape[1] * grid$shape[2]
}

# Cell numbers of a rectangle of a grid `width` cells wide.
rectangle_cells <- function(columns, rows, width) {
  rep(columns, length(rows)) + rep((rows - 1L) * width, each = length(columns))
}

# The x and y of every cell, on the grid's own axes.
cell_centres <- function(grid) {
  if (is.null(grid$shape)) {
    return(grid[c("x", "y")])
  }
  list(x = rep(grid$x, grid$shape[2]), y = rep(grid$y, each = grid$shape[1]))
}

grid_coords <- function(grid) {
  if (grid$crs$type == "curvilinear") {
    return(data.frame(x = grid$lon, y = grid$lat))
  }
  coords <- as.data.frame(cell_centres(grid))
  if (!is.null(grid$lon) || grid$crs$type == "rotated") coords[c("lon", "lat")] <- cell_lonlat(grid)
  coords$name <- grid$name
  coords$elevation <- grid$elevation
  coords
}

# The grid of an array that was given no coordinates.
is_indexed <- function(grid) {
  is_bare_plane(grid$crs) && all(grid$x == seq_along(grid$x), grid$y == seq_along(grid$y))
}

# Of the columns of grid_coords().
coord_units <- function(grid) {
  if (is.null(grid)) {
    return(NULL)
  }
  is_plane <- grid$crs$type == "projected"
  axes <- if (is_plane) c("m", "km")[match(grid$crs$metres, c(1, 1000))] else "degrees"
  is_known <- !is.na(axes) && !isTRUE(is_indexed(grid))
  c(if (is_known) c(x = axes, y = axes), lon = "degrees", lat = "degrees", elevation = "m")
}

# Whether two grids are, or are parts of, the same.
same_lattice <- function(a, b) {
  if (same_grid(a, b)) {
    return(TRUE)
  }
  if (is.null(a$shape) || is.null(b$shape) || !same_crs(a$crs, b$crs)) {
    apart <- nearest_points(grid_positions(a), grid_positions(b, a), 1)$distance
    return(is.null(a$shape) == is.null(b$shape) && mean(apart < 0.01) > 0.5)
  }
  scale <- unit_ratio(b$crs, a$crs)
  all(vapply(c("x_edges", "y_edges"), function(axis) {
    steps <- c(stats::median(diff(a[[axis]])), stats::median(diff(b[[axis]])) * scale)
    shift <- (b[[axis]][2] * scale - a[[axis]][2]) / steps[1]
    abs(steps[2] / steps[1] - 1) < 0.01 && abs(shift - round(shift)) < 0.02
  }, TRUE))
}

same_grid <- function(a, b) {
  if (!identical(a$shape, b$shape) || grid_size(a) != grid_size(b) || a$crs$type != b$crs$type) {
    return(FALSE)
  }
  if (a$crs$type == "curvilinear") {
    return(nearly_equal(a$lon, wrap_longitude(b$lon, a$lon)) && nearly_equal(a$lat, b$lat))
  }
  scale <- unit_ratio(b$crs, a$crs)
  x <- if (is_angular(a$crs)) wrap_longitude(b$x, a$x) else b$x * scale
  same_names <- !anyNA(a$x) || identical(a$name, b$name)
  same_names && nearly_equal(a$x, x) && nearly_equal(a$y, b$y * scale) && same_crs(a$crs, b$crs)
}

# Equal but for storage in single precision.
nearly_equal <- function(a, b) {
  identical(is.na(a), is.na(b)) &&
    all(abs(a - b) <= 4e-7 * max(abs(a), 100, na.rm = TRUE), na.rm = TRUE)
}

unit_ratio <- function(from, to) if (from$type == "projected") from$metres / to$metres else 1

describe_grid <- function(grid) {
  if (is.null(grid$shape)) {
    count <- grid_size(grid)
    kind <- if (all(is.na(grid$x))) "unlocated" else describe_crs(grid$crs)
    return(paste(format_count(count), kind, if (count == 1) "point" else "points"))
  }
  spacing <- grid_spacing(grid)
  size <- if (isTRUE(spacing > 0)) paste0(" of ", signif(spacing, 3), " km")
  paste0(grid$shape[1], " x ", grid$shape[2], " ", describe_crs(grid$crs), " cells", size)
}

describe_extent <- function(grid) {
  coords <- if (grid$crs$type == "curvilinear") cell_lonlat(grid) else grid
  span <- function(values) {
    paste(format(signif(range(values, na.rm = TRUE), 6), scientific = FALSE, trim = TRUE),
      collapse = " to "
    )
  }
  if (all(is.na(coords$x))) {
    return("no coordinates")
  }
  axes <- axis_names(grid$crs)
  paste0(axes[1], " ", span(coords$x), ", ", axes[2], " ", span(coords$y))
}

axis_names <- function(crs) {
  switch(crs$type,
    projected = c("x", "y"),
    rotated = c("rlon", "rlat"),
    c("lon", "lat")
  )
}

# Keeps a rectangle of a grid, or some points.
crop_grid <- function(grid, columns, rows = 1L) {
  if (is.null(grid$shape)) {
    per_point <- intersect(names(grid), c("x", "y", "lon", "lat", "name", "label", "elevation"))
    grid[per_point] <- lapply(grid[per_point], `[`, columns)
    return(grid)
  }
  cells <- rectangle_cells(columns, rows, grid$shape[1])
  with_last <- function(edges, index) edges[c(index, index[length(index)] + 1L)]
  new_grid(
    grid$x[columns], grid$y[rows], grid$crs, with_last(grid$x_edges, columns),
    with_last(grid$y_edges, rows), grid$lon[cells], grid$lat[cells]
  )
}

check_same_grid <- function(a, b, a_name, b_name, call) {
  if (!is.null(a) && !is.null(b) && !same_grid(a, b)) {
    abort_finerain(c(
      "{.arg {a_name}} and {.arg {b_name}} are on different cells.",
      x = "{.arg {a_name}}: {describe_grid(a)}.", x = "{.arg {b_name}}: {describe_grid(b)}.",
      i = "Bring one onto the other's with {.fn regrid}, or predict with {.arg at}."
    ), "grid", call)
  }
}

abort_no_overlap <- function(arg, grid, other, other_grid, call) {
  abort_finerain(c(
    "{.arg {arg}} and {other} do not overlap, or have no data where they do.",
    x = "{.arg {arg}}: {describe_extent(grid)}.", x = "{other}: {describe_extent(other_grid)}.",
    i = "Check the coordinates and the projection of each."
  ), "overlap", call)
}

is_even <- function(edges) diff(range(diff(edges))) <= 1e-3 * mean(diff(edges))

# By name, or by the box that holds them.
describe_cells <- function(grid, cells) {
  if (!is.null(grid$name)) {
    return(toString(grid$name[cells], width = 200))
  }
  coords <- grid_coords(grid)[cells, ]
  describe_extent(new_points(
    coords$x, coords$y, if (grid$crs$type == "curvilinear") new_crs("lonlat") else grid$crs
  ))
}
