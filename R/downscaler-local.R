# The local effect: how much wetter or drier a cell lastingly is than its features say.

# The raw `effects` of the cells that had a record in the full fit. That fit also gets how to
# shrink and spread them, and the `widening` of its log scale.
local_effects <- function(task, maxima, fitted, rows, left_out, full) {
  folds <- task$folds[task$folds != left_out]
  raw <- with_core(
    cpp_local_effects, maxima, fitted, folds - 1L, if (is.null(full)) task$count else 0L
  )
  if (!is.null(full)) {
    return(list(effects = raw$effects[match(full$recorded, rows)]))
  }
  errors <- raw$influence - coarse_influence(task, rows)
  # An error that all cells share goes into the intercept.
  errors <- sweep(errors, 2, colMeans(errors))
  record <- cpp_row_counts(maxima, TRUE)
  sources <- task$positions[rows, , drop = FALSE]
  kriging <- fit_kriging(
    raw$effects - mean(raw$effects), errors * sqrt(task$count / (task$count - 1)), record, sources
  )
  weights <- kriging_weights(kriging, record, sources, task$positions)

  # The fitted levels have followed some of the luck of these years, through the coarse input and
  # the effects, so the values scatter too little about them. As in a sample variance, put back the
  # share of a degree of freedom that each cell has lost.
  left <- vapply(seq_len(task$count), function(fold) {
    sum((errors[, fold] - krige(weights, errors[, fold])[rows])^2)
  }, 1)
  lost <- max(1 - sum(left) / max(sum(raw$influence^2), 1e-12), 0)
  list(
    effects = raw$effects, recorded = rows, record = record, kriging = kriging, weights = weights,
    widening = -log1p(-lost / max(mean(record), 2)) / 2
  )
}

# Each fold's share of the error in the log coarse location. Where the coarse maxima hold the same
# storms as the fine ones, it cancels much of the fine cells' own; elsewhere it adds to it.
coarse_influence <- function(task, rows) {
  if (is.null(task$link) || length(spec_features(task$spec, amount_features)) == 0) {
    return(0)
  }
  errors <- climate_errors(task$link$source$maxima, task$coarse_folds, task$count)$level
  errors <- apply_weights(task$link$weights, errors)[rows, , drop = FALSE]
  replace(errors, is.na(errors), 0)
}

# What the intervals need to know of errors that no number of years would mend. A model without a
# local effect still errs by it: its `misfit` is that pattern's kriging model, with its mean `bias`.
lasting_misfits <- function(task, state) {
  features <- kept_features(task, 0)
  fitted <- downscaler_evaluator(task$setup, task$spec, state, task$setup$grid, task$call)(features)
  usable <- function(at) {
    intersect(recorded_cells(task$setup), which(is.finite(rowSums(at)) & at[, 1] > 0))
  }
  found <- list(spread_misfit = spread_misfit(task, fitted, usable(fitted)))
  plain_fit <- kind_of(task$spec)$plain_fit
  if (!is.null(plain_fit)) fitted <- plain_fit(task, state, features)
  rows <- usable(fitted)
  if (!task$spec$local_effect && length(rows) > 1) {
    local <- local_effects(task, task$setup$maxima[rows, ], fitted[rows, ], rows, 0, NULL)
    found$misfit <- c(local$kriging, list(bias = mean(local$effects)))
  }
  found
}

# The mean square relative error of the scale: how far the records' L-CVs lie from the model's,
# beyond their noise.
spread_misfit <- function(task, fitted, rows) {
  rows <- rows[spread_sample(length(rows), 20000)]
  positions <- task$positions[rows, , drop = FALSE]
  records <- record_statistics(task$setup$maxima[rows, , drop = FALSE], positions, 0)
  shape <- pmin(fitted[rows, 3], 0.9) + 1e-7
  mean <- fitted[rows, 1] + fitted[rows, 2] * (gamma(1 - shape) - 1) / shape
  cv <- fitted[rows, 2] * gamma(1 - shape) * from_gumbel(log(2), shape) / mean
  gaps <- records$values[, 2] - log(cv)
  bias <- mean(gaps, na.rm = TRUE)
  scatter <- max(mean((gaps - bias)^2 - records$deviations[, 2]^2, na.rm = TRUE), 0)
  max((scatter + expm1(bias)^2) * mean((mean / fitted[rows, 1])^2), 0, na.rm = TRUE)
}

# The effective number of parameters in the local effects: the sum of the weights that the cells
# give their own records, from a sample of them if they are many.
local_freedom <- function(state, grid) {
  sources <- grid_positions(grid)[state$recorded, , drop = FALSE]
  cells <- spread_sample(nrow(sources), 20000)
  found <- kriging_weights(state$kriging, state$record, sources, sources[cells, , drop = FALSE])
  nrow(sources) * mean(rowSums(found$weights * (found$nearest == cells)))
}

# The share of blocks without rain at each site of `grid`, from the nearest records, and its
# variance.
dry_shares <- function(setup, grid) {
  cells <- recorded_cells(setup)
  maxima <- setup$maxima[cells, , drop = FALSE]
  sources <- grid_positions(setup$grid)[cells, , drop = FALSE]
  near <- nearest_points(sources, grid_positions(grid, setup$grid), min(13, length(cells)))
  around <- function(x) array(x[as.vector(near$index)], dim(near$index))
  count <- around(rowSums(!is.na(maxima)))
  weight <- 1 / (near$distance^2 + near$distance[, min(2, length(cells))]^2 + 1e-6)
  dry <- rowSums(weight * around(rowSums(maxima == 0, na.rm = TRUE))) / rowSums(weight * count)
  # Neighbours share their dry years, so together they count as one record.
  list(share = pmin(dry, 0.99), variance = dry * (1 - dry) / rowMeans(count))
}
