refit <- function(target, predictors = slope_model()$predictors, ...) {
  withr::with_seed(1, fit_event_selector(target, predictors, ...))
}

test_that("the summary scores the out-of-sample predictions, beside the baselines", {
  case <- slope_model()
  scores <- summary(case$model)$seasons
  expect_equal(scores$correlation, cor(fitted(case$model), case$target$rain))
  expect_equal(scores$coarse_rain, cor(case$predictors$pr, case$target$rain))
  expect_gt(scores$correlation, scores$ridge + 0.02)
  expect_gt(scores$ridge, scores$coarse_rain)
  expect_match(scores$predictors, "^pr, wind")
  expect_gte(min(fitted(case$model)), 0)
  expect_output(print(case$model), "not converged: 0")
})

test_that("no choice is made on the scored half", {
  case <- slope_model()
  model <- refit(case$target)
  second <- model$days$fold == 2
  expect_identical(model$days$year[c(which.max(second) - 1, which.max(second))], c(1985L, 1986L))
  changed <- case$target
  changed$rain[second] <- case$predictors$other[second]
  other <- refit(changed)
  expect_identical(fitted(other)[second], fitted(model)[second])
  expect_lt(cor(fitted(other)[!second], fitted(model)[!second]), 0.3)
})

test_that("the paper's protocol ranks singly, and keeps the best of every geometry", {
  fit <- refit(slope_model()$target, protocol = "paper")$fits$DJF
  expect_equal(fit$search$inputs, c(1, 2, 2, 3, 3, 3))
  expect_equal(fit$search$neurons, c(1, 1, 2, 1, 2, 3))
  expect_identical(fit$ranking$predictor, c("pr", "wind", "other"))
  expect_false(is.unsorted(-fit$ranking$alone))
  best <- fit$search[which.max(fit$search$correlation), ]
  expect_equal(c(length(fit$network$inputs), fit$network$neurons), c(best$inputs, best$neurons))
})

test_that("a model is plain, and depends on the seed but not on threads or units", {
  case <- slope_model()
  one <- withr::with_options(list(finerain.threads = 1), refit(case$target))
  expect_identical(withr::with_options(list(finerain.threads = 2), refit(case$target)), one)
  expect_false(holds_environment(one))
  scaled <- refit(
    transform(case$target, rain = rain / 86400), transform(case$predictors, wind = 1e5 + 9 * wind)
  )
  expect_equal(86400 * fitted(scaled), fitted(one), tolerance = 0.02)
  one$format <- 99L
  expect_fault(fitted(one), "format 99")
})

test_that("days are joined by date, counted, and returned in the target's order", {
  case <- slope_model()
  order <- withr::with_seed(1, sample(900))
  shuffled <- refit(transform(case$target, date = format(date))[order, ], case$predictors[900:1, ])
  expect_identical(fitted(shuffled), fitted(refit(case$target))[order])

  case$predictors$wind[20:21] <- c(NA, Inf)
  expect_message(
    model <- refit(case$target[-(1:3), ], case$predictors[-(100:104), ]),
    "5 unmatched in the target, 3 unmatched in the predictors, 2 with"
  )
  expect_equal(which(is.na(fitted(model))) + 3, c(20:21, 100:104))
})

test_that("calendars are joined by label, and each season gets its own network", {
  withr::local_seed(2)
  date <- dates_360(1991:1996)
  x <- data.frame(date, normal_columns(length(date), 2))
  summer <- substr(date, 6, 7) %in% c("06", "07", "08")
  target <- data.frame(date, rain = ifelse(summer, x$x2, x$x1) + rnorm(length(date), sd = 0.1))
  real <- !is.na(as.Date(date, optional = TRUE))
  x <- transform(x[real, ], date = as.Date(date))
  expect_message(model <- fit_event_selector(target, x), "10 unmatched in the target")
  scores <- summary(model)$seasons
  expect_identical(scores$season, c("DJF", "MAM", "JJA", "SON"))
  expect_identical(substr(scores$predictors, 1, 2), c("x1", "x1", "x2", "x1"))
  expect_gt(min(scores$correlation), 0.98)
  expect_identical(is.na(fitted(model)), !real)
})

test_that("local midnights keep their dates", {
  case <- slope_model()
  local <- transform(case$target, date = as.POSIXct(format(date), tz = "Asia/Tokyo"))
  expect_identical(fitted(refit(local)), fitted(refit(case$target)))
})

test_that("fits that do not converge are counted in a warning", {
  expect_warning(
    model <- refit(slope_model()$target, max_steps = 2),
    class = "finerain_warning_unconverged"
  )
  expect_gt(model$convergence[["unconverged"]], 0)
  expect_false(all(model$fits$DJF$search$converged))
})

test_that("constant, repeated and oddly named predictors, or a single one, do no harm", {
  case <- slope_model()
  x <- case$predictors
  x[c("{stop('no')}", "a b")] <- list(0.1, x$pr)
  expect_no_warning(model <- refit(case$target, x))
  expect_gt(summary(model)$seasons$correlation, 0.9)
  expect_gt(summary(refit(case$target, x[1:2]))$seasons$correlation, 0.75)
  expect_gt(summary(refit(case$target[1:90, ]))$seasons$correlation, 0.6)
})

test_that("bad input is named", {
  case <- slope_model()
  target <- case$target
  expect_fault(refit(target$rain), "`target` must be a data frame")
  expect_fault(refit(target["rain"]), "date")
  expect_fault(refit(cbind(target, more = 1)), "one column")
  expect_fault(refit(target[c(1, 1:900), ]), "several rows for 1980-12-01")
  expect_fault(refit(transform(target, date = format(date, "%d/%m/%Y"))), "01/12/1980")
  expect_fault(refit(transform(target, date = date + 36525)), "no date in common")
  expect_fault(refit(target[1:40, ]), "Too few days")
  expect_fault(refit(transform(target, rain = 0)), "varies")
  expect_fault(refit(transform(target, rain = 1e200 * rain)), "rain are too large")
  expect_fault(refit(target, cbind(case$predictors, note = "a")), "note")
  expect_fault(refit(target, seasons = list(a = 1:3, b = 3:5)), "share a month")
  expect_fault(refit(target, region = c(0, 0, 1, 1)), "fields")
  expect_fault(refit(example_fields()$coarse), "area_mean")
})

test_that("on Iberian winters the network matches ridge, and ranks another model's days", {
  withr::local_seed(1)
  fields <- function(set) {
    names <- rlang::set_names(c("pr", "psl", "tas", "ta850", "hus850"))
    lapply(names, function(name) read_field(real_file("iberia", set, paste0(name, ".nc"))))
  }
  target <- utils::read.csv(real_file("iberia", "regional_mean_pr.csv"))[c("date", "southwest")]
  model <- fit_event_selector(target, fields("ncep"), c(-9.5, 36.5, -5, 39))
  scores <- summary(model)$seasons
  expect_gt(scores$correlation, max(scores$coarse_rain, scores$ridge - 0.01))
  expect_warning(
    events <- select_events(model, fields("cnrm-cm5-rcp85"), 10, fields("cnrm-cm5-historical")),
    class = "finerain_warning_range"
  )
  expect_true(all(events$date > "2050" & events$percentile > 98))
})

test_that("a predictor that costs most days is named, and so is the season that it costs", {
  case <- slope_case(days("2001-01-01", "2003-12-31"))
  case$predictors$other[as.POSIXlt(case$target$date)$mon > 1] <- NA
  warnings <- capture_warnings(
    suppressMessages(fit_event_selector(case$target, case$predictors, starts = 1))
  )
  expect_match(warnings, "most often other", all = FALSE)
  expect_match(warnings, "MAM, JJA, and SON", all = FALSE)
})
