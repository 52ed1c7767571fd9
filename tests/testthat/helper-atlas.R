# Rain on the coast of Portugal, in cells of half a degree. The three western columns are sea, and
# the fine rain has no values there. Only the south gets wetter.
coastal_case <- function() {
  withr::local_seed(5)
  lon <- seq(-10.75, -6.25, 0.5)
  lat <- seq(38.25, 41.75, 0.5)
  cells <- expand.grid(lon = lon, lat = lat)
  height <- pmax(200 * (cells$lon + 9) + 100 * sin(3 * cells$lat), 0)
  climate <- function(years, times) {
    location <- times * (30 + height / 30)
    values <- gev_quantile(runif(80 * length(years)), location, 0.25 * location, 0.1)
    as_field(array(values, c(10, 8, 25)), lon, lat, years, "mm", duration = "1 day")
  }
  past <- climate(1981:2005, 1)
  is_sea <- cells$lon < -9.5
  values <- replace(as.array(past), is_sea, NA)
  list(
    cells = cells, is_sea = is_sea, coarse = load_field(coarsen(past, 2)),
    fine = as_field(values, lon, lat, 1981:2005, "mm", duration = "1 day"),
    future = load_field(coarsen(climate(2071:2095, ifelse(cells$lat < 40, 1.4, 1)), 2)),
    elevation = as_field(matrix(height, 10), lon, lat, units = "m")
  )
}

# What the page shows after each step; tools/atlas/drive.js lists them.
browse <- function(folder, ...) {
  steps <- withr::local_tempfile(fileext = ".json")
  faults <- withr::local_tempfile()
  given <- list(...)
  jsonlite::write_json(lapply(seq_along(given), function(i) given[i]), steps, auto_unbox = TRUE)
  arguments <- c(Sys.getenv("FINERAIN_DRIVER"), file.path(folder, "report.html"), steps)
  output <- suppressWarnings(system2("node", shQuote(arguments), stdout = TRUE, stderr = faults))
  if (!is.null(attr(output, "status"))) stop(paste(readLines(faults), collapse = "\n"))
  jsonlite::fromJSON(`Encoding<-`(output, "UTF-8"), simplifyDataFrame = FALSE)
}
