# Simulated regions whose GEV margins are known.

library(finerain)

# Cells of 10 km. The location follows the terrain, a gradient and a lasting pattern that no feature
# shows. Storms are a Gaussian copula whose correlation falls to 1/e at `reach` km.
simulated_region <- function(side = 24, reach = 100, pattern_sd = 0.05, shape = 0.1) {
  axis <- 10 * seq_len(side)
  cells <- expand.grid(x = axis, y = axis)
  height <- 800 + 500 * sin(cells$x / 17) * cos(cells$y / 23) + 3 * cells$y
  location <- 30 * exp(height / 3000 + cells$x / 800 + rnorm(side^2, 0, pattern_sd))
  storms <- t(chol(exp(-as.matrix(dist(cells)) / reach)))
  quantile <- function(p, times, dispersion) {
    times * location * (1 + dispersion * ((-log(p))^-shape - 1) / shape)
  }
  list(
    elevation = as_field(matrix(height, side), axis, axis, units = "m", crs = "km"),
    level = function(period, times = 1, dispersion = 0.3) {
      quantile(1 - 1 / period, times, dispersion)
    },
    maxima = function(years, times = 1, dispersion = 0.3) {
      p <- pnorm(storms %*% matrix(rnorm(side^2 * length(years)), side^2))
      values <- array(quantile(p, times, dispersion), c(side, side, length(years)))
      as_field(values, axis, axis, sprintf("%d-07-01", years), "mm", "km", duration = "1 day")
    }
  )
}
