calm_run <- function(date) data.frame(date, pr = 0.5, wind = 0, other = 0)

test_that("the days of a storm merge, and its start follows the run's own calendar", {
  run <- calm_run(dates_360(2001:2010))
  run <- run[substr(run$date, 6, 7) %in% c("12", "01", "02"), ]
  storms <- c(
    "2003-02-29" = 4, "2003-02-30" = 5, "2003-12-01" = 3, "2007-01-01" = 4.5, "2007-01-03" = 2
  )
  run$pr[match(names(storms), run$date)] <- storms
  events <- select_events(slope_model()$model, run[rev(seq_len(nrow(run))), ], 3)
  expect_identical(events$date, c("2003-02-30", "2007-01-01", "2003-12-01"))
  expect_identical(events$start, paste0(c("2003-02-28", "2006-12-30", "2003-11-30"), "T12:00:00"))
  expect_identical(events$end, paste0(c("2003-03-01", "2007-01-02", "2003-12-02"), "T00:00:00"))
  expect_equal(events$return_period, 1 / (1 - exp(-(1:3) / 10)))
  expect_equal(events$percentile, 100 * c(900, 899, 897) / 901)
  apart <- select_events(slope_model()$model, run, 4, separation = "1 day", spin_up = "6 hours")
  expect_identical(apart$start[4], "2007-01-02T18:00:00")
  cold <- select_events(slope_model()$model, run, 1, spin_up = "0 hours")
  expect_identical(cold$start, "2003-02-29T00:00:00")
})

test_that("centuries give distinct events, for each season if asked", {
  withr::local_seed(1)
  training <- slope_case(dates_360(1:4))
  model <- fit_event_selector(training$target, training$predictors)
  run <- slope_case(dates_360(851:1050))$predictors
  events <- quietly(select_events(model, run, 200))
  predicted <- quietly(predict(model, run))
  rows <- match(events$date, run$date)
  expect_gt(min(diff(sort(rows))), 3)
  expect_identical(events$predicted, predicted$predicted[rows])
  expect_identical(rows[1], which.max(predicted$predicted))
  expect_false(is.unsorted(-events$predicted))
  seasonal <- quietly(select_events(model, run, 2, by_season = TRUE))
  expect_identical(seasonal$season, rep(c("DJF", "MAM", "JJA", "SON"), each = 2))
  expect_equal(seasonal$return_period, rep(1 / (1 - exp(-(1:2) / 200)), 4))
})

test_that("a baseline removes another model's bias, but not its change", {
  case <- slope_model()
  biased <- function(x) transform(x, pr = 1.4 * pr, wind = 3 + 2 * wind)
  plain <- expect_no_warning(predict(case$model, case$predictors))
  baseline <- biased(case$predictors)
  expect_equal(expect_no_warning(predict(case$model, baseline, baseline)), plain)
  windy <- transform(case$predictors, wind = wind + 2)
  expect_warning(
    adjusted <- predict(case$model, biased(windy), baseline), "wind in DJF",
    class = "finerain_warning_range"
  )
  expect_equal(adjusted, quietly(predict(case$model, windy)))
})

test_that("the range warning spares the training climate, and catches one wild day", {
  case <- slope_model()
  run <- withr::with_seed(3, slope_case()$predictors)
  expect_no_warning(select_events(case$model, run))
  run$pr[77] <- 40
  expect_warning(events <- select_events(case$model, run), "pr in DJF")
  expect_true(events$extrapolated[1])
  expect_false(all(events$extrapolated))
})

test_that("days that cannot be predicted are counted", {
  model <- slope_model()$model
  run <- calm_run(days("2001-02-01", "2001-03-10"))
  run$pr[2] <- NA
  expect_warning(predicted <- predict(model, run), "seasons \\(DJF\\): 10")
  expect_equal(which(is.na(predicted$predicted)), c(2, 29:38))
  expect_equal(predict(model, run[1, ])$predicted, predicted$predicted[1])
  expect_warning(select_events(model, run[3:10, ], 50), "only")
  expect_fault(select_events(model, run[30:38, ]), "No day")
  expect_fault(select_events(model, run[c("date", "pr")]), "lacks wind")
  expect_fault(select_events(model, run, baseline = run), "too few days")
  expect_fault(select_events(model, run, 0), "`n`")
  expect_fault(select_events(list(), run), "fit_event_selector")
  expect_fault(select_events(model, example_fields()$coarse), "fitted to a table")
})

test_that("the capture table counts true storms within the first candidates", {
  model <- slope_model()$model
  model$days$observed <- model$days$network <- model$days$ridge <- model$days$rain <- 0
  peaks <- 30 * (1:20) + 5
  model$days$observed[peaks] <- model$days$network[peaks] <- 20:1
  model$days$ridge[peaks] <- 1:20
  model$days$rain[peaks + 1] <- 20:1
  table <- capture_table(model, c(5, 5, 5), c(5, 17, 20))
  expect_equal(table$network, c(5, 5, 5))
  expect_equal(table$ridge, c(0, 2, 5))
  expect_equal(table$coarse_rain, c(0, 0, 0))
})

test_that("a model made from fields applies to another grid, other units and another calendar", {
  withr::local_seed(4)
  slope <- rnorm(900)
  pressure <- function(lon, lat, step) 1e5 + 100 * slope[step] * (lat - 44)
  date <- winter_dates(900)
  rain <- 10 + 2 * slope + rnorm(900, sd = 0.1)
  target <- area_mean(weather_field(function(lon, lat, step) rain[step], date, "mm", 4:5, 44:45))
  model <- fit_event_selector(target, list(psl = weather_field(pressure, date)))
  expect_true("psl_ns" %in% model$fits$DJF$ranking$predictor)
  later <- dates_360(2071:2080)
  other <- weather_field(
    function(...) pressure(...) / 100, later[substr(later, 6, 7) %in% c("12", "01", "02")], "hPa",
    seq(0, 8, 0.5), seq(40, 48, 0.5),
    calendar = "360_day"
  )
  predicted <- quietly(predict(model, list(psl = other)))
  expect_true("2071-02-30" %in% predicted$date)
  expect_equal(predicted$predicted, rain, tolerance = 0.05)
  expect_fault(predict(model, list(slp = other)), "lacks psl")
})

test_that("anomalies in a new run are taken from its baseline's annual cycle", {
  withr::local_seed(5)
  date <- days("1991-01-01", "1996-12-31")
  weather <- rnorm(length(date))
  cycle <- cospi(2 * seq_along(date) / 365.25)
  run <- function(swing, shift = 0) {
    values <- function(lon, lat, step) shift + swing * cycle[step] + weather[step]
    list(ta = weather_field(values, date, "K", 0:1, 40:41))
  }
  x <- event_predictors(run(10), terms = list(mean = list(field = "ta")), anomalies = TRUE)
  model <- fit_event_selector(data.frame(date, weather), x, seasons = list(year = 1:12))
  expect_equal(predict(model, run(10)), predict(model, x))
  x$mean <- 2 * x$mean
  changed <- fit_event_selector(data.frame(date, weather), x, seasons = list(year = 1:12))
  expect_fault(predict(changed, run(10)), "fitted to a table")
  warmer <- quietly(predict(model, run(20, shift = 1), baseline = run(20)))
  expect_equal(warmer$predicted, weather + 1, tolerance = 0.1)
})

test_that("rain in much smaller units is warned of, though it stays in range", {
  case <- slope_model()
  expect_warning(predict(case$model, transform(case$predictors, pr = pr / 86400)), "pr varies less")
})
