# The generalised extreme value distribution of block maxima.

gev_parameters <- c("location", "scale", "shape")

# The standard GEV value at a Gumbel variate.
from_gumbel <- function(variate, shape) {
  x <- shape * variate
  variate * replace(expm1(x) / x, which(x == 0), 1)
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
law_of.finerain_gev <- function(fit) if (ncol(fit$coefficients) == 4) dry_law() else gev_law

gev_levels <- function(parameters, variates) law_levels(gev_law, parameters, variates)

fit_gev_rows <- function(maxima, method) {
  fit_law(list(samples = maxima), law_settings(gev_law, method))$parameters
}

# The mean and standard deviation of the shape under a prior from `beta_prior()`.
prior_moments <- function(prior) {
  share <- prior[1] / sum(prior)
  c(share - 0.5, sqrt(share * (1 - share) / (sum(prior) + 1)))
}

beta_prior <- function(shape_prior, call = caller_env()) {
  check_numbers(shape_prior, call = call)
  share <- shape_prior[1] + 0.5
  prior <- unname((share * (1 - share) / shape_prior[2]^2 - 1) * c(share, 1 - share))
  if (length(shape_prior) != 2 || shape_prior[2] <= 0 || any(prior <= 1)) {
    abort_finerain(c(
      "{.arg shape_prior} must be the mean and standard deviation of a prior that peaks between
       -0.5 and 0.5.",
      i = "For example, {.code shape_prior = c(0.1, 0.1)}."
    ), call = call)
  }
  prior
}
