# The nested protocol. A season alone has few days, so its prediction is a weighted mean of its own
# network and of models that learn from all seasons. `x` is days x predictors, and `days` has their
# `observed` rain, `season` and `year`. Each season's days are in order of time.

# A part with less weight is left out, and with it the need for its inputs.
least_weight <- 0.05
# How hard the weights of all seasons are held to equal ones, and each season's to those, in units
# of one day's squared error.
weight_pulls <- c(all = 10, season = 30)

# For each season: the models for all days, and each day's prediction by models that never saw its
# fold.
fit_blended_seasons <- function(x, days, settings) {
  fold <- season_folds(days, settings$folds)
  # Drawn first, so that not even a fold's random numbers depend on its own days.
  seeds <- replicate(settings$folds + 1, draw_seed())
  rounds <- map_with_progress(0:settings$folds, function(held) {
    known <- fold != held
    inner <- if (held == 0) fold else season_folds(days[known, ], inner_folds)
    with_seed(seeds[held + 1], fit_blends(x[known, , drop = FALSE], days[known, ], inner, settings))
  }, "Searching networks")
  Map(function(fit, season) {
    own <- days$season == season
    fit$predicted <- do.call(rbind, lapply(seq_len(settings$folds), function(held) {
      known <- own & fold != held
      ridge <- fit_ridge(x[known, , drop = FALSE], days$observed[known], settings)
      networks <- list(rounds[[held + 1]][[season]]$blend, ridge)
      cbind(run_networks(networks, x[own & fold == held, , drop = FALSE], settings$call), held)
    }))
    fit
  }, rounds[[1]], names(rounds[[1]]))
}

season_folds <- function(days, count) {
  stats::ave(days$year, days$season, FUN = function(year) year_stretches(year, count))
}

# For each season, its own `network` with its search, and the `blend` with its `weights`, which come
# from each part's errors on the folds that it did not see.
fit_blends <- function(x, days, fold, settings) {
  y <- days$observed
  splits <- lapply(seq_len(max(fold)), `==`, fold)
  choose <- function(rows, y) {
    choose_network(x[rows, , drop = FALSE], y[rows], lapply(splits, `[`, rows), settings)
  }
  rows <- split(seq_along(y), days$season)
  choices <- lapply(rows, choose, y)
  shared <- if (length(rows) > 1) choose(seq_along(y), without_freaks(y))
  errors <- lapply(seq_along(splits), function(k) {
    held <- splits[[k]]
    parts <- fit_parts(
      x[!held, , drop = FALSE], days[!held, ], lapply(choices, choice_without, k),
      choice_without(shared, k), replace(settings, "starts", 1)
    )
    Map(function(parts, own) {
      own <- own[held[own]]
      unbounded <- lapply(parts, replace, "lowest", -Inf)
      crossprod(run_networks(unbounded, x[own, , drop = FALSE], settings$call) - y[own])
    }, parts, rows)
  })
  errors <- Reduce(function(a, b) Map(`+`, a, b), errors)
  pooled <- Reduce(`+`, errors)
  usual <- blend_weights(pooled, 1 / ncol(pooled), weight_pulls[["all"]] / length(y))
  Map(function(parts, choice, errors, own) {
    weights <- blend_weights(errors, usual, weight_pulls[["season"]] / length(own))
    blend <- add_networks(parts[weights > 0], weights[weights > 0], lowest_value(y[own]))
    list(
      network = parts$season_network, search = choice$search, ranking = choice$ranking,
      blend = blend, weights = stats::setNames(weights, names(parts))
    )
  }, fit_parts(x, days, choices, shared, settings), choices, errors, rows)
}

# The choice, with its inputs as they were ranked without this fold.
choice_without <- function(choice, fold) {
  if (!is.null(choice)) replace(choice, "inputs", choice$fold_inputs[fold])
}

# A steep neuron can pay for itself on one freak day, and would then predict more of them.
without_freaks <- function(y) pmin(y, sort(y, decreasing = TRUE)[3])

# For each season, the models that its blend is made of. An adjusted one adds a ridge regression of
# its residuals in that season. With one season there is no `shared` choice.
fit_parts <- function(x, days, choices, shared, settings) {
  y <- days$observed
  year <- list(ridge = fit_ridge(x, y, settings))
  if (!is.null(shared)) year$network <- fit_choice(shared, x, without_freaks(y), settings)
  Map(function(choice, rows) {
    x <- x[rows, , drop = FALSE]
    adjusted <- lapply(if (!is.null(shared)) year, function(model) {
      left <- y[rows] - run_network(replace(model, "lowest", -Inf), x, settings$call)
      add_networks(list(model, fit_ridge(x, left, settings)), c(1, 1), -Inf)
    })
    names(adjusted) <- sprintf("adjusted_%s", names(adjusted))
    c(list(season_network = fit_choice(choice, x, y[rows], settings)), year, adjusted)
  }, choices, split(seq_along(y), days$season))
}

# Weights that sum to 1 and give the least squared error, near the `usual` ones. `errors` holds the
# sums of products of the parts' errors.
blend_weights <- function(errors, usual, pull) {
  count <- ncol(errors)
  errors <- errors / max(errors, 1e-300)
  cost <- errors + pull * min(diag(errors)) * crossprod(diag(count) - usual) + diag(1e-10, count)
  used <- seq_len(count)
  repeat {
    weights <- proportions(solve(cost[used, used], rep(1, length(used))))
    if (min(weights) >= least_weight) break
    used <- used[-which.min(weights)]
  }
  replace(numeric(count), used, weights)
}

# A weighted sum of networks, as one network with all their inputs and neurons.
add_networks <- function(networks, weights, lowest) {
  inputs <- unique(unlist(lapply(networks, `[[`, "inputs")))
  # The last row of a layer is its constant.
  widened <- function(name) {
    do.call(cbind, lapply(networks, function(network) {
      place <- c(match(network$inputs, inputs), length(inputs) + 1)
      diag(length(inputs) + 1)[, place] %*% network[[name]]
    }))
  }
  output <- Map(function(network, weight) weight * network$output, networks, weights)
  list(
    inputs = inputs, linear = drop(widened("linear") %*% weights), hidden = widened("hidden"),
    output = unlist(output, use.names = FALSE), lowest = lowest
  )
}
