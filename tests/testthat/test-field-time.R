calendars <- c("standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day")

decoded <- function(values, units, calendar = "standard") {
  format_instants(decode_instants(values, units, calendar), calendar)
}

test_that("random instants survive being written and read, in every calendar", {
  withr::local_seed(1)
  instants <- round(runif(2000, -6e10, 2e11))
  for (calendar in calendars) {
    text <- format_instants(instants, calendar)
    expect_identical(cpp_parse_instants(text, calendar), instants)
    expect_identical(order(text, method = "radix"), order(instants))
  }
})

test_that("the proleptic Gregorian calendar is R's", {
  withr::local_seed(2)
  day <- sample(-350000:2e6, 2000)
  expect_identical(
    substr(decoded(day, "days since 1970-01-01", "proleptic_gregorian"), 1, 10), format(.Date(day))
  )
})

test_that("every calendar agrees with CFtime", {
  skip_if_not_installed("CFtime")
  withr::local_seed(3)
  offsets <- sort(sample(0:4e6, 300))
  units <- "hours since 1650-03-01 06:00:00"
  for (calendar in calendars) {
    peer <- CFtime::as_timestamp(CFtime::CFtime(units, calendar, offsets), "timestamp")
    expect_identical(decoded(offsets, units, calendar), sub(" ", "T", peer))
  }
})

test_that("each calendar has its own leap days, and the standard one its reform", {
  year_lengths <- function(calendar) {
    january <- 12 * c(1500, 1900, 2000)
    (month_start(january + 12, calendar) - month_start(january, calendar)) / 86400
  }
  expect_equal(
    unname(sapply(calendars, year_lengths)),
    cbind(c(366, 365, 366), c(365, 365, 366), 366, 365, 366, 360)
  )
  expect_identical(decoded(1, "days since 1582-10-04"), "1582-10-15T00:00:00")
  expect_true(is.na(cpp_parse_instants("1582-10-10", "standard")))
  # NCEP's old origin, which lands two days out in a proleptic calendar.
  expect_identical(decoded(17067072, "hours since 1-1-1 00:00:0.0"), "1948-01-01T00:00:00")
})

test_that("time units are read as producers spell them", {
  spellings <- c(
    "days since 1980-1-2 0:0:0" = 1, "Hour since 1980-01-02T23:00:00Z" = 1,
    "minutes since 1980-01-02 17:00:00 -6:00" = 60, "seconds since 1980-01-03 05:30 +0530" = 0,
    "milliseconds since 1980-01-02 23:59:59.5 UTC" = 500, "d since 19800101" = 2,
    "day as %Y%m%d.%f" = 19800103, "hours since 1980-01-02_12:00:00" = 12
  )
  for (units in names(spellings)) {
    expect_identical(decoded(spellings[[units]], units), "1980-01-03T00:00:00", label = units)
  }
  for (units in c("days", "metres since 2000-01-01", "days since 2001-02-30", "days since then")) {
    path <- local_rain_file(as_series(1:3), nc_time(1:3, units))
    expect_error(read_field(path), class = "finerain_error")
  }
})

test_that("months since an origin are calendar months", {
  time <- nc_time(64:79, "months since 1995-1-1", calendar = "360_day")
  f <- read_field(local_rain_file(as_series(1:16), time))
  months <- seq(as.Date("2000-05-01"), as.Date("2001-08-01"), by = "month")
  expect_identical(field_times(f), paste0(months, "T00:00:00"))
})

test_that("stamps in the Julian calendar keep their labels", {
  time <- nc_time(1577880000, "seconds since 1970-01-01 00:00:00 UTC", calendar = "julian")
  f <- read_field(local_rain_file(as_series(1), time))
  expect_identical(field_times(f), "2020-01-01T12:00:00")
})

test_that("hours stored as days in single precision stay on the hour", {
  time <- nc_time(18628 + 0:47 / 24, "days since 1950-01-01", type = "float")
  f <- read_field(local_rain_file(as_series(48:1), time))
  expect_identical(field_times(f), format(hours("2001-01-01", 48), "%Y-%m-%dT%H:%M:%S"))
})

test_that("bounds decide the block of a value stamped at the end of its interval", {
  ends <- cumsum(rep(c(31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31), 2))
  bounds <- nc_variable(rbind(c(0, ends[-24]), ends), c("nv", "time"))
  time <- nc_time(ends, "days since 1600-01-01", calendar = "noleap", bounds = "time_bnds")
  f <- read_field(local_rain_file(as_series(1:24), time, extra = list(time_bnds = bounds)))
  expect_identical(field_times(f)[1], "1600-02-01T00:00:00")
  expect_equal(field_vector(subset(f, months = 1)), c(1, 13))
  expect_equal(field_vector(block_maxima(f)), c(12, 24))
})

test_that("ERA5's midnight closes the day before, and a year that lacks one hour is kept", {
  rain <- replace(rep(0, 8784), c(1, 100), c(0.09, 0.02))
  time <- nc_time(0:8783, "hours since 2020-01-01")
  path <- local_rain_file(as_series(rain), time, "m", name = "tp", GRIB_stepType = "accum")
  expect_message(maxima <- block_maxima(read_field(path)), "Dropped 1 incomplete block")
  expect_identical(field_years(maxima), 2020L)
  expect_equal(field_vector(maxima), 20)
  expect_equal(field_vector(block_maxima(read_field(path, stamp = "start"))), 90)
})

test_that("a daily stamp belongs to its own day, at any hour, and print() shows the choice", {
  rain <- as_series(replace(rep(0, 730), 365:366, c(5, 7)))
  for (hour in c(0, 9, 12, 23)) {
    f <- read_field(local_rain_file(rain, nc_time(0:729 + hour / 24)))
    expect_equal(field_vector(block_maxima(f)), c(5, 7))
  }
  expect_output(print(read_field(local_rain_file(rain))), "standard; times are the starts of steps")
})

test_that("bounds that give a day's first and last hour stand for the whole day", {
  bounds <- nc_variable(rbind(0:9, 0:9 + 23 / 24), c("nv", "time"))
  time <- nc_time(0:9 + 11.5 / 24, bounds = "time_bnds")
  path <- local_rain_file(as_series(rep(1, 10)), time, "mm/h", extra = list(time_bnds = bounds))
  expect_equal(field_vector(convert_units(read_field(path), "mm")), rep(24, 10))
})

test_that("steps of unequal length are refused for maxima", {
  time <- hours("2001-01-01", 24 * 400)[c(24 * 0:300 + 1, 7300:7400)]
  f <- as_field(rep(1, length(time)), time = time)
  expect_error(block_maxima(f), "differ in length", class = "finerain_error_time")
})

test_that("durations are read and written", {
  expect_equal(
    vapply(c("24 hours", "1h", "30 min", "5-day", "day", "1.5 Hours"), parse_duration, 0),
    c(86400, 3600, 1800, 432000, 86400, 5400),
    ignore_attr = TRUE
  )
  expect_identical(format_duration(c(86400, 7200, 5400)), c("1 day", "2 hours", "90 minutes"))
  for (bad in list("24", "5 mm", "0 days", "-1 day", 24, NA_character_, "{stop()}")) {
    expect_error(parse_duration(bad), "must be a duration", class = "finerain_error")
  }
})
