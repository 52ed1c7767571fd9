test_that("arrays become fields with ascending axes and times", {
  values <- array(as.double(1:24), c(2, 3, 4))
  time <- days("2001-01-01", "2001-01-04")
  f <- as_field(values[2:1, 3:1, 4:1], x = 2:1, y = 3:1, time = rev(time))
  expect_identical(as.array(f), values)
  table <- as.data.frame(f)
  expect_equal(
    table[10, ], data.frame(x = 2, y = 2, time = "2001-01-02T00:00:00", value = 10, row.names = 10L)
  )
  expect_identical(as.array(as_field(table[24:1, ])), values)
})

test_that("a matrix is a map without times, and points with them", {
  values <- matrix(as.double(1:6), 2, dimnames = list(c("a", "b"), NULL))
  expect_identical(dim(as.array(as_field(values, 1:2, 1:3))), c(2L, 3L, 1L))
  expect_identical(field_times(as_field(values)), character())
  points <- as_field(values, 1:2, 3:4, time = 2001:2003)
  expect_identical(as.array(points), unname(values))
  expect_identical(grid_coords(points$grid)$name, c("a", "b"))
  expect_identical(
    as_field(array(1, c(2, 3, 4)), 1:2, 3:4, 2001:2003)$members, c("1", "2", "3", "4")
  )
})

test_that("times are UTC, and may be of any calendar", {
  noon <- as.POSIXct("2001-06-01 14:00", tz = "Europe/Zurich")
  expect_identical(field_times(as_field(1, time = noon)), "2001-06-01T12:00:00")
  expect_identical(
    field_times(as_field(1, time = "2001-02-30", calendar = "360_day")), "2001-02-30T00:00:00"
  )
  expect_error(as_field(1, time = "2001-02-30"), "not a date of the standard calendar")
})

test_that("a table of gauges keeps names and heights, and absent rows are missing", {
  table <- data.frame(
    Station = c("b", "b", "a"), Longitude = c(9, 9, 8), Latitude = 46, elev_ft = c(1000, 1000, 0),
    year = c(2001, 2002, 2002), n_days = 365, max_mm = 1:3
  )
  f <- as_field(table)
  expect_identical(as.array(f), rbind(c(1, 2), c(NA, 3)))
  expect_equal(
    grid_coords(f$grid),
    data.frame(x = 9:8, y = 46, name = c("b", "a"), elevation = c(304.8, 0))
  )
  table$year <- 2002
  expect_error(as_field(table), "two values for \"b\"", class = "finerain_error_records")
})

test_that("inputs that do not fit together are refused", {
  values <- array(1, c(2, 3, 4))
  expect_error(as_field(values, 1:2, 1:3), "4 time steps, but `time` has 0")
  expect_error(as_field(values, 1:3, 1:3, 2001:2004), "2 by 3 cells")
  expect_error(as_field(values, c(1, 1), 1:3, 2001:2004), "differ from each other")
  expect_error(as_field(values, 1:2, 1:3, c(2001, 2001:2003)), "twice")
  expect_error(as_field(values, 1:2, 91:93, 2001:2004, crs = 4326), "Latitudes")
  expect_error(as_field(values, times = 1), "Unknown argument")
  expect_error(as_field("rain.nc"), class = "finerain_error")
  expect_error(
    as_field(1:3, time = days("2001-01-01", "2001-01-03"), months = 1), "describe maxima"
  )
})

test_that("subset() keeps years, months and boxes", {
  time <- days("2001-01-01", "2002-12-31")
  values <- array(as.double(seq_len(12 * 730)), c(4, 3, 730))
  f <- as_field(values, 1:4, 41:43, time)
  february <- format(time, "%Y-%m") == "2002-02"
  expect_identical(as.array(subset(f, 2002, 2, c(2, 42, 3.5, 50))), values[2:3, 2:3, february])
  expect_identical(
    as.array(subset(f, bbox = c(xmin = 2, xmax = 3, ymin = 42, ymax = 43))), values[2:3, 2:3, ]
  )
  expect_error(subset(f, years = 1990), "runs from 2001-01-01 to 2002-12-31")
  expect_error(subset(f, bbox = c(20, 0, 30, 10)), "lon 1 to 4, lat 41 to 43")
})

test_that("a box across 0 or 180 degrees gives the same map in either convention", {
  wave <- function(lon, lat) sinpi(lon / 180) + lat
  eastern <- lonlat_function_field(wave, seq(0, 355, 5), 1:3)
  centred <- lonlat_function_field(wave, seq(-180, 175, 5), 1:3)
  for (box in list(c(-10, 0, 10, 5), c(350, 0, 10, 5), c(170, 0, -170, 5))) {
    expect_equal(
      as.data.frame(subset(eastern, bbox = box)), as.data.frame(subset(centred, bbox = box))
    )
    expect_identical(subset(eastern, bbox = box)$grid$shape, c(5L, 3L))
  }
})

test_that("the example is simulated, repeatable, and leaves the random numbers alone", {
  usual <- example_fields()
  withr::local_seed(5, .rng_kind = "L'Ecuyer-CMRG")
  before <- .Random.seed
  rlang::local_bindings(fields = NULL, .env = example_cache)
  fields <- example_fields()
  expect_identical(.Random.seed, before)
  expect_identical(fields, usual)
  expect_output(print(fields$fine), "simulated")
  present <- rowMeans(field_values(block_maxima(fields$fine)))
  expect_gt(cor(present, field_vector(fields$elevation)), 0.7)
  expect_gt(mean(field_values(block_maxima(fields$fine_future))) / mean(present), 1.1)
})

test_that("midnights in a time zone keep their dates, through summer time", {
  dates <- days("2001-01-01", "2002-12-31")
  rain <- replace(rep(1, 730), 366, 99)
  local <- as_field(rain, time = as.POSIXct(format(dates), tz = "Europe/Rome"))
  expect_identical(local, as_field(rain, time = dates))
  expect_identical(field_vector(block_maxima(local)), c(1, 99))
  west <- as_field(rain, time = as.POSIXct(format(dates), tz = "Etc/GMT+6"))
  expect_identical(field_times(west)[1], "2001-01-01T06:00:00")
  hourly <- as_field(1:3, time = as.POSIXct("2001-01-01", tz = "Europe/Rome") + 3600 * 0:2)
  expect_identical(field_times(hourly)[1], "2000-12-31T23:00:00")
})

test_that("zoo and xts series, and dates under any name, bring their times", {
  dates <- days("2001-01-01", "2001-01-04")
  rain <- cbind(Valley = 1:4, Pass = 5:8)
  expected <- as_field(t(rain), time = dates)
  expect_identical(as_field(structure(rain, index = dates, class = "zoo")), expected)
  seconds <- structure(86400 * as.double(dates), tzone = "UTC", tclass = "Date")
  expect_identical(as_field(structure(rain, index = seconds, class = c("xts", "zoo"))), expected)
  months <- structure(1:2, index = structure(2001 + 0:1 / 12, class = "yearmon"), class = "zoo")
  expect_identical(field_times(as_field(months))[2], "2001-02-01T00:00:00")
  expect_identical(as_field(structure(1:4, index = 1:4, class = "zoo")), as_field(1:4))
  table <- as_field(data.frame(DatesR = dates, P = 1:4))
  expect_identical(field_times(table), field_times(expected))
  expect_fault(as_field(rain, time = dates), "t\\(data\\)")
  expect_fault(as_field(data.frame(dates, rain)), "read_gauges")
})
