test_that("seasons that are alike do as well as one regression over the year", {
  withr::local_seed(1)
  case <- year_round(function(x, is_summer) rowSums(x) / 4)
  expect_gt(case$gain, -0.005)
  expect_lt(mean(summary(case$model)$seasons$weight), 0.3)
})

test_that("a season that differs keeps its own network", {
  withr::local_seed(1)
  case <- year_round(function(x, is_summer) 2 * ifelse(is_summer, x$x2 * x$x3, x$x1))
  expect_gt(case$gain, 0.1)
  expect_gt(case$model$fits$JJA$weights[["season_network"]], 0.8)
  new <- data.frame(date = days("2010-06-01", "2010-08-31"), normal_columns(92, 10))
  expect_gt(cor(predict(case$model, new)$predicted, new$x2 * new$x3), 0.85)
})

test_that("a sum of networks on different inputs predicts the sum of their predictions", {
  withr::local_seed(1)
  x <- normal_columns(300, 4)
  y <- x[, 1] * x[, 3] + abs(x[, 2]) + x[, 4]
  networks <- list(
    fit_network(x[, c(3, 1)], y, 2, network_settings()),
    fit_network(x[, 2, drop = FALSE], y, 1, network_settings()), fit_ridge(x, y, network_settings())
  )
  expect_equal(
    run_network(add_networks(networks, c(0.5, 0.3, 0.2), -Inf), x),
    drop(run_networks(networks, x, NULL) %*% c(0.5, 0.3, 0.2))
  )
})

test_that("independent errors are weighted by their precision, and a poor part is left out", {
  expect_equal(blend_weights(diag(c(1, 3, 100)), 1 / 3, 0), c(0.75, 0.25, 0))
  expect_equal(blend_weights(diag(c(1, 3)), c(0.1, 0.9), 1e6), c(0.1, 0.9), tolerance = 1e-4)
  expect_equal(blend_weights(matrix(0, 2, 2), 0.5, 1), c(0.5, 0.5))
})
