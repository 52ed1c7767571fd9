laws <- list(
  list(law = gev_law, at = cbind(location = c(30, 5), scale = c(8, 2), shape = c(0.2, -0.1))),
  list(law = gpd_law, at = cbind(threshold = c(20, 3), rate = 4:5, scale = 7, shape = c(0.2, 0)))
)

for (case in laws) {
  law <- case$law
  at <- case$at

  test_that(paste("the", law$title, "inverts its quantiles, and has their slopes"), {
    for (variate in c(-0.5, 1, 6)) {
      expect_equal(law$probability(law$quantile(variate, at), at), rep(variate, 2))
      differences <- vapply(seq_len(ncol(at)), function(k) {
        step <- 1e-6 * (col(at) == k)
        (law$quantile(variate, at + step) - law$quantile(variate, at - step)) / 2e-6
      }, c(0, 0))
      expect_equal(unname(law$slopes(variate, at)), differences, tolerance = 1e-6)
      expect_equal(gev_law$quantile(variate, law$as_gev(at)$parameters), law$quantile(variate, at))
    }
  })

  test_that(paste("the core fits the", law$title, "under the same names, and finds the truth"), {
    withr::local_seed(1)
    samples <- matrix(from_standard(law$sample$draw(2 * 4000), law, at), 2)
    given <- if (law$name == "gpd") cbind(years = 4000 / at[, "rate"], threshold = at[, 1])
    fit <- fit_law(list(samples = samples, given = given), law_settings(law))
    expect_identical(colnames(fit$parameters), law$parameters)
    errors <- sqrt(fit$covariance[, seq_len(ncol(at))])
    expect_true(all(abs(fit$parameters - at) <= 4 * errors))
  })
}

test_that("covariances of any size come back as their matrices, and carry through slopes", {
  withr::local_seed(2)
  for (size in 1:6) {
    full <- crossprod(matrix(rnorm(size^2), size))
    packed <- each_covariance(size, function(i, j) c(full[i, j], 2 * full[i, j]))
    expect_equal(c(covariance_array(packed, letters[1:size])), c(full, 2 * full))
    a <- matrix(rnorm(2 * size), 2)
    b <- matrix(rnorm(2 * size), 2)
    expect_equal(covariance_between(a, b, packed), diag(a %*% full %*% t(b)) * 1:2)
  }
})

test_that("the core refuses a name that it does not know", {
  rows <- list(samples = matrix(gev_sample(20), 1))
  expect_fault(fit_law(rows, law_settings(list(name = "kappa"))), "no law .kappa")
  expect_fault(fit_law(rows, law_settings(gev_law, "bayes")), "not know .bayes")
})
