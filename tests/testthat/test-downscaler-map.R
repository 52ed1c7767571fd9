test_that("the statistics of short records have no bias, and errors of the size that they state", {
  withr::local_seed(1)
  truth <- c(30, 10, 0.15)
  for (years in c(6, 25)) {
    maxima <- matrix(gev_sample(6000 * years, truth[1], truth[2], truth[3]), 6000)
    records <- record_statistics(maxima, cbind(runif(6000), runif(6000), 0))
    moments <- statistic_moments(t(colMeans(records$values)), records$skew_pull)
    expect_lt(max(abs(gev_from_moments(moments) - truth) / c(30, 10, 1)), 0.02)
    expect_equal(
      apply(records$values, 2, sd), colMeans(records$deviations), tolerance = 0.07,
      ignore_attr = TRUE
    )
    expect_lt(max(abs(cor(records$values) - diag(3))), 0.3)
  }
})

test_that("each year's influence is that of leaving it out", {
  withr::local_seed(2)
  values <- replace(gev_sample(12), 5, NA)
  moments <- function(x) with_core(cpp_row_l_moments, t(x))
  without <- sapply(
    1:12, function(year) sum(moments(values[-year]) * c(1, -2, 3)) + 0 * values[year]
  )
  found <- with_core(cpp_l_moment_influence, t(values), t(c(1, -2, 3)))
  expect_equal(drop(found), mean(without, na.rm = TRUE) - without)
})

test_that("gradients in dispersion and shape are followed to both ends, within their intervals", {
  withr::local_seed(3)
  east <- rep(0:15 / 15, 16)
  level <- function(p) {
    30 + 30 * (0.3 + 0.25 * east) * ((-log(p))^-(0.01 + 0.24 * east) - 1) / (0.01 + 0.24 * east)
  }
  found <- return_level(
    fit_gev_downscaler(region_maxima(level(runif(256 * 60)), 1941:2000)), 100, 0.9
  )
  for (end in list(east < 0.15, east > 0.85)) {
    expect_lt(abs(mean((found$estimate / level(0.99))[end]) - 1), 0.07)
    expect_gt(mean((found$lower < level(0.99) & level(0.99) < found$upper)[end]), 0.8)
  }
})

test_that("one storm's footprint is not taken for climate", {
  withr::local_seed(4)
  storms <- t(chol(exp(-as.matrix(dist(expand.grid(region_axis, region_axis))) / 60)))
  spreads <- replicate(4, {
    values <- gev_quantile(pnorm(storms %*% matrix(rnorm(256 * 20), 256)), 30, 9, 0.1)
    c(
      sd(log(level_of(quick_downscaler(region_maxima(values, 1981:2000))))),
      sd(log(rowMeans(values)))
    )
  })
  expect_lt(mean(spreads[1, ]), 0.7 * mean(spreads[2, ]))
})

test_that("coarse rain that is useless, or repeats the fine storms, costs nothing", {
  withr::local_seed(5)
  case <- shared_case()
  error <- function(coarse) {
    relative_error(
      level_of(quick_downscaler(case$past$fine, coarse, case$elevation)), case$level(20)
    )
  }
  wetness <- exp(rnorm(256, 0, 0.5))
  useless <- coarsen(region_maxima(wetness * gev_sample(256 * 30), 1971:2000), 4)
  alone <- error(NULL)
  expect_lt(error(useless), 1.05 * alone)
  expect_lt(error(case$past$coarse), 1.01 * alone)
})

test_that("coarse rain that knows a pattern fills in between gauges, and leaves no edges", {
  withr::local_seed(6)
  cells <- expand.grid(x = region_axis, y = region_axis)
  location <- 30 * exp(0.35 * sin(cells$x / 22) * cos(cells$y / 27))
  maxima <- function() matrix(gev_sample(256 * 40, location, 0.3 * location), 256)
  gauged <- sample(256, 14)
  gauges <- as_field(
    maxima()[gauged, ], cells$x[gauged], cells$y[gauged], 1961:2000, crs = "km", duration = "1 day"
  )
  coarse <- coarsen(region_maxima(maxima(), 1961:2000), 2)
  models <- lapply(list(NULL, coarse), function(x) fit_gev_downscaler(gauges, x))
  errors <- sapply(models, function(model) {
    relative_error(level_of(model, at = cells), gev_quantile(0.95, location, 0.3 * location, 0.1))
  })
  expect_lt(errors[2], 0.6 * errors[1])

  # Coarse cells meet at 25, 45 and so on, and have their centres halfway.
  line <- data.frame(x = seq(20, 150, 0.5), y = 83)
  future <- quietly(predict(models[[2]], coarsen(region_maxima(maxima(), 2061:2100), 2), at = line))
  levels <- return_level(future, 100, 0.9)
  for (curve in list(log(levels$estimate), log(levels$upper / levels$lower))) {
    bends <- abs(diff(curve, differences = 2))
    expect_lt(max(bends), 0.003)
    expect_lt(mean(bends[line$x[-1][seq_along(bends)] %% 10 == 5]), 3 * mean(bends))
  }
})

test_that("two samples of one climate show little change, and a real pattern of change survives", {
  withr::local_seed(7)
  case <- shared_case()
  change <- function(times) {
    future <- quietly(predict(case$model, case$climate(2071:2100, times)$coarse))
    change_factor(future, case$model, 20)$estimate
  }
  expect_lt(mean(replicate(4, sd(log(change(1))))), 0.025)
  pattern <- exp((case$cells$x - 85) / 300)
  expect_gt(coef(lm(log(change(pattern)) ~ log(pattern)))[[2]], 0.7)
  same <- change_factor(predict(case$model, case$past$coarse), case$model, 20, 0.9)
  expect_equal(range(same$lower, same$upper), c(1, 1))
})

test_that("a model is carried to a region that its coarse rain never covered", {
  case <- shared_case()
  axis <- region_axis + 4000
  terrain <- as_field(matrix(as.array(case$elevation), 16), axis, axis, units = "m", crs = "km")
  levels <- function(times) {
    coarse <- coarsen(region_maxima(times * as.array(case$past$fine), 1971:2000, axis = axis), 4)
    level_of(case$model, coarse, at = terrain)
  }
  expect_lt(relative_error(levels(1), case$level(20)), 0.2)
  expect_equal(levels(1.4), 1.4 * levels(1))
})

test_that("the order of the gauges does not matter, and one gauge or very short records will do", {
  withr::local_seed(8)
  x <- runif(40, 0, 100)
  y <- runif(40, 0, 100)
  maxima <- exp(x / 200) * matrix(gev_sample(40 * 20), 40)
  fit <- function(rows, values = maxima) {
    gauges <- as_field(values[rows, , drop = FALSE], x[rows], y[rows], 1981:2000, crs = "km")
    return_level(fit_gev_downscaler(gauges), 10, 0.9)
  }
  expect_equal(fit(40:1)$estimate, rev(fit(1:40)$estimate), tolerance = 0.002)
  truth <- exp(x / 200) * gev_quantile(0.9, 30, 8, 0.1)
  expect_true(with(fit(1), lower < truth[1] && truth[1] < upper))
  short <- fit(1:40, replace(maxima, col(maxima) > 1 + row(maxima) %% 6, NA))
  expect_lt(relative_error(short$estimate, truth), 0.12)
  expect_fault(fit(1:40, replace(maxima, (col(maxima) + row(maxima)) %% 10 > 0, NA)), "4 maxima")
})

test_that("drawn maps have the spread of the intervals, and err together", {
  case <- shared_case()
  for (model in list(case$model, update(case$model, model = "vglm"))) {
    for (coarse in list(NULL, case$future$coarse)) {
      fit <- quietly(predict(model, coarse))
      maps <- as.matrix(quietly(simulate(model, 500, 1, coarse, period = 50)))
      levels <- return_level(fit, 50, 0.9)
      expect_equal(apply(maps, 1, median), levels$estimate, tolerance = 0.02, ignore_attr = TRUE)
      plain <- drop(
        sqrt(level_variance(gev_law, coef(fit), fit$covariance, period_to_variate(50, 1)))
      )
      expect_equal(
        apply(log(maps), 1, sd), plain / levels$estimate, tolerance = 0.08, ignore_attr = TRUE
      )
      expect_gt(sd(colMeans(log(maps))), 3 * mean(plain / levels$estimate) / sqrt(256))
    }
  }
  expect_identical(simulate(case$model, 2, 1, period = 10), simulate(case$model, 2, 1, period = 10))
  expect_fault(simulate(update(case$model, uncertainty = FALSE), period = 10), "no uncertainty")
})

test_that("drawn maxima follow the fit, and share storms as the records do", {
  case <- shared_case()
  maxima <- matrix(as.matrix(simulate(case$model, 10, seed = 1)), 256)
  expect_equal(mean(maxima > level_of(case$model, period = 10)), 0.1, tolerance = 0.15)
  beside <- function(x) mean(diag(cor(t(x[1:240, ]), t(x[17:256, ]), method = "spearman")))
  expect_equal(beside(maxima), beside(field_values(case$past$fine)), tolerance = 0.08)
})

test_that("models without fields have intervals that allow for a dispersion that they miss", {
  withr::local_seed(9)
  dispersion <- 0.2 + 0.3 * rep(0:15 / 15, 16)
  fine <- region_maxima(gev_sample(256 * 30, 30, 30 * dispersion), 1971:2000)
  truth <- gev_quantile(0.98, 30, 30 * dispersion, 0.1)
  for (name in c("vglm", "coarse")) {
    model <- fit_gev_downscaler(fine, if (name == "coarse") coarsen(fine, 4), model = name)
    expect_gt(with(return_level(model, 50, 0.9), mean(lower < truth & truth < upper)), 0.85)
  }
})

test_that("with one gauge, or gauges in one corner, the map follows the coarse rain", {
  withr::local_seed(10)
  cells <- expand.grid(x = region_axis, y = region_axis)
  location <- 20 * 3^((cells$x - 10) / 150)
  truth <- gev_quantile(0.95, location, 0.3 * location, 0.1)
  maxima <- function() matrix(gev_sample(256 * 40, location, 0.3 * location), 256)
  for (rows in list(120, sample(which(cells$x <= 40), 10))) {
    gauges <- as_field(
      maxima()[rows, , drop = FALSE], cells$x[rows], cells$y[rows], 1961:2000, "mm", "km",
      duration = "1 day"
    )
    model <- fit_gev_downscaler(gauges, coarsen(region_maxima(maxima(), 1921:1960), 2))
    expect_warning(map <- predict(model, at = cells), "km to a record")
    levels <- return_level(map, 20, 0.9)
    expect_lt(relative_error(levels$estimate, truth), 0.2)
    expect_gt(mean(levels$lower < truth & truth < levels$upper), 0.9)
  }
})

test_that("a wider extent of the later coarse rain changes nothing within the earlier one", {
  case <- shared_case()
  values <- as.array(case$past$coarse)
  part <- function(columns, times) {
    centres <- c(25, 65, 105, 145)
    as_field(
      times * values[columns, , ], centres[columns], centres, 1971:2000, "mm", "km",
      duration = "1 day"
    )
  }
  model <- quick_downscaler(case$past$fine, part(1:3, 1), case$elevation, check_meaning = FALSE)
  today <- level_of(model)
  later <- level_of(model, part(1:4, 1.3), check_meaning = FALSE)
  expect_equal(later[!is.na(today)], 1.3 * today[!is.na(today)], tolerance = 1e-4)
  expect_lt(relative_error(later[is.na(today)], 1.3 * case$level(20)[is.na(today)]), 0.2)
})

test_that("odd inputs are used, or named", {
  case <- shared_case()
  hint <- region_layer(log(case$location), "1")
  levels <- lapply(c("hint", "terrain", "position"), function(name) {
    level_of(
      quick_downscaler(
        case$past$fine, NULL, case$elevation, covariates = setNames(list(hint), name)
      )
    )
  })
  expect_equal(levels[-1], levels[c(1, 1)])
  expect_fault(predict(case$model, scaled_field(case$past$coarse, 0)), "no usable cell")
  table <- as.data.frame(case$past$fine)[c("x", "y", "time", "value")]
  table <- table[table$x <= 30 & table$y <= 30, ]
  for (heights in list(NA_real_, ifelse(table$x == 10, NA, table$y))) {
    gauges <- as_field(
      cbind(table, name = paste(table$x, table$y), elevation = heights),
      units = "mm", crs = "km", duration = "1 day"
    )
    expect_false(anyNA(coef(quick_downscaler(gauges))))
  }
})
