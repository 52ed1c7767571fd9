daily_rain <- function(values, units = "mm") {
  time <- as.Date("1991-01-01") + seq_len(dim(values)[3]) - 1
  as_field(values, seq_len(dim(values)[1]), 40 + seq_len(dim(values)[2]), time, units, name = "pr")
}

showers <- function(days, members = 1, shared = 0.5) {
  common <- rep(rnorm(days * members), each = 12)
  z <- shared * common + sqrt(1 - shared^2) * rnorm(12 * days * members)
  array(8 * pmax(z, 0)^2, c(4, 3, days, if (members > 1) members))
}

test_that("scores of each cell's climate equal their definitions", {
  withr::local_seed(1)
  observed <- showers(200)
  observed[1, 1, ] <- NA
  forecast <- showers(200, 2, 0.8)
  scores <- score_fields(daily_rain(forecast), daily_rain(observed))
  o <- matrix(observed, 12)[-1, ]
  f <- matrix(forecast, 12)[-1, ]
  centres <- seq(1, 2 * ceiling((max(o, f) + 16) / 2), 2)
  smoothed <- function(x) proportions(rowSums(dnorm(outer(centres, x, `-`), 0, 4)))
  kl <- sapply(1:11, function(i) sum(smoothed(o[i, ]) * log(smoothed(o[i, ]) / smoothed(f[i, ]))))
  errors <- sapply(list(1:200, 201:400), function(k) mean((cor(t(f[, k])) - cor(t(o)))^2))
  expected <- c(
    kl = mean(kl), correlation_mse = mean(errors),
    mean_emd = mean(abs(sort(rowMeans(f)) - sort(rowMeans(o)))),
    dry_day_error = mean(rowMeans(f < 1) / rowMeans(o < 1) - 1)
  )
  for (name in names(expected)) {
    expect_equal(score_of(scores, name), expected[[name]], tolerance = 1e-5)
  }
  expect_equal(attr(scores, "cells")$observed_sd, apply(o, 1, sd) * sqrt(199 / 200))

  in_metres <- score_fields(daily_rain(forecast), daily_rain(observed / 1000, "m"))
  expect_equal(score_of(in_metres, c("kl", "dry_day_error")), unname(expected[c(1, 4)]))
})

test_that("the divergence stays finite for a storm that no forecast comes near", {
  withr::local_seed(2)
  forecast <- showers(50)
  kl <- function(observed) score_of(score_fields(daily_rain(forecast), daily_rain(observed)), "kl")
  expect_equal(kl(forecast), 0)
  expect_gt(kl(replace(forecast, 1, 600)), 10)
})

test_that("days that start at different hours are scored by their date", {
  observed <- daily_rain(withr::with_seed(5, showers(3)))
  later <- observed
  later$time[2:4] <- lapply(later$time[2:4], `+`, 6 * 3600)
  expect_identical(score_of(score_fields(later, observed), "mae"), 0)
})

test_that("rain that is a fifth too heavy has return levels a fifth too high", {
  withr::local_seed(3)
  observed <- showers(6 * 365)
  winters <- function(x, ...) subset(daily_rain(x), months = c(12, 1, 2), ...)
  scores <- score_fields(winters(1.2 * observed), winters(observed))
  expect_equal(score_of(scores, c("return_level_bias", "return_level_error")), c(0.2, 0.2))
  short <- score_fields(winters(observed, years = 1991:1993), winters(observed))
  expect_false("return_level_bias" %in% short$metric)
})

test_that("sites get their own maps, also on a sample of the cells, and plot", {
  withr::local_seed(4)
  observed <- daily_rain(showers(60))
  forecast <- daily_rain(showers(60))
  sites <- data.frame(name = c("{a}", "b"), lon = c(2, 3), lat = c(42, 43))
  scores <- score_fields(forecast, observed, sites = sites, max_cells = 4)
  series <- matrix(as.array(observed), 12)
  expect_equal(
    attr(scores, "correlations")$observed[, "{a}"],
    drop(cor(t(series[c(1, 3, 9, 11), ]), series[6, ])),
    tolerance = 1e-5
  )
  for (type in c("spectra", "sites", "cells", "dry_days", "correlations", "correlation_errors")) {
    data <- plot(scores, type, compare = list(other = scores))$data
    expect_true(all(c("forecast", "other") %in% data$field))
    expect_no_error(ggplot2::ggplot_build(plot(scores, type)))
  }
  maps <- plot_members(list(A = forecast, B = observed), observed, steps = 5)$data
  expect_identical(levels(maps$source), c("A", "B", "Observed"))
  expect_equal(maps$value[maps$source == "A"], as.vector(as.array(forecast)[, , 5]))
  expect_error(plot(scores, compare = scores), "named list", class = "finerain_error")
  expect_error(score_fields(forecast, observed, sites = data.frame(lon = 90, lat = 0)), "among")
  few <- score_fields(subset(forecast, steps = 1:5), observed)
  expect_error(plot(few, "sites"), "20 steps", class = "finerain_error")
})
