# Peaks over a threshold, which follow a generalised Pareto distribution and arrive at a yearly
# rate. A year's maximum is then a GEV: that of one peak, moved along the variate by the log rate.

peak_parameters <- function(parameters) parameters[, -2, drop = FALSE]

gpd_slopes <- function(variate, parameters) {
  reach <- variate + log(parameters[, "rate"])
  own <- gev_law$slopes(reach, peak_parameters(parameters))
  growth <- parameters[, "scale"] * exp(parameters[, "shape"] * reach) / parameters[, "rate"]
  cbind(own[, 1], growth, own[, 2:3, drop = FALSE])
}

gpd_as_gev <- function(parameters) {
  rate <- parameters[, "rate"]
  shape <- parameters[, "shape"]
  scale <- parameters[, "scale"] * rate^shape
  list(
    parameters = cbind(location = gpd_law$quantile(0, parameters), scale, shape),
    slopes = list(
      gpd_slopes(0, parameters), cbind(0, shape * scale / rate, rate^shape, log(rate) * scale),
      cbind(0, 0, 0, rep(1, length(shape)))
    )
  )
}

gpd_law <- list(
  name = "gpd", title = "GPD", parameters = c("threshold", "rate", "scale", "shape"),
  estimated = c("scale", "shape"), amounts = c("threshold", "scale"),
  quantile = function(variate, parameters) {
    gev_law$quantile(variate + log(parameters[, "rate"]), peak_parameters(parameters))
  },
  slopes = gpd_slopes,
  probability = function(value, parameters) {
    gev_law$probability(value, peak_parameters(parameters)) - log(parameters[, "rate"])
  },
  lowest = function(parameters) parameters[, "threshold"],
  as_gev = gpd_as_gev,
  extras = list(
    threshold = list(title = "threshold above which the GEV holds"),
    rate = list(title = "peaks above the threshold", units = "year-1")
  ),
  sample = list(
    name = "peaks", standard = "exponential", quantile = function(p) stats::qexp(p),
    probability = function(x) stats::pexp(x), draw = function(count) stats::rexp(count),
    shift = function(parameters) log(parameters[, "rate"])
  )
)

#' @export
law_of.finerain_gpd <- function(fit) gpd_law
