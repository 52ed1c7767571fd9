# An ensemble whose runs each have two time slices: a later one, and a baseline.

# The `runs`, each a list of the fields `coarse` and `baseline`, and their `votes`.
slice_runs <- function(asked, call) {
  open <- function(x, arg) {
    check_one_duration(x, arg, call)
    entries <- if (is_plain_list(x)) x else list(x)
    lapply(entries, function(entry) {
      check_one_duration(entry, arg, call)
      if (!is.null(entry)) coerce_field(entry, arg, call)
    })
  }
  coarse <- open(asked$coarse, "coarse")
  baseline <- open(asked$baseline, "baseline")
  if (length(coarse) == 0 || any(lengths(coarse) == 0)) {
    abort_finerain("{.arg coarse} must hold the maxima of each run.", call = call)
  }
  if (!is_plain_list(asked$coarse)) {
    coarse <- members_of(coarse[[1]])
    if (length(baseline) == 1) baseline <- members_of(baseline[[1]])
  }
  baseline <- paired_entries(baseline, coarse, "baseline", "coarse", call)
  votes <- run_votes(asked$weights, asked$family, coarse, lapply(coarse, `[[`, "origin"), call)
  ensemble_members(Map(slice_pair, coarse, baseline), votes, call)
}

slice_pair <- function(coarse, baseline) list(coarse = coarse, baseline = baseline)

# Each member becomes a run, with a share of its field's weight.
ensemble_members <- function(runs, votes, call) {
  runs <- lapply(runs, function(run) {
    after <- members_of(run$coarse)
    before <- paired_entries(members_of(run$baseline), after, "baseline", "coarse", call)
    Map(slice_pair, after, before)
  })
  sizes <- lengths(runs)
  votes <- votes[rep(seq_along(runs), sizes), ]
  votes$weight <- votes$weight / rep(sizes, sizes)
  votes$run <- trimws(paste(votes$run, unlist(lapply(runs, rlang::names2))))
  list(runs = do.call(c, unname(runs)), votes = `row.names<-`(votes, NULL))
}

members_of <- function(field) {
  if (length(field$members) < 2) {
    return(list(field))
  }
  stats::setNames(split_members(field, ""), field$members)
}

# `tasks` is map_tasks(), or a function like it.
slices_change <- function(ensemble, setup, check_meaning, call, tasks = map_tasks) {
  runs <- ensemble$runs
  lacks_baseline <- any(vapply(runs, function(run) is.null(run$baseline), TRUE))
  if (lacks_baseline && is.null(setup$coarse)) {
    abort_finerain("With a model of terrain alone, each run needs a {.arg baseline}.", call = call)
  }
  training <- if (lacks_baseline) setup$coarse else (setup$coarse %||% setup)["meaning"]
  fetch <- function(i) {
    tasks(
      runs[i], sliced_run, list(coarse = training, meaning = setup$meaning), check_meaning,
      label = NULL, call = call
    )
  }
  frame <- common_frame(lapply(runs, function(run) run$coarse$grid))
  pool <- summing_findings(pool_runs(fetch, ensemble$votes, frame, change_prior, NULL, call))
  notes <- function(name) lapply(pool$notes, `[[`, name)
  c(pool[!names(pool) %in% c("others", "notes")], list(
    lift = sum(ensemble$votes$weight * unlist(notes("lift"))), period = range(notes("years")),
    screened = do.call(join_findings, notes("screened"))
  ))
}

# One run, as pool_runs() takes it.
sliced_run <- function(run, setup, check_meaning, call) {
  sources <- summing_findings(climate_sources(setup, run$coarse, run$baseline, check_meaning, call))
  after <- coarse_statistics(sources$after, "coarse", call)
  before <- coarse_statistics(sources$before %||% setup$coarse, "baseline", call)
  own <- coarse_change(before, after)
  before <- on_cells_of(before, after$grid)
  years <- union(before$years, after$years)
  shares <- lapply(list(before, after), function(x) {
    lapply(statistic_influence(x$maxima, 0)[1:2], by_year, x$years, years)
  })
  influence <- Map(function(a, b) zapsmall(b - a, 12), shares[[1]], shares[[2]])
  values <- (after$values - before$values)[, 1:2, drop = FALSE]
  values[is.na(rowSums(values)), ] <- NA
  deviations <- each_column(1:2, function(k) {
    squares <- function(x) sum(x[[k]][!is.na(values[, 1]), ]^2)
    unshared <- min(squares(influence) / sum(vapply(shares, squares, 1)), 1, na.rm = TRUE)
    sqrt(unshared * (before$deviations[, k]^2 + after$deviations[, k]^2))
  })
  list(
    evidence = list(
      grid = after$grid, values = values, deviations = deviations, influence = influence,
      years = years
    ),
    own = own$means, notes = list(
      lift = mean_lift(own$before), years = range(after$years),
      screened = join_findings(sources$after$screened, sources$before$screened)
    )
  )
}
