# From the evidence of warming-rates.R to two smooth fields.

# Their `means` and `variances`, as cells x 2. `prior(k, values)` is for fit_latent(). Unless
# `dispersion` says otherwise, it changes only if the evidence shows it. A field is one number if
# noise alone would give as much of a pattern with more than this `chance`.
smooth_evidence <- function(evidence, prior, dispersion, chance) {
  everywhere <- pooling_positions(evidence$grid)
  known <- which(!is.na(evidence$values[, 1]))
  positions <- everywhere[known, , drop = FALSE]
  regions <- if (!is.null(positions)) lapply(c(16, 128), spatial_blocks, positions = positions)
  chances <- function(k) noise_chances(evidence, k, known, regions)
  dispersion <- dispersion %||% shows_dispersion(chances(2))
  means <- evidence$values
  variances <- evidence$deviations^2
  if (!dispersion) means[, 2] <- variances[, 2] <- 0
  layout_of <- last_of(latent_layout)
  for (k in if (!is.null(everywhere)) seq_len(1 + dispersion)) {
    if (all(variances[known, k] < 1e-14)) next
    field <- chances(k)
    if (field$pattern < chance) {
      pairs <- sample_pairs(positions)
      influence <- evidence$influence[[k]][known[pairs$rows], , drop = FALSE]
      errors <- c(error_correlations(pairs, replace(influence, influence == 0, NA)), list(
        deviations = evidence$deviations[known, k],
        blocks = evidence$blocks %||% matrix(0L, 0, length(known))
      ))
      values <- means[known, k]
      field <- smooth_change(
        values, errors, positions, layout_of(positions), prior(k, values), everywhere
      )
      # A faint field leaves its own size and range in doubt. In simulations that adds a fifth.
      field$variances <- 1.2 * field$variances
    }
    means[, k] <- field$means
    variances[, k] <- field$variances
  }
  list(means = means, variances = variances, has_dispersion = dispersion)
}

# Between climate models, and between the regions of one, rates differ by a few percent a degree.
rate_prior <- function(k, values) {
  list(centre = 0, doubt = 10, spread = c(0.03, 0.02)[k], group = NA)
}

# A series is held to a stricter test, since the usual attribution study has no such change.
shows_dispersion <- function(chances) {
  chances$mean < 0.01 || !is.null(chances$pattern) && min(chances$mean / 3, chances$pattern) < 0.01
}

# The weighted mean of one change over the `known` cells, as `means` and `variances`. With it come
# the chances that noise alone gives such a `mean`, and such a `pattern` about it in wide or in
# small `regions`.
noise_chances <- function(evidence, k, known, regions) {
  weights <- 1 / pmax(evidence$deviations[known, k]^2, 1e-14)
  both <- weights * cbind(evidence$values[, k], evidence$influence[[k]])[known, , drop = FALSE]
  overall <- colSums(both) / sum(weights)
  found <- list(means = overall[1], variances = sum(overall[-1]^2), mean = noise_chance(t(overall)))
  if (!is.null(regions)) {
    found$pattern <- min(c(1, 4) * vapply(regions, function(region) {
      totals <- drop(rowsum(weights, region))
      if (length(totals) > 1) {
        noise_chance((rowsum(both, region) - outer(totals, overall)) / sqrt(totals))
      } else {
        1
      }
    }, 1))
  }
  found
}

# An F test of the first column, whose noise is the sum of the others.
noise_chance <- function(sums) {
  noise <- sums[, -1, drop = FALSE]
  freedom <- independent_rows(noise)
  ratio <- sum(sums[, 1]^2) / max(sum(noise^2), 1e-20)
  stats::pf(ratio, freedom, freedom * ncol(noise), lower.tail = FALSE)
}

# How many independent rows would make a sum of squares as uncertain as these do (Satterthwaite).
independent_rows <- function(influence) {
  products <- crossprod(influence)
  max(sum(diag(products))^2 / sum(products^2), 1, na.rm = TRUE)
}
