# fit_gev_scaling() of several runs, each as in warming-runs.R, or a fit of its own.

# `tasks` is map_tasks(), or a function like it.
fit_runs <- function(runs, votes, settings, check_meaning, call, tasks = map_tasks) {
  fetch <- function(i) {
    tasks(runs[i], scaled_run, settings, check_meaning, label = NULL, call = call)
  }
  firsts <- lapply(runs, function(run) {
    x <- run$slices[[1]]
    if (is_field(x)) {
      list(grid = x$grid, meaning = maxima_meaning(x))
    } else {
      if (is.null(x)) run[c("grid", "meaning", "maxima")] else list(maxima = x)
    }
  })
  for (other in firsts[-1]) check_like_run(other, firsts[[1]], FALSE, check_meaning, call)
  frame <- common_frame(lapply(firsts, `[[`, "grid"))
  pool <- summing_findings(pool_runs(fetch, votes, frame, rate_prior, settings$dispersion, call))
  pooled_scaling(pool, settings, rownames(firsts[[1]]$maxima))
}

# One run, as pool_runs() takes it.
scaled_run <- function(run, settings, check_meaning, call) {
  sample <- if (is_fit(run)) scaling_sample(run) else run_sample(run, check_meaning, call)
  settings <- with_method(run$given %||% settings, sample)
  evidence <- rate_evidence(sample, settings, call)
  found <- run_parameters(sample, settings, evidence, call)
  at <- found$parameters
  roots <- Map(`/`, found$roots[1:3], list(at[, 1], at[, 2], 1))
  others <- cbind(
    log(at[, 1:2, drop = FALSE]), at[, 3], (sample$dry %||% 0) + 0 * found$count, found$count,
    root_covariance(roots)
  )
  evidence$values[is.na(rowSums(others)), ] <- NA
  notes <- c(sample[c("units", "meaning", "screened")], list(
    span = run_span(sample), reference = mean(sample$temperature), count = sum(found$count)
  ))
  list(evidence = evidence, own = at[, 4:5, drop = FALSE], others = others, notes = notes)
}

pooled_scaling <- function(pool, settings, sites) {
  notes <- function(name) lapply(pool$notes, `[[`, name)
  others <- pool$others
  at <- cbind(exp(others[, 1:2, drop = FALSE]), others[, 3], pool$means + 0 * others[, 1])
  dimnames(at) <- list(sites, scaling_parameters)
  sizes <- cbind(at[, 1:2, drop = FALSE], 1)
  covariance <- others[, 6:11, drop = FALSE] * vote_shares(pool$votes) *
    each_covariance(3, function(i, j) sizes[, i] * sizes[, j])
  found <- list(
    parameters = at, roots = joined_roots(at, covariance, sqrt(pool$variances)),
    status = ifelse(is.na(at[, 1]), "no_data", ifelse(abs(at[, 3]) > 0.5, "doubtful", "ok")),
    count = fill_missing(others[, 5], 0), has_dispersion = pool$has_dispersion,
    freedom = pool$freedom
  )
  about <- list(
    grid = pool$grid, units = notes("units")[[1]], meaning = notes("meaning")[[1]],
    dry = fill_missing(others[, 4], 0), screened = do.call(join_findings, notes("screened"))
  )
  fit <- new_scaling(
    found, about, settings = settings, spans = notes("span"), total = sum(unlist(notes("count"))),
    reference = sum(pool$votes$weight * unlist(notes("reference"))),
    ensemble = pool[c("runs", "votes", "errors", "spread")]
  )
  fit$count <- NULL
  warn_statuses(fit$status)
  fit
}
