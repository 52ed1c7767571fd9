# The features of a site that do not change with the climate. A layer is a static field as plain
# data: a list of its `grid` and `values`.

terrain_features <- c("elevation", "elevation_mean", "elevation_sd", "relief", "slope_x", "slope_y")

# On a grid, a layer is kept on the fine cells; with gauges, on its own.
as_layer <- function(field, fine_grid, arg, call, screen = screened) {
  if (field_steps(field) > 1 || length(field$members) > 1) {
    abort_finerain(c(
      "{.arg {arg}} must hold one value a cell, but it has several times or members.",
      i = "Downscalers take their fields in the order {.arg fine}, {.arg coarse}, {.arg elevation}."
    ), call = call)
  }
  field <- in_memory(screen(field, call), call)
  layer <- list(grid = field$grid, values = as.vector(field$source$values))
  layer$screened <- field$screened
  if (is.null(fine_grid)) {
    return(layer)
  }
  values <- layer_at(layer, fine_grid)
  if (all(is.na(values))) abort_no_overlap(arg, layer$grid, "`fine`", fine_grid, call)
  if (is.null(fine_grid$shape)) {
    return(layer)
  }
  replace(layer, c("grid", "values"), list(fine_grid, values))
}

elevation_layer <- function(elevation, fine_grid, arg, call) {
  field <- coerce_field(elevation, arg, call)
  units <- field_units(field)
  if (length(units) == 1 && !units %in% c(NA, "", "m")) field <- in_metres(field, arg, call)
  as_layer(field, fine_grid, arg, call, function(field, call) screened_ground(field, arg, call))
}

in_metres <- function(field, arg, call) {
  units <- field_units(field)
  tryCatch(convert_units(screened(field, call), "m"), finerain_error = function(error) {
    abort_finerain(c(
      "{.arg {arg}} must be a height, but its units are {.val {units}}.",
      i = "Downscalers take their fields in the order {.arg fine}, {.arg coarse}, {.arg elevation}."
    ), call = call)
  })
}

# Averages where the layer is finer than `grid`, and interpolates where it is not.
layer_at <- function(layer, grid) {
  if (same_grid(layer$grid, grid)) {
    return(layer$values)
  }
  are_grids <- !is.null(layer$grid$shape) && !is.null(grid$shape)
  is_layer_finer <- are_grids && grid_spacing(grid) > 1.5 * grid_spacing(layer$grid)
  method <- if (is_layer_finer) "conservative" else "bilinear"
  drop(apply_weights(regrid_weights(layer$grid, grid, method), layer$values))
}

# What the terrain around each site of `grid` is like. `backdrop` is the height that the coarse
# model sees.
terrain_context <- function(terrain, grid, coarse_grid) {
  radius <- max(50, 1.6 * grid_spacing(terrain$grid))
  moments <- neighbourhood_means(
    grid_positions(terrain$grid), cbind(terrain$values, terrain$values^2),
    grid_positions(grid, terrain$grid), radius
  )
  backdrop <- moments[, 1]
  if (!is.null(coarse_grid)) {
    seen <- layer_at(list(grid = coarse_grid, values = layer_at(terrain, coarse_grid)), grid)
    backdrop <- fill_missing(seen, backdrop)
  }
  slopes <- lapply(terrain_slopes(terrain), function(values) {
    layer_at(list(grid = terrain$grid, values = values), grid)
  })
  cbind(
    elevation = layer_at(terrain, grid), elevation_mean = moments[, 1],
    elevation_sd = sqrt(pmax(moments[, 2] - moments[, 1]^2, 0)), backdrop,
    slope_x = slopes[[1]], slope_y = slopes[[2]]
  )
}

# Metres a km along each axis of the grid: the mean of the differences to either side.
terrain_slopes <- function(terrain) {
  shape <- terrain$grid$shape
  if (is.null(shape)) {
    return(rep(list(0 * terrain$values), 2))
  }
  positions <- grid_positions(terrain$grid)
  cell <- seq_along(terrain$values)
  place <- list((cell - 1) %% shape[1], (cell - 1) %/% shape[1])
  lapply(1:2, function(axis) {
    sides <- each_column(c(-1, 1), function(side) {
      inside <- place[[axis]] + side >= 0 & place[[axis]] + side < shape[axis]
      other <- ifelse(inside, cell + side * c(1, shape[1])[axis], NA_real_)
      run <- sqrt(rowSums((positions[other, , drop = FALSE] - positions)^2))
      side * (terrain$values[other] - terrain$values) / run
    })
    fill_missing(rowMeans(sides, na.rm = TRUE), 0 * terrain$values)
  })
}

# The static features of the sites of `grid`. `own` is a terrain layer on that grid: it gives the
# heights, and the surroundings where the training terrain does not reach.
static_features <- function(setup, grid, own = NULL, coarse_grid = setup$coarse$grid) {
  coords <- grid_coords(grid)
  features <- coords[intersect(c("x", "y", "lon", "lat"), names(coords))]
  heights <- own$values %||% coords$elevation
  features$elevation <- heights
  if (!is.null(setup$terrain)) {
    inputs <- list(setup$terrain, grid, setup$coarse$grid)
    context <- remembered(c("context", inputs), do.call(terrain_context, inputs))
    if (!is.null(own) && anyNA(context[!is.na(heights), ])) {
      outside <- is.na(rowSums(context))
      context[outside, ] <- terrain_context(own, grid, coarse_grid)[outside, ]
    }
    if (!is.null(heights)) context[, "elevation"] <- fill_missing(heights, context[, "elevation"])
    context <- cbind(context, relief = context[, "elevation"] - context[, "backdrop"])
    features[terrain_features] <- as.data.frame(context[, terrain_features, drop = FALSE])
  }
  features[names(setup$covariates)] <- lapply(setup$covariates, layer_at, grid)
  features
}

# The lowest ground, and the rise that counts as 1.
terrain_scale <- function(domains, architecture) {
  heights <- unlist(lapply(domains, `[[`, "height"))
  if (length(heights) > 0 && architecture != "edsr") {
    limits <- range(heights, na.rm = TRUE)
    # Without a floor, the hillocks of a flat training region would pass for mountains.
    c(limits[1], max(diff(limits), if (architecture == "paper") 1 else 2000))
  }
}

scaled_terrain <- function(height, scale) {
  if (is.null(height) || is.null(scale)) double() else (height - scale[[1]]) / scale[[2]]
}
