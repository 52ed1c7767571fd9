plain_log_likelihood <- function(y, at) {
  z <- (y - at[1]) / exp(at[2])
  g <- if (at[3] == 0) z else log1p(at[3] * z) / at[3]
  sum(-at[2] - (1 + at[3]) * g - exp(-g))
}

differences <- function(f, at, step = 1e-5) {
  sapply(1:3, function(k) (f(at + step * (1:3 == k)) - f(at - step * (1:3 == k))) / (2 * step))
}

test_that("derivatives match finite differences, through shape 0 and on both kernels", {
  withr::local_seed(1)
  shapes <- c(-0.3, -1.001e-3, -0.999e-3, -1e-9, 0, 1e-14, 1e-6, 5e-4, 1.001e-3, 0.1, 0.7)
  for (wide in c(TRUE, FALSE)) {
    for (shape in shapes) {
      y <- gev_sample(sample(c(1:9, 64, 65, 203), 1), 30, 7, round(shape, 1))
      at <- c(30, log(8), shape)
      found <- cpp_gev_log_likelihood(y, at, wide)
      value <- function(at) plain_log_likelihood(y, at)
      gradient <- function(at) cpp_gev_log_likelihood(y, at, wide)$gradient
      expect_equal(found$value, value(at), tolerance = 1e-13)
      expect_equal(found$gradient, differences(value, at), tolerance = 1e-6)
      expect_equal(found$hessian, differences(gradient, at), tolerance = 1e-6)
    }
  }
})

test_that("a far outlier is exact near shape 0", {
  y <- c(0.5, 3000)
  at <- c(0, 0, 5e-4)
  expect_equal(cpp_gev_log_likelihood(y, at, TRUE)$value, plain_log_likelihood(y, at))
})

test_that("a value outside the support has no likelihood", {
  expect_identical(cpp_gev_log_likelihood(c(1, 2, -11), c(0, 0, 0.1), TRUE)$value, -Inf)
  expect_identical(cpp_gev_log_likelihood(c(1, 2, 11), c(0, 0, -0.1), FALSE)$value, -Inf)
})

test_that("fits depend neither on the kernels nor on the threads", {
  withr::local_seed(2)
  maxima <- matrix(gev_sample(4000 * 37), 4000)
  fit <- function(...) withr::with_options(list(...), quietly(coef(fit_gev(maxima))))
  expect_identical(fit(finerain.threads = 1), fit(finerain.threads = 2))
  expect_equal(
    fit(finerain.wide_vectors = FALSE), fit(finerain.wide_vectors = TRUE),
    tolerance = 1e-7
  )
  expect_identical(cpp_kernel_name(FALSE), "portable")
})

test_that("scores and additive models are the same on both kernels", {
  withr::local_seed(3)
  on_both <- function(run) {
    lapply(
      c(TRUE, FALSE), function(wide) withr::with_options(list(finerain.wide_vectors = wide), run())
    )
  }
  for (count in c(1, 2, 20, 128, 129)) {
    members <- matrix(1e6 + rnorm(13 * count), 13)
    members[3, 1] <- NA
    observed <- 1e6 + c(NA, rnorm(12))
    direct <- vapply(1:13, function(i) {
      x <- stats::na.omit(members[i, ])
      if (length(x) == 0) NA else mean(abs(x - observed[i])) - mean(abs(outer(x, x, `-`))) / 2
    }, 1)
    for (found in on_both(function() score_crps(members, observed))) expect_equal(found, direct)
  }
  data <- data.frame(x = runif(600))
  data$y <- gev_sample(600) + 10 * sin(5 * data$x)
  fits <- on_both(function() {
    fit <- fit_gev_gam(list(y ~ s(x), ~x, ~1), data, cluster = rep(1:30, 20))
    c(coef(fit), vcov(fit), score_cvm(fit_gev(data$y), data$y))
  })
  expect_equal(fits[[1]], fits[[2]], tolerance = 1e-6)
})
