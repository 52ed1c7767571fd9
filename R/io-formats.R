# The formats that grids are read from. A file is known by its first bytes, so that GDAL is given
# nothing but these, and with the one driver for each.

# Each reader gives what one file says of the variable, as read_part() does. `files` is an
# environment that the files of a set share, with all their `paths`.
part_reader <- function(format) {
  switch(format,
    NetCDF = function(path, variable, crs, files, call) {
      with_netcdf(path, function(file) read_part(file, variable, crs, call), call)
    },
    GRIB = read_grib_part,
    GeoTIFF = read_tiff_part,
    Zarr = read_zarr_part
  )
}

is_tiff <- function(path) {
  starts_with_bytes(path, c("49492a00", "4d4d002a", "49492b00", "4d4d002b"))
}

is_netcdf <- function(path) starts_with_bytes(path, c("434446", "89484446"))

# A bulletin's heading may come first.
is_grib <- function(path) {
  file.access(path, 4) == 0 &&
    grepl("^(..)*?47524942......0[12]", paste(readBin(path, "raw", 128), collapse = ""))
}

is_zarr <- function(path) any(file.exists(file.path(path, c(".zgroup", "zarr.json"))))

# NA for any other file.
grid_format <- function(path) {
  if (dir.exists(path)) {
    return(if (is_zarr(path)) "Zarr" else NA_character_)
  }
  tests <- list(NetCDF = is_netcdf, GeoTIFF = is_tiff, GRIB = is_grib)
  names(tests)[Position(function(test) test(path), tests)]
}

# The files of one format that `path` names. A folder stands for the grids in it.
find_grid_files <- function(path, arg, call) {
  paths <- lapply(find_files(path, arg, call, folders = TRUE), function(one) {
    if (!dir.exists(one) || is_zarr(one)) {
      return(one)
    }
    inside <- list.files(one, full.names = TRUE)
    # A damaged file is known by its name, so that it is an error and not a gap.
    is_named <- grepl("[.](nc4?|gri?b[12]?|tiff?)$", inside, ignore.case = TRUE)
    inside <- inside[is_named | !is.na(vapply(inside, grid_format, ""))]
    if (length(inside) == 0) {
      abort_finerain(
        "The folder {.file {one}} holds no NetCDF, GRIB, GeoTIFF or Zarr.", "file", call
      )
    }
    inside
  })
  paths <- unique(unlist(paths))
  is_sidecar <- grepl("[.](aux[.](xml|json)|ovr|msk|idx|tfw|prj)$", paths, ignore.case = TRUE)
  if (all(is_sidecar)) paths else paths[!is_sidecar]
}

# NetCDF-C explains what is wrong with a file of no known format.
set_format <- function(paths, call) {
  formats <- vapply(paths, grid_format, "", USE.NAMES = FALSE)
  known <- unique(formats[!is.na(formats)])
  if (length(known) > 1) {
    abort_finerain(c(
      "The files are not one series: they are {known}.",
      i = "Choose one kind with a pattern, such as {.code *.nc}."
    ), "set", call)
  }
  other <- paths[is.na(formats)][1]
  is_packed <- !is.na(other) && starts_with_bytes(other, c("1f8b", "425a68", "504b0304"))
  if (!is.na(other) && (is_packed || !all(known == "NetCDF"))) {
    abort_finerain(c(
      "{.file {other}} is not a {c(known, 'NetCDF, GRIB or GeoTIFF')[1]} file.",
      i = if (is_packed) "It is compressed: unpack it first."
    ), "file", call)
  }
  c(known, "NetCDF")[1]
}
