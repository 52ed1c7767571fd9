# The change for one degree, at the duration of a map, from whatever `scaling` is.

duration_change <- function(asked, meaning, check_meaning, call) {
  scaling <- asked$scaling
  labels <- if (is.numeric(scaling)) grep("^[0-9]", names(scaling), value = TRUE)
  if (!all(is.na(vapply(labels, duration_seconds, 1)))) {
    scaling <- data.frame(duration = names(scaling), rate = unname(scaling))
  }
  if (is.numeric(scaling)) {
    return(given_change(check_numbers(scaling, single = TRUE, call = call), 0, call))
  }
  known <- if (is.data.frame(scaling)) rate_table(scaling, call) else fitted_rates(asked, call)
  if (check_meaning) check_same_season(known$meaning, meaning, "scaling", call)
  shares <- duration_shares(known$seconds, meaning$duration, check_meaning, call, "scaling")
  mix_changes(lapply(which(shares > 0), known$change), shares[shares > 0], call)
}

check_same_season <- function(given, expected, arg, call) {
  check_same_meaning(given, expected, arg, "the model holds", c("months", "blocks_per_year"), call)
}

given_change <- function(rate, error, call) {
  if (abs(rate) > 0.5) {
    abort_finerain(c(
      "A rate of {rate} in {.arg scaling} would multiply rain by {signif(exp(rate), 3)} a degree.",
      i = "A rate is the change in log depth: for 7% a degree, give {.code log(1.07)}."
    ), call = call)
  }
  list(means = cbind(rate, 0), variances = cbind(error^2, 0))
}

# The `seconds` of some rates, and a function that gives the `change` of one of them.
rate_table <- function(table, call) {
  names(table) <- tolower(names(table))
  seconds <- if (is.numeric(table[["duration_min"]])) {
    60 * table[["duration_min"]]
  } else if (inherits(table[["duration"]], "difftime")) {
    as.double(table[["duration"]], units = "secs")
  } else if (!is.numeric(table[["duration"]])) {
    vapply(as.character(table[["duration"]]), duration_seconds, 1)
  }
  are_durations <- length(seconds) > 0 && isTRUE(all(seconds > 0)) && !anyDuplicated(seconds)
  if (!are_durations || is.null(table[["rate"]])) {
    abort_finerain(c(
      "A table in {.arg scaling} needs a {.field rate} for each of some different durations.",
      i = "Give them as text such as {.val 1 hour} in {.field duration}, or as numbers in
           {.field duration_min}.",
      i = "A rate is the change in log depth: for 7% a degree, {.code log(1.07)}."
    ), call = call)
  }
  rates <- check_numbers(table[["rate"]], arg = "scaling$rate", call = call)
  errors <- check_numbers(table[["rate_se"]] %||% 0, -1e-9, arg = "scaling$rate_se", call = call)
  changes <- Map(given_change, rates, errors, list(call))
  list(seconds = unname(seconds), change = function(i) changes[[i]])
}

# The same for a fit, or for a list with one for each run.
fitted_rates <- function(asked, call) {
  fits <- asked$scaling
  if (holds_durations(fits) && all(vapply(fits, inherits, TRUE, "finerain_scaling"))) {
    fits <- split_durations(fits, "scaling", call)
  }
  is_list <- is_plain_list(fits) && length(fits) > 0
  fits <- lapply(if (is_list) fits else list(fits), reopen, call)
  parts <- lapply(fits, function(fit) {
    lapply(duration_parts(fit), function(part) {
      expected <- "a fit from fit_gev_scaling(), a list of them, a rate or a table of rates"
      if (!inherits(part, "finerain_scaling")) abort_argument(part, expected, "scaling", call)
      part
    })
  })
  seconds <- lapply(fits, function(fit) unname(fit$seconds %||% fit$meaning$duration %||% NA))
  if (length(unique(Filter(Negate(anyNA), seconds))) > 1 || !is_constant(lengths(seconds))) {
    abort_finerain("The fits in {.arg scaling} are of different durations.", "meaning", call)
  }
  change <- function(i) {
    own <- lapply(parts, `[[`, i)
    scaling_change(if (length(own) > 1) pooled_fits(own, asked, call) else own[[1]])
  }
  seconds <- Find(Negate(anyNA), seconds, nomatch = NA)
  list(seconds = seconds, change = change, meaning = parts[[1]][[1]]$meaning)
}

pooled_fits <- function(fits, asked, call) {
  for (fit in fits) check_one_run(fit, "cannot be pooled with other fits", call)
  votes <- run_votes(asked$weights, asked$family, fits, lapply(fits, `[[`, "origin"), call)
  settings <- fits[[1]]$given
  if (length(unique(lapply(fits, function(fit) fit$given$dispersion))) > 1) {
    settings["dispersion"] <- list(NULL)
  }
  check_one_scale(vapply(fits, `[[`, 1, "reference"), "scaling", call, widest = 10)
  suppressWarnings(fit_runs(fits, votes, settings, TRUE, call), "finerain_warning_cells")
}

# The weight of each of the `known` durations at the one that is `wanted`.
duration_shares <- function(known, wanted, check_meaning, call, arg) {
  if (length(known) == 1 && anyNA(c(known, wanted))) {
    return(1)
  }
  if (is.na(wanted)) {
    abort_finerain(c(
      "{.arg {arg}} has rates by duration, but the model's maxima do not state theirs.",
      i = "Give {.arg duration} when you read them, or give one rate."
    ), "meaning", call)
  }
  held <- function(seconds) pmin(pmax(seconds, 3600), day_seconds)
  if (check_meaning && is_outside(held(wanted), range(held(known)))) {
    abort_finerain(c(
      "The change in {.arg {arg}} is for a duration of {format_duration(unique(range(known)))},
       and says nothing of the model's, {format_duration(wanted)}.",
      i = "Hourly rain can grow twice as fast as daily rain. To carry the change over all the same,
           give {.code check_meaning = FALSE}, or {.code --carry-change}."
    ), "meaning", call)
  }
  if (length(known) == 1) {
    return(1)
  }
  vapply(known, function(one) stats::approx(log(known), known == one, log(wanted), rule = 2)$y, 1)
}

# Durations share their storms, so their errors add up as their means do.
mix_changes <- function(changes, shares, call) {
  if (length(changes) == 1) {
    return(changes[[1]])
  }
  a <- changes[[1]]
  b <- changes[[2]]
  check_same_grid(a$grid, b$grid, "scaling", "its other durations", call)
  mix <- function(a, b) shares[1] * a + shares[2] * b
  a$means <- mix(a$means, b$means)
  a$runs <- Map(mix, a$runs, b$runs)
  for (name in intersect(c("variances", "errors"), names(a))) {
    a[[name]] <- mix(sqrt(a[[name]]), sqrt(b[[name]]))^2
  }
  a
}
