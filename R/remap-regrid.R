#' Put a field on other cells
#'
#' Missing sources are left out and the other weights scaled up. A target outside the area that
#' the field's cells cover is missing.
#'
#' Lon/lat grids, rotated grids and grids that carry their longitudes and latitudes need no other
#' package. Other projections need sf.
#'
#' @param f A field.
#' @param to The target: a field, a path that [read_field()] takes, a `SpatRaster` or a `stars`
#'   object, for its cells; a data frame of sites with columns `lon` and `lat`, or `x` and `y` in
#'   the coordinates of `f`, and optionally `name` and `elevation`; or a number, a new cell size in
#'   the coordinates of `f`.
#' @param method A string.
#'   * `"bilinear"` holds the edge value over the outer half cell. From points, it weighs the four
#'     nearest by inverse squared distance.
#'   * `"nearest"` takes the cell that holds the target.
#'   * `"bicubic"` fits cubics through 4 by 4 cells. Rain is kept from going below zero.
#'   * `"conservative"` takes means weighted by the area of overlap. That is exact within one
#'     coordinate system, and found from about 1,000 samples in each coarser cell across two.
#' @return A field, lazy if `f` is. Maxima record whether they were averaged.
#' @examples
#' fields <- example_fields()
#' regrid(fields$elevation, fields$coarse, "conservative")
#' regrid(fields$coarse, data.frame(name = "Pass", lon = 8.6, lat = 46.5))
#' @export
regrid <- function(f, to, method = "bilinear") {
  call <- rlang::current_env()
  f <- check_field(f)
  grid <- if (is.numeric(to)) {
    grid_at_resolution(f$grid, to, call)
  } else {
    as_grid(to, f$grid, "to", call)
  }
  weights <- regrid_weights(f$grid, grid, method, call)
  if (length(weights$sources) == 0) {
    abort_finerain(c(
      "{.arg f} and {.arg to} do not overlap.",
      i = "{.arg f} covers {describe_extent(f$grid)}.",
      i = "{.arg to} covers {describe_extent(grid)}."
    ), "grid", call)
  }
  f <- combine_cells(f, weights, grid)
  if (method == "bicubic" && is_rain(f) && (is_named_rain(f) || !is.null(f$time))) {
    f <- rescale_field(f, 1, lowest = 0)
  }
  settle(f)
}

# Cells of the given size over the same area.
grid_at_resolution <- function(grid, size, call) {
  if (!length(size) %in% 1:2) abort_argument(size, "one cell size, or two", "to", call)
  size <- rep_len(check_numbers(size, above = 0, arg = "to", call = call), 2)
  check_located(grid, call)
  extent <- list(x = grid$x_edges %||% grid$x, y = grid$y_edges %||% grid$y)
  crs <- grid$crs
  if (crs$type == "curvilinear") {
    extent <- list(x = wrap_longitude(grid$lon, grid$lon[1]), y = grid$lat)
    crs <- new_crs("lonlat")
  }
  extent <- vapply(extent, range, c(0, 0), na.rm = TRUE)
  shape <- pmax(ceiling((extent[2, ] - extent[1, ]) / size - 1e-4), 1)
  if (prod(shape) > max_cells) {
    abort_finerain(c(
      "Cells of size {size[1]} would number {format_count(prod(shape))}; the limit is
       {format_count(max_cells)}.",
      i = "{.arg to} is in the field's own coordinates: {describe_extent(grid)}."
    ), "limit", call)
  }
  edges <- lapply(1:2, function(axis) extent[1, axis] + size[axis] * 0:shape[axis])
  new <- new_grid(
    edges[[1]][-1] - size[1] / 2, edges[[2]][-1] - size[2] / 2, crs, edges[[1]], edges[[2]]
  )
  if (crs$type == "projected" && has_lonlat_arrays(grid)) {
    centres <- cell_centres(new)
    new[c("lon", "lat")] <- to_lonlat(grid, centres$x, centres$y, call)
  }
  new
}
