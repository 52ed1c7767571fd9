clean <- withr::with_seed(1, network_rain())
years <- format(network_days, "%Y")

yearly <- function(values) as.vector(t(apply(values, 1, tapply, years, max, na.rm = TRUE)))

maxima_of <- function(f) field_vector(quiet_maxima(f))

with_value <- function(value, cell = 15, step = 500) {
  clean[cell, step] <- value
  clean
}

gauge_days <- function(values, ...) on_gauges(values, network_days, ...)

test_that("clean rain passes whole and in silence, on a grid and at gauges", {
  for (f in list(on_cells(clean), gauge_days(clean))) {
    expect_equal(field_vector(expect_silent(block_maxima(f))), yearly(clean))
    expect_identical(nrow(screen_rain(f)), 0L)
  }
})

test_that("one wild value is named, and is missing before maxima are taken or cells averaged", {
  checks <- c(
    "900" = "spike", "999" = "fill code", "9999" = "fill code", "1e20" = "fill code",
    "-9999" = "fill code", "-99" = "fill code", "-37" = "negative", "2016" = "past record"
  )
  coarse <- unscreened(maxima_of(coarsen(on_cells(with_value(NA)), 2)))
  for (value in names(checks)) {
    f <- on_cells(with_value(as.double(value)))
    expect_equal(maxima_of(f), yearly(with_value(NA)), label = value)
    expect_equal(quietly(maxima_of(coarsen(f, 2))), coarse, label = value)
    found <- screen_rain(f)
    expect_equal(
      as.list(found[c("cell", "value", "check", "action", "x", "y")]),
      list(
        cell = 15, value = as.double(value), check = checks[[value]], action = "left out",
        x = 30, y = 30
      )
    )
    expect_equal(as.Date(found$time), network_days[500])
  }
})

test_that("codes in a file are counted in one message, and its values stay as they were read", {
  values <- replace(clean, c(100, 5000, 70000), c(-9999, -9999, -99))
  f <- read_field(local_rain_file(array(values, c(6, 6, ncol(values)))))
  expect_match(capture_messages(block_maxima(f)), "left out 3 values.*fill code: 3")
  expect_length(capture_messages(block_maxima(f, duration = c("1 day", "3 days"))), 1)
  expect_equal(field_vector(f), as.vector(values))
  expect_equal(
    quietly(field_vector(coarsen(f, 6)))[1:5], colMeans(replace(values, values < 0, NA), TRUE)[1:5]
  )
})

test_that("a whole day of one high value is named, and left out", {
  f <- on_cells(with_value(900, 1:36))
  expect_equal(maxima_of(f), yearly(with_value(NA, 1:36)))
  found <- screen_rain(f)
  expect_equal(as.list(found[c("check", "count")]), list(check = "whole step", count = 36))
  expect_equal(as.Date(found$time), network_days[500])
  expect_identical(max(maxima_of(restore_rain(f, found))), 900)
})

test_that("codes are known in a lone series, and in inches", {
  series <- function(values, units) as_field(values, time = network_days, units = units)
  expected <- as.vector(tapply(with_value(0)[15, ], years, max))
  expect_equal(maxima_of(series(with_value(999)[15, ], "mm")), expected)
  inches <- series(replace(clean[15, ] / 25.4, 500, 99.99), "inches")
  expect_equal(maxima_of(inches), expected)
  expect_equal(left_out(inches)$value, 99.99)
})

test_that("a file that cannot be rain in its units is an error that shows the units to pass", {
  refused <- function(values, units, advice) {
    expect_error(
      block_maxima(on_cells(values, units)), sprintf("units = \"%s\"", advice),
      fixed = TRUE, class = "finerain_error_units"
    )
  }
  refused(clean, "kg m-2 s-1", "mm/day")
  refused(clean / 86400 / 1000, "kg m-2 s-1", "m/s")
  refused(round(10 * clean), "mm", "0.1 mm")
  expect_equal(maxima_of(on_cells(round(10 * clean), "0.1 mm")), yearly(clean))
  expect_equal(maxima_of(restore_rain(on_cells(round(10 * clean)))), 10 * yearly(clean))
})

test_that("a stuck gauge and the total of unread days are left out", {
  stuck <- left_out(gauge_days(with_value(48.3, step = 500:529)))
  expect_identical(unique(paste(stuck$name, stuck$check)), "g15 stuck")
  expect_equal(as.Date(stuck$time), network_days[500:529])

  values <- clean
  values[, 500:511] <- round(15 + 5 * sin(1:432), 1)
  values[, 512] <- 2
  values[15, 500:512] <- c(rep(NA, 12), sum(values[15, 500:512]))
  total <- left_out(gauge_days(values))
  expect_identical(paste(total$name, total$check), "g15 multi-day total")
  expect_equal(total$value, values[15, 512])
})

test_that("a record storm stays if neighbours have a part of it, even a day apart", {
  reach <- sqrt((network_sites$x - 30)^2 + (network_sites$y - 30)^2)
  storm <- with_value(round(620 * exp(-reach / 9), 1), 1:36)
  late <- storm
  late[15, 500:501] <- storm[15, 501:500]
  for (case in list(list(on_cells, storm), list(gauge_days, storm), list(gauge_days, late))) {
    f <- case[[1]](case[[2]])
    expect_identical(nrow(left_out(f)), 0L)
    fit <- quietly(fit_gev(block_maxima(f), "lmoments"))
    expect_equal(as.vector(fit$maxima), yearly(case[[2]]))
  }
  cloudburst <- with_value(230)
  expect_equal(maxima_of(gauge_days(cloudburst)), yearly(cloudburst))
})

test_that("a restored value is used in all that is made from it, and no other is", {
  values <- replace(with_value(900), cbind(c(2, 30), c(2000, 3000)), c(2016, 950))
  f <- on_cells(values)
  found <- screen_rain(f)
  restored <- restore_rain(f, found[found$value != 950, ])
  expected <- replace(values, values == 950, NA)
  maxima <- quiet_maxima(restored)
  expect_equal(field_vector(maxima), yearly(expected))
  expect_equal(as.vector(quietly(fit_gev(maxima, "lmoments"))$maxima), yearly(expected))
  expect_equal(
    quietly(maxima_of(coarsen(restored, 2))), unscreened(maxima_of(coarsen(on_cells(expected), 2)))
  )
  after <- unique(screen_rain(restored)[c("value", "action")])
  expect_identical(after$action[order(after$value)], c("restored", "left out", "restored"))
  expect_equal(maxima_of(restore_rain(f)), yearly(values))
  expect_fault(restore_rain(f, data.frame(cell = 1)), "screen_rain")
})

test_that("a row restores its value after a spreadsheet has rounded its place", {
  values <- with_value(900)
  cells <- array(values, c(6, 6, ncol(values)))
  grid <- as_field(cells, 8 + 1:6 / 70, 46 + 1:6 / 70, network_days, "mm")
  for (f in list(grid, gauge_days(values))) {
    row <- screen_rain(f)
    row[c("x", "y")] <- round(row[c("x", "y")], 4)
    expect_setequal(screen_rain(restore_rain(f, row))$action, "restored")
    row[c("name", "x")] <- list("another", row$x + 0.01)
    expect_identical(screen_rain(restore_rain(f, row))$action, "left out")
  }
})

test_that("an option turns screening off", {
  f <- on_cells(replace(with_value(900), 7, 9999))
  withr::local_options(finerain.screen = FALSE)
  expect_identical(sort(field_vector(expect_silent(block_maxima(f))), TRUE)[1:2], c(9999, 900))
  expect_identical(nrow(screen_rain(f)), 0L)
})

test_that("differences of rain, and other variables, keep their negative values", {
  other <- clean[, rev(seq_along(network_days))]
  fields <- list(
    on_cells(clean) - on_cells(other), on_cells(clean - other), on_cells(clean - other, "degC")
  )
  for (f in fields) {
    expect_equal(field_vector(expect_silent(coarsen(f, 6))), colMeans(clean - other))
  }
})

test_that("the plot of the findings shows each at its place", {
  found <- screen_rain(on_cells(replace(with_value(900), cbind(2, 2000), -99)))
  points <- drawn(plot(found))
  expect_setequal(paste(points$x, points$y), c("30 30", "20 10"))
  expect_length(unique(points$colour), 2)
  bare <- drawn(plot(screen_rain(replace(40 + 1:30, 7, -999))))
  expect_equal(c(bare$x, bare$y), c(7, 1))
  expect_identical(nrow(drawn(plot(found[0, ]))), 0L)
})

test_that("a value is restored in its series, and not in maxima that have lost it", {
  rain <- subset(example_fields()$coarse, years = 1981:1987)
  rain$source$values[500] <- 2016
  maxima <- quietly(block_maxima(rain))
  expect_fault(restore_rain(maxima, screen_rain(maxima)), "made from")
  expect_equal(max(as.array(quietly(block_maxima(restore_rain(rain, screen_rain(maxima)))))), 2016)
})
