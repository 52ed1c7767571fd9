# Today's map in the spatial model: a latent field for each of the statistics of
# downscaler-moments.R. docs/maps.md has the method.
#
# Its state holds the `rows` of the cells that train, with their statistics as `records`, the `blocks`
# that they have, and the correlations of their `errors`; the `scalings` of the covariates; the storms
# `shared` with coarse rain; the `fields`; and the map at the fine cells, `today`.

train_map <- function(setup, spec, uncertainty, call) {
  setup <- without_dry_blocks(setup)
  coarse <- if (!is.null(setup$coarse)) coarse_statistics(setup$coarse, "coarse", call)
  recorded <- recorded_cells(setup)
  places <- map_places(setup, spec, setup[c("grid", "static")], coarse, recorded = recorded, call = call)
  state <- usable_records(setup$maxima, intersect(recorded, places$cells), places, call)
  state$scalings <- places$scalings
  sources <- places_of(places, state$rows)$positions
  pairs <- sample_pairs(sources)
  paired <- state$rows[pairs$rows]
  influence <- statistic_influence(setup$maxima[paired, , drop = FALSE], state$records$skew_pull)
  state$errors <- lapply(influence, error_correlations, pairs = pairs)
  terms <- as.character(names(state$scalings))
  state$shared <- if (!is.null(coarse)) shared_noise(coarse, setup, paired, influence$level)
  layout_of <- last_of(latent_layout)
  state$fields <- lapply(field_plans(terms, state$shared), function(field) {
    release_memory(setup$maxima)
    sites <- field_sites(field, state, places)
    prior <- field_prior(field, sites$values, state$scalings)
    field$fit <- fit_latent(sites, layout_of(sites$positions), prior, spec$local_effect)
    c(field, list(effects = term_effects(field, sites$covariates, state$scalings)))
  })
  rm(layout_of)
  state$today <- krige_map(state, places, places)
  read <- intersect(terms, names(setup$static))
  state$ranges <- lapply(setup$static[read], function(x) range(x[state$rows], na.rm = TRUE))
  state$ranges[[record_distance]] <- c(0, max(diameter(sources) / 2, 25))
  if (!is.null(coarse)) state$amounts <- range(coarse_amounts(coarse, setup$grid)[state$rows], na.rm = TRUE)
  # The posterior needs no refits.
  list(state = state, replicates = if (uncertainty) list())
}

# The places, as spatial-latent.R has them, of those `cells` among the `count` of `sites` that have
# every term. Without `scalings`, they are taken from the `recorded` cells.
map_places <- function(setup, spec, sites, coarse, scalings = NULL, recorded = NULL, call) {
  positions <- grid_positions(sites$grid, setup$grid)
  terms <- map_terms(setup, spec, sites, coarse, call)
  cells <- which(has_every_term(c(terms, list(positions)), nrow(positions)))
  if (is.null(scalings) && !any(recorded %in% cells)) {
    abort_finerain("No fine cell has maxima, coarse data and terrain together.", "overlap", call)
  }
  scalings <- scalings %||% term_scalings(terms, intersect(recorded, cells))
  release_memory(setup$maxima)
  list(
    positions = positions[cells, , drop = FALSE], covariates = map_design(terms, scalings, cells),
    heights = as.double(terms$elevation[cells] %||% (0 * cells)), cells = cells, count = nrow(positions),
    scalings = scalings
  )
}

places_of <- function(places, cells) {
  if (length(cells) == length(places$cells)) {
    return(places[c("positions", "heights", "covariates")])
  }
  at <- match(cells, places$cells)
  list(
    positions = places$positions[at, , drop = FALSE], heights = places$heights[at],
    covariates = places$covariates[, at, drop = FALSE]
  )
}

# Far from every record, a map is only the region's average.
record_distance <- "km to a record"

usable_records <- function(maxima, rows, places, call) {
  if (length(rows) < nrow(maxima)) maxima <- maxima[rows, , drop = FALSE]
  records <- record_statistics(maxima, places_of(places, rows)$positions)
  if (is.null(records)) {
    abort_finerain("No fine cell has {fewest_for_spread} maxima that differ.", "too_few", call)
  }
  list(rows = rows, records = records, blocks = block_bits(maxima))
}

# Coarse rain that holds the fine records' own storms repeats their luck, and a regression would take
# that for climate. Gives the `correlation` of their errors in the level, and the variance of that
# `luck`; or NULL if they share few storms.
shared_noise <- function(coarse, setup, rows, influence) {
  known <- which(!is.na(coarse$values[, 1]))
  sites <- grid_positions(setup$grid, coarse$grid)[rows, , drop = FALSE]
  cells <- known[find_nearest(grid_positions(coarse$grid)[known, , drop = FALSE], sites, 1)]
  years <- union(setup$years, coarse$years)
  own <- by_year(influence, setup$years, years)
  other <- statistic_influence(coarse$maxima[cells, , drop = FALSE], 0)$level
  other <- by_year(other, coarse$years, years)
  correlation <- sum(own * other) / sqrt(sum(own^2) * sum(other^2))
  if (isTRUE(correlation > 0.3)) {
    list(correlation = correlation, luck = correlation^2 * mean(coarse$deviations[cells, 1]^2))
  }
}

# Sums of the columns of `x`, which belong to the `own` years, for each of `years`.
by_year <- function(x, own, years) replace(x, is.na(x), 0) %*% outer(own, years, `==`)

# Which `terms` each field reads. Where storms are `shared`, the coarse dispersion and skewness are
# mostly that luck, so only a fourth field reads coarse rain: the level away from records.
field_plans <- function(terms, shared) {
  plain <- terms[!startsWith(terms, "coarse ")]
  plan <- function(statistic, coarse = NULL, luck = 0) {
    list(statistic = statistic, terms = c(plain, intersect(paste("coarse", coarse), terms)), luck = luck)
  }
  if (is.null(shared)) {
    return(list(plan(1, c("level", "amount")), plan(2, c("level", "dispersion")), plan(3, c("level", "skewness"))))
  }
  away <- plan(1, c("level", "amount"), shared$luck)
  c(lapply(1:3, plan), if (length(away$terms) > length(plain)) list(away))
}

field_sites <- function(field, state, places) {
  k <- field$statistic
  known <- which(!is.na(state$records$values[, k]))
  c(places_of(places, state$rows[known]), state$errors[[k]], list(
    values = state$records$values[known, k], deviations = state$records$deviations[known, k],
    blocks = state$blocks[, known, drop = FALSE]
  ))
}

# Over the world's rain the shape is about 0.1, an L-skewness of 0.235, and it varies little.
field_prior <- function(field, values, scalings) {
  terms <- design_terms(scalings)
  group <- replace(sub(".* bends$", "bends", terms), !sub(" bends$", "", terms) %in% field$terms, NA)
  prior <- switch(field$statistic,
    list(centre = mean(values), doubt = 10, spread = level_spread(values)),
    list(centre = mean(values), doubt = 10, spread = 0.1),
    list(centre = 0.235, doubt = 0.05, spread = 0.035)
  )
  is_amount <- group %in% amount_term
  c(prior, list(group = group, weights = 1 * is_amount, sizes = ifelse(is_amount, 0.5, prior$spread / 2)))
}

# That of the records' levels, with three more that differ by 20%: a few may agree by chance.
level_spread <- function(values) sqrt((sum((values - mean(values))^2) + 3 * 0.2^2) / (length(values) + 2))

# How much each term moves the field: its standard deviation over the sites.
term_effects <- function(field, covariates, scalings) {
  term <- c("", sub(" bends$", "", design_terms(scalings)))
  covariates <- t(covariates[, spread_sample(ncol(covariates), 20000), drop = FALSE])
  vapply(field$terms, function(name) {
    stats::sd(covariates[, term == name, drop = FALSE] %*% field$fit$weights$means[which(term == name)])
  }, 1)
}

# The `means` and `variances` of the three statistics at the `targets`. A fourth field takes over the
# level, smoothly, where it is the surer in spite of its luck.
krige_map <- function(state, places, targets) {
  blend_of <- last_of(function(x) knot_blend(x$knots, x$positions))
  krige <- function(field, cells) {
    release_memory(places$covariates)
    krige_latent(field$fit, field_sites(field, state, places), places_of(targets, cells), blend_of)
  }
  means <- variances <- matrix(NA_real_, targets$count, 3)
  for (k in 1:3) {
    found <- krige(state$fields[[k]], targets$cells)
    means[targets$cells, k] <- found$means
    variances[targets$cells, k] <- found$variances
  }
  for (field in state$fields[-(1:3)]) {
    rows <- which(variances[, 1] > field$luck * exp(-0.5))
    if (length(rows) == 0) next
    found <- krige(field, rows)
    other <- found$variances + field$luck
    share <- pmin(pmax(log(variances[rows, 1] / other) + 0.5, 0), 1)
    means[rows, 1] <- (1 - share) * means[rows, 1] + share * found$means
    variances[rows, 1] <- (1 - share) * variances[rows, 1] + share * other
  }
  list(means = means, variances = variances)
}

# The coarse level nearest to each site of `grid`, in the units of the rain.
coarse_amounts <- function(coarse, grid) {
  known <- which(!is.na(coarse$values[, 1]))
  sites <- grid_positions(grid, coarse$grid)
  exp(coarse$values[known[find_nearest(grid_positions(coarse$grid)[known, , drop = FALSE], sites, 1)], 1])
}
