# The areas over which rain is averaged for a reduction factor.
#
# The `ground` is a grid whose cells each have a `source`, the cell or gauge of the series that
# stands for it, and an area in `km2`. A window is a list of `sources`, their `weights`, and `node`,
# its position among the `areas` that are studied.

# So that the work does not grow with the grid.
most_windows <- 25
points_an_area <- 400
cells_a_disc <- 1000

series_ground <- function(grid, call) {
  check_located(grid, call)
  if (grid_size(grid) < 3) {
    abort_finerain(c(
      "{.arg series} must hold rain at three or more places, not {describe_grid(grid)}.",
      i = "Give the grid or the gauges themselves, before any averaging."
    ), "grid", call)
  }
  if (is.null(grid$shape)) {
    return(gauge_ground(grid, call))
  }
  list(grid = grid, source = seq_len(grid_size(grid)), km2 = cell_km2(grid))
}

cell_km2 <- function(grid) {
  cell_areas(grid) * if (has_lonlat_arrays(grid)) {
    earth_radius_km^2 / 2
  } else if (is_angular(grid$crs)) {
    earth_radius_km^2 * pi / 180
  } else {
    (grid$crs$metres / 1000)^2
  }
}

# A lattice under a network, with the `positions` of the gauges, the `places` of the cells, and the
# cells that are the gauges' `homes`. A gauge reaches little further than its neighbours lie.
gauge_ground <- function(gauges, call) {
  positions <- grid_positions(gauges, call = call)
  apart <- nearest_points(positions, positions, min(nrow(positions), 4), call)$distance
  apart <- apart[, ncol(apart)]
  spacing <- stats::median(apart)
  if (!isTRUE(spacing > 0)) {
    abort_finerain("Most gauges of {.arg series} have the same coordinates.", "grid", call)
  }
  unit_km <- if (is_angular(gauges$crs)) {
    earth_radius_km * pi / 180 * c(cospi(mean(gauges$y) / 180), 1)
  } else {
    rep(gauges$crs$metres / 1000, 2)
  }
  x <- if (is_angular(gauges$crs)) wrap_longitude(gauges$x, gauges$x[1]) else gauges$x
  sides <- c(diff(range(x)), diff(range(gauges$y))) * unit_km + spacing
  size <- max(spacing / 6, sqrt(prod(sides) / 1e6))
  axes <- Map(function(values, count, unit) {
    mean(range(values)) + (seq_len(count) - (count + 1) / 2) * size / unit
  }, list(x, gauges$y), pmax(round(sides / size), 2), unit_km)
  grid <- new_grid(axes[[1]], axes[[2]], gauges$crs)
  places <- grid_positions(grid, call = call)
  nearest <- nearest_points(positions, places, 1, call)
  source <- nearest$index[, 1]
  source[nearest$distance[, 1] > 1.5 * pmax(apart[source], spacing)] <- NA
  list(
    grid = grid, source = source, km2 = cell_km2(grid), gauges = gauges, positions = positions,
    places = places, homes = containing_cells(grid, gauges, NULL, call)
  )
}

# The km2 of each cell of the ground that lie in `region`.
region_km2 <- function(ground, region, call) {
  grid <- ground$grid
  is_vector <- (is.logical(region) || is.numeric(region)) && is.null(dim(region))
  is_box <- is_vector && is.numeric(region) && length(region) == 4
  if (!is.null(ground$gauges) && is_vector && !is_box) {
    region <- check_mask(region, ground$gauges, call)[ground$source]
  }
  shares <- rep_len(region_shares(grid, region, call), grid_size(grid))
  shares <- shares / max(shares, 1) * !is.na(ground$source)
  inside <- if (any(shares > 0)) share_inside(grid, region, shares, is_box, call) else 0
  if (inside < 0.9) {
    abort_finerain(c(
      if (inside == 0) {
        "{.arg region} lies outside {.arg series}."
      } else {
        "Only {format_percent(inside, 0)} of {.arg region} lies within {.arg series}."
      },
      i = "{.arg series} covers {describe_extent(ground$gauges %||% grid)}. Check the coordinates
           and the projection of each.",
      i = "For the factors of areas of given sizes within it, give {.arg area} instead."
    ), "grid", call)
  }
  shares * ground$km2
}

# Measured on the grid's own axes. A box in other coordinates, or a mask, counts as whole.
share_inside <- function(grid, region, shares, is_box, call) {
  if (inherits(region, c("sf", "sfc", "sfg", "SpatVector"))) {
    shape <- sf::st_geometry(if (inherits(region, "SpatVector")) sf::st_as_sf(region) else region)
    covered <- sum(shares * (diff(grid$x_edges) %o% diff(grid$y_edges)))
    return(covered / sum(sf::st_area(polygons_on_axes(shape, grid, call))))
  }
  if (!is_box || is_global(grid) || !grid$crs$type %in% c("lonlat", "projected")) {
    return(1)
  }
  box <- check_box(region, "region", call)
  along <- function(edges, ends) diff(pmin(pmax(ends, min(edges)), max(edges))) / diff(ends)
  share <- along(grid$x_edges, box[c(1, 3)]) * along(grid$y_edges, box[c(2, 4)])
  if (isTRUE(share > 0)) share else 1
}

# Gauges outside a window would make it wider than it is, and its factor too low.
new_window <- function(ground, cells, km2, node) {
  source <- ground$source[cells]
  if (!is.null(ground$gauges)) {
    inside <- which(ground$homes %in% cells)
    if (length(inside) == 0) inside <- source[1]
    source <- inside[nearest_points(
      ground$positions[inside, , drop = FALSE], ground$places[cells, , drop = FALSE], 1
    )$index]
  }
  sums <- rowsum(km2, source)
  list(sources = as.integer(rownames(sums)), weights = sums[, 1] / sum(km2), node = node)
}

catchment_windows <- function(ground, km2, call) {
  cells <- which(km2 > 0)
  count <- sum(ground$homes %in% cells)
  if (!is.null(ground$gauges) && count < 3) {
    abort_finerain(c(
      "{.arg region} holds {count} gauge{?s} of {.arg series}, and needs three or more.",
      i = "For the factor of such areas all over the network, give
           {.code area = {signif(sum(km2), 3)}} instead."
    ), "grid", call)
  }
  list(areas = sum(km2), windows = list(new_window(ground, cells, km2[cells], 1L)))
}

# Discs all over the region. Their areas about double from one cell to the whole region, and stop
# once they pass those that are wanted.
disc_windows <- function(ground, km2, area, call) {
  cells <- which(km2 > 0)
  km2 <- km2[cells]
  if (max(area) > 1.001 * sum(km2) || length(cells) < 2) {
    abort_finerain(
      "{.arg area} reaches {format_count(signif(max(area), 4))} square kilometres, but
       {.arg series} has rain for {format_count(signif(sum(km2), 4))} in the region, on
       {format_count(length(cells))} {cli::qty(length(cells))}cell{?s}.", "grid", call
    )
  }
  areas <- mean(km2) * length(cells)^seq(0, 1, length.out = ceiling(log2(length(cells))) + 1)
  areas <- utils::head(areas, nodes_needed(max(area), areas[1], areas[2] / areas[1]))
  positions <- t(grid_positions(ground$grid, call = call)[cells, , drop = FALSE])
  # The cells from a centre outwards, as far as the largest disc reaches.
  around <- function(centre) {
    squares <- colSums((positions - positions[, centre])^2)
    count <- min(ceiling(max(areas) / min(km2)), length(km2))
    near <- which(squares <= sort(squares, partial = count)[count])
    near <- near[order(signif(squares[near], 9))]
    list(cells = cells[near], km2 = km2[near], distance = sqrt(squares[near]))
  }
  centres <- spread_sample(length(cells), min(max(2e7 %/% length(cells), most_windows), 200))
  centres <- centres[order(scattered_rank(centres))]
  reach <- each_column(centres, function(centre) {
    near <- around(centre)
    extend_linearly(c(0, cumsum(near$km2)), c(0, cumsum(near$km2 * near$distance)), areas) / areas
  })
  # A disc that meets an edge has a greater mean distance from its centre, and is no disc.
  is_round <- reach <= apply(reach, 1, min) + 0.015 * sqrt(areas)
  is_round[1, ] <- TRUE
  wanted <- pmin(most_windows, ceiling(2 * sum(km2) / areas))
  is_used <- is_round & t(apply(is_round, 1, cumsum)) <= wanted
  windows <- lapply(which(colSums(is_used) > 0), function(i) {
    near <- around(centres[i])
    lapply(which(is_used[, i]), function(node) {
      held <- if (node == 1) near$km2[1] else diff(c(0, pmin(cumsum(near$km2), areas[node])))
      used <- which(held > 1e-9 * areas[node])
      thinned(new_window(ground, near$cells[used], held[used], node), cells_a_disc)
    })
  })
  list(areas = areas, windows = unlist(windows, recursive = FALSE))
}

# The first few of any set of cells, in this order, lie all over it.
scattered_rank <- function(cells) (cells * (sqrt(2) - 1)) %% 1

thinned <- function(window, count) {
  chosen <- sort(utils::head(order(scattered_rank(window$sources)), count))
  window$sources <- window$sources[chosen]
  window$weights <- prop.table(window$weights[chosen])
  window
}

# Gives each window the `points` whose own maxima stand for it, and their `point_weights`.
with_points <- function(windows) {
  counts <- tabulate(vapply(windows, `[[`, 1L, "node"))
  lapply(windows, function(window) {
    points <- thinned(window, ceiling(points_an_area / counts[window$node]))
    c(window, list(points = points$sources, point_weights = points$weights))
  })
}

# Without the cells that have no value in a few steps from all over the record, such as the sea.
without_blanks <- function(ground, series, call) {
  if (is.null(ground$gauges)) {
    few <- select_steps(series, spread_sample(field_steps(series), 8))
    if (length(few$members) > 1) few <- keep_members(few, 1, call)
    is_blank <- is.na(time_mean(few, call))
    if (!all(is_blank)) ground$source[is_blank] <- NA
  }
  ground
}
