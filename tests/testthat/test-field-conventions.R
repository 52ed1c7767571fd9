# What a file says of its own values, times and places.

ones <- as_series(rep(1, 4))
in_mm <- function(...) field_vector(convert_units(read_field(...), "mm"))
month_starts <- nc_time(c(0, 31, 59, 90))

test_that("ERA5's daily files are read by their history, and one hour a day is refused", {
  era5 <- function(history, time = nc_time(0:3)) {
    local_netcdf(
      lon = nc_lon(1), lat = nc_lat(1), time = time, global = list(history = history),
      tp = nc_variable(ones / 1000, c("lon", "lat", "time"), units = "m", GRIB_stepType = "accum"),
      env = parent.frame()
    )
  }
  store <- function(how) paste0("via cfgrib\ntemporal.daily_reduce(tp, how=", how, ")")
  for (history in c(store("mean"), "cdo daymean a.nc b.nc")) {
    expect_equal(in_mm(era5(history)), rep(24, 4))
  }
  for (history in c(store("sum"), "cdo daysum a b")) expect_equal(in_mm(era5(history)), c(ones))
  expect_identical(read_field(era5(store("max")))$meaning$duration, 3600)
  for (time in list(nc_time(0:3), nc_time(0:3 + 0.5))) {
    expect_error(in_mm(era5("via cfgrib", time)), class = "finerain_error_hourly_samples")
  }
})

test_that("CDO's daily maxima are not taken for daily rain", {
  path <- run_cdo("daymax", local_rain_file(
    as_series(rep(1, 96)), nc_time(0:95, "hours since 2001-01-01"), "mm/h"
  ))
  expect_error(in_mm(path), "duration", class = "finerain_error_step_maxima")
  expect_equal(in_mm(path, duration = "1 hour"), c(ones))
})

test_that("cell methods are read by CF's grammar", {
  monthly <- function(methods) in_mm(local_rain_file(ones, month_starts, cell_methods = methods))
  daily_means <- c(
    "time: mean (interval: 1 day)",
    "lat: time: mean (interval: 0.1 degree interval: 24 hours comment: made up) area: sum"
  )
  for (methods in daily_means) expect_equal(monthly(methods), c(31, 28, 31, 30))
  for (methods in c("time: area: mean", "area: time: mean where land")) {
    expect_error(monthly(methods), class = "finerain_error_daily_means")
  }
  expect_equal(monthly("time: sum (comment: not time: mean) area: mean"), c(ones))
  peaks <- c(
    "area: mean time: mean within hours time: maximum over hours",
    "time: area: maximum (interval: 1 hr)"
  )
  for (methods in peaks) {
    path <- local_rain_file(ones / 3600, units = "kg/m2s", cell_methods = methods)
    expect_equal(in_mm(path), c(ones))
  }
})

test_that("a valid range of integers is in stored numbers, and can make a byte unsigned", {
  packed <- local_rain_file(as_series(c(0, 5000, 32000)), type = "short", scale_factor = 0.1)
  file <- ncdf4::nc_open(packed, write = TRUE)
  ncdf4::ncatt_put(file, "pr", "valid_range", c(0L, 30000L), prec = "int")
  ncdf4::nc_close(file)
  expect_equal(field_vector(read_field(packed)), c(0, 500, NA))
  counts <- local_rain_file(as_series(c(5, 127, -56)), type = "byte", valid_range = c(0L, 255L))
  expect_equal(field_vector(read_field(counts)), c(5, 127, 200))
})

test_that("forecasts are dated by their valid time, and cover the bounds of their period", {
  since <- "days since 2001-01-01"
  run <- nc_variable(rep(-9, 4), "time", units = since, standard_name = "forecast_reference_time")
  plain <- local_rain_file(ones, coordinates = "run", extra = list(run = run))
  expect_identical(field_times(read_field(plain))[2], "2001-01-02T00:00:00")
  period <- list(
    lead = nc_variable(rep(24, 4), "time", units = "h", long_name = "lead time", bounds = "b"),
    b = nc_variable(matrix(c(0, 24), 2, 4), c("nv", "time"))
  )
  times <- list(nc_time(1:4), nc_time(0:3, standard_name = "forecast_reference_time"))
  for (time in times) {
    f <- read_field(local_rain_file(ones, time, coordinates = "lead", extra = period))
    expect_identical(format_briefly(f$time$start, "standard"), sprintf("2001-01-%02d", 1:4))
  }
  start <- list(start_time = nc_variable(0:3 + 0.25, "time", units = since))
  f <- read_field(local_rain_file(ones, nc_time(1:4 + 0.25), extra = start))
  expect_identical(format_instants(f$time$start[1], "standard"), "2001-01-01T06:00:00")
})

test_that("longitudes count from the file's prime meridian", {
  paris <- function(...) nc_variable(0, NULL, longitude_of_prime_meridian = 2.33722917, ...)
  plain <- list(crs = paris(grid_mapping_name = "latitude_longitude"))
  f <- read_field(local_rain_file(ones, lon = 0, grid_mapping = "crs", extra = plain))
  expect_equal(field_coords(f)$x, 2.33722917)
  skip_if_not_installed("sf")
  f <- read_field(local_netcdf(
    x = nc_variable(0:1, "x", units = "m"), y = nc_variable(0:1, "y", units = "m"),
    z = nc_variable(matrix(1, 2, 2), c("x", "y"), units = "m", grid_mapping = "crs"),
    crs = paris(
      grid_mapping_name = "lambert_conformal_conic", standard_parallel = 46.8,
      latitude_of_projection_origin = 46.8, longitude_of_central_meridian = 0
    )
  ))
  expect_equal(cell_lonlat(f$grid)$x[1], 2.33722917)
})

test_that("a geopotential serves as terrain, and pressures convert", {
  z <- as_field(9.80665 * matrix(c(0, 100, 200, 3000), 2), 1:2, 1:2, units = "m**2 s**-2")
  expect_equal(elevation_layer(z, NULL, "elevation", NULL)$values, c(0, 100, 200, 3000))
  pressure <- as_field(c(1e5, 9e4), time = days("2001-01-01", "2001-01-02"), units = "Pa")
  expect_equal(field_vector(convert_units(pressure, "hPa")), c(1000, 900))
  cape <- as_field(pressure, units = "J kg-1", name = "cape")
  expect_error(convert_units(cape, "m"), class = "finerain_error_units")
})

test_that("CDO's daily sums of ERA5-Land's running totals are not taken for daily rain", {
  land <- function(history) {
    tp <- nc_variable(
      array(1e-3, c(2, 1, 4)), c("lon", "lat", "time"), units = "m", GRIB_stepType = "accum"
    )
    local_netcdf(
      lon = nc_lon(c(1, 1.1)), lat = nc_lat(1), time = nc_time(0:3), tp = tp,
      global = list(history = history), env = parent.frame()
    )
  }
  summed <- land("cdo daysum a.nc b.nc")
  expect_error(in_mm(summed), class = "finerain_error_reduced_total")
  expect_equal(in_mm(summed, accumulated = FALSE), rep(1, 8))
  expect_equal(in_mm(land("cdo daysum -deltat a.nc b.nc")), rep(1, 8))
})
