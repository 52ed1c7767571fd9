# The gauge networks of the real data, as fields.

library(finerain)

network_path <- function(name, file) {
  file.path(Sys.getenv("FINERAIN_DATA", "../shared/data"), "networks", name, file)
}

network_table <- function(name, file) {
  utils::read.csv(network_path(name, file), colClasses = c(station = "character"))
}

network_maxima <- function(name, minutes = 1440, file = "maxima.csv") {
  rows <- network_table(name, file)
  rows <- rows[rows$duration_min == minutes, names(rows) != "duration_min"]
  stations <- network_table(name, "stations.csv")[c("station", "lon", "lat", "elevation")]
  read_gauges(rows, stations, "depth_mm", duration = paste(minutes, "minutes"))
}

network_terrain <- function(name) read_field(network_path(name, "elevation.nc"))
