# The change that several runs show together. docs/warming.md has the method.
#
# A run has its `evidence`, as in warming-rates.R, and its `own` smooth change. The runs' evidence
# is averaged before it is smoothed, so a pattern that no one run can tell from its noise still
# shows. So is their influence, year by year, so storms that runs share are counted once.

# `fetch(i)` gives some of the runs, and `votes` are from run_votes(). Gives, on the cells of
# `frame`: the `means` of the two changes; the `variances` of one more run about them, and the
# `errors`, those of the means alone; their degrees of `freedom`; the `runs`' own changes; and the
# weighted means of the matrix `others` of each run. `notes` has those of each run.
pool_runs <- function(fetch, votes, frame, prior, dispersion, call) {
  count <- nrow(votes)
  pool <- list(frame = frame, regions = frame_regions(frame))
  for (batch in split(seq_len(count), (seq_len(count) - 1) %/% max(task_count(count), 1))) {
    runs <- fetch(batch)
    for (i in seq_along(batch)) pool <- with_run(pool, runs[[i]], votes$weight[batch[i]], call)
    rm(runs)
  }
  if (!any(pool$is_covered)) {
    abort_finerain(c(
      "The runs have no cell with data in common.",
      i = "Check the coordinates and the projection of each."
    ), "overlap", call)
  }
  mask <- ifelse(pool$is_covered, 0, NA)
  sharing <- vapply(pool$influence, function(x) sum(x^2), 1) / pool$apart
  evidence <- list(
    grid = frame, values = pool$values + mask, influence = pool$influence,
    deviations = sqrt(sweep(pool$variances, 2, fill_missing(sharing, 0), `*`))
  )
  central <- smooth_evidence(evidence, prior, dispersion, 0.2)
  shares <- vote_shares(votes)
  spreads <- lapply(1:2, function(k) real_spread(pool, k, shares))
  spread <- vapply(spreads, function(x) sum(x$variances), 1) * c(1, central$has_dispersion)
  errors <- sweep(central$variances, 2, spread * shares, `+`) + mask
  noise <- mean(central$variances[, 1] + mask, na.rm = TRUE)
  parts <- c(noise, spreads[[1]]$variances * (1 + shares))
  freedoms <- c(max(length(pool$years) - 4, 2), spreads[[1]]$freedoms)
  # Each run takes from the others the pattern that they share.
  own <- function(k) {
    runs <- each_column(pool$own, function(x) x[, k]) * (k == 1 || central$has_dispersion)
    runs - drop(runs %*% votes$weight) + central$means[, k] + mask
  }
  list(
    grid = frame, means = central$means + mask, variances = sweep(errors, 2, spread, `+`),
    errors = errors, freedom = max(sum(parts)^2 / sum(parts^2 / freedoms), 1, na.rm = TRUE),
    has_dispersion = central$has_dispersion, spread = sqrt(spread), votes = votes,
    runs = list(own(1), own(2)), others = pool$others + mask, notes = pool$notes
  )
}

# The finest of the grids; or NULL if the runs are series, which stand for the same places.
common_frame <- function(grids) {
  are_placed <- vapply(grids, function(grid) !is.null(pooling_positions(grid)), TRUE)
  if (all(are_placed)) grids[[which.min(signif(vapply(grids, grid_spacing, 1), 3))]] else grids[[1]]
}

frame_regions <- function(frame) {
  positions <- pooling_positions(frame)
  if (!is.null(positions)) spatial_blocks(positions, min(max(nrow(positions) %/% 9, 1), 49))
}

# For each cell of the frame, the nearest `row` of the evidence that has a value, and whether that
# `is_near` enough to stand for it.
frame_rows <- function(evidence, frame) {
  is_known <- !is.na(evidence$values[, 1])
  known <- which(is_known)
  positions <- pooling_positions(evidence$grid)
  if (is.null(positions) || is.null(pooling_positions(frame)) || length(known) == 0) {
    return(list(rows = replace(seq_along(is_known), !is_known, known[1]), is_near = is_known))
  }
  targets <- grid_positions(frame, evidence$grid)
  reached <- apply_weights(regrid_weights(evidence$grid, frame), ifelse(is_known, 1, NA_real_))
  list(
    rows = known[find_nearest(positions[known, , drop = FALSE], targets, 1)],
    is_near = !is.na(drop(reached))
  )
}

with_run <- function(pool, run, weight, call) {
  evidence <- run$evidence
  at <- frame_rows(evidence, pool$frame)
  if (!is.null(pool$values) && length(at$rows) != nrow(pool$values)) {
    abort_finerain("The runs have different sites, and no coordinates to match.", "grid", call)
  }
  take <- function(x) if (identical(at$rows, seq_len(nrow(x)))) x else x[at$rows, , drop = FALSE]
  add <- function(name, x) (pool[[name]] %||% 0) + x
  pool$is_covered <- (pool$is_covered %||% TRUE) & at$is_near
  pool$regions <- pool$regions %||% rep(1L, length(at$rows))
  values <- take(evidence$values)
  pool$values <- add("values", weight * values)
  pool$variances <- add("variances", weight^2 * take(evidence$deviations)^2)
  pool$others <- add("others", weight * take(run$others %||% evidence$values))
  pool$own <- c(pool$own, list(take(run$own)))
  pool$notes <- c(pool$notes, list(run$notes))
  pool$years <- union(pool$years, evidence$years)
  columns <- match(evidence$years, pool$years)
  influence <- lapply(evidence$influence, take)
  noise <- each_column(influence, function(x) band_squares(x, pool$regions))
  pool$noise <- add("noise", weight * noise)
  pool$apart <- add("apart", weight^2 * nrow(values) * colSums(noise))
  pool$squares <- add("squares", weight * apply(values, 2, band_squares, pool$regions))
  pool$influence <- lapply(1:2, function(k) {
    sum <- pool$influence[[k]] %||% matrix(0, nrow(values), 0)
    if (identical(columns, seq_len(ncol(sum)))) {
      return(sum + weight * influence[[k]])
    }
    sum <- cbind(sum, matrix(0, nrow(sum), length(pool$years) - ncol(sum)))
    sum[, columns] <- sum[, columns] + weight * influence[[k]]
    sum
  })
  pool
}

# The mean square over the cells, summed over the columns, in three bands of scale: the mean of all
# cells, each region's departure from that, and each cell's departure from its region.
band_squares <- function(x, regions) {
  sums <- rowsum(x, regions)
  totals <- c(sum(colSums(sums)^2) / length(regions), sum(sums^2 / tabulate(regions)), sum(x^2))
  diff(c(0, totals)) / length(regions)
}

# The share of the runs' real spread that stays in their mean. A family counts as one run, unless
# there is no other.
vote_shares <- function(votes) {
  shares <- sum(rowsum(votes$weight, votes$family)^2)
  if (shares < 1 - 1e-9) shares else sum(votes$weight^2)
}

# The `variances` of the runs about their mean that noise does not explain, in each band, and their
# degrees of `freedoms`. An estimate cannot fall below 0, so noise would widen the intervals of runs
# that do agree. There is none unless the bands together show half a standard error of it. The
# finest must show two, since it hangs on the exact size of each cell's noise.
real_spread <- function(pool, k, shares) {
  if (shares > 1 - 1e-9) {
    return(list(variances = numeric(3), freedoms = rep(1, 3)))
  }
  influence <- pool$influence[[k]]
  noise <- pmax(pool$noise[, k] - band_squares(influence, pool$regions), 0)
  excess <- pool$squares[, k] - band_squares(pool$values[, k], pool$regions) - noise
  means <- rowsum(influence, pool$regions) / tabulate(pool$regions)
  few <- spread_sample(nrow(influence), 1000)
  counts <- c(
    1, independent_rows(sweep(means, 2, colMeans(means))),
    independent_rows(influence[few, , drop = FALSE] - means[pool$regions[few], , drop = FALSE])
  )
  freedoms <- counts * (1 / shares - 1)
  scores <- excess / (noise * sqrt(2 / freedoms) + 1e-14)
  says <- c(1, 1, 0.5) * (noise > 1e-14 | excess > 1e-14)
  is_real <- scores > c(0, 0, 2) & sum(says * scores) > 0.5 * sqrt(sum(says^2))
  list(variances = ifelse(is_real, excess, 0) / (1 - shares), freedoms = freedoms)
}
