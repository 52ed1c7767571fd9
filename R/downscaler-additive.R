# Training and evaluating the downscalers that are additive models.

# With `full`, the state from all years, the bases and the smoothness stay as they were there.
train_additive <- function(task, left_out, full = NULL) {
  tidy <- function() release_memory(task$setup$maxima)
  tidy()
  features <- kept_features(task, left_out)
  tidy()
  recorded <- which(cpp_row_counts(task$setup$maxima, task$folds != left_out) > 0)
  basis <- if (is.null(full)) {
    new_basis(task, features, recorded)
  } else {
    task$basis(features, recorded)
  }
  tidy()
  maxima <- kept_maxima(task, left_out, basis$rows)
  response <- cell_response(task, maxima, basis$rows, clustered = is.null(full))
  solve <- function(designs, like) {
    fit <- solve_gam(basis$descriptions, designs, response, task$spec$link, like, task$call)
    without_pulls(fit)
  }
  gam <- solve(basis$designs, full$first)
  state <- list(first = gam[c("coefficients", "smoothing")], ranges = basis$ranges)

  if (task$spec$local_effect) {
    tidy()
    fitted <- inverse_link(linear_predictors(gam, basis$designs), "log")
    state <- c(state, local_effects(task, maxima, fitted, basis$rows, left_out, full))
    # The scale so far has had to cover the differences between cells as well.
    weights <- full$weights %||% state$weights
    effect <- krige(weights, state$effects)[basis$rows]
    for (k in 1:2) basis$designs[[k]]$offset <- basis$designs[[k]]$offset + effect
    tidy()
    refit <- solve(basis$designs, list(coefficients = (full$gam %||% gam)$coefficients,
                                       smoothing = gam$smoothing))
    gam[c("coefficients", "log_likelihood")] <- refit[c("coefficients", "log_likelihood")]
    gam$converged <- gam$converged && refit$converged
  }
  if (is.null(full)) {
    gam$freedom <- small_sample_freedom(gam)
    return(c(state, list(gam = gam)))
  }
  list(coefficients = gam$coefficients, effects = state$effects)
}

new_basis <- function(task, features, recorded) {
  call <- task$call
  # Knots follow the distinct values, which rounding error must not split.
  used <- intersect(term_features(task$spec), names(features))
  features[used] <- lapply(features[used], zapsmall, 9)
  parsed <- each_predictor(parse_formula, open_formulas(task$spec), call = call)
  read <- features[spec_features(task$spec, names(features))]
  rows <- intersect(recorded, which(finite_rows(read, nrow(features))))
  if (length(rows) > 0) {
    known <- features[rows, , drop = FALSE]
    frames <- each_predictor(function(x) covariate_frame(x$all, known), parsed, call = call)
    finite <- which(finite_rows(frame_columns(frames), length(rows)))
    rows <- rows[finite]
  }
  if (length(rows) == 0) {
    abort_finerain("No fine cell has maxima, coarse data and terrain together.", "overlap", call)
  }
  frames <- lapply(frames, take_frame_rows, finite)
  built <- list()
  for (k in seq_along(parsed)) {
    built[gev_parameters[k]] <- if (k == 2 && has_same_terms(parsed[[1]], parsed[[2]])) {
      list(like_predictor(built[[1]], parsed[[2]], frames[[2]]))
    } else {
      list(in_formula(build_predictor(parsed[[k]], frames[[k]]), gev_parameters[k], call))
    }
  }
  list(
    descriptions = scoped_descriptions(built, task$spec$scopes), designs = built, rows = rows,
    ranges = lapply(features[rows, used, drop = FALSE], range)
  )
}

# A function that gives the trained bases at those of `rows` that have every feature. Replicates
# differ in few features, so each call reuses what it can from the last.
basis_maker <- function(state, spec, call) {
  descriptions <- state$gam$predictors
  last <- vector("list", 3)
  function(features, rows = seq_len(nrow(features))) {
    features <- list2DF(lapply(features, `[`, rows), length(rows))
    for (name in if (scales_with_rain(spec)) names(state$ranges)) {
      range <- state$ranges[[name]]
      features[[name]] <- pmin(pmax(features[[name]], range[1]), range[2])
    }
    complete <- complete_frames(descriptions, features, call, drop_unseen = TRUE)
    if (length(complete$rows) == 0) {
      return(list(rows = integer()))
    }
    designs <- last <<- predictor_designs(descriptions, complete$frames, last, call)
    list(descriptions = descriptions, designs = designs, rows = rows[complete$rows])
  }
}

# Smoothness must allow both for storms that cells share within a year, and for lasting patterns
# that they share within a region.
cell_response <- function(task, maxima, rows, clustered) {
  years <- task$setup$years
  response <- cpp_values_by_row(maxima, if (clustered) match(years, unique(years)) else integer())
  if (!clustered) {
    return(c(response, list(regions = integer(), region_count = 0)))
  }
  check_enough_blocks(response$cluster_count, "fine", "years with data", task$call)
  region <- if (length(rows) >= 8) spatial_blocks(task$positions[rows, , drop = FALSE], 64)
  c(response, list(regions = as.integer(region) - 1L, region_count = max(region, 0L)))
}

additive_evaluator <- function(setup, spec, state, grid, call) {
  weights <- if (spec$local_effect) {
    sources <- grid_positions(setup$grid)[state$recorded, , drop = FALSE]
    kriging_weights(state$kriging, state$record, sources, grid_positions(grid, setup$grid))
  }
  basis_at <- basis_maker(state, spec, call)
  structure(unexplained = drop(weights$unexplained), function(features, replicate = NULL) {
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
  })
}
