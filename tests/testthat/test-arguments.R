test_that("an unknown argument names the one that was likely meant", {
  case <- shared_case()
  expect_fault(return_level(case$model, periods = 10), "periods")
  expect_fault(return_level(fit_gev(gev_sample(40)), periods = 10), "Did you mean `period`")
  expect_fault(predict(case$model, newdata = case$cells), "Did you mean `coarse` or `at`")
  expect_fault(predict(case$model, case$cells), "goes in `at`")
  expect_fault(as_field(1:2, lon = 1:2, lat = 1:2), "Did you mean `x` or `y`")
})

test_that("an argument that would have changed the answer is not ignored in silence", {
  case <- shared_case()
  ignores <- function(expr, name) expect_warning(expr, name, class = "finerain_warning_ignored")
  ignores(coef(case$model, coarse = case$future$coarse), "coarse")
  ignores(fitted(fit_gev_gam(y ~ 1, data.frame(y = gev_sample(50))), newdata = 1), "newdata")
  ignores(predict(slope_model()$model, baseline = slope_model()$predictors), "baseline")
  ignores(plot(return_level(fit_gev(gev_sample(40)), 10, 0.9), column = "lower"), "column")
  few <- subset(case$past$coarse, years = 1971:1975)
  ignores(score_fields(few, few, sites = case$cells), "sites")
  gap <- quietly(robustness_gap(case$model, case$future$fine, case$future$coarse))
  ignores(as.data.frame(gap, cell = TRUE), "`cells`")
  expect_silent(data.frame(gap))
})

test_that("each argument has one name, and a function that takes no more has no dots", {
  observed <- rexp(400)
  forecast <- observed + rnorm(400)
  skill <- function(...) score_events(forecast, observed, 90, ..., seed = 1)
  expect_false(identical(skill(replicates = 30), skill()))
  expect_fault(skill(replicates = -1), "`replicates` must")
  expect_error(skill(resamples = 30), "unused argument")
  table <- data.frame(year = 2001:2002, a = 1:2, b = 3:4)
  expect_identical(field_vector(read_gauges(table, value = "b")), c(3, 4))
  for (f in list(downscale_extremes, fit_event_selector, read_gauges, score_events)) {
    expect_false("..." %in% names(formals(f)))
  }
})

test_that("a seed repeats a result, and leaves R's generator as it was", {
  fit <- fit_gev(gev_sample(60), "prior")
  case <- slope_case(winter_dates(400))
  draws <- list(
    function(seed) return_level(fit, 50, 0.9, method = "bootstrap", replicates = 50, seed = seed),
    function(seed) fit_event_selector(case$target, case$predictors, starts = 1, seed = seed)$days
  )
  state <- .Random.seed
  for (draw in draws) {
    expect_identical(draw(1), draw(1))
    expect_false(identical(draw(1), draw(2)))
  }
  expect_identical(.Random.seed, state)
})

test_that("both kinds of additive model take the same arguments to plot()", {
  fit <- fit_gev_gam(y ~ a, data.frame(a = runif(80), y = gev_sample(80)))
  expect_identical(plot(fit, "qq")$data, plot(fit, type = "qq")$data)
  case <- shared_case()
  model <- quick_downscaler(
    case$past$fine, NULL, case$elevation, list(~ elevation + slope_x, ~1, ~1)
  )
  panels <- function(...) nlevels(drawn(plot(model, ...))$PANEL)
  expect_identical(c(panels("terms"), panels(terms = "elevation")), 2:1)
})
