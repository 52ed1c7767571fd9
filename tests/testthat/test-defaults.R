test_that("a future from another model's file needs its baseline, even on the same cells", {
  case <- shared_case()
  from_file <- function(f, ...) {
    path <- local_written(f)
    file <- ncdf4::nc_open(path, write = TRUE)
    put_attributes(file, 0, list(...))
    ncdf4::nc_close(file)
    load_field(read_field(path))
  }
  skip_if_not_installed("ncdf4")
  past <- from_file(case$past$coarse, source_id = "RCM-A", source = "RCM-A historical 1971")
  model <- quick_downscaler(case$past$fine, past, case$elevation)
  expected <- level_of(model, case$future$coarse)
  same <- from_file(case$future$coarse, source = "RCM-A ssp585 2071")
  expect_equal(level_of(model, same), expected, tolerance = 1e-6)

  wetter <- function(f) from_file(scaled_field(f, 1.3), source_id = "RCM-B")
  other <- wetter(case$future$coarse)
  for (f in list(other, subset(other, years = 2071:2090), read_field(local_written(other)))) {
    expect_error(level_of(model, f), "RCM-B.*RCM-A", class = "finerain_error_baseline")
  }
  expect_error(level_of(model, other, past), class = "finerain_error_baseline")
  expect_equal(level_of(model, other, wetter(case$past$coarse)), expected, tolerance = 1e-5)
  expect_equal(level_of(model, as_field(other, origin = NA)), 1.3 * expected, tolerance = 1e-5)
})

test_that("a series passes its origin on to its averages and maxima", {
  rain <- as_field(subset(example_fields()$fine, years = 1981:1982), origin = "RCM-A")
  expect_identical(block_maxima(coarsen(rain, 4))$origin, c(model = "RCM-A"))
})

test_that("an additive model of a field is clustered by year, and its intervals hold the truth", {
  withr::local_seed(1)
  truth <- gev_quantile(0.9, 40, 11, 0.1)
  template <- gauge_maxima(network_maxima(30))
  held <- replicate(40, {
    template$source$values[] <- network_maxima(30)
    vapply(list(NULL, FALSE), function(cluster) {
      fit <- quietly(fit_gev_gam(value ~ 1, template, cluster = cluster))
      level <- return_level(fit, 10, 0.9, newdata = data.frame(row = 1))
      level$lower < truth && truth < level$upper
    }, TRUE)
  })
  expect_gte(mean(held[1, ]), 0.8)
  expect_lt(mean(held[2, ]), 0.6)
})

test_that("with clusters, AIC() and drop1() take a yearly covariate of pure noise rarely", {
  withr::local_seed(2)
  two_fits <- function() {
    rain <- data.frame(year = rep(1:20, each = 36), value = c(network_maxima(20)))
    rain$noise <- rnorm(20)[rain$year]
    quietly(lapply(c(value ~ 1, value ~ noise), fit_gev_gam, rain, cluster = "year"))
  }
  rise <- function(fits) AIC(fits[[1]]) - AIC(fits[[2]])
  expect_lt(abs(mean(replicate(200, rise(two_fits())) > 0) - 0.16), 0.08)
  fits <- two_fits()
  expect_equal(drop1(fits[[2]])$rise[2], rise(fits), tolerance = 1e-4)
})

test_that("an additive model of one short record has the prior and statuses of fit_gev()", {
  withr::local_seed(3)
  rain <- data.frame(value = c(gev_sample(17), 95, 160, 240), temperature = rnorm(20))
  level <- function(fit) return_level(fit, 100, 0.9, newdata = data.frame(temperature = 0))
  constant <- fit_gev_gam(value ~ 1, rain)
  expected <- coef(fit_gev(rain$value, "prior"))[1, ]
  expect_equal(unlist(predict(constant)[1, ]), expected, tolerance = 1e-4)
  found <- level(fit_gev_gam(value ~ temperature, rain))
  expect_gt(found$lower, 0)
  expect_gt(found$upper - found$estimate, 1.3 * (found$estimate - found$lower))
  expect_warning(wild <- fit_gev_gam(value ~ temperature, rain, method = "mle"), "doubtful")
  expect_identical(as.character(level(wild)$status), "doubtful")
})

test_that("the default interval of an L-moment fit holds the truth, and draws no random numbers", {
  withr::local_seed(4)
  maxima <- matrix(gev_sample(3000 * 50, shape = 0.2), 3000)
  counts <- rep(c(12, 25, 50), 1000)
  maxima[col(maxima) > counts] <- NA
  fit <- quietly(fit_gev(maxima, "lmoments"))
  state <- .Random.seed
  levels <- return_level(fit, 100, 0.9)
  expect_identical(.Random.seed, state)
  truth <- gev_quantile(0.99, 30, 8, 0.2)
  expect_within(tapply(levels$lower < truth & truth < levels$upper, counts, mean), 0.9, 0.04)
  alone <- return_level(quietly(fit_gev(maxima[2, ], "lmoments")), 100, 0.9)
  expect_equal(c(alone$lower, alone$upper), c(levels$lower[2], levels$upper[2]))
})

test_that("the interval of a change does not rest on how a stored prediction names its samples", {
  case <- shared_case()
  present <- predict(case$model)
  future <- quietly(predict(case$model, case$future$coarse))
  expected <- change_factor(future, present, 20, 0.9)
  names(present$deviations)[1] <- "a hash of another release"
  expect_equal(change_factor(future, present, 20, 0.9), expected)

  skip_without_mocks()
  local_mocked_bindings(hash = function(x) "another hash", .package = "rlang")
  again <- quietly(predict(case$model, case$future$coarse))
  expect_named(again$deviations, names(future$deviations))
})

test_that("a seed gives the same draws under any generator, and leaves that as it was", {
  fit <- fit_gev(withr::with_seed(5, gev_sample(30)))
  draws <- function() {
    list(simulate(fit, 2, seed = 1), return_level(fit, 10, 0.9, method = "bootstrap", seed = 1))
  }
  expected <- draws()
  before <- RNGkind("L'Ecuyer-CMRG", "Box-Muller")
  withr::defer(RNGkind(before[1], before[2]))
  state <- .Random.seed
  expect_identical(draws(), expected)
  expect_identical(.Random.seed, state)
})
