# The interval of a level that was fitted by L-moments. Each simulated sample of Gumbel variates is
# given the one GEV that turns it into a sample with the observed L-moments, and the interval is the
# middle of those laws' levels. Unlike the bootstrap, that allows for a heavy tail which a short
# record happens to hide.

pivot_interval <- function(fit, variates, conf_level, replicates) {
  estimate <- law_levels(gev_law, fit$coefficients, variates)
  counts <- rowSums(!is.na(fit$maxima))
  l <- with_core(cpp_row_l_moments, fit$maxima)
  skews <- l[, 3] / l[, 2]
  # Records of like lengths share a simulation, and the root of their ratio makes up the rest.
  sizes <- round(5 * sqrt(2)^pmin(round(2 * log2(counts / 5)), 10))
  known <- which(is.finite(skews + estimate[, 1]))
  ends <- list(lower = NA * estimate, upper = NA * estimate)
  for (rows in split(known, sizes[known])) {
    size <- sizes[rows[1]]
    nodes <- unique(c(floor(100 * skews[rows]) + rep(0:1, each = length(rows)))) / 100
    laws <- matching_laws(size, nodes, replicates)
    for (k in seq_along(variates)) {
      levels <- matrix(gev_law$quantile(variates[k], laws), replicates)
      limits <- apply(levels, 2, stats::quantile, (1 + c(-1, 1) * conf_level) / 2)
      for (side in 1:2) {
        limit <- stats::approx(nodes, limits[side, ], skews[rows], rule = 2)$y
        end <- l[rows, 1] + l[rows, 2] * limit
        ends[[side]][rows, k] <- estimate[rows, k] +
          (end - estimate[rows, k]) * sqrt(size / counts[rows])
      }
    }
  }
  list(lower = pmin(ends$lower, estimate), upper = pmax(ends$upper, estimate))
}

# Parameters, by simulated sample and then by L-skewness, under which that sample has a mean of 0,
# an L-scale of 1 and that skewness. The samples are the same every time.
matching_laws <- function(size, skews, replicates) {
  draws <- with_seed(1, matrix(-log(stats::rexp(replicates * size)), replicates))
  sorted <- sorted_rows(draws)
  weights <- sorted_lmoments(diag(size), rep(size, size), 3)
  shapes <- seq(-1.95, 2.05, 0.1)
  l <- vapply(shapes, function(shape) (expm1(shape * sorted) / shape) %*% weights, draws[, 1:3])
  # A sample's skewness rises with the shape, and lies within 1 of 0, so one search serves them all.
  known <- t(l[, 3, ] / l[, 2, ])
  sample <- rep(seq_len(replicates), length(skews))
  wanted <- rep(skews, each = replicates)
  wanted <- pmin(pmax(wanted, known[1, sample]), known[length(shapes), sample]) + 3 * sample
  at <- function(x) stats::approx(known + 3 * col(known), x, wanted, ties = "ordered")$y
  cbind(
    location = -at(t(l[, 1, ] / l[, 2, ])), scale = exp(-at(t(log(l[, 2, ])))),
    shape = at(rep(shapes, replicates))
  )
}
