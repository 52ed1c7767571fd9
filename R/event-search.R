# The search for one season's network. `x` is days x predictors, complete and in order of time.
# `settings` are the arguments of fit_event_selector(), and `tally()`, which counts the fits.

# The weight decay of the search, and its multiples that are tried on the chosen geometry.
search_decay <- 0.2
decay_multiples <- 2^(2:-3)
inner_folds <- 3L

# Rain is never predicted to be negative.
lowest_value <- function(y) if (min(y) >= 0) 0 else -Inf

core_settings <- function(y, settings, decay = search_decay) {
  list(decay = decay, max_steps = settings$max_steps, seed = draw_seed(), lowest = lowest_value(y))
}

fit_network <- function(x, y, neurons, settings, decay = search_decay, starts = settings$starts) {
  core <- core_settings(y, settings, decay)
  fit <- with_core(cpp_fit_ensemble, x, y, neurons, starts, core, call = settings$call)
  if (neurons > 0) settings$tally(fit$count)
  list(
    inputs = colnames(x), linear = fit$linear, hidden = matrix(fit$hidden, ncol(x) + 1),
    output = fit$output, lowest = core$lowest, neurons = neurons, decay = decay, ridge = fit$ridge
  )
}

fit_ridge <- function(x, y, settings) fit_network(x, y, 0, settings, starts = 1)

run_network <- function(network, x, call = caller_env()) {
  x <- x[, network$inputs, drop = FALSE]
  predicted <- with_core(
    cpp_predict_network, network$linear, network$hidden, network$output, x, call = call
  )
  pmax(predicted, network$lowest)
}

run_networks <- function(networks, x, call) {
  each_column(networks, function(network) run_network(network, x, call))
}

plain_correlation <- function(a, b) if (is_constant(a) || is_constant(b)) 0 else stats::cor(a, b)

# The correlation on the days that are `held` out, of a network fitted to the others.
held_out_correlation <- function(x, y, held, neurons, settings, decay = search_decay) {
  network <- fit_network(x[!held, , drop = FALSE], y[!held], neurons, settings, decay, starts = 1)
  plain_correlation(run_network(network, x[held, , drop = FALSE], settings$call), y[held])
}

# For each predictor, that of a network with this one input and one neuron. `splits` is a list of
# the days that are held out.
single_correlations <- function(x, y, splits, settings) {
  vapply(seq_len(ncol(x)), function(k) {
    mean(vapply(splits, function(held) {
      held_out_correlation(x[, k, drop = FALSE], y, held, 1, settings)
    }, 0))
  }, 0)
}

joint_ranking <- function(x, y, settings) {
  core <- core_settings(y, settings)
  ranking <- with_core(cpp_rank_inputs, x, y, core, call = settings$call)
  settings$tally(ranking$count)
  ranking$order + 1L
}

# Networks on the same inputs grow from each other, so a worker takes whole numbers of inputs.
score_geometries <- function(x, y, held, settings) {
  days <- lapply(list(!held, held), function(rows) list(x = x[rows, , drop = FALSE], y = y[rows]))
  inputs <- seq_len(ncol(x))
  scores <- do.call(rbind, map_tasks(
    unname(split(inputs, inputs %% max(task_count(ncol(x)), 1))), score_inputs, days,
    min(settings$max_neurons, ncol(x)), core_settings(y[!held], settings),
    label = NULL, call = settings$call
  ))
  scores <- as.list(scores[order(scores$inputs, scores$neurons), ])
  settings$tally(c(length(scores$converged), sum(!scores$converged)))
  scores
}

score_inputs <- function(inputs, days, most_neurons, core, call) {
  list2DF(with_core(
    cpp_search_geometries, days[[1]]$x, days[[1]]$y, days[[2]]$x, days[[2]]$y, inputs,
    most_neurons, core, call = call
  ))
}

# A correlation on `days` days as a gain in normal log-likelihood, the scale on which chance
# differences between networks have a known size.
evidence <- function(correlation, days) {
  -sign(correlation) * days / 2 * log1p(-pmin(correlation^2, 0.9999))
}

# The first of those that are about as good as the best.
first_good <- function(evidence) which(evidence >= max(evidence) - 1)[1]

# The best of hundreds of validation scores is partly luck. Leaving out k inputs changes the
# evidence by about sqrt(k) by chance alone, so it must gain twice that.
careful_geometry <- function(search, days) {
  dropped <- max(search$inputs) - search$inputs
  first_good(evidence(search$correlation, days) - 2 * sqrt(dropped))
}

# Chooses the inputs, neurons and decay that do best on the held-out days, on average. A joint
# ranking is made anew without each split's days: one that had seen them would make useless
# predictors look good there.
choose_network <- function(x, y, splits, settings) {
  single <- single_correlations(x, y, splits, settings)
  ranked <- function(rows) {
    if (settings$ranking == "single") {
      order(single, decreasing = TRUE)
    } else {
      joint_ranking(x[rows, , drop = FALSE], y[rows], settings)
    }
  }
  orders <- lapply(splits, function(held) utils::head(ranked(!held), settings$max_inputs))
  search <- search_table(Map(function(order, held) {
    score_geometries(x[, order, drop = FALSE], y, held, settings)
  }, orders, splits))
  choice <- if (settings$protocol == "paper") {
    c(search[which.max(search$correlation), c("inputs", "neurons")], decay = search_decay)
  } else {
    days <- sum(unlist(splits))
    best <- search[careful_geometry(search, days), ]
    refine_geometry(best$inputs, best$neurons, function(inputs, neurons, decay) {
      evidence(mean(unlist(Map(function(order, held) {
        top <- x[, order[seq_len(inputs)], drop = FALSE]
        held_out_correlation(top, y, held, neurons, settings, decay)
      }, orders, splits))), days)
    })
  }
  order <- ranked(seq_along(y))
  top <- function(order) colnames(x)[order[seq_len(choice$inputs)]]
  choice[c("inputs", "fold_inputs")] <- list(top(order), lapply(orders, top))
  ranking <- data.frame(predictor = colnames(x)[order], alone = single[order])
  c(choice, list(search = search, ranking = ranking))
}

search_table <- function(scores) {
  average <- function(name) rowMeans(each_column(scores, function(score) score[[name]]))
  data.frame(
    scores[[1]][c("inputs", "neurons")],
    correlation = average("correlation"), rmse = sqrt(average("squared_error")),
    converged = average("converged") == 1
  )
}

# The search allows no more neurons than inputs, so it takes useless inputs for the sake of the
# neurons that come with them. Those are shed here, and then the decay is tuned.
refine_geometry <- function(inputs, neurons, score) {
  fewer <- unique(c(seq_len(neurons - 1), inputs))
  if (neurons > 1) {
    inputs <- fewer[first_good(vapply(fewer, score, 0, neurons = neurons, decay = search_decay))]
  }
  decays <- search_decay * decay_multiples
  scores <- vapply(decays, score, 0, inputs = inputs, neurons = neurons)
  # Too little decay costs far more than too much, so each halving must earn its place.
  price <- 2 * pmax(-log2(decay_multiples), 0)
  list(inputs = inputs, neurons = neurons, decay = decays[which.max(scores - price)])
}

fit_choice <- function(choice, x, y, settings) {
  fit_network(x[, choice$inputs, drop = FALSE], y, choice$neurons, settings, choice$decay)
}

# The paper's protocol, for one season: the network for all days, which is chosen on the last fold,
# and each day's prediction by that geometry and by ridge regression, fitted to the other folds.
fit_paper_season <- function(x, y, year, settings) {
  splits <- lapply(seq_len(settings$folds), `==`, year_stretches(year, settings$folds))
  seeds <- replicate(length(splits), draw_seed())
  choice <- choose_network(x, y, splits[settings$folds], settings)
  predicted <- do.call(rbind, Map(function(held, seed, fold) {
    known <- x[!held, , drop = FALSE]
    networks <- with_seed(seed, list(
      fit_choice(choice, known, y[!held], settings), fit_ridge(known, y[!held], settings)
    ))
    cbind(run_networks(networks, x[held, , drop = FALSE], settings$call), fold)
  }, splits, seeds, seq_along(splits)))
  list(
    network = fit_choice(choice, x, y, settings), search = choice$search, ranking = choice$ranking,
    predicted = predicted
  )
}
