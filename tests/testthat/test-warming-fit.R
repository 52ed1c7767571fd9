test_that("a series has the maximum, and the curvature, of its likelihood", {
  skip_if_not_installed("evd")
  withr::local_seed(1)
  y <- warming_series(0.07, dispersion_rate = 0.1)
  t <- warmth$anomaly - mean(warmth$anomaly)
  deviance <- function(p) {
    widening <- c(p, 0)[5]
    -sum(evd::dgev(y, p[1] * exp(p[4] * t), p[2] * exp((p[4] + widening) * t), p[3], log = TRUE))
  }
  for (dispersion in c(FALSE, TRUE)) {
    fit <- fit_gev_scaling(y, warmth, dispersion)
    found <- coef(fit)[1, ]
    best <- optim(found * 1.05, deviance, method = "BFGS", control = list(reltol = 1e-13))
    expect_equal(found, best$par, tolerance = 1e-3)
    expect_equal(as.numeric(logLik(fit)), -best$value, tolerance = 1e-7)
    expect_equal(vcov(fit), solve(optimHess(found, deviance)), tolerance = 1e-3)
  }
})

test_that("units, the zero of temperature and the form of the input change nothing", {
  y <- withr::with_seed(2, warming_series(0.07))
  fit <- fit_gev_scaling(y, warmth)
  kelvins <- transform(warmth, anomaly = anomaly + 287)
  expect_equal(coef(fit_gev_scaling(10 * y, kelvins[150:1, ])), coef(fit) * c(10, 10, 1, 1))
  forms <- list(
    fit_gev_scaling(unname(y), warmth$anomaly), update(fit), update(fit, temperature = kelvins),
    fit_gev_scaling(data.frame(year = 1951:2100, mm = y), warmth),
    fit_gev_scaling(list(y[1:70], y[71:150]), warmth),
    fit_gev_scaling(ts(unname(y), 1951), warmth[150:1, ]),
    fit_gev_scaling(y, tapply(warmth$anomaly, warmth$year, mean)),
    fit_gev_scaling(y, data.frame(year = 1951:2100, depth_mm = y, GSAT = warmth$anomaly))
  )
  for (form in forms) expect_equal(coef(form), coef(fit), tolerance = 1e-6)
  expect_equal(rates_of(fit_gev_scaling(y, 2 * warmth$anomaly)), rates_of(fit) / 2)
  expect_false(holds_environment(fit))
})

test_that("dispersion changes where the data show it, and only there", {
  withr::local_seed(3)
  years <- rep(1951:2100, 6)
  plain <- fit_gev_scaling(warming_series(0.07, years), warmth)
  expect_identical(colnames(coef(plain)), c("location", "scale", "shape", "rate"))
  fit <- fit_gev_scaling(warming_series(0.07, years, 0.15), warmth)
  expect_equal(coef(fit)[, "dispersion_rate"], 0.15, tolerance = 0.3, ignore_attr = TRUE)
  change <- change_factor(fit, period = c(2, 100), from = 0, to = 2)$estimate
  expect_gt(change[2], 1.1 * change[1])
})

test_that("a field's rate is smooth, follows a real pattern, and knows that cells share storms", {
  withr::local_seed(4)
  axis <- 20 * 1:8
  truth <- rep(seq(0, 0.14, length.out = 8), 8)
  run <- warming_run(truth, axis = axis, shared = 0)
  alone <- fit_gev_scaling(matrix(as.array(run), 64), warmth)
  fit <- fit_gev_scaling(run, warmth)
  expect_lt(mean((rates_of(fit) - truth)^2), 0.4 * mean((rates_of(alone) - truth)^2))
  error <- function(shared) {
    run <- warming_run(0.07, axis = axis, shared = shared)
    mean(as.data.frame(fit_gev_scaling(run, warmth))$rate_se)
  }
  expect_gt(error(0.9), 2.5 * error(0))
  expect_lt(abs(mean(residuals(fit))) + abs(sd(residuals(fit)) - 1), 0.1)
  drawn <- matrix(simulate(fit, seed = 1)$sim_1, 64)
  expect_equal(mean(rates_of(fit_gev_scaling(drawn, warmth))), 0.07, tolerance = 0.15)
  path <- write_field(fit, withr::local_tempfile(fileext = ".nc"))
  expect_equal(c(as.array(read_field(path, "rate"))), rates_of(fit))
  expect_s3_class(plot(fit), "ggplot")
})

test_that("members are pooled, and years without rain or data are allowed for", {
  withr::local_seed(5)
  values <- replicate(4, as.array(warming_run(0.07)))
  members <- as_field(values, run_axis, run_axis, 1951:2100, "mm", "km", members = letters[1:4])
  fit <- fit_gev_scaling(members, warmth)
  expect_equal(nobs(fit), length(values))
  expect_lt(max(abs(rates_of(fit) - 0.07)), 0.015)
  expect_equal(rates_of(fit_gev_scaling(members, rep(list(warmth), 4))), rates_of(fit))
  rlang::local_options(finerain.screen = FALSE)
  values[1, 1, , ] <- 20
  stuck <- region_maxima(values[, , , 1], 1951:2100, axis = run_axis)
  stuck <- quietly(fit_gev_scaling(stuck, warmth))
  expect_identical(as.character(stuck$status[1:2]), c("constant", "ok"))
  y <- warming_series(0.07)
  dry <- seq(1, 150, 3)
  fits <- lapply(c(0, NA), function(x) fit_gev_scaling(replace(y, dry, x), warmth))
  expect_equal(coef(fits[[1]]), coef(fits[[2]]))
  period <- function(fit) return_period(fit, 80, temperature = 2)$estimate
  expect_equal(period(fits[[1]]), 1.5 * period(fits[[2]]))
})

test_that("runs keep their own bias, and neither noise nor a copy passes for disagreement", {
  withr::local_seed(6)
  runs <- lapply(c(0.02, 0.05, 0.09, 0.12), warming_run)
  fit <- fit_gev_scaling(runs, warmth)
  expect_equal(mean(rates_of(fit)), 0.07, tolerance = 0.15)
  expect_equal(fit$ensemble$spread[1], sd(c(0.02, 0.05, 0.09, 0.12)), tolerance = 0.25)
  biased <- fit_gev_scaling(Map(`*`, runs, 1:4 / 2), warmth)
  expect_equal(rates_of(biased), rates_of(fit), tolerance = 1e-5)
  copied <- fit_gev_scaling(runs[c(1:4, 4, 4)], warmth, family = c(1:4, 4, 4))
  expect_equal(tidy(copied)[4, ], tidy(fit)[4, ], tolerance = 1e-3)
  named <- Map(as_field, runs[c(1:4, 4)], origin = c("a", "b", "c", "d", "d"))
  expect_equal(summary(fit_gev_scaling(named, warmth))$runs$weight, c(2, 2, 2, 1, 1) / 8)
  alike <- fit_gev_scaling(replicate(40, warming_series(0.07), simplify = FALSE), warmth)
  expect_lt(tidy(alike)$std.error[4], 0.7 * sd(summary(alike)$runs$rate))
  weighted <- fit_gev_scaling(runs, warmth, weights = c(0, 0, 0, 1))
  expect_equal(mean(rates_of(weighted)), 0.12, tolerance = 0.2)
  expect_fault(residuals(fit), "several runs")
})

test_that("an event's ratio, change and period are those of evd, and can be infinite", {
  skip_if_not_installed("evd")
  withr::local_seed(7)
  fit <- fit_gev_scaling(warming_series(0.1, shape = -0.25), warmth)
  at <- coef(fit)[1, ]
  growth <- exp(at[[4]] * (c(3, 1) - fit$reference))
  chance <- 1 - evd::pgev(50, at[[1]] * growth, at[[2]] * growth, at[[3]])
  found <- attribute_event(fit, 50, c(3, 1), seed = 1)
  expect_identical(found$quantity, c("probability_ratio", "intensity_change", "return_period"))
  expect_equal(found$estimate, c(chance[1] / chance[2], expm1(2 * at[[4]]), 1 / chance[1]))
  ends <- log1p(c(found$lower[2], found$upper[2])) / 2
  expect_equal(ends, c(confint(fit, "rate")), tolerance = 0.1)
  expect_identical(attribute_event(fit, 50, c(3, 1), seed = 1), found)
  expect_equal(attribute_event(fit, NULL, c(3, 1), NULL, period = 1 / chance[1]), found[1:2])
  rare <- attribute_event(fit, 66, c(3, 0), seed = 1)
  expect_identical(c(rare$estimate[1], rare$upper[1]), c(Inf, Inf))
  expect_true(all(is.finite(rare$upper[2:3])))
  field <- attribute_event(fit_gev_scaling(warming_run(0.07), warmth), 60, 1:0, replicates = 100)
  expect_identical(field$cell, rep(1:16, 3))
  expect_true(with(field, all(lower < estimate & estimate < upper)))
})

test_that("a period's interval inverts that of the level", {
  withr::local_seed(8)
  y <- gev_sample(60)
  scaling <- predict(fit_gev_scaling(warming_series(0.07), warmth), 2)
  for (fit in list(fit_gev(y), fit_gev(y, "lmoments"), scaling)) {
    period <- return_period(fit, 55, 0.9)
    levels <- return_level(fit, c(period$lower, period$upper), 0.9)
    expect_equal(c(levels$upper[1], levels$lower[2]), c(55, 55), tolerance = 1e-3)
  }
  bounded <- return_period(fit_gev(gev_sample(60, shape = -0.3)), 58, 0.9)
  expect_true(is.finite(bounded$lower) && bounded$upper == Inf)
  map <- return_period(shared_case()$model, 100, 0.9)
  expect_true(with(map, all(lower < estimate & estimate < upper)))
})

test_that("a change between two temperatures has the error of the rate alone", {
  fit <- fit_gev_scaling(withr::with_seed(9, warming_series(0.07)), warmth)
  change <- change_factor(fit, period = 50, conf_level = 0.9, from = 1, to = 3)
  expected <- exp(2 * c(rates_of(fit), confint(fit, "rate", 0.9)))
  expect_equal(unlist(change[c("estimate", "lower", "upper")]), expected, ignore_attr = TRUE)
  expect_equal(change_factor(predict(fit, 3), predict(fit, 1), 50, 0.9), change)
  expect_fault(change_factor(fit, from = 1), "both")
})

test_that("a change between two values of a covariate has the error of its coefficient alone", {
  rows <- cbind(warmth, y = withr::with_seed(9, warming_series(0.07)))
  fit <- fit_gev_gam(list(y ~ anomaly, ~anomaly, ~1), rows, link = "log")
  # This level is the location.
  period <- 1 / (1 - exp(-1))
  later <- list(anomaly = 2:3)
  change <- change_factor(fit, NULL, period, 0.9, from = list(anomaly = 1), to = later)
  expected <- exp(outer(1:2, c(coef(fit)[[2]], confint(fit, level = 0.9)[2, ])))
  expect_equal(as.matrix(change[c("estimate", "lower", "upper")]), expected, ignore_attr = TRUE)
  expect_fault(change_factor(fit, from = 1, to = 2), "named list")
})

test_that("temperatures that cannot be right are refused", {
  y <- withr::with_seed(10, warming_series(0.07))
  expect_fault(fit_gev_scaling(y, warmth[1:140, ]), "not cover 10 years.*2091 to 2100")
  kelvins <- transform(warmth, anomaly = anomaly + 287)
  expect_fault(fit_gev_scaling(list(y, y), list(warmth, kelvins)), "kelvins")
  expect_fault(fit_gev_scaling(y, rbind(warmth[1:70, ], kelvins[71:150, ])), "kelvins")
  celsius <- transform(warmth, anomaly = anomaly + 14 * (year > 2014))
  expect_fault(fit_gev_scaling(y, celsius), "beside anomalies")
  expect_fault(fit_gev_scaling(y, ts(warmth$anomaly, 1901)), "not cover 50 years")
  gap <- transform(warmth, anomaly = replace(anomaly, 150, NA))
  expect_fault(fit_gev_scaling(list(a = y, b = unname(y)), list(warmth, gap)), "2100.*run b")
  expect_fault(fit_gev_scaling(y), "`temperature` must be")
  expect_fault(attribute_event(fit_gev_scaling(y, warmth), 50, c(288, 287)), "kelvins")
  expect_fault(fit_gev_scaling(y, cbind(warmth, other = 1)), "Keep the one")
  expect_fault(fit_gev_scaling(y, rep(1, 150)), "the same for all")
  expect_fault(fit_gev_scaling(list(a = y, b = y), list(a = warmth, c = warmth)), "names")
  expect_fault(fit_gev_scaling(list(y, y), warmth, weights = c(1, -1)), "weights")
})

test_that("the two climates of an event go by their names", {
  fit <- fit_gev_scaling(withr::with_seed(11, warming_series(0.07)), warmth)
  found <- attribute_event(fit, 60, c(counterfactual = 0, factual = 1.2), NULL)
  expect_equal(found$estimate[2], expm1(1.2 * coef(fit)[[1, "rate"]]))
})

test_that("the difference between two models does not pass for warming", {
  run <- withr::with_seed(12, warming_run(0.07))
  slices <- Map(function(years, model) {
    as_field(subset(run, years), origin = model)
  }, list(1971:2000, 2071:2100), c("MPI-ESM", "NorESM"))
  expect_fault(fit_gev_scaling(list(slices), warmth), "two models")
})
