# Totals of the hours that end at 01:00, 02:00, ... since each midnight, as ERA5-Land has them.
daily_running <- function(rain) {
  day <- (seq_len(dim(rain)[3]) - 1) %/% 24
  aperm(apply(rain, 1:2, function(series) ave(series, day, FUN = cumsum)), c(2, 3, 1))
}

hourly_axis <- function(index) nc_time(index, "hours since 2001-01-01")

test_that("running totals are read as stored, refused as rain, and differenced on request", {
  withr::local_seed(1)
  rain <- random_rain(3, 2, 96)
  # More than all of the day before, so that the total does not fall at this reset.
  rain[1, 1, 25] <- 500
  totals <- daily_running(rain)
  for (name in c("tp", "pr")) {
    path <- local_rain_file(totals / 1000, hourly_axis(1:96), "m", name = name)
    stored <- read_field(path)
    expect_equal(as.array(stored), totals / 1000)
    expect_output(print(stored), "running totals")
    expect_error(block_maxima(stored), "accumulated = TRUE", class = "finerain_error_running_total")
    expect_error(coarsen(load_field(stored), time = 24), class = "finerain_error_running_total")
    expect_equal(as.array(convert_units(read_field(path, accumulated = TRUE), "mm")), rain)
    expect_equal(as.array(convert_units(read_field(path, accumulated = FALSE), "mm")), totals)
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
  expect_error(convert_units(read_field(restarted), "mm/h"), class = "finerain_error_running_total")
  expect_equal(field_vector(read_field(restarted, accumulated = TRUE)), c(NA, 3, 7, 2, 0))
  bucket <- wrf(c(90, 93, 99, 4, 4), BUCKET_MM = 100)
  expect_equal(field_vector(read_field(bucket, accumulated = TRUE)), c(NA, 3, 6, 5, 0))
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
