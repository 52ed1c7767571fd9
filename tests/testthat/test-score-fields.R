scored <- function(forecast, observed, ...) {
  score_fields(rain_field(forecast), rain_field(observed), ...)
}

test_that("the CRPS matches scoringRules, plain and weighted, and the fair one its definition", {
  skip_if_not_installed("scoringRules")
  set.seed(1)
  members <- random_rain(6, 5, 3, 4)
  observed <- random_rain(6, 5, 3)
  scores <- scored(members, observed, threshold = 10)
  x <- matrix(members, ncol = 4)
  y <- as.vector(observed)
  fair <- function(x, y) mean(abs(x - y)) - mean(apply(x, 1, function(m) sum(dist(m)) / 12))
  expect_equal(score_of(scores, "crps_plain"), mean(scoringRules::crps_sample(y, x)))
  expect_equal(score_of(scores, "crps"), fair(x, y))
  expect_equal(score_of(scores, "crps_weighted"), fair(pmax(x, 10), pmax(y, 10)))
  expect_equal(
    score_of(scored(members[, , , 1], observed, threshold = 10), "crps_weighted"),
    mean(scoringRules::twcrps_sample(y, x[, 1, drop = FALSE], a = 10))
  )
})

test_that("errors and distributions match their definitions", {
  set.seed(2)
  members <- random_rain(9, 8, 4, 3)
  observed <- random_rain(9, 8, 4)
  x <- matrix(members, ncol = 3)
  y <- as.vector(observed)
  rmse <- sqrt(mean((rowMeans(x) - y)^2))
  expected <- c(
    mse = mean((x - y)^2), mae = mean(abs(x - y)), bias = mean(x - y), rmse_of_mean = rmse,
    pe99 = abs(quantile(x, 0.99)[[1]] - quantile(y, 0.99)[[1]]),
    emd = mean(abs(sort(x) - sort(rep(y, 3)))),
    q999_ratio = quantile(x, 0.999)[[1]] / quantile(y, 0.999)[[1]],
    wet_ratio = mean(x > 0) / mean(y > 0),
    spread_error = sqrt(mean(apply(x, 1, var)) * 4 / 3) / rmse
  )
  expect_equal(score_of(scored(members, observed), names(expected)), unname(expected))
})

test_that("scores of maps match plain computations, at a prime size too", {
  set.seed(3)
  x <- matrix(rexp(17^2), 17)
  y <- matrix(rexp(17^2), 17)
  scores <- scored(array(x, c(17, 17, 1)), array(y, c(17, 17, 1)), threshold = 1, windows = 3)

  cycles <- pmin(0:16, 17 - 0:16)
  ring <- round(sqrt(outer(cycles^2, cycles^2, `+`)))
  radial <- function(map) as.vector(tapply(Mod(fft(map)), ring, mean))[1:9] / 17^2
  expect_equal(score_of(scores, "lsd"), sqrt(mean(log(radial(x) / radial(y))^2)))
  expect_equal(attr(scores, "spectra")$observed, radial(y)[-1])

  constants <- (c(0.01, 0.03) * diff(range(y)))^2
  similarity <- outer(1:11, 1:11, Vectorize(function(i, j) {
    a <- as.vector(x[i + 0:6, j + 0:6])
    b <- as.vector(y[i + 0:6, j + 0:6])
    prod(c(2 * mean(a) * mean(b), 2 * cov(a, b)) + constants) /
      prod(c(mean(a)^2 + mean(b)^2, var(a) + var(b)) + constants)
  }))
  expect_equal(score_of(scores, "ssim"), mean(similarity))

  near <- abs(outer(1:17, 1:17, `-`)) <= 1
  near <- near / rowSums(near)
  a <- near %*% (x > 1) %*% t(near)
  b <- near %*% (y > 1) %*% t(near)
  expect_equal(score_of(scores, "fss_3"), 1 - sum((a - b)^2) / sum(a^2 + b^2))
  expect_equal(score_of(scores, "pitd"), sqrt(mean((ecdf(x)(sort(y)) - ppoints(17^2, 0.5))^2)))
})

test_that("a perfect forecast has perfect scores, dry cells included", {
  rain <- drifting_rain()
  scores <- scored(rain, rain)
  expect_equal(score_of(scores, c("mse", "pe99", "lsd", "emd", "pitd", "crps")), rep(0, 6))
  expect_equal(score_of(scores, c("ssim", "fss_1", "fss_25")), rep(1, 3))
  expect_false("spread_error" %in% scores$metric)
})

test_that("ranks are flat for dry fields and calibrated members, and not for narrow ones", {
  dry <- scored(array(0, c(40, 40, 5, 4)), array(0, c(40, 40, 5)), seed = 1)
  expect_gt(chisq.test(attr(dry, "ranks")$count)$p.value, 0.001)
  set.seed(4)
  observed <- array(rnorm(8000, 9), c(40, 40, 5))
  calibrated <- scored(array(rnorm(32000, 9), c(40, 40, 5, 4)), observed)
  narrow <- scored(array(rnorm(32000, 9, 0.3), c(40, 40, 5, 4)), observed)
  expect_equal(score_of(calibrated, "spread_error"), 1, tolerance = 0.03)
  expect_lt(score_of(calibrated, "rank_deviation"), 0.05)
  expect_gt(score_of(narrow, "rank_deviation"), 0.5)
})

test_that("missing members and observations are left out", {
  scores <- scored(array(c(1, 50, 3, 50, NA, 50), c(2, 1, 1, 3)), array(c(2, NA), c(2, 1, 1)))
  expect_equal(score_of(scores, c("crps", "mae")), c(0, 1))
  expect_error(scored(array(1, c(2, 1, 1)), array(NA, c(2, 1, 1))), "No cell")
})

test_that("fields are paired by time and units, and lists are pooled", {
  rain <- rain_field(drifting_rain())
  set.seed(6)
  other <- rain_field(drifting_rain(phase = 1) * rexp(11520))
  part <- function(f, steps) subset(f, steps = steps)
  expect_equal(
    score_fields(convert_units(part(other, 5:9), "mm"), rain, 2),
    score_fields(part(other, 5:9), part(rain, 5:9), 2),
    tolerance = 1e-6
  )
  expect_equal(
    score_fields(list(part(other, 1:5), part(other, 6:24)), rain), score_fields(other, rain)
  )
  expect_error(score_fields(part(other, 1:2), part(rain, 3:4)), "share no time step")
  expect_error(score_fields(coarsen(other, time = 2), rain), "share no time step")
  expect_error(score_fields(coarsen(other, 2), rain), "different cells")
  coarse <- example_fields()$coarse
  expect_error(
    score_fields(block_maxima(coarse), block_maxima(coarse, duration = "2 days")),
    class = "finerain_error_meaning"
  )
  expect_error(score_fields(other, rain, windows = 2), "odd")
  expect_error(score_fields(list(other, other), list(rain)), "needs 2")
  expect_error(scored(drifting_rain(), array(1, c(24, 20, 24, 2))), "forecast comes first")
})

test_that("percentiles of millions of distinct values stay close", {
  skip_on_cran()
  set.seed(5)
  x <- array(rexp(2.5e6), c(2.5e4, 1, 100))
  scores <- scored(x * 1.5, x)
  expect_equal(score_of(scores, "pe99"), quantile(x, 0.99)[[1]] / 2, tolerance = 1e-3)
  expect_equal(score_of(scores, "emd"), mean(x) / 2, tolerance = 1e-3)
})

test_that("members, spectra and ranks are drawn", {
  rain <- rain_field(drifting_rain())
  coarse <- coarsen(rain, 4, 2)
  members <- predict(fit_rainfarm(rain, coarse, seed = 1), coarse, 4, seed = 1)
  height <- as_field(outer(1:24, 1:20), 1000 * 1:24, 1000 * 1:20, units = "m", crs = "EPSG:3035")
  plot <- plot_members(members, rain, coarse, height, steps = 3:4, members = 2)
  expect_identical(nrow(ggplot2::ggplot_build(plot)$layout$layout), 10L)
  shown <- function(source) plot$data$value[plot$data$source == source]
  expect_equal(shown("Observed"), as.vector(drifting_rain()[, , 3:4]))
  expect_equal(shown("Member 2"), as.vector(as.array(members)[, , 3:4, 2]))
  expect_equal(mean(shown("Coarse")), mean(shown("Observed")))
  scores <- score_fields(members, rain)
  expect_equal(sum(ggplot2::layer_data(plot(scores, "ranks"))$y), 1)
  expect_identical(nrow(ggplot2::layer_data(plot(scores))), 20L)
  expect_error(plot(score_fields(rain, rain), "ranks"), "no ranks")
  expect_error(plot_members(members, steps = 99), "positions")
})
