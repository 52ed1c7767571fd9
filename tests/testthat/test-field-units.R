# Each unit's value for 1 mm in a day.
daily_units <- c(
  "mm" = 1, "m" = 1e-3, "cm" = 0.1, "inches" = 1 / 25.4, "kg m-2" = 1, "kg m^-2" = 1,
  "Millimeters" = 1, "0.1 mm" = 10, "m of water equivalent" = 1e-3, "l/m2" = 1,
  "mm/day" = 1, "mm d-1" = 1, "mm per day" = 1, "mm/hr" = 1 / 24, "mm/3h" = 1 / 8,
  "mm 3h-1" = 1 / 8, "mm/5min" = 1 / 288,
  "in/h" = 1 / 24 / 25.4, "m/s" = 1e-3 / 86400, "kg m-2 s-1" = 1 / 86400, "kg/m2/s" = 1 / 86400,
  "kg m**-2 s**-1" = 1 / 86400, "kg.m-2.s-1" = 1 / 86400, "kg/(m^2 s)" = 1 / 86400
)

test_that("the same rain in any units gives the same maxima", {
  withr::local_seed(1)
  time <- days("2001-01-01", "2002-12-31")
  rain <- random_rain(length(time))
  expected <- as.vector(tapply(rain, format(time, "%Y"), max))
  for (units in names(daily_units)) {
    maxima <- block_maxima(as_field(c(rain) * daily_units[[units]], time = time, units = units))
    expect_equal(field_vector(maxima), expected, label = units)
    expect_identical(field_units(maxima), "mm")
  }
})

test_that("a random chain of conversions ends where the direct one does", {
  withr::local_seed(2)
  f <- as_field(runif(40), time = days("2001-01-01", "2001-02-09"))
  for (trial in 1:30) {
    chain <- sample(c(names(daily_units), "mm/month", "m/year"), 4)
    last <- sample(names(daily_units), 1)
    result <- Reduce(convert_units, c(chain, last), f)
    expect_equal(field_vector(result), field_vector(f) * daily_units[[last]])
  }
})

test_that("monthly rates use each month's own length in the field's calendar", {
  months <- c("2004-01-15", "2004-02-15", "2004-03-15")
  totals <- function(calendar, units = "mm/day") {
    field_vector(
      convert_units(as_field(c(1, 1, 1), time = months, units = units, calendar = calendar), "mm")
    )
  }
  expect_equal(totals("standard"), c(31, 29, 31))
  expect_equal(totals("noleap"), c(31, 28, 31))
  expect_equal(totals("360_day"), c(30, 30, 30))
  expect_equal(totals("standard", "mm/m"), c(1, 1, 1))
})

test_that("temperatures and heights convert, and are not taken for rain", {
  time <- days("2001-01-01", "2001-12-31")
  tas <- as_field(rep(273.15 + 20, 365), time = time, units = "K", name = "tas")
  expect_equal(field_vector(convert_units(tas, "degF"))[1], 68)
  expect_equal(field_vector(block_maxima(tas, duration = "3 days")), 293.15)
  wind <- as_field(rep(10, 365), time = time, units = "m s-1", name = "sfcWind")
  expect_equal(field_vector(block_maxima(wind)), 10)
  expect_equal(field_vector(convert_units(wind, "km/h"))[1], 36)
  expect_error(convert_units(tas, "mm"), "cannot be converted", class = "finerain_error_units")
})

test_that("rain of unknown units, or a rate of unknown span, is refused", {
  path <- local_rain_file(as_series(rep(1, 365)), units = "")
  expect_error(block_maxima(read_field(path)), "`units`", class = "finerain_error_units")
  expect_equal(field_vector(block_maxima(read_field(path, units = "cm"))), 10)
  expect_error(convert_units(as_field(matrix(1), units = "mm/h"), "mm"), "length of a step")
})

test_that("monthly means of daily totals are read as stored, and never used as totals", {
  time <- nc_time(0:11, "months since 2001-01-01")
  values <- as_series(rep(0.002, 12))
  paths <- c(
    local_rain_file(values, time, "m", name = "tp"),
    local_rain_file(values, time, "m", cell_methods = "time: sum within days time: mean over days")
  )
  for (path in paths) {
    f <- read_field(path)
    expect_equal(field_vector(f), c(values))
    for (use in list(block_maxima, as_maxima, function(f) convert_units(f, "mm"))) {
      expect_error(use(f), "units = \"m/day\"", class = "finerain_error_daily_means")
    }
    expect_error(block_maxima(read_field(local_written(f))), class = "finerain_error_daily_means")
    expect_equal(field_vector(block_maxima(read_field(path, units = "m/day"))), 62)
  }
})

test_that("every third hour of ERA5 is not taken for 3-hour totals", {
  time <- nc_time(3 * 1:16, "hours since 2001-01-01")
  path <- local_rain_file(as_series(rep(0.001, 16)), time, "m", name = "tp")
  expect_error(convert_units(read_field(path), "mm"), "m/hour", class = "finerain_error")
  expect_equal(field_vector(convert_units(read_field(path, units = "m/hour"), "mm")), rep(3, 16))
})

test_that("a daily maximum of hourly rates is an hour's rain, not a day's", {
  path <- local_rain_file(
    as_series(rep(10 / 3600, 365)),
    units = "kg m-2 s-1", name = "prhmax", cell_methods = "time: maximum",
    long_name = "Daily Maximum Hourly Precipitation Rate"
  )
  maxima <- block_maxima(read_field(path))
  expect_equal(field_vector(maxima), 10)
  expect_equal(maxima_meaning(maxima)$duration, 3600)
})

test_that("UDUNITS gets each spelling in the sense that rain's files give it", {
  size <- function(from, to) {
    field_vector(convert_units(as_field(matrix(c(1, 2)), units = from, name = "z"), to))
  }
  expect_equal(size("mb", "Pa"), c(100, 200))
  expect_equal(size("HPA", "millibars"), 1:2)
  expect_equal(size("C", "K"), c(274.15, 275.15))
  expect_equal(size("degrees_F", "\u00b0C"), (1:2 - 32) / 1.8)
  expect_equal(size("km\u00b7s\u207b\u00b9", "m s\u22121"), 1:2 * 1000)
  expect_equal(size("km\u00b2", "m^{2}"), 1:2 * 1e6)
  expect_identical(size("l/m2", "mm"), c(1, 2))
  expect_equal(size("MJ m-2", "kW h m-2"), 1:2 / 3.6)
  expect_equal(size("Mg m-2", "KG/M2"), 1:2 * 1000)
  expect_equal(size("in./hr.", "MM/H"), 1:2 * 25.4)
  for (units in c("gpm", "dam", "knots", "mi/h")) expect_null(water_unit(units), label = units)
  expect_equal(size("g/kg", "1"), c(0.001, 0.002))
  expect_equal(size("gpm", "ft"), 1:2 / 0.3048)
  expect_equal(size("knots", "m s-1"), 1:2 * 1852 / 3600)
  for (units in c("s-1", "month", "nonsense", "(((m", strrep("m ", 500))) {
    expect_fault(size(units, "s"), "cannot be converted")
  }
  durations <- c("90 mins", "1.5 hrs", "1.5H", "5400s", "1.5-hour")
  expect_equal(vapply(durations, duration_seconds, 1, USE.NAMES = FALSE), rep(5400, 5))
  for (text in c("0 days", "-1 day", "3", "Hz", "1 m", "")) {
    expect_identical(duration_seconds(text), NA_real_, label = text)
  }
})

test_that("a word beside a column of rain is not taken for an outlandish length", {
  for (name in c("rain (am)", "rain (pm)", "Hill (dam)")) {
    table <- stats::setNames(data.frame(2001:2002, 1:2), c("year", name))
    expect_identical(field_units(read_gauges(table)), "mm")
  }
})
