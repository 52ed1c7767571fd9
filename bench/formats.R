# Annual maxima from archives of GRIB, GeoTIFF and Zarr, beside terra, in time and memory.
#
#   tools/bench formats [YEARS...]
#
# A year of the archives takes about 0.4 GB in a temporary folder. Memory is read from /proc, so it
# needs Linux.

shared <- new.env()
sys.source("bench/shared/common.R", shared)

side <- 500

# Daily maps in quarters of a millimetre, which every format holds exactly.
make_archives <- function(folder, years) {
  set.seed(1)
  pool <- round(4 * pmax(rexp(2 * side^2, 0.1) - 15, 0)) / 4
  days <- seq(as.Date("2001-01-01"), as.Date(paste0(2000 + years, "-12-31")), by = "day")
  paths <- file.path(folder, c("rain.grib", "tiffs", "rain.zarr", "rain.nc"))
  dir.create(paths[2])
  axes <- list(
    ncdf4::ncdim_def("lon", "degrees_east", 0.02 * seq_len(side)),
    ncdf4::ncdim_def("lat", "degrees_north", 50 - 0.02 * seq_len(side)),
    ncdf4::ncdim_def("time", "days since 2001-01-01", seq_along(days) - 1)
  )
  rain <- ncdf4::ncvar_def("pr", "mm", axes)
  file <- ncdf4::nc_create(paths[4], rain, force_v4 = TRUE)
  raster <- terra::rast(terra::ext(0.01 + c(0, 10, 39.98, 49.98)), nrows = side, ncols = side)
  for (i in seq_along(days)) {
    map <- pool[sample(side^2, 1) + seq_len(side^2)]
    ncdf4::ncvar_put(file, rain, map, c(1, 1, i), c(side, side, 1))
    terra::writeRaster(terra::setValues(raster, map), file.path(paths[2], paste0(days[i], ".tif")))
  }
  ncdf4::nc_close(file)
  stopifnot(system2("cdo", c("-s -f grb -b P16 -setparam,61.2", shQuote(paths[c(4, 1)]))) == 0)
  sf::gdal_utils("mdimtranslate", paths[4], paths[3], options = c(
    "-of", "Zarr", "-co", "ARRAY:COMPRESS=ZLIB", "-co", "ARRAY:ZLIB_LEVEL=1",
    "-co", "ARRAY:IF(NAME=pr):BLOCKSIZE=73,125,125"
  ))
  list(paths = stats::setNames(paths, c("GRIB", "GeoTIFF", "Zarr", "NetCDF")), days = days)
}

# The processor's seconds and the peak memory of `code`, in a new process that has loaded GDAL.
measure <- function(code) {
  result <- tempfile(fileext = ".rds")
  script <- tempfile(fileext = ".R")
  writeLines(deparse(bquote({
    options(finerain.threads = 1)
    for (package in c("finerain", "terra", "sf")) loadNamespace(package)
    megabytes <- function(key) {
      as.double(gsub("[^0-9]", "", grep(key, readLines("/proc/self/status"), value = TRUE))) / 1024
    }
    loaded <- megabytes("VmRSS")
    seconds <- sum(system.time(values <- .(code))[1:2])
    added <- megabytes("VmHWM") - loaded
    saveRDS(list(seconds = seconds, added = added, values = values), .(result))
  })), script)
  stopifnot(system2(file.path(R.home("bin"), "Rscript"), shQuote(script)) == 0)
  readRDS(result)
}

run_archives <- function(years) {
  made <- make_archives(withr::local_tempdir(), years)
  by_year <- unname(split(seq_along(made$days), format(made$days, "%Y")))
  rows <- Map(function(format, path) {
    ours <- measure(bquote(as.array(finerain::block_maxima(finerain::read_field(.(path))))))
    files <- if (format == "GeoTIFF") bquote(list.files(.(path), full.names = TRUE)) else path
    peer <- measure(bquote({
      raster <- terra::rast(.(files))
      vapply(.(by_year), function(days) terra::values(max(raster[[days]])), numeric(.(side^2)))
    }))
    data.frame(
      format, years, "values (millions)" = side^2 * length(made$days) / 1e6,
      "terra (s)" = peer$seconds, "ours (s)" = ours$seconds, "terra adds (MB)" = peer$added,
      "ours adds (MB)" = ours$added,
      difference = max(abs(c(ours$values[, side:1, ]) - c(peer$values))), check.names = FALSE
    )
  }, names(made$paths)[1:3], made$paths[1:3])
  do.call(rbind, rows)
}

years <- as.integer(commandArgs(trailingOnly = TRUE))
rows <- lapply(if (length(years) > 0) years else c(1, 3), run_archives)
shared$print_table(do.call(rbind, rows), "Annual maxima of daily rain", digits = 1)
