# GeoTIFF files: one map, or a series in bands or in a file a step.

open_tiff <- function(path) {
  # GDAL would open these with any driver, and so follow what they point to.
  beside <- paste0(path, c(".ovr", ".OVR", ".msk", ".MSK"))
  for (one in beside[file.exists(beside)]) {
    if (!is_tiff(one)) stop(basename(one), " lies beside it, and is not a GeoTIFF.")
  }
  terra::rast(path, drivers = "GTiff")
}

# A single file with no times, or with several bands for each, is loaded whole. NULL for others.
read_whole_tiff <- function(path, units, crs, call) {
  with_gdal(path, "GeoTIFF", call = call, {
    raster <- open_tiff(path)
    named <- if (is_named_for_rain(path)) dates_in_names(path)
    # One map with a year alone may be the mean of a climate.
    times <- tiff_times(raster, if (terra::nlyr(raster) > 1 || isTRUE(nchar(named) > 4)) named)
    if (is.null(times) || anyDuplicated(times) > 0) {
      as_field(raster, units = units, crs = if (!is.null(crs)) crs_text(crs))
    }
  })
}

# Terrain has dates in its names too.
is_named_for_rain <- function(path) {
  is_named_rain(list(name = basename(path))) || grepl("chirp|imerg", tolower(basename(path)))
}

read_tiff_part <- function(path, variable, crs, files, call) {
  files$dates <- files$dates %||% dates_in_names(files$paths) %||% NA
  with_gdal(path, "GeoTIFF", call = call, {
    raster <- open_tiff(path)
    times <- tiff_times(raster, if (!anyNA(files$dates)) files$dates[[files$number]])
    if (is.null(times)) {
      abort_finerain(c(
        "{.file {path}} has no date for each band, in its metadata or in a name of its own.",
        i = "Name each file by its date, year first, as in {.file rain_2001-12-31.tif}.",
        i = "Or give the times: {.code as_field(terra::rast(paths), time = )}."
      ), "time", call)
    }
    units <- unique(terra::units(raster))
    # IMERG's integers are tenths or thousandths of an amount or of a rate, and do not say which.
    if (length(units) > 1 || !nzchar(units)) units <- if (grepl("3IMERG", path)) "" else "mm"
    stem <- sub("([-_.]v[0-9.]*)?[^[:alpha:]]*[0-9]{4}.*|[.][^.]*$", "", basename(path))
    c(raster_part(path, "GeoTIFF", raster, length(times), NULL, crs, files, call), list(
      variable = variable %||% if (nzchar(stem)) stem else "value", units = units,
      times = list(
        calendar = "standard", stamp = as_instants(times, "standard", "path", call),
        years = all(grepl("^[0-9]{4}$", times))
      )
    ))
  })
}

# The time of each band, or NULL. `named` is the date in the file's name, or NULL.
tiff_times <- function(raster, named) {
  bands <- terra::nlyr(raster)
  own <- raster_times(raster) %||% if (bands > 1) dates_in_names(names(raster))
  if (!is.null(own) || is.null(named) || bands == 1) {
    return(own %||% named)
  }
  # The months or days of a year, or the days of a month.
  first <- as.Date(substr(paste0(named, "-01-01"), 1, 10))
  by <- if (nchar(named) == 4 && bands == 12) "month" else "day"
  dates <- seq(first, by = by, length.out = bands + 1)
  is_inside <- startsWith(format(dates), named)
  if (all(is_inside == (seq_along(dates) <= bands))) dates[is_inside]
}

# ISO text for the dates in file names: the finest that tells them all apart, or NULL.
dates_in_names <- function(paths) {
  names <- basename(paths)
  year <- "(?<![0-9])(1[89][0-9]{2}|2[0-2][0-9]{2})"
  fields <- c(
    month = "[-_.]?(0[1-9]|1[0-2])", day = "[-_.]?(0[1-9]|[12][0-9]|3[01])",
    hour = "[-_.T ]?S?([01][0-9]|2[0-3])", minute = "[-_.:]?([0-5][0-9])(?:[-_.:]?[0-5][0-9])?"
  )
  forms <- list(
    "\\1-\\2-\\3T\\4:\\5" = fields, "\\1-\\2-\\3T\\4:00" = fields[1:3], "\\1-\\2-\\3" = fields[1:2],
    "\\1 \\2" = "[-_.]?([0-3][0-9]{2})", "\\1-\\2" = fields[1], "\\1" = NULL
  )
  for (form in names(forms)) {
    pattern <- paste0(year, paste(forms[[form]], collapse = ""), "(?![0-9])")
    found <- regmatches(names, gregexpr(pattern, names, perl = TRUE))
    for (i in seq_len(min(lengths(found)))) {
      dates <- sub(pattern, form, vapply(found, `[`, "", i), perl = TRUE)
      if (form == "\\1 \\2") dates <- format(as.Date(dates, "%Y %j"))
      if (!anyNA(dates) && anyDuplicated(dates) == 0) {
        return(dates)
      }
    }
  }
}

tiff_values <- function(part, start, count) {
  raster <- open_tiff(part$path)
  if (count[2] < part$shape[2]) raster <- raster[[start[2] + seq_len(count[2])]]
  raster_window(raster, start, count)
}
