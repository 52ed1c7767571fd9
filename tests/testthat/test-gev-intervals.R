# The deviance of the best fit with this level, by a general optimiser on evd's density.
held_deviance <- function(y, level, period) {
  best <- evd::fgev(y, std.err = FALSE, control = list(reltol = 1e-14))
  objective <- function(at) {
    location <- level - gev_quantile(1 - 1 / period, 0, exp(at[1]), at[2])
    min(-2 * sum(evd::dgev(y, location, exp(at[1]), at[2], log = TRUE)), 1e10)
  }
  fits <- sapply(c(0.01, 0.2, 0.4), function(shape) {
    optim(c(log(sd(y)), shape), objective, control = list(reltol = 1e-13, maxit = 5000))$value
  })
  min(fits) - best$deviance
}

test_that("the ends of a profile interval are where the likelihood-ratio test starts to reject", {
  skip_if_not_installed("evd")
  withr::local_seed(1)
  for (shape in c(-0.2, 0, 0.25)) {
    y <- gev_sample(50, shape = shape)
    table <- return_level(fit_gev(y), c(1.01, 1.582, 2, 10, 100), 0.9, method = "profile")
    deviances <- mapply(held_deviance, list(y), c(table$lower, table$upper), table$period)
    expect_equal(deviances, rep(qchisq(0.9, 1), 10), tolerance = 1e-3)
  }
})

test_that("each method holds the truth at about its nominal rate", {
  withr::local_seed(2)
  fit <- quietly(fit_gev(matrix(gev_sample(400 * 80), 400)))
  truth <- gev_quantile(0.95, 30, 8, 0.1)
  for (method in c("delta", "profile", "bootstrap")) {
    table <- return_level(fit, 20, 0.9, method = method, replicates = 400)
    expect_lt(abs(mean(table$lower < truth & truth < table$upper) - 0.89), 0.05)
  }
})

test_that("a bootstrap repeats under a seed, whatever the threads and the other cells", {
  withr::local_seed(3)
  maxima <- rbind(matrix(gev_sample(200), 5), NA)
  ends <- function(x, threads, method = "lmoments") {
    withr::local_options(finerain.threads = threads)
    withr::with_seed(1, return_level(quietly(fit_gev(x, method)), 50, 0.9, method = "bootstrap"))
  }
  all <- ends(maxima, 2)
  expect_identical(ends(maxima, 1), all)
  expect_equal(ends(maxima[3, ], 1)$upper, all$upper[3])
  expect_equal(ends(25.4 * maxima, 1)$lower, 25.4 * all$lower)
  expect_true(is.na(all$lower[6]))
})

test_that("a shape prior shortens the profile interval of a short record", {
  withr::local_seed(4)
  y <- gev_sample(15, shape = 0.3)
  upper <- function(method) {
    return_level(quietly(fit_gev(y, method)), 100, 0.9, method = "profile")$upper
  }
  expect_lt(upper("prior"), upper("mle"))
})

test_that("a method that does not suit the fit is refused", {
  withr::local_seed(5)
  fit <- fit_gev(gev_sample(40), "lmoments")
  expect_fault(return_level(fit, 10, 0.9, method = "profile"), "likelihood")
  expect_fault(return_level(fit, 10, 0.9, method = "best"), "bootstrap")
  expect_fault(return_level(shared_case()$model, 10, 0.9, method = "bootstrap"), "single cells")
})

test_that("a downscaler's intervals hold the truth where storms are shared, in both climates", {
  skip_on_cran()
  withr::local_seed(6)
  holds <- function(table, truth) {
    c(
      held = mean(table$lower < truth & truth < table$upper),
      squares = mean(log(table$estimate / truth)^2),
      stated = mean((log(table$upper / table$lower) / (2 * qt(0.95, 19)))^2)
    )
  }
  rates <- replicate(12, {
    region <- new_region(reach = 40)
    past <- region$climate(1981:2000)
    model <- fit_gev_downscaler(past$fine, past$coarse, region$elevation)
    future <- quietly(predict(model, region$climate(2081:2100, 1.2)$coarse))
    cbind(
      holds(return_level(model, 50, 0.9), region$level(50)),
      holds(return_level(future, 50, 0.9), region$level(50, 1.2)),
      holds(change_factor(future, model, 50, 0.9), 1.2)
    )
  })
  means <- apply(rates, 1:2, mean)
  expect_gt(min(means["held", ]), 0.85)
  # The change here is even, which the model cannot know, so its intervals may be the wider.
  expect_true(all(sqrt(means["stated", ] / means["squares", ]) < c(1.3, 2, 2)))
})

test_that("a prediction warns of features outside the training range, and says where", {
  case <- shared_case()
  expect_no_warning(predict(case$model, case$past$coarse, uncertainty = FALSE))
  sites <- data.frame(name = c("valley", "{peak}"), x = 80, y = 80, elevation = c(NA, 4000))
  expect_warning(
    high <- predict(case$model, at = sites), "elevation(.|\n)*Where: \\{peak\\}",
    class = "finerain_warning_extrapolation"
  )
  expect_identical(as.data.frame(high)$extrapolated, c(FALSE, TRUE))
  published <- quick_downscaler(case$past$fine, case$past$coarse, case$elevation, "vgam")
  expect_warning(predict(published, scaled_field(case$past$coarse, 1.3)), "loc1(.|\n)*x \\d+ to")
  expect_warning(predict(case$model, scaled_field(case$past$coarse, 3)), "coarse_mean")
})

test_that("a model without a local effect has intervals that allow for the pattern it misses", {
  withr::local_seed(7)
  region <- new_region(pattern_sd = 0.15, reach = 10)
  values <- field_values(region$climate(1971:2000)$fine)
  hidden <- seq(2, 256, 3)
  values[hidden, -(1:3)] <- NA
  truth <- region$level(10)
  for (name in c("vglm", "delta")) {
    model <- fit_gev_downscaler(region_maxima(values, 1971:2000), NULL, region$elevation, name)
    table <- return_level(model, 10, 0.9)
    expect_lt(abs(mean((table$lower < truth & truth < table$upper)[hidden]) - 0.9), 0.09)
  }
})
