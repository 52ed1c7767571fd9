gauge_series <- function(values, units = "mm", start = "1981-01-01", name = "pr", ...) {
  values <- if (is.matrix(values)) values else t(values)
  time <- as.Date(start) + seq_len(ncol(values)) - 1
  as_field(values, seq_len(nrow(values)), rep(45, nrow(values)), time, units, name = name, ...)
}

wet_series <- function(n, wet = 0.5, scale = 4) {
  stats::rgamma(n, 0.8, scale = scale) * (stats::runif(n) < wet)
}

mapped <- function(model, values, ...) {
  units <- model$variables[[1]]$units
  field_vector(quietly(predict(model, gauge_series(values, units), ...)))
}

test_that("empirical mapping matches qmap, for rain and for temperature", {
  skip_if_not_installed("qmap")
  withr::local_seed(1)
  fine <- round(wet_series(3000, 0.4, 9), 1)
  coarse <- round(wet_series(3000, 0.8), 1) + 0.01
  new <- c(wet_series(500, 0.8, 5), coarse[1:200], 200)
  model <- fit_quantile_map(gauge_series(fine), gauge_series(coarse), "empirical", "year", 101)
  expect_equal(mapped(model, new), qmap::doQmapQUANT(new, qmap::fitQmapQUANT(fine, coarse)))

  fine <- rnorm(900, -2, 5)
  coarse <- rnorm(900, 1, 3)
  new <- c(runif(300, min(coarse), max(coarse)), 40)
  warmth <- lapply(list(fine, coarse), gauge_series, "degC")
  model <- fit_quantile_map(warmth[[1]], warmth[[2]], "empirical", "year", 101)
  peer <- qmap::fitQmapQUANT(fine, coarse, wet.day = FALSE)
  expect_equal(mapped(model, new), qmap::doQmapQUANT(new, peer))
  expect_equal(mapped(model, c(-40, -41)), c(-40, -41) + min(fine) - min(coarse))
})

test_that("each cell and month has its own mapping, after bilinear interpolation", {
  skip_if_not_installed("qmap")
  region <- lapply(example_fields()[c("fine", "coarse")], subset, years = 1981:1988)
  model <- fit_quantile_map(region$fine, region$coarse, quantiles = 101)
  found <- as.array(predict(model, region$coarse))
  smooth <- as.array(regrid(region$coarse, region$fine))[7, 15, ]
  march <- substr(field_times(region$fine), 6, 7) == "03"
  peer <- qmap::fitQmapQUANT(as.array(region$fine)[7, 15, march], smooth[march])
  expect_equal(found[7, 15, march], qmap::doQmapQUANT(smooth[march], peer))
})

test_that("delta mapping keeps a known change in each quantile", {
  withr::local_seed(2)
  probabilities <- c(0.65, 0.8, 0.9, 0.97, 0.99)
  at <- function(x) quantile(x, probabilities, names = FALSE)
  fine <- wet_series(6000, 0.45, 9)
  past <- wet_series(6000, 0.8)
  growth <- function(p) 0.8 + 0.7 * p^4
  future <- sample(past * growth(rank(past) / 6000))
  model <- fit_quantile_map(gauge_series(fine), gauge_series(past), "delta", "year")
  expect_equal(at(mapped(model, future)) / at(fine), growth(probabilities), tolerance = 0.01)
  expect_equal(mean(mapped(model, future) > 0), mean(fine > 0))

  fine <- rnorm(6000, 0, 6)
  past <- rnorm(4000, 3, 2)
  future <- past + 1 + 3 * rank(past) / 4000
  model <- fit_quantile_map(gauge_series(fine, "K"), gauge_series(past, "K"), "delta", "year")
  expect_equal(at(mapped(model, future)) - at(fine), 1 + 3 * probabilities, tolerance = 0.02)
  expect_gt(at(mapped(model, future, method = "empirical"))[1] - at(fine)[1], 5)
})

test_that("a value far beyond the training range is bounded, with a warning", {
  withr::local_seed(3)
  base <- rexp(2000)
  scaled <- function(q99) base * q99 / quantile(base, 0.99)
  for (method in c("empirical", "delta")) {
    model <- fit_quantile_map(gauge_series(scaled(40)), gauge_series(scaled(0.5)), method, "year")
    expect_no_warning(predict(model, gauge_series(scaled(0.5))))
    expect_warning(
      found <- predict(model, gauge_series(replace(scaled(0.5), 1, 20))),
      "1 values", class = "finerain_warning_extrapolation"
    )
    expect_gt(field_vector(found)[1], max(scaled(40)))
    expect_lt(field_vector(found)[1], 3 * max(scaled(40)) + 20)
  }
})

test_that("wet days come as often as observed, whichever side is the drier", {
  withr::local_seed(4)
  fine <- wet_series(8000, 0.5)
  for (wet in c(0.2, 0.5, 0.9)) {
    coarse <- wet_series(5000, wet, 1)
    model <- fit_quantile_map(gauge_series(fine), gauge_series(coarse), by = "year")
    found <- mapped(model, coarse)
    expect_equal(mean(found > 0), mean(fine > 0), tolerance = 0.04)
    expect_equal(mean(found), mean(fine), tolerance = 0.04)
    expect_identical(found, mapped(model, coarse))
    expect_lte(max(found[coarse == 0]), min(found[coarse > 0]))
  }
})

test_that("a signed variable has no wet-day rule, with or without units", {
  withr::local_seed(5)
  coarse <- rnorm(600)
  for (units in list("degC", NULL)) {
    series <- function(x) gauge_series(x, units, name = "t")
    model <- fit_quantile_map(series(2 * coarse - 1), series(coarse))
    expect_equal(field_vector(predict(model, series(coarse))), 2 * coarse - 1)
  }
})

test_that("gaps and bad cells spoil only themselves", {
  withr::local_seed(6)
  coarse <- matrix(rexp(4 * 400), 4)
  fine <- 3 * coarse
  fine[2, ] <- NA
  fine[3, -(1:3)] <- NA
  fine[4, ] <- 0
  expect_warning(
    model <- fit_quantile_map(gauge_series(fine), gauge_series(coarse), by = "year"),
    "1 of 4", class = "finerain_warning_cells"
  )
  expect_identical(as.data.frame(model)$status, c("ok", "no data", "too few fine values", "ok"))
  coarse[1, 9] <- NA
  expect_equal(matrix(mapped(model, coarse), 4), rbind(3 * coarse[1, ], NA, NA, 0))
})

test_that("calendars, units, threads and memory do not matter", {
  region <- lapply(example_fields()[c("fine", "coarse")], subset, years = 1981:1983)
  run <- function(coarse = region$coarse, ...) {
    withr::local_options(...)
    model <- fit_quantile_map(region$fine, coarse, by = "year")
    field_vector(predict(model, coarse))
  }
  expected <- run(finerain.threads = 1)
  expect_identical(run(finerain.threads = 2, finerain.memory = 0.05), expected)
  expect_equal(run(convert_units(region$coarse, "kg m-2 s-1"), finerain.threads = 1), expected)
  other <- region$coarse
  other$time$calendar <- "360_day"
  expect_equal(mean(run(other, finerain.threads = 1)), mean(expected), tolerance = 0.01)
})

test_that("members are mapped separately, and variables by name", {
  withr::local_seed(7)
  fine <- rexp(500)
  time <- as.Date("1981-01-01") + 0:499
  coarse <- as_field(array(c(2 * fine, 5 * fine), c(1, 1, 500, 2)), 1, 45, time, "mm")
  model <- fit_quantile_map(gauge_series(fine), coarse, by = "season")
  expect_equal(field_vector(predict(model, coarse)), c(fine, fine))
  expect_equal(
    field_vector(predict(model, subset(coarse, members = 2), members = 2)), c(fine, fine)
  )
  expect_error(predict(model, gauge_series(fine)), "own mapping", class = "finerain_error")

  both <- list(pr = gauge_series(fine), tas = gauge_series(fine + 270, "K", name = "tas"))
  given <- list(tas = gauge_series(fine, "degC"), other = both$pr, pr = gauge_series(fine / 2))
  model <- fit_quantile_map(both, given)
  path <- withr::local_tempfile(fileext = ".nc")
  write_field(predict(model, given), path)
  expect_equal(field_vector(read_field(path, "tas")), fine + 270)
  expect_equal(field_vector(read_field(path, "pr")), fine)
  expect_error(predict(model, given$pr), "lacks", class = "finerain_error")
  expect_output(print(summary(model)), "dry_share")
  expect_output(print(model), "pr, tas")
  expect_identical(nrow(ggplot2::layer_data(plot(model, variable = "tas"), 2)), 12L * 101L)
})

test_that("months that training lacks borrow their neighbour's mapping", {
  withr::local_seed(8)
  coarse <- rexp(62)
  model <- fit_quantile_map(gauge_series(coarse * rep(2:3, each = 31)), gauge_series(coarse))
  april <- gauge_series(coarse[32:61], start = "1990-04-01")
  expect_warning(found <- predict(model, april), "April", class = "finerain_warning_months")
  expect_equal(field_vector(found), 3 * coarse[32:61])
  short <- gauge_series(coarse[1:4])
  expect_warning(found <- predict(model, short, method = "delta"), class = "finerain_warning_short")
  expect_equal(field_vector(found), 2 * coarse[1:4])
})

test_that("a month that only one side has stays out of the others' tables", {
  withr::local_seed(10)
  year <- gauge_series(rnorm(730, 10 - 10 * cospi(1:730 / 182.5)), "degC")
  winter <- subset(year, months = c(12, 1, 2))
  expect_equal(as.array(predict(fit_quantile_map(winter, year), winter)), as.array(winter))
  whole <- quietly(predict(fit_quantile_map(winter, winter, "delta"), year))
  expect_equal(as.array(subset(whole, months = c(12, 1, 2))), as.array(winter))
  expect_error(fit_quantile_map(winter, subset(year, months = 7)), "no month in common")
})

test_that("the coarse grid is extended a little past its edge, and no further", {
  withr::local_seed(9)
  time <- as.Date("2000-01-01") + 0:29
  coarse <- as_field(array(rexp(120), c(2, 2, 30)), 1:2, 45:46, time, "mm")
  edge <- as.array(coarse)[2, 1, ]
  fine <- as_field(rbind(edge, edge), c(3.5, 9), c(45, 45), time, "mm")
  model <- quietly(fit_quantile_map(fine, coarse))
  expect_warning(found <- predict(model, coarse), "50%", class = "finerain_warning_overlap")
  expect_equal(as.array(found), unname(rbind(edge, NA)))
})

test_that("bad input to quantile mapping gets a clear error", {
  rain <- gauge_series(rep(0:9, 10))
  expect_error(fit_quantile_map(rain), "both", class = "finerain_error")
  expect_error(fit_quantile_map(rain, rain, method = "x"), "one of", class = "finerain_error")
  expect_error(fit_quantile_map(rain, gauge_series(1:99, "K")), class = "finerain_error_units")
  expect_error(fit_quantile_map(rain, coarsen(rain, 1, 2)), class = "finerain_error_resolution")
  expect_error(fit_quantile_map(rain, gauge_series(-20:79)), "cannot be rain")
  flux <- convert_units(rain, "kg m-2 s-1")
  expect_error(fit_quantile_map(flux, gauge_series(-20:79)), "cannot be rain")
  expect_message(fit_quantile_map(flux, gauge_series(c(-999, 1:99))), "fill code")
  expect_error(fit_quantile_map(gauge_series(1:3), rain), class = "finerain_error_too_few")
  model <- fit_quantile_map(rain, rain)
  model$maps[[1]]$to <- 1
  expect_error(as.array(predict(model, rain)), "damaged", class = "finerain_error")
})

test_that("an area's mean is mapped to each of its gauges, and a far point is not", {
  dates <- days("2001-01-01", "2001-12-31")
  gauges <- as_field(1:3 %o% rexp(365), c(10, 10.5, 11), c(46, 46.4, 46), dates)
  coarse <- area_mean(gauges)
  mapped <- predict(fit_quantile_map(gauges, coarse), coarse)
  expect_equal(as.array(mapped), as.array(gauges), tolerance = 1e-6)
  expect_fault(fit_quantile_map(gauges, as_field(rexp(365), 20, 46, dates)), "do not overlap")
  expect_fault(fit_quantile_map(rexp(9), rexp(9)), "as_field")
})

test_that("by default, mapping keeps yearly maxima and the coarse change, and is bounded", {
  withr::local_seed(8)
  days <- 30 * 365
  draw <- function(shape, scale, wet) {
    matrix(scale * (runif(20 * days)^-shape - 1) / shape * (runif(20 * days) < wet), 20)
  }
  yearly <- function(values) mean(apply(array(values, c(20, 365, 30)), c(1, 3), max))
  fine <- draw(0.15, 6, 0.4)
  past <- draw(0.02, 3, 0.6)
  model <- fit_quantile_map(gauge_series(fine), gauge_series(past))
  expect_equal(yearly(mapped(model, past)), yearly(fine), tolerance = 0.03)
  other <- draw(0.02, 3, 0.6)
  now <- mapped(model, other)
  # In other years, a maximum over months also picks out the luck of each month's table.
  expect_equal(yearly(now), yearly(fine), tolerance = 0.07)
  later <- mapped(model, 1.2 * other)
  changes <- c(mean(later) / mean(now), yearly(later) / yearly(now))
  expect_equal(changes, c(1.2, 1.2), tolerance = 0.01)
  steeper <- other^1.1
  expect_equal(
    yearly(mapped(model, steeper)) / yearly(now), yearly(steeper) / yearly(other), tolerance = 0.01
  )

  storms <- replace(wet_series(900, 0.1), 5, 104)
  for (drizzle in c(0, 0.04)) {
    source <- gauge_series(drizzle * (runif(900) < 0.05))
    dry <- fit_quantile_map(gauge_series(storms), source, by = "year")
    expect_lt(max(mapped(dry, c(0.05, numeric(29)))), 5)
    expect_lt(max(mapped(dry, c(0.05, numeric(899)))), 5)
  }
})
