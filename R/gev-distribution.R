# The GEV in terms of the Gumbel variate g = -log(-log(F)), which keeps its digits far into the
# tail. `parameters` is a matrix of cells x (location, scale, shape).

from_gumbel <- function(variate, shape) {
  x <- shape * variate
  variate * ifelse(x == 0, 1, expm1(x) / x)
}

prob_to_variate <- function(prob) -log(-log(prob))

# The level of each row at its variate: the inverse of to_gumbel().
level_at <- function(variate, parameters) {
  parameters[, 1] + parameters[, 2] * from_gumbel(variate, parameters[, 3])
}

to_gumbel <- function(value, parameters) {
  z <- (value - parameters[, 1]) / parameters[, 2]
  x <- parameters[, 3] * z
  ifelse(x == 0, z, log1p(pmax(x, -1)) / parameters[, 3])
}

# A period of T years is a yearly exceedance probability of 1 / T, over all of the year's blocks;
# or with `recurrence`, the mean time between events that exceed the level.
period_to_variate <- function(period, blocks_per_year, recurrence = FALSE) {
  log(blocks_per_year) - log(if (recurrence) 1 / period else -log1p(-1 / period))
}

variate_to_period <- function(variate, blocks_per_year, recurrence = FALSE) {
  events <- blocks_per_year * exp(-variate)
  1 / if (recurrence) events else abs(expm1(-events))
}

# Cells x variates.
gev_levels <- function(parameters, variates) {
  each_column(variates, function(g) level_at(g, parameters))
}

# Covariances are kept as cells x 6, for these pairs of parameters.
covariance_pairs <- cbind(c(1, 2, 3, 1, 1, 2), c(1, 2, 3, 2, 3, 3))

each_covariance <- function(f) {
  each_column(1:6, function(k) f(covariance_pairs[k, 1], covariance_pairs[k, 2]))
}

# The derivative of from_gumbel() in the shape.
shape_slope <- function(variate, shape) {
  x <- shape * variate
  variate^2 * ifelse(abs(x) < 1e-4, 1 / 2 + x / 3, (x * exp(x) - expm1(x)) / x^2)
}

# Cells x parameters: the derivatives of the level at one variate.
level_slopes <- function(parameters, variate) {
  shape <- parameters[, 3]
  cbind(1, from_gumbel(variate, shape), parameters[, 2] * shape_slope(variate, shape))
}

# The delta method's covariance of two functions of the parameters, whose slopes are `a` and `b`.
covariance_between <- function(a, b, covariance) {
  products <- each_covariance(function(i, j) a[, i] * b[, j] + (i != j) * a[, j] * b[, i])
  rowSums(products * covariance)
}

# The variance of each of gev_levels().
level_variance <- function(parameters, covariance, variates) {
  each_column(variates, function(g) {
    slopes <- level_slopes(parameters, g)
    pmax(covariance_between(slopes, slopes, covariance), 0)
  })
}
