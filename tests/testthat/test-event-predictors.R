two_winters <- c(days("2001-02-26", "2001-02-28"), days("2001-12-01", "2001-12-03"))
tilted <- function(lon, lat, step) 1000 * step + lon + 10 * lat

test_that("terms are box means, differences, lags and leads that stop at a gap", {
  f <- weather_field(tilted, two_winters)
  box <- c(0.5, 40.5, 3.5, 45.5)
  terms <- list(
    mean = list(field = "psl", box = box),
    slope = list(field = "psl", box = box, minus = box + c(4, 0)),
    before = list(field = "psl", box = box, lag = 1),
    after = list(field = "psl", box = box, lead = 2),
    straddling = list(field = "psl", box = c(362.25, 42, 363.25, 42.5)),
    tiny = list(field = "psl", box = c(2.1, 42.1, 2.2, 42.2))
  )
  x <- event_predictors(list(psl = f), terms = terms, fill = FALSE)
  expect_identical(c(x$date), format(two_winters))
  expect_equal(x$mean, field_vector(area_mean(f, box)))
  expect_equal(x$slope, rep(-4, 6))
  expect_equal(x$before, x$mean[c(NA, 1, 2, NA, 4, 5)])
  expect_equal(x$after, x$mean[c(3, NA, NA, 6, NA, NA)])
  expect_equal(x$straddling, tilted(0.25 * 2 + 0.75 * 3, 42, 1:6))
  expect_equal(x$tiny, tilted(2, 42, 1:6))
  expect_equal(event_predictors(list(psl = f), terms = terms)$before, x$mean[c(1, 1, 2, 4, 4, 5)])
})

test_that("a region gives the standard five, and no region gives tiles", {
  f <- weather_field(tilted, two_winters)
  x <- event_predictors(list(psl = f), c(3, 43, 5, 45))
  expect_named(x, c("date", "psl", "psl_lag1", "psl_lead1", "psl_ns", "psl_ew"))
  expect_equal(c(x$psl_ns[1], x$psl_ew[1]), c(40, 4), tolerance = 1e-3)
  tiles <- event_predictors(list(psl = f))
  expect_length(tiles, 13)
  expect_equal(tiles$psl_ne - tiles$psl_nw, rep(16 / 3, 6), tolerance = 0.02)
  expect_named(event_predictors(list(a = area_mean(f))), c("date", "a"))
})

test_that("on a rotated grid a box takes the cells whose centres it holds", {
  values <- array(seq_len(11 * 11 * 6), c(11, 11, 6))
  f <- as_field(values, -5:5, -5:5, two_winters, "Pa", crs = europe_pole)
  box <- c(15, 49, 21, 53)
  tiny <- list(field = "psl", box = c(18.1, 50.8, 18.2, 50.9))
  x <- event_predictors(list(psl = f), box, list(tiny = tiny))
  expect_equal(x$psl, field_vector(area_mean(f, box)))
  expect_equal(x$tiny, values[6, 6, ])
  expect_true(all(x$psl_ns > 0 & x$psl_ew > 0))
})

test_that("hourly rain rates become daily mm, and members become predictors", {
  rate <- as_field(array(1 / 3600, c(1, 1, 48)), 0, 40, hours("2001-01-01", 48), "kg m-2 s-1")
  expect_equal(event_predictors(list(pr = rate))$pr, c(24, 24))
  wet <- derive_field(
    "relative_humidity", uniform_stack(c(280, 260), c(850, 500), "K"),
    uniform_stack(c(0.004, 0.001), c(850, 500), "1")
  )
  x <- event_predictors(list(rh = wet), terms = list(low = list(field = "rh_850")))
  expect_equal(x$low, as.array(wet)[1, 1, , 2])
})

test_that("anomalies lose the annual cycle and keep the weather", {
  withr::local_seed(1)
  date <- days("1991-01-01", "2010-12-31")
  weather <- rnorm(length(date))
  phase <- 2 * seq_along(date) / 365.25
  values <- 280 + 10 * cospi(phase) + 3 * sinpi(2 * phase) + weather
  f <- as_field(as_series(values), 0, 40, date, "K")
  expect_lt(sd(event_predictors(list(ta = f), anomalies = TRUE)$ta - weather), 0.1)
  winters <- event_predictors(list(ta = subset(f, months = c(12, 1, 2))), anomalies = TRUE)
  expect_lt(sd(winters$ta - weather[match(winters$date, format(date))]), 0.15)
})

test_that("bad predictors are named", {
  f <- weather_field(tilted, two_winters)
  term <- function(...) event_predictors(list(psl = f), terms = list(a = list(...)))
  expect_fault(term(field = "pr"), "terms\\$a\\$field")
  expect_fault(term(field = "psl", lags = 1), "names among")
  expect_fault(term(field = "psl", box = c(50, 0, 60, 10)), "does not cover")
  expect_fault(event_predictors(list(a = f, a = f)), "name of its own")
  expect_fault(event_predictors(block_maxima(example_fields()$coarse)), "daily")
  other <- weather_field(tilted, format(two_winters), calendar = "360_day")
  expect_fault(event_predictors(list(a = f, b = other)), "calendar")
})

test_that("composites recover the pattern of extreme days from under an annual cycle", {
  withr::local_seed(2)
  date <- days("1991-01-01", "2000-12-31")
  month <- as.integer(format(date, "%m"))
  rain <- rexp(length(date))
  side <- ifelse(month %in% 6:8, -1, 1)
  f <- weather_field(function(lon, lat, step) {
    100 * month[step] + side[step] * rain[step] * lon
  }, date, lon = 0:2, lat = 40:41)
  composites <- event_composites(data.frame(date, rain)[rev(seq_along(date)), ], list(psl = f))
  summer <- month %in% 6:8
  extreme <- summer & rain > quantile(rain[summer], 0.95)
  maps <- as.array(composites$psl)
  expect_equal(maps[, 1, 1, 3], -(0:2) * mean((rain - ave(rain, month))[extreme]))
  expect_gt(maps[2, 1, 1, 1], 2)
  expect_output(print(composites), "JJA 46")
  expect_length(unique(drawn(plot(composites))$PANEL), 4)
  expect_fault(plot(composites, "pr"), "psl")
})
