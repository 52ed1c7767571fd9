# Daily rain on cells of 1 km, from cells x days.
areal_series <- function(rain, side = sqrt(nrow(rain)), members = 1) {
  days <- length(rain) / side^2 / members
  as_field(
    array(rain, c(side, side, days, if (members > 1) members)), seq_len(side) - 0.5,
    seq_len(side) - 0.5, as.Date("1980-12-31") + seq_len(days), "mm", crs = "km"
  )
}

# One storm every few days, as a bell of 3 km at a random place.
bell_rain <- function(years, side = 10) {
  days <- ceiling(365.25 * years)
  bell <- function() exp(-outer(seq_len(side) - 0.5, runif(days, -6, side + 6), `-`)^2 / 18)
  depth <- 20 * rexp(days) * (runif(days) < 0.4)
  bell()[rep(seq_len(side), side), ] * bell()[rep(seq_len(side), each = side), ] *
    rep(depth, each = side^2)
}

# Depths at two sites that grow as the duration to the power of 0.3.
storm_maxima <- function(names = c("Dam", "Pass")) {
  hours <- c("1 hour" = 1, "6 hours" = 6, "24 hours" = 24)
  base <- (20 - 5 * log(-log(ppoints(40))))[order(sin(1:40))]
  sites <- data.frame(name = names, lon = 8 + seq_along(names), lat = 46)
  table <- data.frame(sites, year = rep(1981:2020, each = length(names)), row.names = NULL)
  as_durations(Map(function(scale, duration) {
    rain <- c(outer(1 + seq_along(names) / 10, base)) * scale^0.3
    restore_rain(as_field(cbind(table, rain), "rain", "mm", duration = duration))
  }, hours, names(hours)))
}
