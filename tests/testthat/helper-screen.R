# Clean rain for the tests of screening to spoil.

# 36 gauges about 10 km apart, or a grid of the same cells.
network_axis <- 10 * seq_len(6)
network_sites <- data.frame(
  name = sprintf("g%02d", 1:36), x = rep(network_axis, 6) + sin(1:36),
  y = rep(network_axis, each = 6) + cos(1:36), elevation = 300 + 100 * sin(1:36 / 3)
)

# Sites x times of uniform numbers, alike over about 60 km.
shared_chances <- function(times) {
  storms <- t(chol(exp(-as.matrix(dist(network_sites[c("x", "y")])) / 60)))
  unname(pnorm(storms %*% matrix(rnorm(36 * times), 36)))
}

network_maxima <- function(years = 40, shape = 0.1) {
  round(gev_quantile(shared_chances(years), 40, 11, shape), 1)
}

network_days <- days("2001-01-01", "2010-12-31")

network_rain <- function() {
  round(qgamma(pmax(shared_chances(length(network_days)) - 0.55, 0) / 0.45, 0.8, scale = 9), 1)
}

on_gauges <- function(values, time = 1970 + seq_len(ncol(values)), units = "mm", ...) {
  table <- network_sites[as.vector(row(values)), ]
  table[c("time", "rain")] <- list(time[col(values)], as.vector(values))
  as_field(table, value = "rain", units = units, crs = "km", ...)
}

gauge_maxima <- function(values, duration = "1 day") on_gauges(values, duration = duration)

on_cells <- function(values, units = "mm") {
  dim(values) <- c(6, 6, ncol(values))
  as_field(values, network_axis, network_axis, network_days, units, "km")
}

left_out <- function(x) {
  found <- screen_rain(x)
  found[found$action == "left out", ]
}

# The 100-year levels of a fit with one scale and shape for all sites.
pooled_levels <- function(maxima) {
  fit <- quietly(fit_gev_gam(value ~ elevation, maxima))
  return_level(fit, 100, newdata = network_sites)$estimate
}

expect_within <- function(found, expected, share) {
  testthat::expect_lt(max(abs(found / expected - 1)), share)
}

unscreened <- function(expr) withr::with_options(list(finerain.screen = FALSE), expr)
