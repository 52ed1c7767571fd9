# Recovering a lasting spatial pattern from estimates that carry year-to-year noise.
#
# The noise is known from the years themselves: `errors` has a row a cell and a column a fold of
# years, and its cross-products estimate the covariance of the noise. What the estimates vary by
# beyond that is the signal. Each gets an exponential correlation with a nugget.

# `record` is the number of values behind each estimate.
fit_kriging <- function(estimates, errors, record, positions) {
  noise <- rowSums(errors^2)
  variance <- max(mean(estimates^2) - mean(noise), 0)
  pairs <- binned_pairs(positions)
  if (is.null(pairs)) {
    pairs <- list(from = integer(), to = integer(), distance = numeric(), bin = integer())
  }
  counts <- as.vector(rowsum(0 * pairs$distance + 1, pairs$bin))
  binned <- function(x) as.vector(rowsum(x, pairs$bin)) / counts
  # Differences, not products: a wide pattern adds much noise to products but none to differences.
  total_gap <- binned((estimates[pairs$from] - estimates[pairs$to])^2 / 2)
  gaps <- errors[pairs$from, , drop = FALSE] - errors[pairs$to, , drop = FALSE]
  noise_gap <- binned(rowSums(gaps^2) / 2)
  distance <- binned(pairs$distance)
  weight <- counts / distance
  list(
    variance = variance,
    signal = fit_correlation(distance, 1 - (total_gap - noise_gap) / variance, weight),
    noise = fit_correlation(distance, 1 - noise_gap / mean(noise), weight),
    noise_per_value = max(mean(noise) / mean(1 / record), 1e-12)
  )
}

# Pairs of near cells, in bins of distance that widen geometrically.
binned_pairs <- function(positions, anchors = 1500, neighbours = 80) {
  from <- spread_sample(nrow(positions), anchors)
  to <- find_nearest(positions, positions[from, , drop = FALSE], neighbours)
  from <- rep(from, ncol(to))
  distance <- sqrt(rowSums((positions[from, , drop = FALSE] - positions[to, , drop = FALSE])^2))
  apart <- which(distance > 0.01)
  if (length(apart) >= 30) {
    bin <- round(4 * log(distance[apart] / min(distance[apart])))
    list(from = from[apart], to = to[apart], distance = distance[apart], bin = bin)
  }
}

# Weighted least squares for shared * exp(-distance / range), with `shared` from 0 to 1.
fit_correlation <- function(distance, correlation, weight) {
  if (length(distance) < 2 || !all(is.finite(correlation))) {
    return(list(shared = 0, range = 1))
  }
  shared_at <- function(range) {
    decay <- exp(-distance / range)
    min(max(sum(weight * decay * correlation) / sum(weight * decay^2), 0), 1)
  }
  ranges <- exp(seq(log(min(distance) / 2), log(2 * max(distance)), length.out = 60))
  misfit <- vapply(ranges, function(range) {
    sum(weight * (correlation - shared_at(range) * exp(-distance / range))^2)
  }, 1)
  range <- ranges[which.min(misfit)]
  list(shared = shared_at(range), range = range)
}

# 13 cells make a symmetric patch on a grid.
kriging_weights <- function(model, record, sources, targets, neighbours = 13) {
  placed <- which(is.finite(rowSums(targets)))
  places <- targets[placed, , drop = FALSE]
  nearest <- find_nearest(sources, places, neighbours)
  solved <- with_core(
    cpp_kriging_weights, model, model$noise_per_value / record, sources, places, nearest
  )
  parts <- list(
    nearest = nearest, weights = solved$weights, unexplained = cbind(solved$unexplained)
  )
  lapply(parts, spread_rows, placed, nrow(targets))
}

# A missing estimate counts as 0, the mean of the pattern.
krige <- function(weights, estimates) {
  estimates[is.na(estimates)] <- 0
  rowSums(weights$weights * estimates[weights$nearest])
}
