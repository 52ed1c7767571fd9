test_that("a fit is a minimum of the stated objective, by finite differences", {
  withr::local_seed(1)
  n <- 203
  standard <- function(x) scale(x) * sqrt(n / (n - 1))
  x <- standard(normal_columns(n, 3) %*% matrix(runif(9), 3))
  colnames(x) <- c("a", "b", "c")
  y <- drop(standard(abs(x[, 1]) + x[, 2] * x[, 3] + rnorm(n, sd = 0.3)))
  fit <- fit_network(x, y, 3, network_settings())
  count <- length(fit$output)
  expect_gte(count, 2)
  objective <- function(p) {
    hidden <- matrix(p[4 + seq_len(4 * count)], 4)
    output <- utils::tail(p, count)
    residual <- y - cbind(x, 1) %*% p[1:4] - rounded_hinge(cbind(x, 1) %*% hidden) %*% output
    sqrt(n * (sum(residual^2) + fit$ridge * sum(p[1:3]^2) + n / 1e4)) +
      fit$decay * sqrt(3 * n) * (sum(hidden^2) + sum(output^2)) / 2
  }
  ours <- c(fit$linear, fit$hidden, fit$output)
  expect_gt(optim(ours, objective, method = "BFGS")$value, objective(ours) * (1 - 1e-3))
})

test_that("both sets of kernels give the predictions of the formula, at any size", {
  withr::local_seed(2)
  for (size in list(c(1, 1, 0), c(17, 2, 1), c(1003, 7, 5), c(9000, 4, 2))) {
    x <- normal_columns(size[1], size[2])
    network <- list(
      inputs = colnames(x), linear = rnorm(size[2] + 1), output = rnorm(size[3]), lowest = -Inf,
      hidden = matrix(rnorm((size[2] + 1) * size[3]), size[2] + 1)
    )
    neurons <- rounded_hinge(cbind(x, 1) %*% network$hidden)
    expected <- drop(cbind(x, 1) %*% network$linear + neurons %*% network$output)
    for (wide in c(TRUE, FALSE)) {
      withr::local_options(finerain.wide_vectors = wide)
      expect_equal(run_network(network, x), expected, tolerance = 1e-12)
    }
  }
})

test_that("the portable kernels reach the same fit", {
  x <- withr::with_seed(3, normal_columns(500, 5))
  y <- pmax(x[, 1] - x[, 5], 0) + sin(1:500) / 3
  predictions <- lapply(c(TRUE, FALSE), function(wide) {
    withr::local_options(finerain.wide_vectors = wide)
    run_network(withr::with_seed(1, fit_network(x, y, 2, network_settings())), x)
  })
  expect_equal(predictions[[1]], predictions[[2]], tolerance = 0.01)
})

test_that("no neurons give ridge regression, at the least generalised cross-validation score", {
  withr::local_seed(4)
  n <- 80
  x <- 100 + 5 * normal_columns(n, 12)
  y <- drop(x %*% rnorm(12, sd = 0.05)) + rnorm(n)
  fit <- fit_network(x, y, 0, network_settings())
  z <- scale(x) * sqrt(n / (n - 1))
  hat <- function(penalty) 1 / n + z %*% solve(crossprod(z) + diag(penalty, 12), t(z))
  score <- function(penalty) sum((y - hat(penalty) %*% y)^2) / (n - sum(diag(hat(penalty))))^2
  expect_equal(run_network(fit, x), drop(hat(fit$ridge) %*% y))
  expect_lt(score(fit$ridge), min(score(2 * fit$ridge), score(fit$ridge / 2)))
})

test_that("the search finds a product and a wave among 30 decoys, and beats ridge", {
  withr::local_seed(5)
  date <- winter_dates(1200)
  x <- data.frame(date, normal_columns(1200, 33))
  rain <- x$x7 * x$x20 + sin(2 * x$x31) + rnorm(1200, sd = 0.5)
  model <- fit_event_selector(data.frame(date, rain), x, max_inputs = 10)
  expect_setequal(model$fits$DJF$ranking$predictor[1:3], c("x7", "x20", "x31"))
  scores <- summary(model)$seasons
  expect_true(scores$inputs %in% 3:5)
  expect_gt(scores$correlation, 0.8)
  expect_lt(scores$ridge, 0.3)
})

test_that("noise passes the no-skill line at about the nominal rate", {
  date <- winter_dates(900)
  passes <- vapply(1:60, function(seed) {
    withr::local_seed(seed)
    target <- data.frame(date, rain = rexp(900))
    model <- fit_event_selector(target, data.frame(date, normal_columns(900, 3)), starts = 1)
    skill <- score_events(predict(model), target, seq(10, 90, 10), replicates = 100)
    skill <- skill[skill$metric != "false_alarm_rate", ]
    mean(skill$estimate > skill$no_skill, na.rm = TRUE)
  }, 0)
  expect_gt(mean(passes), 0.015)
  expect_lt(mean(passes), 0.1)
})
