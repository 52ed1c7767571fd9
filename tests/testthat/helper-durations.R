# Cells x periods x durations must rise with both, and intensities fall with the duration.
expect_uncrossed <- function(table, hours) {
  for (column in intersect(c("estimate", "lower", "upper"), names(table))) {
    depth <- array(table[[column]], c(max(table$cell), length(unique(table$period)), length(hours)))
    least_step <- function(x, along) min(apply(x, setdiff(1:3, along), diff))
    testthat::expect_gte(least_step(depth, 3), -1e-9)
    testthat::expect_gte(least_step(-sweep(depth, 3, hours, `/`), 3), -1e-9)
    if (column == "estimate") testthat::expect_gte(least_step(depth, 2), 0)
  }
}

plain_minutes <- c(5, 30, 120, 720, 2880)

# The true depths of the plain law, as sites x durations. `bend` takes it away from that law.
plain_depths <- function(prob, wetness, bend = 0) {
  hours <- rep(plain_minutes / 60, each = length(wetness))
  scale <- 6 * wetness * hours / (hours + 0.08)^0.72 * exp(bend * log(hours / 2)^2)
  matrix(scale * (3.2 + ((-log(prob))^-0.12 - 1) / 0.12), length(wetness))
}

# Sites x years for each duration. Near durations share their storms, by as much as `shared`.
plain_maxima <- function(wetness, years, bend = 0, shared = 3) {
  root <- chol(exp(-as.matrix(dist(log(plain_minutes))) / shared))
  draws <- replicate(years, {
    plain_depths(pnorm(matrix(rnorm(5 * length(wetness)), ncol = 5) %*% root), wetness, bend)
  })
  parts <- lapply(1:5, function(k) matrix(draws[, k, ], ncol = years))
  stats::setNames(parts, paste(plain_minutes, "minutes"))
}

# Maxima of 1 and 2 calendar days at 12 gauges.
example_gauge_days <- function() {
  sites <- expand.grid(lon = c(8.2, 8.45, 8.7, 8.95), lat = c(46.2, 46.5, 46.9))
  block_maxima(regrid(example_fields()$fine, sites), duration = c("1 day", "2 days"))
}
