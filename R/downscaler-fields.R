# The spatial model's latent fields: what each reads, what is expected of it, and their map.

# Which `terms` each field reads. Where storms are `shared`, the coarse dispersion and skewness are
# mostly that luck, so only a fourth field reads coarse rain: the level away from records.
field_plans <- function(terms, shared) {
  plain <- setdiff(terms[!startsWith(terms, "coarse ")], lead_terms)
  plan <- function(statistic, coarse = NULL, luck = 0) {
    own <- intersect(c(paste("coarse", coarse), lead_terms[statistic]), terms)
    list(statistic = statistic, terms = c(plain, own), luck = luck)
  }
  if (is.null(shared)) {
    return(lapply(1:3, function(k) plan(k, c("level", c("amount", "dispersion", "skewness")[k]))))
  }
  away <- plan(1, c("level", "amount"), shared$luck)
  c(lapply(1:3, plan), if (any(startsWith(away$terms, "coarse "))) list(away))
}

field_sites <- function(field, state, places) {
  k <- field$statistic
  known <- which(!is.na(state$records$values[, k]))
  c(places_of(places, state$rows[known]), state$errors[[k]], list(
    values = state$records$values[known, k], deviations = state$records$deviations[known, k],
    blocks = state$blocks[, known, drop = FALSE],
    identity = list(state$rows, places$hashes[field$terms], state$scalings[field$terms])
  ))
}

# Over the world's rain the shape is about 0.1, an L-skewness of 0.235, and it varies little.
field_prior <- function(field, values, scalings) {
  terms <- design_terms(scalings)
  group <- sub(".* bends$", "bends", terms)
  group[!sub(" bends$", "", terms) %in% field$terms] <- NA
  prior <- switch(field$statistic,
    list(centre = mean(values), doubt = 10, spread = level_spread(values)),
    list(centre = mean(values), doubt = 10, spread = 0.1),
    list(centre = 0.235, doubt = 0.04, spread = 0.035)
  )
  is_amount <- group %in% amount_term
  # A field may well be one gradient across the region.
  sizes <- ifelse(is_amount, 0.5, prior$spread * ifelse(group %in% "x and y", 1.2, 0.5))
  c(prior, list(group = group, weights = 1 * is_amount, sizes = sizes))
}

# That of the records' levels, with three more that differ by 20%: a few may agree by chance.
level_spread <- function(values) {
  sqrt((sum((values - mean(values))^2) + 3 * 0.2^2) / (length(values) + 2))
}

# How much each term moves the field: its standard deviation over the sites.
term_effects <- function(field, covariates, scalings) {
  term <- c("", sub(" bends$", "", design_terms(scalings)))
  if (ncol(covariates) > 20000) {
    covariates <- covariates[, spread_sample(ncol(covariates), 20000), drop = FALSE]
  }
  weights <- outer(term, field$terms, `==`) * field$fit$weights$means[seq_along(term)]
  effects <- crossprod(covariates, weights)
  spreads <- vapply(seq_along(field$terms), function(k) stats::sd(effects[, k]), 1)
  stats::setNames(spreads, field$terms)
}

# The `means` and `variances` of the three statistics at the `targets`. A fourth field takes over
# the level, smoothly, where it is the surer in spite of its luck. It also takes most of it in the
# gaps between records: the first field has much the same luck there, and cannot see into them.
krige_map <- function(state, places, targets) {
  blend_of <- last_of(function(x) knot_blend(x$knots, x$positions))
  krige <- function(field, cells) {
    release_memory(places$covariates)
    sites <- field_sites(field, state, places)
    # The weights of the terms that a field does not read are 0.
    fit <- replace(field$fit, "weights", list(lapply(field$fit$weights, function(x) x[x != 0])))
    key <- list(
      fit, sites[names(sites) != "covariates"], cells, targets[c("positions", "heights")],
      targets$hashes[field$terms]
    )
    reused(key, krige_latent(field$fit, sites, places_of(targets, cells), blend_of))
  }
  means <- variances <- matrix(NA_real_, targets$count, 3)
  for (k in 1:3) {
    found <- krige(state$fields[[k]], targets$cells)
    means[targets$cells, k] <- found$means
    variances[targets$cells, k] <- found$variances
  }
  for (field in state$fields[-(1:3)]) {
    sources <- positions_of(places, state$rows)
    away <- numeric(targets$count)
    if (!identical(sources, targets$positions)) {
      away[targets$cells] <- nearest_points(sources, targets$positions, 1)$distance
    }
    gap <- -expm1(-(pmax(away - state$shared$spacing, 0) / state$shared$reach)^2)
    rows <- which(gap > 0 | variances[, 1] > field$luck * exp(-0.5))
    if (length(rows) == 0) next
    found <- krige(field, rows)
    other <- found$variances + field$luck
    share <- pmin(pmax(log(variances[rows, 1] / other) + 0.5, 0.75 * gap[rows]), 1)
    means[rows, 1] <- (1 - share) * means[rows, 1] + share * found$means
    variances[rows, 1] <- (1 - share) * variances[rows, 1] + share * other
  }
  list(means = means, variances = variances)
}
