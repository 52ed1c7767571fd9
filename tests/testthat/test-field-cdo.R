# Files that CDO has summed or taken maxima of.

withr::local_seed(1)

test_that("CDO's maxima of a flux are maxima, and their partial last block is dropped", {
  rain <- random_rain(1, 1, 1461 + 20)
  path <- local_rain_file(rain / 86400, units = "kg m-2 s-1", cell_methods = "time: mean")
  expected <- field_vector(quiet_maxima(read_field(path)))
  yearly <- read_field(run_cdo("yearmax", path), duration = "1 day")
  expect_length(field_times(yearly), 5)
  expect_message(maxima <- as_maxima(yearly), "Dropped 1 incomplete block")
  expect_equal(field_vector(maxima), expected)
  monthly <- run_cdo("monmax", path)
  expect_error(quiet_maxima(read_field(monthly)), class = "finerain_error_duration")
  expect_equal(field_vector(quiet_maxima(read_field(monthly, duration = "1 day"))), expected)
})

test_that("winters that lack a month at either end of the record are dropped", {
  path <- local_rain_file(random_rain(1, 1, 1461), cell_methods = "time: mean")
  winters <- read_field(run_cdo(c("seasmax", "-selseas,DJF"), path))
  expect_message(maxima <- as_maxima(winters), "Dropped 2 incomplete blocks")
  expected <- quiet_maxima(read_field(path), months = c(12, 1, 2))
  expect_equal(field_vector(maxima), field_vector(expected))
  expect_identical(maxima_years(maxima), 2002:2004)
})

test_that("only CDO's latest operator over time says that values are maxima", {
  cdo_took_maxima <- function(history) identical(history_method(history), "maximum")
  expect_true(cdo_took_maxima("cdo sellonlatbox,1,2,3,4 b c\ncdo -yearmax -daysum a b"))
  expect_false(cdo_took_maxima("cdo yearmean b c\ncdo monmax a b"))
  expect_false(cdo_took_maxima("cdo copy pr_yearmax yearmax.nc"))
})

test_that("daily sums may begin or end with a single hour", {
  for (first in c(0, 23)) {
    count <- 24 * 365 + 1
    time <- nc_time(first + seq_len(count) - 1, "hours since 2000-12-31")
    path <- local_rain_file(random_rain(1, 1, count), time)
    expected <- suppressMessages(coarsen(read_field(path), time = "1 day"))
    sums <- read_field(run_cdo("daysum", path))
    expect_message(daily <- coarsen(sums, time = "1 day"), "Dropped 1 incomplete step")
    expect_equal(as.array(daily), as.array(expected))
    expect_identical(field_times(daily), field_times(expected))
    expect_equal(as.array(quiet_maxima(sums)), as.array(quiet_maxima(expected)))
  }
})

test_that("daily means of ERA5's hours are not taken for daily totals", {
  time <- nc_time(0:239, "hours since 2001-01-01")
  path <- run_cdo("daymean", local_rain_file(as_series(rep(0.001, 240)), time, "m", name = "tp"))
  expect_equal(field_vector(convert_units(read_field(path), "mm")), rep(24, 10))
})

test_that("running sums are refused, since their steps overlap", {
  sums <- read_field(run_cdo("runsum,5", local_rain_file(random_rain(1, 1, 400))))
  expect_error(block_maxima(sums), "overlap", class = "finerain_error_time")
})
