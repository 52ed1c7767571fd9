# The two downscalers without terms: delta change, and the coarse rain as it is.

# Each cell's own GEV, per unit of the coarse mean maximum.
train_delta <- function(task, left_out, full = NULL) {
  own <- with_core(cpp_fit_common_shape, kept_maxima(task, left_out))
  own[, 1:2] <- own[, 1:2] / (kept_features(task, left_out)$coarse_mean %||% 1)
  own[rowSums(!is.na(task$setup$maxima)) < fewest_maxima, ] <- NA
  if (is.null(full) && all(is.na(own[, 1]))) {
    abort_finerain(
      "No fine cell has both {fewest_maxima} maxima and coarse data.", "too_few", task$call
    )
  }
  list(own = own)
}

delta_evaluator <- function(setup, spec, state, grid, call) {
  sources <- grid_positions(setup$grid)
  targets <- grid_positions(grid, setup$grid)
  recorded <- which(!is.na(state$own[, 1]))
  nearest <- recorded[find_nearest(sources[recorded, , drop = FALSE], targets, 1)]
  misfit <- state$misfit
  unexplained <- if (!is.null(misfit)) {
    away <- sqrt(rowSums((targets - sources[nearest, , drop = FALSE])^2))
    alike <- misfit$signal$shared * exp(-away / misfit$signal$range)
    2 * misfit$variance * (1 - alike) * (away > 0.01)
  }
  structure(unexplained = unexplained, function(features, replicate = NULL) {
    own <- (replicate %||% state)$own[nearest, , drop = FALSE]
    own[, 1:2] <- own[, 1:2] * (features$coarse_mean %||% 1)
    own
  })
}

# Delta change errs only between cells, so its misfit is the whole pattern about the typical cell.
delta_plain_fit <- function(task, state, features) {
  level <- features$coarse_mean %||% rep(1, nrow(features))
  cbind(level, level, 1) %*% diag(apply(state$own, 2, stats::median, na.rm = TRUE))
}

coarse_parameters <- c("coarse_location", "coarse_scale", "coarse_shape")

coarse_evaluator <- function(setup, ...) {
  ratio <- sliding_ratio(setup, setup$coarse)
  function(features, replicate = NULL) {
    sweep(do.call(cbind, unname(features[coarse_parameters])), 2, c(ratio, ratio, 1), `*`)
  }
}
