# Maxima of a dry climate: 0 in the share `dry` of the blocks, and GEV in the others.

wet_parameters <- function(parameters) parameters[, 1:3, drop = FALSE]

# The variate among the wet blocks alone; -Inf where the level is 0.
wet_variate <- function(variate, dry) {
  exceedance <- -expm1(-exp(-variate)) / (1 - dry)
  ifelse(dry == 0 & !is.na(exceedance), variate, -log(-log1p(-pmin(exceedance, 1))))
}

dry_quantile <- function(variate, parameters) {
  wet <- wet_variate(variate, rep_len(parameters[, 4], max(length(variate), nrow(parameters))))
  ifelse(wet == -Inf, 0, pmax(gev_law$quantile(pmax(wet, -30), parameters), 0))
}

dry_slopes <- function(variate, parameters) {
  wet <- pmax(wet_variate(variate, parameters[, 4]), -5)
  growth <- parameters[, 2] * exp(parameters[, 3] * wet)
  by_dry <- -growth * expm1(exp(-wet)) * exp(wet) / (1 - parameters[, 4])
  cbind(gev_law$slopes(wet, parameters), by_dry) * (dry_quantile(variate, parameters) > 0)
}

# G to the power of the wet share is a GEV, and has the same upper tail.
dry_as_gev <- function(parameters) {
  gev <- gpd_as_gev(cbind(
    threshold = parameters[, 1], rate = 1 - parameters[, 4], parameters[, 2:3, drop = FALSE]
  ))
  reorder <- function(slopes) cbind(slopes[, c(1, 3, 4), drop = FALSE], -slopes[, 2])
  list(parameters = gev$parameters, slopes = lapply(gev$slopes, reorder))
}

dry_law <- function() {
  utils::modifyList(gev_law, list(
    parameters = c(gev_parameters, "dry"), quantile = dry_quantile, slopes = dry_slopes,
    probability = function(value, parameters) {
      exceedance <- ifelse(value <= 0, 1, -expm1(-exp(-gev_law$probability(value, parameters))))
      -log(-log1p(-(1 - parameters[, 4]) * exceedance))
    },
    as_gev = dry_as_gev,
    extras = list(dry = list(title = "share of blocks without rain", units = "1"))
  ))
}

# Whether a row has both zeros and rain, and no value is below 0. A row of zeros alone is more
# likely the sea, or a gauge that never worked.
has_dry_blocks <- function(maxima) {
  records <- if (cpp_lowest(maxima) == 0) summarise_records(maxima)
  any(records$zeros > 0 & records$count > 0)
}

wet_maxima <- function(maxima) replace(maxima, which(maxima == 0), NA)

# A fit of the wet blocks, with the share `dry` that has this `variance` and is independent of it.
with_dry_share <- function(fit, dry, variance) {
  old <- fit$covariance
  if (!is.null(old)) {
    fit$covariance <- unname(cbind(
      old[, 1:3, drop = FALSE], variance, old[, 4:5, drop = FALSE], 0, old[, 6], 0, 0
    ))
  }
  fit$coefficients <- cbind(fit$coefficients, dry = unname(dry + 0 * fit$coefficients[, 1]))
  fit
}

dry_share_of <- function(fit) {
  at <- fit$coefficients
  if ("dry" %in% colnames(at)) at[, "dry"] else 0 * at[, 1]
}
