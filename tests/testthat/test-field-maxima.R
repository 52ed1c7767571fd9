# A dry daily series but for the named dates.
showers <- function(from, to, ...) {
  time <- days(from, to)
  amounts <- c(...)
  as_field(
    replace(numeric(length(time)), match(as.Date(names(amounts)), time), amounts), time = time
  )
}

test_that("maxima of sliding sums, and their dates, match a direct computation", {
  withr::local_seed(1)
  time <- days("2001-01-01", "2004-12-31")
  rain <- matrix(rexp(3 * length(time)), 3)
  rain[sample(length(rain), 40)] <- NA
  maxima <- block_maxima(as_field(rain, time = time), duration = c("1 day", "48 hours", "7 days"))
  expect_named(maxima, c("1 day", "48 hours", "7 days"))
  for (i in 1:3) {
    known <- cbind(matrix(0, 3, 6), replace(rain, is.na(rain), 0))
    sums <- apply(known, 1, stats::filter, rep(1, c(1, 2, 7)[i]), sides = 1)[-(1:6), ] + 0 * t(rain)
    last <- sapply(split(seq_along(time), format(time, "%Y")), function(steps) {
      steps[apply(sums[steps, ], 2, which.max)]
    })
    table <- as.data.frame(maxima[[i]])
    expect_equal(table$value, sums[cbind(c(last), 1:3)])
    expect_equal(as.Date(table$date), time[last])
  }
})

test_that("a winter is one block, labelled by its January", {
  f <- showers(
    "2000-12-01", "2002-02-28", "2000-12-10" = 10, "2001-01-10" = 20, "2001-02-10" = 30,
    "2001-07-01" = 99, "2001-12-31" = 5
  )
  for (months in list(c(12, 1, 2), c(1, 2, 12))) {
    winter <- block_maxima(f, months = months)
    expect_equal(field_vector(winter), c(30, 5))
    expect_identical(field_years(winter), 2001:2002)
  }
  expect_equal(field_vector(subset(winter, years = 2002)), 5)
  expect_equal(field_vector(block_maxima(f, "season")), c(30, 0, 99, 0, 5))
  monthly <- block_maxima(f, "month", months = c(12, 1, 2))
  expect_identical(maxima_years(monthly), rep(2001:2002, each = 3))
  expect_equal(as.data.frame(block_maxima(monthly)), as.data.frame(winter))
})

test_that("a year may start in any month", {
  f <- showers("2000-10-01", "2002-09-30", "2001-09-30" = 4, "2001-10-01" = 6)
  maxima <- block_maxima(f, year_start = 10)
  expect_equal(field_vector(maxima), c(4, 6))
  expect_identical(maxima_years(maxima), 2001:2002)
})

test_that("partial blocks are dropped and counted", {
  f <- showers("1961-11-01", "1962-12-31", "1961-12-24" = 9, "1962-05-01" = 3)
  expect_message(annual <- block_maxima(f), "Dropped 1 incomplete block.")
  expect_equal(field_vector(annual), 3)
  expect_output(print(annual), "1 incomplete block")
  expect_equal(field_vector(quiet_maxima(f, months = c(12, 1, 2))), 9)
  expect_equal(field_vector(block_maxima(f, min_coverage = 0.1)), c(9, 3))
})

test_that("a winter-only series shows the months to pass", {
  winters <- subset(showers("2000-12-01", "2004-02-29", "2001-01-01" = 1), months = c(12, 1, 2))
  expect_error(block_maxima(winters), "months = c(12, 1, 2)", fixed = TRUE)
  expect_equal(maxima_meaning(block_maxima(winters, "month"))$blocks_per_year, 3)
})

test_that("peaks on 20 December and early on 1 January fall in different years", {
  time <- hours("2001-01-01", 2 * 8760)
  peaks <- match(as.POSIXct(c("2001-12-20 12:00", "2002-01-01 03:00"), tz = "UTC"), time)
  f <- as_field(replace(numeric(length(time)), peaks, c(30, 50)), time = time)
  for (duration in c("1 hour", "24 hours")) {
    expect_equal(field_vector(block_maxima(f, duration = duration)), c(30, 50))
  }
})

test_that("absent steps count as missing, and no window spans them", {
  time <- days("2025-01-01", "2025-01-31")[-(2:3)]
  f <- as_field(c(10, 10, rep(1, 27)), time = time)
  expect_equal(field_vector(block_maxima(f, "month", duration = "2 days")), 11)
  expect_error(block_maxima(f, "month", min_coverage = 0.95), class = "finerain_error_blocks")
})

test_that("a cell with too few values is missing, and the rest are unchanged", {
  rain <- rbind(NA, 0, 2, replace(1:365, 1:36, NA), replace(1:365, 1:37, NA))
  f <- as_field(rain, time = days("2001-01-01", "2001-12-31"))
  expect_identical(field_vector(block_maxima(f)), c(NA, 0, 2, 365, NA))
})

test_that("one event counts once, and a maximum that gives way displaces no other", {
  separated <- function(..., separation = "5 days") {
    field_vector(
      block_maxima(showers("2001-06-01", "2001-08-31", ...), "month", separation = separation)
    )
  }
  expect_equal(
    separated("2001-06-29" = 50, "2001-07-02" = 40, "2001-07-03" = 30, "2001-07-04" = 20),
    c(50, 20, 0)
  )
  expect_equal(separated("2001-06-10" = 5, "2001-06-30" = 40, "2001-07-01" = 50), c(5, 50, 0))
  # July's second choice then meets August's maximum.
  expect_equal(
    separated(
      "2001-06-30" = 50, "2001-07-01" = 40, "2001-07-31" = 30, "2001-08-01" = 20, "2001-08-20" = 3
    ),
    c(50, 30, 3)
  )
  # July's maximum gives way to June's, so August's stays.
  expect_equal(
    separated("2001-06-20" = 50, "2001-07-08" = 40, "2001-08-01" = 30, separation = "25 days")[-2],
    c(50, 30)
  )
})

test_that("totals of calendar days are told from sliding ones, and corrected on request", {
  time <- hours("2001-01-01", 8760)
  f <- as_field(replace(numeric(8760), 240:241, 10), time = time)
  sliding <- block_maxima(f, duration = "24 hours")
  fixed <- block_maxima(coarsen(f, time = "1 day"))
  expect_equal(c(field_vector(sliding), field_vector(fixed)), c(20, 10))
  expect_identical(maxima_meaning(sliding)[1:2], list(duration = 86400, window = "sliding"))
  expect_identical(maxima_meaning(fixed)[1:2], list(duration = 86400, window = "fixed"))
  corrected <- block_maxima(fixed, sliding_factor = 1.13)
  expect_equal(field_vector(corrected), 11.3)
  expect_identical(maxima_meaning(corrected), maxima_meaning(sliding))
  expect_equal(field_vector(block_maxima(corrected, sliding_factor = 1.13)), 11.3)
})

test_that("maxima keep their meaning, and record being averaged", {
  withr::local_seed(2)
  f <- as_field(random_rain(4, 4, 730), time = days("2001-01-01", "2002-12-31"))
  maxima <- block_maxima(f, "month", months = 6:8, duration = "2 days")
  meaning <- list(
    duration = 172800, window = "sliding", months = 6:8, blocks_per_year = 3, averaged = FALSE
  )
  expect_identical(maxima_meaning(subset(maxima, years = 2002)), meaning)
  expect_identical(maxima_meaning(regrid(maxima, 0.5, "nearest")), meaning)
  expect_identical(maxima_meaning(read_field(local_written(maxima))), meaning)
  expect_identical(
    maxima_meaning(subset(maxima, months = 7))[3:4], list(months = 7L, blocks_per_year = 1)
  )
  meaning$averaged <- TRUE
  for (averaged in list(coarsen(maxima, 2), regrid(maxima, 2), area_mean(maxima))) {
    expect_identical(maxima_meaning(read_field(local_written(averaged))), meaning)
  }
  expect_false(maxima_meaning(block_maxima(coarsen(f, 2)))$averaged)
  expect_identical(
    describe_meaning(meaning), "monthly (Jun-Aug) maxima of sliding 2-day rain, averaged over cells"
  )
})

test_that("others' maxima are accepted, and series are not", {
  time <- nc_time(180 + 360 * 0:2, calendar = "360_day")
  path <- local_rain_file(
    as_series(1:3), time, "mm h-1", cell_methods = "time: maximum (interval: 3 hours)"
  )
  maxima <- as_maxima(read_field(path))
  expect_equal(field_vector(maxima), c(3, 6, 9))
  expect_identical(describe_meaning(maxima_meaning(maxima)), "annual maxima of 3-hour rain")

  flux <- as_field(1:3 / 86400, time = 2001:2003, units = "kg m-2 s-1")
  expect_error(as_maxima(flux), "duration = ", class = "finerain_error_duration")
  winters <- as_field(1:3, time = c(2001, 2002, 2005), months = c(12, 1, 2))
  expect_identical(maxima_years(winters), c(2001L, 2002L, 2005L))

  fine <- showers("2001-01-01", "2001-12-31", "2001-01-01" = 1)
  expect_error(
    as_maxima(fine), "`fine` holds 365 daily values a cell", class = "finerain_error_maxima"
  )
  expect_error(as_maxima(as_field(matrix(1))), "no time axis", class = "finerain_error_maxima")
})

test_that("impossible requests name their cause", {
  f <- showers("2001-01-01", "2001-12-31", "2001-01-01" = 1)
  expect_error(block_maxima(f, duration = "1 hour"), "whole number of time steps")
  expect_error(block_maxima(f, duration = "36 hours"), "whole number of time steps")
  expect_error(block_maxima(f, months = 13), "`months`")
  expect_error(block_maxima(f, "week"), "`block`")
  expect_error(block_maxima(f, min_coverage = 90), "`min_coverage`")
  expect_error(block_maxima(block_maxima(f), duration = "2 days"), "already holds maxima")
  expect_error(block_maxima(block_maxima(f), "month"), "longer than a month")
  expect_error(subset(block_maxima(f), months = 6), "split the field's blocks")
})

test_that("annual and seasonal maxima equal CDO's, in three calendars", {
  withr::local_seed(3)
  for (calendar in c("standard", "noleap", "360_day")) {
    time <- nc_time(0:1469 + 0.5, calendar = calendar)
    path <- local_rain_file(array(rexp(8820) / 86400, c(3, 2, 1470)), time, "kg m-2 s-1")
    cdo <- function(operator) ncdf4_values(run_cdo(c(operator, "-mulc,86400"), path), "pr")
    expect_equal(as.array(quiet_maxima(read_field(path))), cdo("yearmax")[, , 1:4])
    expect_equal(as.array(quiet_maxima(read_field(path), "season")), cdo("seasmax")[, , 2:16])
  }
})

test_that("a storm between gaps counts at every duration, whether steps are missing or absent", {
  rain <- replace(numeric(8760), c(992, 1000:1005), 10)
  time <- hours("2001-01-01", 8760)
  gaps <- c(995, 1010)
  fields <- list(
    as_field(replace(rain, gaps, NA), time = time), as_field(rain[-gaps], time = time[-gaps])
  )
  for (f in fields) {
    maxima <- block_maxima(f, duration = c("6 hours", "13 hours", "14 hours", "1 day"))
    expect_equal(unname(vapply(maxima, field_vector, 1)), c(60, 60, 70, 70))
  }
  warmth <- as_field(replace(rain, gaps, NA), time = time, units = "degC")
  expect_equal(field_vector(block_maxima(warmth, duration = "1 day")), 10 / 24)
})

test_that("each duration has its own sliding factor, and none passes a longer one", {
  rain <- subset(example_fields()$coarse, years = 1981:1990)
  durations <- c("1 day", "2 days", "4 days")
  fixed <- lapply(block_maxima(rain, duration = durations), field_vector)
  sliding <- lapply(block_maxima(rain, duration = durations, sliding_factor = 1.13), field_vector)
  expect_equal(unname(mapply(function(a, b) min(a / b), sliding, fixed)), c(1.13, 1.065, 1.0325))
  expect_true(all(sliding[[1]] <= sliding[[2]] & sliding[[2]] <= sliding[[3]]))
  given <- block_maxima(rain, duration = durations[-1], sliding_factor = c(1.04, 1.04))
  expect_equal(field_vector(given[[2]]), 1.04 * fixed[[3]])
  expect_fault(block_maxima(rain, duration = durations, sliding_factor = 1:2), "each duration")
})
