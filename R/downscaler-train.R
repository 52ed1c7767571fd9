# Training, on data that fit_gev_downscaler() has checked.
#
# A `setup` holds the inputs: the fine `maxima`, `years` and `grid`, the `coarse` source, the
# layers, and the `static` features of the fine cells. Cross-validation hands in the same with
# cells or years blanked. A `state` is what training adds.

# The years fall into folds, and each replicate of the jackknife leaves one fold out. Years that
# two sources share fall into the same fold, since they may hold the same storms.
year_folds <- function(years, count, reference = years) {
  order <- unique(c(sort(unique(reference)), sort(unique(years))))
  (match(years, order) - 1L) %% count + 1L
}

fold_count <- function(years, cells = 1) {
  min(length(unique(years)), if (cells > 2e5) 10L else 20L)
}

site_features <- function(static, coarse) {
  if (is.null(coarse)) static else cbind(static, as.data.frame(coarse))
}

train_downscaler <- function(setup, spec, uncertainty = FALSE, call = caller_env()) {
  link <- NULL
  if (!is.null(setup$coarse)) {
    link <- link_source(setup$coarse, setup$grid, spec_features(spec, coarse_features), call = call)
  }
  count <- fold_count(setup$years, nrow(setup$maxima))
  task <- list(
    setup = setup, spec = spec, link = link, count = count, positions = grid_positions(setup$grid),
    folds = year_folds(setup$years, count),
    coarse_folds = if (!is.null(link)) year_folds(setup$coarse$years, count, setup$years),
    call = call
  )
  state <- trainer_of(spec)(task, left_out = 0)
  replicates <- if (uncertainty) {
    groups <- even_parts(count, max(task_count(count), 1))
    plain <- replace(task, c("spec", "call"), list(without_environments(spec), NULL))
    do.call(c, map_tasks(groups, train_replicates, plain, state, label = NULL, call = call))
  }
  state$weights <- NULL
  if (uncertainty && !spec$local_effect) state$misfit <- lasting_misfit(task, state)
  if (!is.null(link)) state$amounts <- range(source_features(link)[, "coarse_mean"], na.rm = TRUE)
  list(state = state, replicates = replicates)
}

trainer_of <- function(spec) {
  switch(spec$name, delta = train_delta, coarse = function(...) list(), train_additive)
}

train_replicates <- function(folds, task, state, call) {
  task$call <- call
  task$basis <- basis_maker(state, task$spec, call)
  map_with_progress(
    folds, function(fold) trainer_of(task$spec)(task, fold, state), "Resampling years"
  )
}

kept_maxima <- function(task, left_out, rows = seq_len(nrow(task$setup$maxima))) {
  maxima <- task$setup$maxima
  is_whole <- left_out == 0 && length(rows) == nrow(maxima)
  if (is_whole) maxima else maxima[rows, task$folds != left_out, drop = FALSE]
}

kept_features <- function(task, left_out) {
  coarse <- if (!is.null(task$link)) source_features(task$link, task$coarse_folds != left_out)
  site_features(task$setup$static, coarse)
}

# Each cell's own GEV, per unit of the coarse mean maximum.
train_delta <- function(task, left_out, full = NULL) {
  own <- with_core(function(context) cpp_fit_common_shape(kept_maxima(task, left_out), context))
  own[, 1:2] <- own[, 1:2] / (kept_features(task, left_out)$coarse_mean %||% 1)
  own[rowSums(!is.na(task$setup$maxima)) < fewest_maxima, ] <- NA
  if (is.null(full) && all(is.na(own[, 1]))) {
    abort_finerain(
      "No fine cell has both {fewest_maxima} maxima and coarse data.", "too_few", task$call
    )
  }
  list(own = own)
}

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
    solve_gam(basis$descriptions, designs, response, task$spec$link, like, task$call)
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
    return(c(state, list(gam = gam)))
  }
  list(coefficients = gam$coefficients, effects = state$effects)
}

new_basis <- function(task, features, recorded) {
  call <- task$call
  # Knots follow the distinct values, which rounding error must not split.
  used <- intersect(term_features(task$spec), names(features))
  features[used] <- lapply(features[used], zapsmall, 9)
  parsed <- each_predictor(parse_formula, task$spec$formulas, call = call)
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
    descriptions = lapply(built, `[[`, "description"), designs = built, rows = rows,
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
    for (name in if (isTRUE(spec$bounded)) names(state$ranges)) {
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
