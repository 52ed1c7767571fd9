test_that("scores match their definitions, with ties on dry days", {
  withr::local_seed(1)
  observed <- pmax(round(rnorm(701), 1), 0)
  forecast <- pmax(observed + rnorm(701, sd = 0.7), 0)
  skill <- score_events(forecast, observed, c(1, 50, 60, 77.7, 97), replicates = 0)
  for (p in unique(skill$percentile)) {
    happened <- observed > quantile(observed, p / 100)
    warned <- forecast > quantile(forecast, p / 100)
    h <- mean(warned[happened])
    f <- mean(warned[!happened])
    sedi <- (log(f) - log(h) - log(1 - f) + log(1 - h)) / log(f * h * (1 - f) * (1 - h))
    expected <- c(cor(forecast[happened], observed[happened]), h, f, sedi)
    expect_equal(skill$estimate[skill$percentile == p], expected)
  }
  expect_equal(score_events(2 * observed + 1, observed, 90, replicates = 0)$estimate, c(1, 1, 0, 1))
  expect_equal(score_events(0 * observed, observed, 90, replicates = 0)$estimate, c(NA, 0, 0, NA))
})

test_that("bands and the no-skill line have the widths that theory gives", {
  withr::local_seed(2)
  observed <- rnorm(10000)
  skill <- score_events(observed + rnorm(10000), observed, 0.001, replicates = 2000)[1, ]
  expect_equal((skill$upper - skill$lower) / (2 * 1.645 * 0.5 / 100), 1, tolerance = 0.2)
  expect_equal(skill$no_skill / (1.645 / 100), 1, tolerance = 0.15)
})

test_that("whole seasons are resampled, so persistence is not taken for skill", {
  withr::local_seed(3)
  date <- winter_dates(2700)
  persistent <- function() data.frame(date, x = c(stats::filter(rnorm(2700), 0.8, "recursive")))
  line <- score_events(persistent(), persistent(), 0.01)$no_skill[1]
  expect_equal(line / (1.645 * sqrt((1 + 0.64) / (1 - 0.64) / 2700)), 1, tolerance = 0.25)
})

test_that("a model is scored with its baselines, whatever the threads", {
  case <- slope_model()
  score <- function(threads) {
    withr::local_options(finerain.threads = threads)
    withr::with_seed(1, score_events(case$model, percentiles = c(50, 90), replicates = 50))
  }
  skill <- score(1)
  expect_identical(score(2), skill)
  rain <- score_events(case$predictors[1:2], case$target[900:1, ], c(50, 90), replicates = 0)
  expect_equal(skill$estimate[skill$source == "coarse_rain"], rain$estimate)
  expect_fault(score_events(case$model, case$target), "predict")
  expect_fault(score_events(1:20, 1:21), "one length")
  expect_fault(score_events(1:20, 1:20, 100), "percentiles")
})

test_that("return levels match evd's fit to the same excesses", {
  skip_if_not_installed("evd")
  withr::local_seed(4)
  rain <- evd::rgpd(6000, 0, 3, 0.15)
  threshold <- quantile(rain, 0.95, names = FALSE)
  peer <- evd::fpot(rain, threshold)
  curve <- tail_levels(rain, 60, 0.95)$curve
  share <- -log(1 - 1 / curve$period) / (300 / 60)
  expected <- evd::qgpd(1 - share, threshold, peer$estimate[1], peer$estimate[2])
  expect_equal(curve$estimate, unname(expected), tolerance = 1e-3)
})

test_that("plots show both climates", {
  withr::local_seed(5)
  model <- slope_model()$model
  later <- slope_case(winter_dates(900))
  later$target$rain <- 2 * later$target$rain
  both <- function(type) quietly(plot(model, type, later$target, later$predictors, replicates = 20))
  expect_length(unique(drawn(both("skill"))$PANEL), 3)
  expect_equal(max(unlist(drawn(both("extremes"))[c("xmax", "outliers")])), max(later$target$rain))
  levels <- drawn(both("levels"), 2)
  expect_gt(max(levels$y[levels$group == 2]), 1.2 * max(levels$y[levels$group == 1]))
  expect_equal(nrow(drawn(plot(model, "search"))), 6)
  expect_equal(max(drawn(plot(model, "capture"))$y), 10)
  expect_fault(plot(model, target = later$target), "predictors")
  expect_fault(plot(model, "search", later$target), "no second climate")
})

test_that("a forecast that misses nothing by warning nearly always has no perfect SEDI", {
  observed <- rep(c(0, 0, 1), 300)
  forecast <- replace(rep(1, 900), 1:12 * 3 - 1, 0)
  skill <- score_events(forecast, observed, 1, replicates = 0)$estimate
  expect_equal(skill[2:3], c(1, 0.98))
  expect_lt(skill[4], 0.3)
  expect_warning(score_events(forecast, observed, 0.95, replicates = 0), "Did you mean 95")
})
