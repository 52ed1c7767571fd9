# GRIB, GeoTIFF and Zarr made by their specifications, so that no test depends on our own writers.

skip_without_grib <- function() {
  skip_if_not_installed("terra")
  skip_if_not("GRIB" %in% terra::gdal(drivers = TRUE)$name, "GDAL has no GRIB driver.")
}

# GRIB marks a negative number by its first bit.
octets <- function(x, size = 1) {
  x <- ifelse(x < 0, 256^size / 2 - x, x)
  as.raw(outer(256^((size - 1):0), round(x), function(unit, x) x %/% unit %% 256))
}

clock_octets <- function(time) octets(as.integer(strsplit(format(time, "%m %d %H %M"), " ")[[1]]))

# A message of ECMWF's for a matrix [x, y] with no missing value, in steps of 2^-20. Its period is
# from `hours[1]` to `hours[2]` after the `run`.
grib_1 <- function(values, run, hours, spacing = 0.25, parameter = 228, member = 0) {
  section <- function(...) c(octets(length(c(...)) + 3, 3), ...)
  corner <- c(45, 10) + spacing * (rev(dim(values)) - 1)
  body <- c(
    section(
      octets(c(128, 98, 145, 255, 128, parameter, 1, 0, 0, as.POSIXlt(run)$year - 100)),
      clock_octets(run), octets(c(1, hours, 4, 0, 0, 0, 21, rep(0, 15), 1, 23, 9, 4, 1)),
      charToRaw("0001"), octets(c(member, 0, 0))
    ),
    section(
      octets(c(0, 255, 0)), octets(dim(values), 2), octets(c(45000, 10000), 3), octets(128),
      octets(1000 * corner, 3), octets(1000 * rep(spacing, 2), 2), octets(c(64, 0, 0, 0, 0))
    ),
    section(octets(8), octets(-20, 2), raw(4), octets(24), octets(c(values) * 2^20, 3), raw(1))
  )
  c(charToRaw("GRIB"), octets(length(body) + 12, 3), octets(1), body, charToRaw("7777"))
}

# One of NCEP's, in quarters. By default it is total precipitation; missing values get a bitmap.
grib_2 <- function(values, run, hours, parameter = 8, statistic = 1, member = NULL) {
  section <- function(...) c(octets(length(c(...)) + 4, 4), ...)
  moment <- function(time) c(octets(as.POSIXlt(time)$year + 1900, 2), clock_octets(time), raw(1))
  known <- !is.na(c(values))
  bits <- matrix(c(known, logical(-length(known) %% 8)), 8)
  body <- c(
    section(octets(c(1, 0, 7, 0, 0, 2, 1, 1)), moment(run), octets(0:1)),
    section(
      octets(c(3, 0)), octets(length(values), 4), raw(4), octets(6), raw(15),
      octets(c(dim(values), 0, 0, 45e6, 10e6), 4), octets(48),
      octets(1e6 * c(c(45, 10) + rev(dim(values)) - 1, 1, 1), 4), octets(64)
    ),
    section(
      octets(c(4, 0, 0, 0, if (is.null(member)) 8 else 11, 1, parameter, 2, 0, 96, 0, 0, 0, 1)),
      octets(hours[1], 4), octets(1), raw(5), octets(255), raw(5),
      if (!is.null(member)) octets(c(3, member, 20)), moment(run + 3600 * hours[2]), octets(1),
      raw(4), octets(c(statistic, 2, 1)), octets(diff(hours), 4), octets(255), raw(4)
    ),
    section(octets(5), octets(sum(known), 4), raw(6), octets(c(-2, 0), 2), octets(c(16, 0))),
    section(octets(6), if (all(known)) octets(255) else c(raw(1), octets(colSums(bits * 2^(7:0))))),
    section(octets(7), octets(4 * c(values)[known], 2))
  )
  c(charToRaw("GRIB"), octets(c(0, 0, 0, 2)), octets(length(body) + 20, 8), body, charToRaw("7777"))
}

local_grib <- function(messages, env = parent.frame()) {
  skip_without_grib()
  path <- withr::local_tempfile(fileext = ".grib", .local_envir = env)
  writeBin(unlist(messages), path)
  path
}

# A folder with a GeoTIFF for each name, which share out the steps of `values`.
local_tiffs <- function(values, names, env = parent.frame()) {
  skip_if_not_installed("terra")
  folder <- withr::local_tempdir(.local_envir = env)
  steps <- matrix(seq_len(dim(values)[3]), ncol = length(names))
  for (i in seq_along(names)) {
    maps <- aperm(values[, rev(seq_len(ncol(values))), steps[, i], drop = FALSE], c(2, 1, 3))
    extent <- terra::ext(10, 10 + nrow(values), 45, 45 + ncol(values))
    raster <- terra::rast(maps, extent = extent, crs = "EPSG:4326")
    terra::writeRaster(raster, file.path(folder, names[i]))
  }
  folder
}

# An uncompressed store of version 2. `...` are from nc_variable(), with text as attributes, and
# `chunks` cut the slowest dimension alone.
local_zarr <- function(..., env = parent.frame()) {
  skip_if_not_installed("sf")
  skip_if_not("Zarr" %in% sf::st_drivers("raster")$name, "GDAL has no Zarr driver.")
  store <- withr::local_tempdir(fileext = ".zarr", .local_envir = env)
  writeLines('{"zarr_format": 2}', file.path(store, ".zgroup"))
  variables <- list(...)
  for (name in names(variables)) {
    one <- variables[[name]]
    folder <- file.path(store, name)
    dir.create(folder)
    shape <- rev(dim(one$values) %||% length(one$values))[seq_along(one$dimensions)]
    chunks <- if (is.na(one$chunks)) shape else replace(shape, 1, one$chunks)
    is_short <- one$type == "short"
    writeLines(sprintf(
      '{"zarr_format": 2, "shape": [%s], "chunks": [%s], "dtype": "%s", "fill_value": %s,
        "order": "C", "filters": null, "compressor": null}',
      toString(shape), toString(chunks), if (is_short) "<i2" else "<f8", one$fill %||% "null"
    ), file.path(folder, ".zarray"))
    json <- function(x) toString(if (is.character(x)) encodeString(x, quote = '"') else x)
    attributes <- sprintf(', "%s": %s', names(one$attributes), vapply(one$attributes, json, ""))
    writeLines(
      c('{"_ARRAY_DIMENSIONS": [', json(rev(as.character(one$dimensions))), "]", attributes, "}"),
      file.path(folder, ".zattrs")
    )
    values <- c(one$values, numeric(-length(one$values) %% prod(chunks)))
    values <- matrix(if (is_short) as.integer(values) else as.double(values), prod(chunks))
    for (i in seq_len(ncol(values))) {
      key <- paste(c(i - 1, 0 * shape[-1]), collapse = ".")
      writeBin(values[, i], file.path(folder, key), if (is_short) 2 else 8, "little")
    }
  }
  store
}
