hourly_axis <- function(index) nc_time(index, "hours since 2001-01-01")

test_that("running totals are read as stored, refused as rain, and differenced on request", {
  withr::local_seed(1)
  rain <- random_rain(3, 2, 96)
  # More than all of the day before, so that the total does not fall at this reset.
  rain[1, 1, 25] <- 500
  totals <- daily_running(rain)
  path <- local_rain_file(totals / 1000, hourly_axis(1:96), "m")
  stored <- read_field(path)
  expect_equal(as.array(stored), totals / 1000)
  expect_output(print(stored), "running totals")
  expect_error(block_maxima(stored), "accumulated = TRUE", class = "finerain_error_running_total")
  expect_error(coarsen(load_field(stored), time = 24), class = "finerain_error_running_total")
  expect_equal(as.array(convert_units(read_field(path, accumulated = TRUE), "mm")), rain)
  expect_equal(as.array(convert_units(read_field(path, accumulated = FALSE), "mm")), totals)
})

# The millimetres that are read from a file like those of the Climate Data Store.
read_ecmwf <- function(mm, spacing, hours = seq_len(dim(mm)[3])) {
  field_vector(convert_units(units = "mm", read_field(local_netcdf(
    lon = nc_lon(spacing * seq_len(nrow(mm))), lat = nc_lat(spacing * seq_len(ncol(mm))),
    time = hourly_axis(hours),
    tp = nc_variable(mm / 1000, c("lon", "lat", "time"), units = "m", GRIB_stepType = "accum")
  ))))
}

test_that("ERA5-Land is differenced unasked, whatever its rounding, cells or length", {
  withr::local_seed(5)
  rain <- random_rain(3, 2, 96)
  totals <- daily_running(rain) + stats::runif(length(rain), 0, 4e-5)
  for (spacing in c(0.1, 0.25)) expect_lt(max(abs(read_ecmwf(totals, spacing) - rain)), 1e-4)
  expect_equal(read_ecmwf(totals[, , 1:3], 0.1), c(rain[, , 1:3]), tolerance = 1e-4)
  desert <- replace(array(0, c(2, 1, 2400)), 2001, 7)
  expect_equal(read_ecmwf(daily_running(desert), 0.1), c(desert))
  # A forecast's total runs on past midnight.
  run <- aperm(apply(rain, 1:2, cumsum), c(2, 3, 1))
  expect_error(read_ecmwf(run, 0.1), class = "finerain_error_running_total")
})

test_that("ERA5's own hours are never differenced", {
  withr::local_seed(6)
  # `hours` are the length of the file, and then those that are wet.
  storm <- function(hours, mm) {
    array(rep(replace(numeric(hours[1]), hours[-1], mm), each = 2), c(2, 1, hours[1]))
  }
  for (mm in list(storm(c(3, 1:3), 1:3), storm(c(12, 3:12), 1:10), storm(c(48, 22:24), 1:3))) {
    expect_equal(read_ecmwf(mm, 0.25), c(mm))
  }
  for (mm in list(random_rain(3, 2, 4), random_rain(2, 1, 96), storm(c(2400, 1501:1503), 1:3))) {
    for (spacing in c(0.1, 0.25)) expect_equal(read_ecmwf(mm, spacing), c(mm))
  }
})

test_that("a small fall is no restart", {
  path <- local_rain_file(as_series(c(0, 54, 50, 51, 2, 1.99)), hourly_axis(1:6))
  expect_equal(field_vector(read_field(path, accumulated = TRUE))[-1], c(54, 0, 1, 2, 0))
})

test_that("totals of 3 and 6 hours in turn are differenced by their bounds, or else refused", {
  withr::local_seed(7)
  rain <- stats::rexp(40)
  totals <- as_series(c(apply(matrix(rain, 2), 2, cumsum)))
  ends <- 3 * 1:40
  bounded <- local_rain_file(
    totals, nc_time(ends, "hours since 2001-01-01", bounds = "b"),
    extra = list(b = nc_variable(rbind((ends - 1) %/% 6 * 6, ends), c("nv", "time")))
  )
  expect_equal(field_vector(read_field(bounded)), rain)
  bare <- local_rain_file(totals, hourly_axis(ends))
  expect_error(coarsen(read_field(bare), time = 8), class = "finerain_error_running_total")
  expect_equal(field_vector(read_field(bare, accumulated = TRUE)), rain)
})

test_that("one gauge's rounded totals are told from its rain", {
  withr::local_seed(8)
  is_total <- function(mm) {
    f <- as_field(mm, time = hours("2001-01-01 01:00", length(mm)), stamp = "end")
    holds_running_totals(f, list(variable = "rain", type = "double"), NULL)
  }
  for (i in 1:10) {
    # Showers that build up and die away.
    rain <- round(pmax(c(stats::arima.sim(list(ar = 0.8), 480)) - 1.5, 0), 1)
    expect_false(is_total(rain))
    expect_true(is_total(cumsum(rain)))
    expect_true(is_total(c(daily_running(as_series(rain)))))
  }
})

test_that("amounts per step are not mistaken for running totals", {
  withr::local_seed(2)
  shape <- c(3, 2, 96)
  for (values in list(random_rain(shape), array(1:576 / 8, shape), array(2, shape))) {
    f <- read_field(local_rain_file(values, hourly_axis(1:96)))
    expect_equal(sum(as.array(coarsen(f, time = 24))), sum(values))
  }
})

test_that("a step with nothing to subtract is missing, and a part equals that of the whole", {
  withr::local_seed(3)
  rain <- random_rain(2, 2, 72)
  kept <- c(5:30, 33:72)
  path <- local_rain_file(daily_running(rain)[, , kept], hourly_axis(kept))
  f <- read_field(path, accumulated = TRUE, reset = "00:00")
  rain[, , c(5, 33)] <- NA
  expect_equal(as.array(f), rain[, , kept])
  expect_equal(as.array(select_steps(f, c(3L, 9L, 10L))), rain[, , kept[c(3, 9, 10)]])
})

test_that("WRF's totals are known by name, and a restart or an emptied bucket loses no rain", {
  wrf <- function(totals, ...) {
    local_netcdf(
      XLONG = nc_variable(1, "west_east"), XLAT = nc_variable(1, "south_north"),
      Times = nc_variable(
        sprintf("2009-12-31_%02d:00:00", 12:16), c("DateStrLen", "Time"), type = "char"
      ),
      RAINNC = nc_variable(as_series(totals), c("west_east", "south_north", "Time"), units = "mm"),
      global = list(...), env = parent.frame()
    )
  }
  restarted <- wrf(c(50, 53, 60, 2, 2))
  expect_equal(field_vector(read_field(restarted)), c(NA, 3, 7, 2, 0))
  expect_equal(field_vector(read_field(wrf(c(5, 0, 3, 1, 0)))), c(5, 0, 3, 1, 0))
  bucket <- wrf(c(90, 93, 99, 4, 4), BUCKET_MM = 100)
  expect_equal(field_vector(read_field(bucket)), c(NA, 3, 6, 5, 0))
})

test_that("hours sum to days that start when asked, and incomplete days are dropped", {
  withr::local_seed(4)
  rain <- c(random_rain(96))
  f <- as_field(rain, time = hours("2001-01-01", 96))
  expect_equal(field_vector(coarsen(f, time = "1 day")), colSums(matrix(rain, 24)))
  expect_message(
    daily <- coarsen(f, time = "1 day", day_start = "06:00"), "Dropped 2 incomplete steps"
  )
  expect_equal(field_vector(daily), colSums(matrix(rain[7:78], 24)))
  expect_identical(field_times(daily)[1], "2001-01-01T06:00:00")

  rates <- coarsen(convert_units(f, "mm/h"), time = 6)
  expect_equal(field_vector(rates), colMeans(matrix(rain, 6)))
  expect_equal(field_vector(convert_units(rates, "mm")), colSums(matrix(rain, 6)))
  expect_error(coarsen(f, time = "90 minutes"), "cut through", class = "finerain_error_time")
})

test_that("days sum to calendar months, and a missing day leaves its month missing", {
  f <- as_field(replace(rep(1, 90), 70, NA), time = days("2001-01-01", "2001-03-31"))
  expect_equal(field_vector(coarsen(f, time = "1 month")), c(31, 28, NA))
})
