# Today's map in the spatial model: a latent field for each of the statistics of
# cells-moments.R. docs/maps.md has the method.
#
# Its state holds the `rows` of the cells that train, with their statistics as `records`, the
# `blocks` that they have, and the correlations of their `errors`; the `scalings` of the covariates;
# the storms `shared` with coarse rain; the `fields`; and the map at the fine cells, `today`.

train_map <- function(setup, spec, uncertainty, call, lead = NULL, cells = NULL) {
  if (!is.null(setup$lead) && is.null(lead)) {
    alone <- lead_setup(setup)
    key <- c(alone[c("maxima", "years", "coarse", "static")], list(spec))
    lead <- remembered(key, train_map(alone, spec, FALSE, call)$state)
  }
  own <- setup[c("grid", "static")]
  led <- lead_posterior(list(setup = setup, spec = spec, state = list(lead = lead)), own, call)
  setup <- without_dry_blocks(setup)
  coarse <- if (!is.null(setup$coarse)) coarse_statistics(setup$coarse, "coarse", call)
  recorded <- recorded_cells(setup)
  places <- map_places(setup, spec, own, coarse, recorded = recorded, lead = led, call = call)
  rows <- intersect(recorded, places$cells)
  sources <- positions_of(places, rows)
  state <- usable_records(setup$maxima, rows, sources, lead$records$skew_pull, call)
  state$scalings <- places$scalings
  pairs <- sample_pairs(sources)
  paired <- state$rows[pairs$rows]
  influence <- statistic_influence(setup$maxima[paired, , drop = FALSE], state$records$skew_pull)
  if (!is.null(lead)) {
    state$lead <- lead
    left <- without_lead_luck(state, setup, influence, pairs$rows, sources)
    state[c("records", "slopes")] <- left[c("records", "slopes")]
    influence <- left$influence
  }
  state$errors <- lapply(influence, error_correlations, pairs = pairs)
  terms <- as.character(names(state$scalings))
  state$shared <- if (!is.null(coarse)) shared_noise(coarse, setup, paired, influence$level)
  layout_of <- last_of(latent_layout)
  state$fields <- lapply(field_plans(terms, state$shared), function(field) {
    release_memory(setup$maxima)
    sites <- field_sites(field, state, places)
    prior <- field_prior(field, sites$values, state$scalings)
    if (!is.null(lead)) {
      prior <- led_prior(prior, field, setup$lead$apart, mean(led$means[rows, field$statistic]))
    }
    field$fit <- fit_latent(sites, layout_of(sites$positions), prior, spec$local_effect)
    c(field, list(effects = term_effects(field, sites$covariates, state$scalings)))
  })
  rm(layout_of)
  cells <- intersect(places$cells, cells %||% places$cells)
  targets <- c(places_of(places, cells), list(cells = cells), places[c("count", "hashes")])
  state$today <- with_lead_errors(krige_map(state, places, targets), state, led)
  read <- intersect(terms, names(setup$static))
  state$ranges <- lapply(setup$static[read], function(x) range(x[state$rows], na.rm = TRUE))
  state$ranges[[record_distance]] <- c(0, max(diameter(sources) / 2, 25))
  if (!is.null(coarse)) {
    state$amounts <- range(coarse_amounts(coarse, setup$grid)[state$rows], na.rm = TRUE)
  }
  # The posterior needs no refits.
  list(state = state, replicates = if (uncertainty) list())
}

# Far from every record, a map is only the region's average.
record_distance <- "km to a record"

usable_records <- function(maxima, rows, positions, skew_pull, call) {
  if (length(rows) < nrow(maxima)) maxima <- maxima[rows, , drop = FALSE]
  records <- reused(
    list("records", maxima, positions, skew_pull), record_statistics(maxima, positions, skew_pull)
  )
  if (is.null(records)) {
    abort_finerain("No fine cell has {fewest_for_spread} maxima that differ.", "too_few", call)
  }
  list(rows = rows, records = records, blocks = block_bits(maxima))
}

# Coarse rain that holds the fine records' own storms repeats their luck, and a regression would
# take that for climate. Gives the `share` of its error in the level that the fine cells have too,
# and the variance of that `luck`; or NULL if they share few storms. A gap between records begins
# one `spacing` from the nearest, and opens over a `reach`.
shared_noise <- function(coarse, setup, rows, influence) {
  sites <- grid_positions(setup$grid, coarse$grid)[rows, , drop = FALSE]
  cells <- nearest_coarse_cells(coarse, sites)
  years <- union(setup$years, coarse$years)
  own <- by_year(influence, setup$years, years)
  other <- statistic_influence(coarse$maxima, 0)$level[cells, , drop = FALSE]
  other <- by_year(other, coarse$years, years)
  products <- colSums(own * other)
  share <- min(sum(products) / sum(other^2), 1)
  # Small storms keep the correlation with a large cell low, but it shows year after year.
  least <- min(0.3 * sqrt(sum(own^2) * sum(other^2)), 2.3 * sqrt(sum(products^2)))
  if (isTRUE(sum(products) > least && share > 0.3)) {
    reach <- max(grid_spacing(coarse$grid) / 4, 1, na.rm = TRUE)
    list(
      share = share, luck = share^2 * mean(coarse$deviations[cells, 1]^2), reach = reach,
      spacing = min(grid_spacing(setup$grid), 4 * reach, na.rm = TRUE)
    )
  }
}

# Sums of the columns of `x`, which belong to the `own` years, for each of `years`.
by_year <- function(x, own, years) replace(x, is.na(x), 0) %*% outer(own, years, `==`)
