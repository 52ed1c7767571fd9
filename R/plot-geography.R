# Coasts, borders and the sea, from Natural Earth at 1:50 million, as the maps package holds it.

is_on_earth <- function(grid) {
  is_angular(grid$crs) || has_lonlat_arrays(grid) ||
    grid$crs$type == "projected" && !is.null(crs_definition(grid$crs)) && has_sf()
}

# Longitudes and latitudes, with NA between the lines. The maps package takes `database` as code.
earth_lines <- function(database, ...) {
  maps::map(paste0("maps::", database), plot = FALSE, resolution = 0, ...)[c("x", "y")]
}

# A function that says which places lie within `margin` km of the circle round a `box` of the grid.
near_box <- function(grid, box, margin) {
  lattice <- expand.grid(lapply(box, function(ends) seq(ends[1], ends[2], length.out = 7)))
  lattice <- to_lonlat(grid, lattice$x, lattice$y)
  vectors <- stats::na.omit(unit_vectors(lattice$x, lattice$y))
  centre <- vectors[ceiling(nrow(vectors) / 2), ]
  radius <- acos(min(vectors %*% centre, 1) * (1 - 1e-12)) + margin / earth_radius_km
  function(lon, lat) (drop(unit_vectors(lon, lat) %*% centre) >= cos(min(radius, pi))) %in% TRUE
}

# The `coast` with that of lakes, and the `borders`, in a `box` of `x` and `y` limits:
# tables of positions on the grid's axes, with NA between the lines.
outlines <- function(grid, box) {
  if (!is_on_earth(grid)) {
    return(NULL)
  }
  is_near <- near_box(grid, box, 200)
  # A longer step crosses the seam of the axes.
  longest <- if (is_angular(grid$crs)) 180 else 3e6 / fill_missing(grid$crs$metres, 1)
  placed <- function(lines) {
    near <- which(is_near(lines$x, lines$y))
    x <- y <- rep(NA_real_, length(lines$x))
    at <- if (length(near) > 0) from_lonlat(grid, lines$x[near], lines$y[near])
    x[near] <- at$x
    y[near] <- at$y
    meets <- function(v, ends) {
      pmax(v, c(v[-1], NA)) >= ends[1] & pmin(v, c(v[-1], NA)) <= ends[2] &
        abs(c(diff(v), NA)) < longest
    }
    steps <- which(meets(x, box$x) & meets(y, box$y))
    ends <- steps[!(steps + 1) %in% steps]
    index <- c(steps, ends + 1, NA * ends)[order(c(steps, ends + 0.3, ends + 0.6))]
    data.frame(x = x[index], y = y[index])
  }
  list(
    coast = rbind(placed(earth_lines("world", interior = FALSE)), placed(earth_lines("lakes"))),
    borders = placed(earth_lines("world", boundary = FALSE))
  )
}

# Counts the countries' edges to the west of each place, along parallels 0.01 degrees apart.
# maps::map.where() would take minutes for a large grid.
is_land <- function(lon, lat) {
  rings <- earth_lines("world", fill = TRUE)
  lat <- round(lat, 2)
  parallels <- sort(unique(lat))
  below <- findInterval(rings$y, parallels)
  edges <- which(diff(below) != 0)
  counts <- abs(diff(below))[edges]
  row <- sequence(counts, pmin(below[edges], below[edges + 1]) + 1)
  edge <- rep(edges, counts)
  slope <- diff(rings$x)[edge] / diff(rings$y)[edge]
  keys <- 1000 * row + rings$x[edge] + slope * (parallels[row] - rings$y[edge])
  # Within a country, a parallel enters and leaves by turns.
  keys <- keys[order(cumsum(is.na(rings$x))[edge], keys)]
  depth <- c(0, cumsum(rep_len(c(1, -1), length(keys))[order(keys)]))
  keys <- sort(keys)
  at <- 1000 * match(lat, parallels) + wrap_longitude(lon)
  depth[findInterval(at, keys) + 1] > 0 | depth[findInterval(at + 360, keys) + 1] > 0
}

# The share of each cell that is land. It is 1 for points, and where the grid's place is unknown.
land_shares <- function(grid, cells = seq_len(grid_size(grid))) {
  if (length(cells) == 0 || is.null(grid$shape) || !is_on_earth(grid)) {
    return(rep(1, length(cells)))
  }
  side <- min(grid_spacing(grid) / 3, 7, sqrt(2e6 / grid_size(grid)), na.rm = TRUE)
  side <- max(floor(side), 1)
  shares <- (seq_len(side) - 0.5) / side
  within <- function(edges, index, shares) c(edges[index] + diff(edges)[index] %o% shares)
  at <- to_lonlat(
    grid, within(grid$x_edges, (cells - 1) %% grid$shape[1] + 1, rep(shares, side)),
    within(grid$y_edges, (cells - 1) %/% grid$shape[1] + 1, rep(shares, each = side))
  )
  rowMeans(matrix(fill_missing(is_land(at$x, at$y), TRUE), length(cells)))
}

# Those of the `cells` that are mostly sea.
sea_cells <- function(grid, cells) cells[land_shares(grid, cells) < 0.5]
