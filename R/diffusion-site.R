# What the networks know of a place: its terrain, and the grain and the highest values of the rain
# that was measured there.

# Along x, in a sample of steps: the squared curvature of the root of rain from pixel to pixel, and
# its squared change over 4 pixels.
grain_sums <- function(f, call) {
  sums <- vapply(spread_sample(field_steps(f), 16), function(step) {
    root <- sqrt(pmax(matrix(field_values(select_steps(f, step), call), f$grid$shape[1]), 0))
    c(sum(diff(root, differences = 2)^2, na.rm = TRUE), sum(diff(root, lag = 4)^2, na.rm = TRUE))
  }, c(0, 0))
  rowSums(sums)
}

# For each domain, the logarithm of that ratio, less the mean of all.
source_grains <- function(data, call) {
  if (length(data$layout$domains) == 1) {
    return(0)
  }
  sums <- vapply(data$events, function(event) grain_sums(event$fine, call), c(0, 0))
  sums <- rowsum(t(sums), data$layout$sources)
  grain <- unname(log(sums[, 1] / sums[, 2]))
  ifelse(is.finite(grain), grain - mean(grain[is.finite(grain)]), 0)
}

# A radar's product may stop at a cap, which is at least this, in mm/h.
lowest_cap <- 50

# For each domain, the Ceiling of src/mapping/peaks.h. With a tail that falls as a power, a record
# ten times as long would exceed the highest value by as much as that exceeds the tenth highest. If
# those two are the same, the source has a cap, which heavier weather does not raise.
source_ceilings <- function(data, call) {
  factor <- data$layout$factor
  highest <- function(fields) sort(cell_moments(fields, call)[, "highest"], decreasing = TRUE)
  lapply(unname(split(data$events, data$layout$sources)), function(events) {
    fine <- lapply(events, `[[`, "fine")
    pixels <- utils::head(highest(fine), 10)
    margin <- pixels[1] / min(pixels, Inf)
    if (!is.finite(margin)) {
      return(no_ceiling)
    }
    if (margin == 1 && pixels[1] >= lowest_cap) {
      return(c(pixel = pixels[[1]], cell = Inf))
    }
    means <- lapply(fine, function(f) {
      step_means(coarsen_cells(f, rep(factor[["space"]], 2), call), factor[["time"]])
    })
    # The bend begins no lower than the record. Another kind of storm may be peakier than any in it,
    # so the ceiling begins to rise before the heaviest cell.
    c(pixel = pixels[[1]] * max(margin, 4 / 3), cell = highest(means)[[1]] * 2 / 3)
  })
}

no_ceiling <- c(pixel = Inf, cell = Inf)

# Means of `count` steps in turn, for cell_moments() alone: their times are not kept right.
step_means <- function(f, count) {
  group <- (seq_len(field_steps(f)) - 1L) %/% as.integer(count) + 1L
  f$time <- select_steps(f, which(!duplicated(group)))$time
  add_step(f, "combine_steps", weights = group_weights(group, 1 / count))
}

covers <- function(domain, grid) {
  inside <- function(values, edges) mean(values >= edges[1] & values <= edges[length(edges)])
  if (!share_axes(grid, domain)) {
    return(FALSE)
  }
  at <- coords_on(domain, grid, list(x = grid$x, y = rep(grid$y[1], length(grid$x))))
  rows <- coords_on(domain, grid, list(x = rep(grid$x[1], length(grid$y)), y = grid$y))
  inside(at$x, domain$x_edges) * inside(rows$y, domain$y_edges) >= 0.5
}

# The `terrain`, `grain` and `ceiling` for a prediction.
prediction_site <- function(model, task, elevation, like, call) {
  domains <- model$layout$domains
  grid <- task$grid
  near <- task$domain$source %||% which(vapply(domains, function(d) covers(d$fine, grid), TRUE))
  scale <- model$settings$terrain_scale
  height <- if (!is.null(elevation)) {
    elevation_layer(elevation, grid, "elevation", call)$values
  } else if (!is.null(scale)) {
    task$domain$height %||% training_height(domains[near], grid)
  }
  if (length(near) == 0) near <- seq_along(domains)
  level <- function(values) sqrt(abs(mean(as.double(values), na.rm = TRUE)))
  gaps <- vapply(domains[near], function(d) abs(level(d$height) - level(height)), 1)
  source <- if (is.null(like)) near[order(gaps)[1]] else model$layout$sources[like]
  list(
    terrain = scaled_terrain(height, scale), grain = model$settings$grain[source] %||% 0,
    ceiling = model$ceilings[[source]] %||% no_ceiling
  )
}

training_height <- function(domains, grid) {
  if (length(domains) == 0) {
    warn_finerain(c(
      "The model was trained with terrain, and has none for this domain. It goes on without.",
      i = "Give {.arg elevation}."
    ), "terrain")
  }
  domain <- Find(function(domain) !is.null(domain$height), domains)
  if (!is.null(domain)) layer_at(list(grid = domain$fine, values = domain$height), grid)
}
