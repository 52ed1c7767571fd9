# Boxes, c(xmin, ymin, xmax, ymax), are in longitude and latitude wherever a grid has them, so that
# they hold on another model's grid.

# The cells' centres in the coordinates of boxes.
box_coords <- function(grid, call) {
  if (is_bare_plane(grid$crs) && is.null(grid$lon)) {
    return(c(cell_centres(grid), angular = FALSE))
  }
  at <- cell_lonlat(grid, call)
  if (grid$crs$type != "lonlat") at$x <- wrap_longitude(at$x, at$x[ceiling(length(at$x) / 2)])
  c(at, angular = TRUE)
}

box_centre <- function(box) {
  width <- box[3] - box[1]
  c(box[1] + (if (width < 0) width %% 360 else width) / 2, (box[2] + box[4]) / 2)
}

# The share of each cell of a lon/lat grid that lies in the box. Coarse cells are often as large as
# a box, so counting them whole or not at all would give each model another region.
overlap_shares <- function(grid, box) {
  within <- function(edges, low, high) diff(pmin(pmax(edges, low), high)) / diff(edges)
  width <- box[3] - box[1]
  across <- rep(1, grid$shape[1])
  if (isTRUE(width < 360)) {
    west <- wrap_longitude(box[1], mean(grid$x)) + c(-360, 0, 360)
    across <- rowSums(each_column(west, function(x) within(grid$x_edges, x, x + width %% 360)))
  }
  shares <- c(across %o% within(grid$y_edges, box[2], box[4]))
  replace(shares, is.na(shares) | shares < 1e-9, 0)
}

# How much of each cell counts for a box. On other grids than lon/lat these are the cells whose
# centres lie in it, or else the cell under its own centre.
box_shares <- function(grid, box, arg, call) {
  if (is.null(box) || grid_size(grid) == 1) {
    return(rep(1, grid_size(grid)))
  }
  shares <- if (grid$crs$type == "lonlat" && !is.null(grid$shape)) overlap_shares(grid, box)
  if (any(shares > 0)) {
    return(shares)
  }
  tryCatch(cells_in_box(grid, box, arg, call), finerain_error_grid = function(error) {
    centre <- box_centre(box)
    crs <- if (box_coords(grid, call)$angular) new_crs("lonlat") else grid$crs
    cell <- regrid_weights(grid, new_points(centre[1], centre[2], crs), "nearest", call)$sources
    if (length(cell) == 0) {
      abort_finerain(c(
        "{.arg {arg}} does not cover the box {.code c({toString(signif(box, 5))})}.",
        i = "It covers {describe_extent(grid)}."
      ), "grid", call)
    }
    seq_len(grid_size(grid)) == cell + 1L
  })
}

# Boxes x steps. A NULL box is the whole field.
box_means <- function(f, boxes, arg, call) {
  shares <- each_column(boxes, function(box) {
    weight <- box_shares(f$grid, box, arg, call) * cell_areas(f$grid)
    weight / sum(weight)
  })
  weights <- new_weights(col(shares), row(shares), shares, nrow(shares), ncol(shares))
  places <- new_points(seq_along(boxes), seq_along(boxes), f$grid$crs)
  matrix(field_values(combine_cells(f, weights, places), call), length(boxes))
}

# The terms that event_predictors() makes of one field unasked.
standard_terms <- function(name, grid, region, call) {
  terms <- list(list(box = region), list(box = region, shift = -1), list(box = region, shift = 1))
  names(terms) <- c("", "_lag1", "_lead1")
  if (grid_size(grid) == 1) {
    terms <- if (is.null(region)) terms[1] else terms
  } else if (!anyNA(grid$x)) {
    at <- box_coords(grid, call)
    extent <- c(min(at$x), min(at$y), max(at$x), max(at$y))
    if (is.null(region)) {
      terms <- c(lapply(terms, replace, "box", list(extent)), tile_terms(grid, extent, call))
    } else {
      terms <- c(terms, contrast_terms(grid, region, extent, at$angular, name, call))
    }
  }
  terms <- lapply(terms, function(term) {
    list(field = name, box = term$box, minus = term$minus, shift = term$shift %||% 0)
  })
  stats::setNames(terms, paste0(name, names(terms)))
}

tile_terms <- function(grid, extent, call) {
  x <- seq(extent[1], extent[3], length.out = 4)
  y <- seq(extent[2], extent[4], length.out = 4)
  tiles <- Map(function(i, j) c(x[i], y[j], x[i + 1], y[j + 1]), rep(1:3, 3), rep(1:3, each = 3))
  names(tiles) <- paste0("_", c("sw", "s", "se", "w", "c", "e", "nw", "n", "ne"))
  cells <- lapply(tiles, reached_shares, grid = grid, call = call)
  lapply(tiles[lengths(cells) > 0 & !duplicated(cells)], function(box) list(box = box))
}

# NULL for a box that the grid does not reach.
reached_shares <- function(box, grid, call) {
  tryCatch(box_shares(grid, box, "box", call), finerain_error_grid = function(error) NULL)
}

# Differences between the boxes on either side of a region. They move at least a cell, and their
# centres stay within the `extent` of the cells' centres.
contrast_terms <- function(grid, region, extent, angular, name, call) {
  box_shares(grid, region, name, call)
  centre <- box_centre(region)
  half <- centre - region[1:2]
  if (angular) centre[1] <- wrap_longitude(centre[1], mean(extent[c(1, 3)]))
  cell <- (extent[3:4] - extent[1:2]) / pmax((grid$shape %||% sqrt(grid_size(grid))) - 1, 1)
  moved <- function(direction) {
    to <- centre + direction * pmax(2 * half, cell)
    held <- pmin(pmax(to, extent[1:2]), extent[3:4])
    if (is_global(grid)) held[1] <- to[1]
    c(held - half, held + half)
  }
  terms <- lapply(list(`_ns` = c(0, 1), `_ew` = c(1, 0)), function(direction) {
    list(box = moved(direction), minus = moved(-direction))
  })
  Filter(function(term) {
    cells <- lapply(term, reached_shares, grid = grid, call = call)
    all(lengths(cells) > 0) && !identical(cells[[1]], cells[[2]])
  }, terms)
}

# A box around a one-cell target that reaches the neighbouring cells of the coarsest field. NULL if
# the target has no place among the fields' cells.
region_around <- function(target, fields, call) {
  grids <- Filter(function(grid) grid_size(grid) > 1, lapply(fields, `[[`, "grid"))
  if (!is_field(target) || length(grids) == 0 || anyNA(c(target$grid$x, grids[[1]]$x))) {
    return(NULL)
  }
  at <- box_coords(target$grid, call)
  if (!at$angular || !all(vapply(grids, function(grid) box_coords(grid, call)$angular, TRUE))) {
    return(NULL)
  }
  half <- max(vapply(grids, grid_spacing, 0)) / earth_radius_km * 180 / pi
  half <- half / c(max(cospi(at$y / 180), 0.1), 1)
  box <- c(c(at$x, at$y) - half, c(at$x, at$y) + half)
  if (all(lengths(lapply(grids, reached_shares, box = box, call = call)) > 0)) box
}
