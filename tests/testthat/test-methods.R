rain_table <- withr::with_seed(1, {
  table <- data.frame(a = runif(300), b = runif(300), year = rep(1:30, 10))
  cbind(table, y = gev_sample(300, 30 + 10 * table$a + 5 * table$b))
})

statistical_fits <- function() {
  withr::local_seed(2)
  list(
    gev = fit_gev(gev_sample(300)), grid = fit_gev(shared_case()$past$coarse, "prior"),
    gpd = fit_gpd(rexp(20000, 0.2), 20), gam = fit_gev_gam(y ~ a + b, rain_table),
    downscaler = shared_case()$model
  )
}

test_that("every statistical fit has R's methods, and they agree with each other", {
  for (fit in statistical_fits()) {
    expect_s3_class(fit, "finerain_model")
    table <- tidy(fit, conf.int = TRUE, conf.level = 0.9)
    size <- nrow(vcov(fit))
    expect_equal(table$estimate, as.vector(t(coef(fit))))
    cells <- nrow(table) / size
    expect_equal(table$std.error^2, c(apply(array(vcov(fit), c(size, size, cells)), 3, diag)))
    ends <- array(confint(fit, level = 0.9), c(size, 2, cells))
    expect_equal(c(table$conf.low, table$conf.high), c(ends[, 1, ], ends[, 2, ]))
    expect_equal(deviance(fit), -2 * as.numeric(logLik(fit)))
    expect_equal(nobs(fit), attr(logLik(fit), "nobs"))
    expect_equal(with(glance(fit), c(nobs, AIC, BIC)), c(nobs(fit), AIC(fit), BIC(fit)))
    expect_equal(sum(!is.na(residuals(fit))), nobs(fit))
    expect_equal(dim(simulate(fit, 2)), c(length(residuals(fit)), 2))
    expect_identical(simulate(fit, seed = 1), simulate(fit, seed = 1))
    expect_lt(abs(mean(residuals(fit))) + abs(sd(residuals(fit)) - 1), 0.15)
    expect_identical(sign(residuals(fit, "response")), sign(residuals(fit)))
  }
})

test_that("residuals and draws follow evd's distributions", {
  skip_if_not_installed("evd")
  fits <- statistical_fits()
  at <- unname(coef(fits$gev)[1, ])
  gev <- function(y) evd::pgev(y, at[1], at[2], at[3])
  expect_equal(residuals(fits$gev), qnorm(gev(fits$gev$maxima[1, ])))
  expect_equal(residuals(fits$gev, "standard"), -log(-log(gev(fits$gev$maxima[1, ]))))
  expect_gt(ks.test(unlist(simulate(fits$gev, 30, seed = 1)), gev)$p.value, 0.01)
  gpd <- function(y) evd::pgpd(y, 20, coef(fits$gpd)[1], coef(fits$gpd)[2])
  expect_equal(residuals(fits$gpd, "standard"), -log1p(-gpd(fits$gpd$peaks[1, ])))
  expect_gt(ks.test(unlist(simulate(fits$gpd, 30, seed = 1)), gpd)$p.value, 0.01)
})

test_that("each cell's draws are its own, keep its gaps, and can be of another climate", {
  withr::local_seed(3)
  maxima <- rbind(gev_sample(40), gev_sample(40, 3000), NA)
  maxima[1, 2] <- NA
  draws <- matrix(simulate(quietly(fit_gev(maxima, "prior")))$sim_1, 3)
  expect_identical(is.na(draws), is.na(maxima))
  expect_true(max(draws[1, -2]) < 1000 && min(draws[2, ]) > 1000)
  case <- shared_case()
  later <- simulate(case$model, 100, coarse = scaled_field(case$past$coarse, 1.3))
  expect_equal(mean(unlist(later)) / mean(simulate(case$model)$sim_1), 1.3, tolerance = 0.03)
})

test_that("update() of a GEV or a GPD gives what fitting anew does", {
  maxima <- shared_case()$past$coarse
  fit <- fit_gev(maxima, "prior", shape_prior = c(0.05, 0.1))
  expect_identical(update(fit, method = "lmoments")$coefficients, coef(fit_gev(maxima, "lmoments")))
  expect_identical(update(fit), fit)
  heavy <- c(0.2, 0.1)
  expect_equal(update(fit, shape_prior = heavy), fit_gev(maxima, "prior", shape_prior = heavy))
  later <- shared_case()$future$coarse
  expect_equal(update(fit, x = later), fit_gev(later, "prior", shape_prior = c(0.05, 0.1)))
  expect_fault(update(fit, "mle"), "Name each change")
  expect_fault(update(fit, pool = TRUE), "give the field")
  series <- withr::with_seed(4, rexp(9000, 0.2))
  peaks <- fit_gpd(series, 20, run = 2, blocks_per_year = 90)
  lower <- fit_gpd(series, prob = 0.95, run = 2, blocks_per_year = 90)
  expect_identical(update(peaks, prob = 0.95), lower)
  series <- 2 * series
  expect_fault(update(peaks, prob = 0.95), "Give them as `x`")
  expect_equal(coef(update(lower, x = series)), coef(lower) * 2:1, tolerance = 1e-6)
})

test_that("update() of an additive model takes dots, new terms and new data", {
  data <- replace(rain_table, "b", list(replace(rain_table$b, 1:20, NA)))
  fit <- fit_gev_gam(y ~ a, data, cluster = "year")
  same <- function(x, formula, rows = data, ...) {
    expect_equal(tidy(x), tidy(fit_gev_gam(formula, rows, cluster = "year", ...)))
  }
  larger <- update(fit, . ~ . + b)
  same(larger, y ~ a + b)
  same(update(larger, . ~ . - b), y ~ a)
  same(update(fit, list(. ~ ., ~a, ~.)), list(y ~ a, ~a, ~1))
  same(update(update(fit, link = "log"), data = data[1:200, ]), y ~ a, data[1:200, ], link = "log")
  data$y <- rev(data$y)
  expect_equal(coef(update(fit)), coef(fit))
  expect_fault(update(fit, . ~ . + b), "Give them as `data`")
})

test_that("update() of a downscaler changes its kind or its inputs", {
  case <- shared_case()
  past <- case$past
  model <- quick_downscaler(past$fine, past$coarse, case$elevation, "vglm", link = "log")
  same <- function(x, ...) expect_equal(coef(x), coef(quick_downscaler(...)))
  same(update(model, model = "delta"), past$fine, past$coarse, case$elevation, "delta")
  same(update(model, coarse = NULL), past$fine, NULL, case$elevation, "vglm", link = "log")
  later <- case$future
  same(
    update(model, fine = later$fine, coarse = later$coarse), later$fine, later$coarse,
    case$elevation, "vglm", link = "log"
  )
  expect_equal(update(case$model, uncertainty = FALSE)$spec, case$model$spec)
  expect_fault(update(model, fine = past$coarse), "give `elevation` again")
  expect_fault(update(model, model = "coarse", coarse = NULL), "needs `coarse`")
})

test_that("several durations answer for each", {
  series <- subset(example_fields()$coarse, bbox = c(8, 46, 8.4, 46.4))
  maxima <- block_maxima(series, duration = c("1 day", "3 days"))
  expect_s3_class(maxima[2:1], "finerain_duration_list")
  expect_output(print(maxima), "-- 3 days --\n<field>")
  fit <- fit_gev(maxima, "lmoments")
  expect_identical(update(fit, method = "prior"), fit_gev(maxima, "prior"))
  doubled <- update(fit, x = lapply(rev(maxima), `*`, 2))
  expect_equal(coef(doubled)[[2]][, 1], 2 * coef(fit)[[2]][, 1])
  expect_identical(nobs(fit), c(`1 day` = 120, `3 days` = 120))
  expect_identical(residuals(fit)[[2]], residuals(fit$durations[[2]]))
  expect_identical(dim(simulate(fit, 3)$`3 days`), c(120L, 3L))
  expect_identical(tidy(fit)$duration, rep(names(maxima), each = 12))
  expect_identical(glance(fit)$duration, names(maxima))
  expect_fault(deviance(fit), "several durations")
})

test_that("what has no answer says why, and never gives NULL", {
  case <- shared_case()
  refuses <- function(x, methods, pattern) {
    for (method in methods) expect_error(method(x), pattern, class = "finerain_error")
  }
  refuses(predict(case$model), c(residuals, nobs, logLik, deviance, update), "holds no data")
  plain <- quick_downscaler(case$past$fine, model = "delta")
  refuses(plain, c(vcov, confint), "no uncertainty")
  refuses(plain, c(logLik, deviance), "no terms or likelihood")
  expect_identical(is.na(unlist(glance(plain)[c("nobs", "AIC")])), c(nobs = FALSE, AIC = TRUE))
  all <- c(
    coef, fitted, vcov, confint, logLik, deviance, nobs, residuals, simulate, update, tidy, glance
  )
  refuses(fit_interpolation(rain_field(drifting_rain()), factor = 4), all, "finerain_interpolation")
  selector <- slope_model()
  observed <- selector$target[[2]]
  expect_equal(residuals(selector$model), observed - fitted(selector$model))
  expect_equal(nobs(selector$model), sum(!is.na(fitted(selector$model))))
})

test_that("local effects count as parameters, as far as the cells follow their own records", {
  withr::local_seed(1)
  fit <- function(spread, ...) {
    values <- exp(rnorm(100, sd = spread)) * (30 - 8 * log(rexp(100 * 30)))
    fit_gev_downscaler(as_field(array(values, c(10, 10, 30)), time = 1981:2010), NULL, NULL, ...)
  }
  freedom <- function(model) attr(logLik(model), "df")
  distinct <- fit(0.5, uncertainty = FALSE)
  expect_gt(freedom(distinct), 95)
  expect_lt(freedom(update(distinct, local_effect = FALSE)), 10)
  expect_lt(freedom(fit(0, uncertainty = FALSE)), 40)
  additive <- fit(0.5, list(~1, ~1, ~1), local_effect = TRUE, uncertainty = FALSE)
  expect_equal(freedom(additive), 100 + 3, tolerance = 0.03)
})

test_that("fitted() gives the parameters, and a fit that failed has no likelihood", {
  fit <- fit_gev(gev_sample(30))
  expect_equal(as.matrix(fitted(fit)), coef(fit))
  expect_equal(fitted(shared_case()$model), as.data.frame(coef(predict(shared_case()$model))))
  expect_identical(AIC(suppressWarnings(fit_gev(rep(1, 30)))), NA_real_)
})

test_that("terms that are functions of columns are refitted on the rows as they were", {
  withr::local_seed(1)
  rows <- data.frame(year = 1901:2020, rain = 30 + 0.1 * 1:120 - 8 * log(rexp(120)), g = 1:6)
  step <- fit_gev_gam(rain ~ I(year > 1960), rows)
  expect_equal(coef(update(step, . ~ year)), coef(fit_gev_gam(rain ~ year, rows)))
  rows$rain[5] <- NA
  curve <- fit_gev_gam(rain ~ poly(year, 2) + g, rows)
  expect_equal(coef(update(curve)), coef(curve))
  expect_equal(drop1(curve)$AIC[1], AIC(curve), tolerance = 1e-6)
  expect_fault(update(fit_gev_gam(rain ~ 1, rows, cluster = rows$g), data = rows), "cluster")
})

test_that("a downscaler of several durations takes its arguments by position", {
  rain <- lapply(example_fields()[1:2], subset, bbox = c(8, 46, 8.6, 46.5))
  maxima <- lapply(rain, block_maxima, duration = c("1 day", "2 days"))
  model <- fit_gev_downscaler(maxima$fine, maxima$coarse, model = "delta", uncertainty = FALSE)
  sites <- field_coords(maxima$fine[[1]])[2:3, ]
  expect_identical(predict(model, NULL, NULL, sites), predict(model, at = sites))
  drawn <- simulate(model, 1, 1, maxima$coarse)
  expect_identical(drawn, simulate(model, seed = 1, coarse = maxima$coarse))
  expect_length(as_climates(unclass(maxima$coarse)[1])[[1]], 1)
})
