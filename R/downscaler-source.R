# A coarse source as the spatial model reads it: statistics on its cells, and their smooth image on
# the fine ones.

# A coarse source's statistics, with its `grid`, and its `maxima` and `years` as they were used.
coarse_statistics <- function(source, arg, call) {
  usable <- without_unusable_cells(source)
  statistics <- reused(
    list("statistics", source), record_statistics(usable$maxima, grid_positions(source$grid), 0)
  )
  if (is.null(statistics)) {
    abort_finerain(
      "{.arg {arg}} has no usable cell: {describe_statuses(sample_statuses(source$maxima))}.",
      call = call
    )
  }
  c(statistics, usable[c("maxima", "years", "grid")])
}

# Each statistic is split by its scale in space, since noise fills the finest and a model's own
# errors may fill any. Each part earns its own weight. The level also comes whole, as the
# `amount_term`.
coarse_terms <- function(coarse, grid, call) {
  near <- around_cells(coarse$grid, coarse$values, 2.2)
  far <- around_cells(coarse$grid, coarse$values, 5)
  parts <- cbind(coarse$values - near, near - far, far) + 0 * coarse$values[, 1]
  parts <- smooth_onto(
    coarse$grid, replace(parts, is.na(parts) & !is.na(parts[, 1]), 0), grid, call = call
  )
  terms <- lapply(1:3, function(k) parts[, k + c(0, 3, 6), drop = FALSE])
  terms <- c(terms, list(cbind(parts[, 4] + parts[, 7])))
  stats::setNames(terms, c(paste("coarse", statistic_names), amount_term))
}

# It stays in its own units and is never held, since fine rain is expected to follow it one to one.
# That is all that a few gauges, or gauges in one corner, have to go on.
amount_term <- "coarse amount"

around_cells <- function(grid, values, cells, targets = grid_positions(grid)) {
  radius <- max(cells * grid_spacing(grid), 1, na.rm = TRUE)
  neighbourhood_means(grid_positions(grid), values, targets, radius, taper = TRUE)
}

# Coarse values at the sites of `grid`, with no edge or kink where cells meet; NA outside the cells
# that have the first column. Sharpening beforehand undoes most of the blur.
smooth_onto <- function(coarse_grid, values, grid, sharpen = TRUE, call) {
  weights <- bilinear_weights(coarse_grid, grid)
  covered <- !is.na(drop(apply_weights(weights, values[, 1])))
  if (!any(covered)) abort_no_overlap("coarse", coarse_grid, "the fine cells", grid, call)
  values[, sharpen] <- (2 * values - around_cells(coarse_grid, values, 1.8))[, sharpen]
  smooth <- around_cells(coarse_grid, values, 1.8, grid_positions(grid, coarse_grid))
  # Scattered points can leave wider gaps.
  gaps <- which(covered & is.na(smooth[, 1]))
  if (length(gaps) > 0) smooth[gaps, ] <- apply_weights(weights, values)[gaps, ]
  smooth[!covered, ] <- NA
  smooth
}

# For each of `sites`, positions in the coarse grid's frame, the nearest cell that has a level.
nearest_coarse_cells <- function(coarse, sites) {
  known <- which(!is.na(coarse$values[, 1]))
  known[find_nearest(grid_positions(coarse$grid)[known, , drop = FALSE], sites, 1)]
}

# That cell's level for each site of `grid`, in the units of the rain.
coarse_amounts <- function(coarse, grid) {
  exp(coarse$values[nearest_coarse_cells(coarse, grid_positions(grid, coarse$grid)), 1])
}
