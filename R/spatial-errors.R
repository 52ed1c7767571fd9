# How the sampling errors of two sites correlate, by their distance.

# Pairs of sites at all distances: some sites with their nearest, and with each other.
sample_pairs <- function(positions, anchors = 400, neighbours = 25) {
  from <- utils::head(order(position_lots(positions)), anchors)
  near <- find_nearest(positions, positions[from, , drop = FALSE], neighbours)
  turns <- outer(seq_along(from), seq_len(min(length(from), neighbours)) - 1, `+`)
  to <- c(near, from[turns %% length(from) + 1])
  from <- rep_len(from, length(to))
  rows <- unique(c(from, to))
  is_pair <- from != to
  from <- from[is_pair]
  to <- to[is_pair]
  list(
    rows = rows, from = match(from, rows), to = match(to, rows),
    farthest = max(diameter(positions), 1),
    distance = sqrt(rowSums((positions[from, , drop = FALSE] - positions[to, , drop = FALSE])^2))
  )
}

# `influence` has each block's share in the error of each of the pairs' rows. The curve is a
# generalised Cauchy one, which is valid in any dimension and can be smooth or rough, and long or
# short in its tail. It is fitted to the log of 1 less the correlation, since on a fine grid all
# hangs on how little near cells differ.
error_correlations <- function(pairs, influence) {
  sums <- cpp_pair_products(t(influence), pairs$from, pairs$to)
  common <- sums[, "count"]
  found <- sums[, "product"] / sqrt(sums[, "first"] * sums[, "second"])
  used <- which(common >= 4 & is.finite(found))
  distance <- pairs$farthest * seq(0, 1, length.out = 2049)^2
  if (length(used) == 0) {
    return(list(correlations = 0 * distance, farthest = pairs$farthest))
  }
  apart <- pairs$distance[used]
  sums <- rowsum(common[used] * cbind(1, apart, found[used]), round(3 * log(apart + 0.01)))
  curve <- function(p, distance) p[1] * (1 + (distance / exp(p[2]))^p[3])^-exp(p[4])
  gap <- log(pmax(1 - sums[, 3] / sums[, 1], 0.002))
  start <- c(0.8, log(stats::median(apart) + 0.01), 1, 0)
  misfit <- function(p) {
    weight <- sums[, 1] / (1 + sums[, 1] / 2000)
    sum(weight * (gap - log(1 - curve(p, sums[, 2] / sums[, 1])))^2) + 0.1 * sum((p - start)^2)
  }
  best <- stats::nlminb(start, misfit, lower = c(0, -Inf, 0.3, -3), upper = c(0.995, Inf, 1.9, 3))
  list(correlations = curve(best$par, distance), farthest = pairs$farthest)
}

# Which blocks each row has, as the core takes them. If all have all, it need not look.
block_bits <- function(maxima) {
  if (anyNA(maxima)) cpp_block_bits(maxima) else matrix(0L, 0, nrow(maxima))
}
