#' Average a field over a region
#'
#' Cells are weighted by their area, and points equally. Missing values are left out.
#'
#' @param f A field.
#' @param region `NULL` for the whole field, or:
#'   * a box, as `bbox` in [subset.finerain_field()], for the cells whose centres lie in it;
#'   * a mask: a logical or numeric matrix, x by y, a vector with a value for each cell, or a field
#'     or raster with one step. Numbers are weights, and `NA` is outside;
#'   * sf polygons, for each cell's share that lies in them.
#' @return A field with one point, at the region's centre; lazy if `f` is.
#' @examples
#' fields <- example_fields()
#' area_mean(fields$coarse, c(8, 46, 8.6, 46.5))
#' area_mean(fields$fine, as.array(fields$elevation)[, , 1] > 1500)
#' @export
area_mean <- function(f, region = NULL) {
  call <- rlang::current_env()
  f <- check_field(f)
  weight <- region_shares(f$grid, region, call) * cell_areas(f$grid)
  if (!any(weight > 0)) {
    abort_finerain(c(
      "{.arg region} does not overlap any cell of {.arg f}.",
      i = "{.arg f} covers {describe_extent(f$grid)}."
    ), "grid", call)
  }
  weights <- group_weights(rep(1L, length(weight)), weight / sum(weight))
  settle(combine_cells(f, weights, central_point(f$grid, weights)))
}

central_point <- function(grid, weights) {
  if (grid$crs$type == "projected") {
    centre <- lapply(cell_centres(grid), apply_weights, weights = weights)
    return(new_points(centre$x, centre$y, grid$crs))
  }
  lonlat <- cell_lonlat(grid)
  centre <- vector_angles(apply_weights(weights, unit_vectors(lonlat$x, lonlat$y)))
  new_points(centre$x, centre$y, new_crs("lonlat"))
}

# How much of each cell counts.
region_shares <- function(grid, region, call) {
  if (is.null(region)) {
    return(1)
  }
  if (inherits(region, c("sf", "sfc", "sfg", "SpatVector"))) {
    return(polygon_shares(grid, region, call))
  }
  if (is.numeric(region) && length(region) == 4 && is.null(dim(region))) {
    return(cells_in_box(grid, region, "region", call))
  }
  if (!is.numeric(region) && !is.logical(region)) {
    mask <- coerce_field(region, "region", call)
    weights <- regrid_weights(mask$grid, grid, "nearest", call)
    region <- drop(apply_weights(weights, field_values(mask, call)))
  }
  check_mask(region, grid, call)
}

check_mask <- function(mask, grid, call) {
  shaped <- length(dim(mask)) < 2 || is.null(grid$shape) || all(dim(mask)[1:2] == grid$shape)
  sound <- all(mask >= 0 & mask < Inf, na.rm = TRUE)
  if (length(mask) != grid_size(grid) || !shaped || !sound) {
    abort_finerain(
      "A mask in {.arg region} needs one value, not negative, for each of the
       {describe_grid(grid)}.",
      call = call
    )
  }
  replace(as.double(mask), is.na(mask), 0)
}

# Polygons are moved to the grid's own axes, where cells are rectangles and GEOS can clip them.
polygon_shares <- function(grid, region, call) {
  need_package("sf", "for polygons", call)
  shape <- sf::st_geometry(if (inherits(region, "SpatVector")) sf::st_as_sf(region) else region)
  if (length(shape) == 0 || !all(sf::st_is(shape, c("POLYGON", "MULTIPOLYGON")))) {
    abort_finerain("{.arg region} must hold polygons.", call = call)
  }
  check_located(grid, call)
  shape <- polygons_on_axes(shape, grid, call)
  if (is.null(grid$shape)) {
    points <- sf::st_as_sf(as.data.frame(cell_centres(grid)), coords = 1:2)
    return(lengths(sf::st_intersects(points, shape)) > 0)
  }
  turns <- if (is_angular(grid$crs)) c(-360, 0, 360) else 0
  Reduce(`+`, lapply(turns, function(turn) rectangle_shares(grid, shape + c(turn, 0))))
}

polygons_on_axes <- function(shape, grid, call) {
  crs <- if (!is.na(sf::st_crs(shape))) as_crs(sf::st_crs(shape), call)
  crs <- crs %||% if (grid$crs$type == "projected") grid$crs else new_crs("lonlat")
  shape <- sf::st_set_crs(sf::st_zm(shape), NA)
  frame <- new_points(0, 0, crs)
  # Straight sides bend in another projection.
  if (!same_crs(crs, grid$crs)) {
    shape <- sf::st_segmentize(shape, diff(sf::st_bbox(shape)[c("xmin", "xmax")]) / 200)
  }
  move <- function(ring) {
    at <- coords_on(grid, frame, list(x = ring[, 1], y = ring[, 2]), call)
    if (anyNA(at$x + at$y)) {
      abort_finerain("{.arg region} reaches beyond the projection of {.arg f}.", "grid", call)
    }
    if (is_angular(grid$crs)) {
      # A ring stays in one piece across the seam of the longitudes.
      jumps <- diff(at$x) - if (is_angular(crs)) diff(ring[, 1]) else 0
      at$x <- at$x - 360 * cumsum(c(0, round(jumps / 360)))
    }
    cbind(at$x, at$y)
  }
  moved <- sf::st_sfc(lapply(shape, rapply, move, how = "replace"))
  sf::st_union(sf::st_make_valid(moved))
}

rectangle_shares <- function(grid, shape) {
  shares <- numeric(grid_size(grid))
  box <- sf::st_bbox(shape)
  touched <- function(edges, low, high) which(edges[-1] > low & edges[-length(edges)] < high)
  columns <- touched(grid$x_edges, box[["xmin"]], box[["xmax"]])
  rows <- touched(grid$y_edges, box[["ymin"]], box[["ymax"]])
  if (length(columns) == 0 || length(rows) == 0) {
    return(shares)
  }
  corners <- lapply(cell_corners(crop_grid(grid, columns, rows)), matrix, ncol = 4)
  cells <- sf::st_sfc(lapply(seq_len(nrow(corners$x)), function(i) {
    sf::st_polygon(list(cbind(corners$x[i, c(1:4, 1)], corners$y[i, c(1:4, 1)])))
  }))
  share <- numeric(length(cells))
  share[sf::st_covers(shape, cells)[[1]]] <- 1
  cut <- setdiff(sf::st_intersects(shape, cells)[[1]], which(share == 1))
  pieces <- sf::st_intersection(cells[cut], shape)
  cut <- cut[attr(pieces, "idx")[, 1]]
  share[cut] <- sf::st_area(pieces) / sf::st_area(cells[cut])
  replace(shares, rectangle_cells(columns, rows, grid$shape[1]), share)
}
