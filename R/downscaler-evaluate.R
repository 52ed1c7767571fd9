# From a trained state and the features of some sites to their GEV parameters.

# A function of (features, replicate) that gives sites x 3. What depends only on where the sites
# are is worked out once. Its attribute "unexplained" is the mean square of the part of the log
# local effect that the model leaves out, or that the records cannot show.
downscaler_evaluator <- function(setup, spec, state, grid, call = caller_env()) {
  misfit <- state$misfit
  unexplained <- sum(misfit$variance, misfit$bias^2)
  if (spec$name == "coarse") {
    return(structure(unexplained = unexplained, function(features, replicate = NULL) {
      cbind(features$coarse_location, features$coarse_scale, features$coarse_shape)
    }))
  }
  sources <- grid_positions(setup$grid)
  targets <- grid_positions(grid, setup$grid)
  if (spec$name == "delta") {
    recorded <- which(!is.na(state$own[, 1]))
    nearest <- recorded[find_nearest(sources[recorded, , drop = FALSE], targets, 1)]
    if (!is.null(misfit)) {
      away <- sqrt(rowSums((targets - sources[nearest, , drop = FALSE])^2))
      alike <- misfit$signal$shared * exp(-away / misfit$signal$range)
      unexplained <- 2 * misfit$variance * (1 - alike) * (away > 0.01)
    }
    return(structure(unexplained = unexplained, function(features, replicate = NULL) {
      own <- (replicate %||% state)$own[nearest, , drop = FALSE]
      own[, 1:2] <- own[, 1:2] * (features$coarse_mean %||% 1)
      own
    }))
  }
  weights <- if (spec$local_effect) {
    kriging_weights(state$kriging, state$record, sources[state$recorded, , drop = FALSE], targets)
  }
  basis_at <- basis_maker(state, spec, call)
  evaluate <- function(features, replicate = NULL) {
    basis <- basis_at(features)
    eta <- matrix(NA_real_, nrow(features), 3)
    if (length(basis$rows) > 0) {
      coefficients <- replicate$coefficients %||% state$gam$coefficients
      eta[basis$rows, ] <- linear_predictors(state$gam, basis$designs, coefficients)
    }
    if (spec$local_effect) {
      effect <- krige(weights, (replicate %||% state)$effects)
      eta[, 1:2] <- eta[, 1:2] + c(effect, effect + state$widening)
    }
    inverse_link(eta, spec$link)
  }
  structure(evaluate, unexplained = drop(weights$unexplained) %||% unexplained)
}
