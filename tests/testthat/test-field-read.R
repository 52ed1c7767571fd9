withr::local_seed(1)
rain <- random_rain(4, 3, 5)
plain_axes <- list(lon = nc_lon(1:4), lat = nc_lat(41:43), time = nc_time(0:4))

with_axes <- function(..., axes = plain_axes, env = parent.frame()) {
  do.call(local_netcdf, c(axes, list(..., env = env)))
}

test_that("any order of dimensions, in either format, gives the same field", {
  for (order in list(1:3, c(2, 1, 3), c(3, 1, 2), c(3, 2, 1), c(1, 3, 2), c(2, 3, 1))) {
    for (classic in c(TRUE, FALSE)) {
      variable <- nc_variable(aperm(rain, order), names(plain_axes)[order], units = "mm")
      expect_identical(as.array(read_field(with_axes(pr = variable, classic = classic))), rain)
    }
  }
})

test_that("descending axes, and a region stored across the seam, are put in order", {
  axes <- list(lon = nc_lon(c(0, 1, 358, 359)), lat = nc_lat(43:41), time = nc_time(4:0))
  stored <- nc_variable(rain[c(3, 4, 1, 2), 3:1, 5:1], names(axes), units = "mm")
  f <- read_field(with_axes(pr = stored, axes = axes))
  expect_identical(as.array(f), rain)
  expect_equal(f$grid[c("x", "y")], list(x = -2:1, y = 41:43))
})

test_that("a variable is found in a group, with or without the group's name", {
  skip_if_not_installed("ncdf4")
  path <- withr::local_tempfile(fileext = ".nc")
  axes <- list(
    ncdf4::ncdim_def("Grid/lon", "degrees_east", 1:4),
    ncdf4::ncdim_def("Grid/lat", "degrees_north", 1:3),
    ncdf4::ncdim_def("time", "days since 2001-01-01", 0:4)
  )
  file <- ncdf4::nc_create(path, ncdf4::ncvar_def("Grid/rain", "mm", axes), force_v4 = TRUE)
  ncdf4::ncvar_put(file, "Grid/rain", rain)
  ncdf4::nc_close(file)
  for (name in list(NULL, "rain", "Grid/rain", "/Grid/rain")) {
    expect_identical(as.array(read_field(path, name)), rain)
  }
})

test_that("one plausible variable needs no name, and several are listed", {
  pr <- nc_variable(rain, names(plain_axes), units = "mm")
  mask <- nc_variable(rain[, , 1], c("lon", "lat"), units = "1")
  expect_identical(read_field(with_axes(mask = mask, pr = pr))$name, "pr")
  path <- with_axes(pr = pr, tas = pr)
  expect_error(read_field(path), "\"pr\" or \"tas\"", class = "finerain_error_variable")
  expect_error(read_field(path, "{tp}"), "no numeric variable \"{tp}\"", fixed = TRUE)
})

test_that("only the stated codes are missing", {
  read <- function(values, ...) field_vector(read_field(local_rain_file(as_series(values), ...)))
  expect_equal(read(c(-1, 0, 1), type = "short", fill = 0), c(-1, NA, 1))
  expect_equal(
    read(c(1, 1e20, -9999.9), type = "float", fill = 1e20, missing_value = -9999.9), c(1, NA, NA)
  )
  expect_equal(read(1:5, type = "short", fill = 1, missing_value = 2:4), c(NA, NA, NA, NA, 5))
  expect_equal(read(c(1, -99, NaN), missing_value = "-99"), c(1, NA, NA))
  expect_equal(read(c(1, 9.969209968386869e36), type = "float"), c(1, NA))
  expect_equal(read(c(-1, 5, 11), valid_range = c(0, 10)), c(NA, 5, NA))
})

test_that("packed and unsigned values are unpacked", {
  read <- function(values, ...) field_vector(read_field(local_rain_file(as_series(values), ...)))
  expect_equal(read(c(-2, 4), type = "short", scale_factor = 0.5, add_offset = 10), c(9, 12))
  expect_equal(read(c(5, -2, -1), type = "short", fill = -1, `_Unsigned` = "true"), c(5, 65534, NA))
  expect_equal(read(c(5, -56), type = "byte", `_Unsigned` = "true", classic = TRUE), c(5, 200))
  # CF's valid range is in stored numbers; NCEP's is in unpacked ones.
  expect_equal(read(c(100, 300), type = "short", scale_factor = 0.1, valid_max = 200L), c(10, NA))
  expect_equal(read(c(100, 300), type = "short", scale_factor = 0.1, valid_max = 20), c(10, NA))
})

test_that("members stay apart, with their names", {
  ensemble <- random_rain(4, 3, 5, 10)
  f <- read_field(with_axes(
    pr = nc_variable(
      aperm(ensemble, c(1, 2, 4, 3)), c("lon", "lat", "model", "time"), units = "mm"
    ),
    model_name = nc_variable(LETTERS[1:10], c("length", "model"), type = "char")
  ))
  expect_identical(as.array(f), ensemble)
  expect_identical(f$members, LETTERS[1:10])
  expect_identical(as.array(subset(f, members = c("J", "B"))), ensemble[, , , c(10, 2)])
  maxima <- block_maxima(f, min_coverage = 0)
  expect_identical(as.array(maxima)[, , 1, ], apply(ensemble, c(1, 2, 4), max))
})

test_that("ERA5's expver is merged, and no step is lost", {
  both <- array(NA_real_, c(4, 3, 2, 5))
  both[, , 1, 1:3] <- rain[, , 1:3]
  both[, , 2, 4:5] <- rain[, , 4:5]
  f <- read_field(with_axes(
    expver = nc_variable(c(1, 5), "expver"),
    tp = nc_variable(both, c("lon", "lat", "expver", "time"), units = "m", fill = -1)
  ))
  expect_identical(as.array(f), rain)
})

test_that("scalar, auxiliary and yearly time coordinates are understood", {
  scalar <- function(day) {
    with_axes(
      time = nc_variable(day, character(), units = "days since 2001-01-01"),
      pr = nc_variable(rain[, , day + 1], c("lon", "lat"), units = "mm", coordinates = "time"),
      axes = plain_axes[1:2], env = parent.frame()
    )
  }
  first <- scalar(0)
  second <- scalar(1)
  expect_identical(as.array(read_field(c(second, first))), rain[, , 1:2])

  forecast <- with_axes(
    time = nc_variable(
      0, character(), units = "days since 2001-01-01", standard_name = "forecast_reference_time"
    ),
    valid_time = nc_variable(1:5, "step", units = "hours since 2001-01-01", standard_name = "time"),
    pr = nc_variable(rain, c("lon", "lat", "step"), units = "mm", coordinates = "time valid_time"),
    axes = plain_axes[1:2]
  )
  expect_identical(field_times(read_field(forecast))[5], "2001-01-01T05:00:00")

  digits <- with_axes(
    date = nc_variable(20010101 + 100 * 0:4, "date", type = "integer"),
    pr = nc_variable(rain, c("lon", "lat", "date"), units = "mm"), axes = plain_axes[1:2]
  )
  expect_identical(field_times(read_field(digits))[5], "2001-05-01T00:00:00")

  yearly <- with_axes(
    year = nc_variable(1991:1995, "year"),
    pr = nc_variable(rain, c("lon", "lat", "year"), units = "mm"),
    axes = plain_axes[1:2]
  )
  expect_identical(maxima_years(as_maxima(read_field(yearly))), 1991:1995)
})

test_that("forecast runs and their steps make one time axis", {
  runs <- array(1:72, c(4, 3, 3, 2))
  path <- with_axes(
    time = nc_time(c(0, 3), "hours since 2001-01-01", standard_name = "forecast_reference_time"),
    valid_time = nc_variable(
      matrix(1:6, 3), c("step", "time"), units = "hours since 2001-01-01", standard_name = "time"
    ),
    pr = nc_variable(
      runs, c("lon", "lat", "step", "time"), units = "mm", coordinates = "valid_time"
    ),
    axes = plain_axes[1:2]
  )
  f <- read_field(path)
  expect_equal(as.array(f), array(1:72, c(4, 3, 6)))
  expect_identical(field_times(f), sprintf("2001-01-01T%02d:00:00", 1:6))
})

test_that("a curvilinear grid is turned to ascend, and WRF's coordinates may have a time axis", {
  at <- turned_lonlat(4, 3)
  along <- c("west_east", "south_north", "time")
  f <- read_field(with_axes(
    XLONG = nc_variable(array(at$lon[, 3:1], dim(rain)), along, units = "degree_east"),
    XLAT = nc_variable(array(at$lat[, 3:1], dim(rain)), along, units = "degree_north"),
    pr = nc_variable(rain[, 3:1, ], along, units = "mm"), axes = plain_axes[3]
  ))
  expect_identical(as.array(f), rain)
  expect_equal(grid_coords(f$grid), data.frame(x = c(at$lon), y = c(at$lat)))
})

test_that("a projection is taken from CF attributes alone, with axes in km", {
  skip_if_not_installed("sf")
  mapping <- nc_variable(
    0, character(),
    grid_mapping_name = "lambert_conformal_conic", standard_parallel = c(25, 60),
    longitude_of_central_meridian = -100, latitude_of_projection_origin = 42.5, false_easting = 2,
    false_northing = 1
  )
  f <- read_field(local_netcdf(
    x = nc_variable(1:4, "x", units = "km"), y = nc_variable(0:2, "y", units = "km"), lcc = mapping,
    z = nc_variable(matrix(1:12, 4), c("x", "y"), units = "m", grid_mapping = "lcc")
  ))
  expect_equal(field_vector(regrid(f, data.frame(lon = -100, lat = 42.5))), 6, tolerance = 1e-6)
})

stations <- list(
  lon = nc_variable(c(8, 9), "station", units = "degrees_east"),
  lat = nc_variable(c(46, 47), "station", units = "degrees_north"),
  alt = nc_variable(c(400, 2100), "station", units = "m"),
  id = nc_variable(
    c("Valley", "Pass"), c("length", "station"), type = "char", cf_role = "timeseries_id"
  )
)

test_that("station files give the same field in all four CF layouts", {
  since <- "days since 2001-01-01"
  series <- rbind(c(1, 2, 3), c(4, NA, 6))
  records <- function(day, value, ...) {
    list(
      time = nc_variable(day, "obs", units = since), pr = nc_variable(value, "obs", units = "mm"),
      ...
    )
  }
  layouts <- list(
    orthogonal = list(
      time = nc_time(0:2),
      pr = nc_variable(t(series), c("time", "station"), units = "mm", fill = -1)
    ),
    padded = list(
      time = nc_variable(cbind(0:2, c(0, 2, NA)), c("obs", "station"), units = since, fill = -1),
      pr = nc_variable(
        cbind(1:3, c(4, 6, NA)), c("obs", "station"),
        units = "mm", fill = -1, coordinates = "time lat lon"
      )
    ),
    contiguous = records(
      c(0:2, 0, 2), c(1:4, 6),
      size = nc_variable(3:2, "station", sample_dimension = "obs")
    ),
    indexed = records(
      c(2, 0, 0, 1, 2), c(6, 1, 4, 2, 3),
      index = nc_variable(c(1, 0, 1, 0, 0), "obs", instance_dimension = "station")
    )
  )
  for (layout in layouts) {
    f <- read_field(do.call(local_netcdf, c(stations, layout)))
    expect_identical(as.array(f), series)
    expect_identical(
      grid_coords(f$grid),
      data.frame(x = c(8, 9), y = c(46, 47), name = c("Valley", "Pass"), elevation = c(400, 2100))
    )
  }
})

test_that("one station with scalar coordinates, and a mesh in radians, are points", {
  one <- read_field(local_netcdf(
    lon = nc_variable(8, character()), lat = nc_variable(46, character()), time = nc_time(0:2),
    pr = nc_variable(3:1, "time", units = "mm")
  ))
  expect_equal(as.data.frame(one)[c("x", "y", "value")], data.frame(x = 8, y = 46, value = 3:1))
  mesh <- read_field(local_netcdf(
    clon = nc_variable(c(0, pi / 2), "ncells", units = "radian", standard_name = "longitude"),
    clat = nc_variable(c(0, pi / 4), "ncells", units = "radian", standard_name = "latitude"),
    time = nc_time(0:2), pr = nc_variable(matrix(1:6, 2), c("ncells", "time"), units = "mm")
  ))
  expect_equal(grid_coords(mesh$grid), data.frame(x = c(0, 90), y = c(0, 45)))
})

test_that("attributes in Latin-1, or padded with blanks, are read", {
  path <- local_rain_file(rain, units = "mm  ", long_name = "pluie ?t?", classic = TRUE)
  bytes <- readBin(path, "raw", file.size(path))
  writeBin(replace(bytes, grepRaw("?t?", bytes, fixed = TRUE) + c(0, 2), as.raw(0xe9)), path)
  f <- read_field(path)
  expect_identical(c(field_units(f), f$attributes$long_name), c("mm", "pluie \u00e9t\u00e9"))
})

test_that("print() shows the grid, calendar, step, span and units", {
  time <- nc_time(c(0:3, 59), calendar = "360_day")
  shown <- paste(format(read_field(local_rain_file(rain, time, "mm/day"))), collapse = " ")
  parts <- c(
    "4 x 3 lon/lat", "360_day", "steps of 1 day", "2001-01-01 to 2001-02-30", "1 gap", "mm/day"
  )
  for (part in parts) expect_match(shown, part, fixed = TRUE)
})

test_that("lead times are steps that end at run plus lead, not members", {
  forecast <- function(...) {
    read_field(with_axes(
      time = nc_time(c(6, 18), "hours since 2001-01-01", ...),
      forecast_hour = nc_variable(1:12, "forecast_hour", units = "hours"),
      pr = nc_variable(
        array(1:288, c(4, 3, 12, 2)), c("lon", "lat", "forecast_hour", "time"), units = "mm/h"
      ),
      axes = plain_axes[1:2], env = parent.frame()
    ))
  }
  f <- forecast(long_name = "forecast initial time")
  expect_equal(as.array(convert_units(f, "mm")), array(1:288, c(4, 3, 24)))
  expect_identical(field_times(f)[c(1, 24)], c("2001-01-01T07:00:00", "2001-01-02T06:00:00"))
  expect_identical(f$time$end, f$time$stamp)
  # Forecasts of one valid time from several leads are alternatives.
  expect_identical(dim(as.array(forecast(standard_name = "time"))), c(4L, 3L, 2L, 12L))
})

test_that("projections lie in the right place, however producers spell them", {
  skip_if_not_installed("sf")
  expect_placed <- function(truth, x, y, ...) {
    f <- read_field(local_netcdf(
      x = nc_variable(x + 0:3, "x", units = "km"), y = nc_variable(y + 0:2, "y", units = "km"),
      crs = nc_variable(0, character(), ...),
      z = nc_variable(matrix(1:12, 4), c("x", "y"), units = "m", grid_mapping = "crs")
    ))
    at <- sf::sf_project(truth, "OGC:CRS84", 1000 * cbind(x + 1, y + 1))
    for (one in list(f, read_field(local_written(f)))) {
      found <- regrid(one, data.frame(lon = at[1], lat = at[2]))
      expect_equal(field_vector(found), 6, tolerance = 1e-4)
    }
  }
  expect_placed(
    "+proj=tmerc +lon_0=-2 +lat_0=49 +k=0.9996 +x_0=400000 +y_0=-100000 +datum=WGS84", 500, 300,
    grid_mapping_name = "transverse_mercator", longitude_of_projection_origin = -2,
    latitude_of_projection_origin = 49, scale_factor_at_projection_origin = 0.9996,
    false_easting = 400000, false_northing = -100000
  )
  dutch <- "+proj=stere +lat_0=90 +lon_0=0 +lat_ts=60"
  truth <- paste(dutch, "+a=6378137 +b=6356752")
  in_km <- paste(dutch, "+a=6378.137 +b=6356.752 +x_0=0 +y_0=0")
  expect_placed(truth, 300, -4000, proj4_params = in_km)
  expect_placed(truth, 300, -4000, grid_mapping_name = "polar_stereographic", proj4_params = in_km)
  expect_placed(
    truth, 300, -4000,
    grid_mapping_name = "polar_stereographic", latitude_of_projection_origin = 90,
    standard_parallel = 60, semi_major_axis = 6378.137, semi_minor_axis = 6356.752
  )
})

test_that("NetCDF-4 strings serve as attributes and as station names", {
  skip_if(!nzchar(Sys.which("ncgen")), "ncgen is not installed.")
  text <- withr::local_tempfile(lines = c(
    "netcdf gauges { dimensions: station = 2; time = 2; variables:",
    "string id(station); string id:cf_role = \"timeseries_id\";",
    "double lon(station); string lon:units = \"degrees_east\";",
    "double lat(station); string lat:units = \"degrees_north\";",
    "double time(time); string time:units = \"days since 2001-01-01\";",
    "double pr(time, station); string pr:units = \"mm\"; string pr:coordinates = \"lon lat id\";",
    "data: id = \"Valley\", \"Pass\"; lon = 8, 9; lat = 46, 47; time = 0, 1; pr = 1, 2, 3, 4; }"
  ))
  path <- withr::local_tempfile(fileext = ".nc")
  system2("ncgen", shQuote(c("-4", "-o", path, text)))
  rain <- rbind(Valley = c(1, 3), Pass = c(2, 4))
  expected <- as_field(rain, 8:9, 46:47, days("2001-01-01", "2001-01-02"))
  expect_equal(as.data.frame(read_field(path)), as.data.frame(expected))
  expect_identical(field_units(read_field(path)), "mm")
})
