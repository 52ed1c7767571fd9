# The terrain around a site, as storms of several sizes meet it.

terrain_radii <- function(terrain) max(1.5 * grid_spacing(terrain$grid), 8) * c(1, 2.5, 6)

# For each radius in km: the mean height, its slopes, its roughness, and the share of sea. `own` is
# a terrain layer on `grid`, for the sites that `terrain` does not reach.
terrain_scales <- function(terrain, grid, own = NULL, radii = terrain_radii(terrain)) {
  land <- list(grid = terrain$grid, values = pmax(terrain$values, 0))
  values <- cbind(land$values, do.call(cbind, terrain_slopes(land)), land$values^2)
  values <- cbind(values, is.na(land$values) | land$values == 0)
  sources <- grid_positions(terrain$grid)
  targets <- grid_positions(grid, terrain$grid)
  scales <- matrix(0, nrow(targets), 5 * length(radii))
  for (k in seq_along(radii)) {
    means <- neighbourhood_means(sources, values, targets, radii[k], taper = TRUE, parts = 4)
    means[, 4] <- sqrt(pmax(means[, 4] - means[, 1]^2, 0))
    scales[, 5 * k - 4:0] <- means
  }
  outside <- is.na(layer_at(terrain, grid) + scales[, 1])
  if (any(outside)) {
    others <- if (!is.null(own)) terrain_scales(own, grid, radii = radii)[outside, ]
    scales[outside, ] <- others %||% NA
  }
  scales
}
