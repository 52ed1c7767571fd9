# The generalised extreme value distribution of block maxima.

gev_parameters <- c("location", "scale", "shape")

# The standard GEV value at a Gumbel variate.
from_gumbel <- function(variate, shape) {
  x <- shape * variate
  variate * ifelse(x == 0, 1, expm1(x) / x)
}

# The derivative of from_gumbel() in the shape.
shape_slope <- function(variate, shape) {
  x <- shape * variate
  variate^2 * ifelse(abs(x) < 1e-4, 1 / 2 + x / 3, (x * exp(x) - expm1(x)) / x^2)
}

gev_law <- list(
  name = "gev", title = "GEV", parameters = gev_parameters, estimated = gev_parameters,
  amounts = c("location", "scale"),
  quantile = function(variate, parameters) {
    parameters[, 1] + parameters[, 2] * from_gumbel(variate, parameters[, 3])
  },
  slopes = function(variate, parameters) {
    shape <- parameters[, 3]
    cbind(1, from_gumbel(variate, shape), parameters[, 2] * shape_slope(variate, shape))
  },
  probability = function(value, parameters) {
    z <- (value - parameters[, 1]) / parameters[, 2]
    x <- parameters[, 3] * z
    ifelse(x == 0, z, log1p(pmax(x, -1)) / parameters[, 3])
  },
  lowest = function(parameters) rep(-Inf, nrow(parameters)),
  as_gev = function(parameters) list(parameters = parameters),
  sample = list(
    name = "maxima", standard = "Gumbel", quantile = prob_to_variate,
    probability = function(g) exp(-exp(-g)), draw = function(count) -log(stats::rexp(count)),
    shift = function(parameters) 0
  )
)

#' @export
law_of.finerain_gev <- function(fit) gev_law

gev_levels <- function(parameters, variates) law_levels(gev_law, parameters, variates)

fit_gev_rows <- function(maxima, method) {
  fit_law(list(samples = maxima), law_settings(gev_law, method))$parameters
}
