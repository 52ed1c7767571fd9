site_years <- function(sites = 120, years = 15, shared = 0) {
  data <- data.frame(a = runif(sites), b = rnorm(sites), zone = sample(letters[21:23], sites, TRUE))
  data <- merge(data, data.frame(year = seq_len(years), storm = rnorm(years), tilt = rnorm(years)))
  common <- data$storm * cos(4 * data$a) + data$tilt * sin(4 * data$a)
  p <- pnorm(sqrt(shared) * common + sqrt(1 - shared) * rnorm(nrow(data)))
  data$truth <- 30 + 5 * sin(5 * data$a) + data$b + 2 * (data$zone == "v")
  data$y <- data$truth + exp(1.5 + 0.4 * data$a) * ((-log(p))^-0.1 - 1) / 0.1
  data
}

test_that("linear models match VGAM's, with factors and either link", {
  skip_if_not_installed("VGAM")
  withr::local_seed(1)
  data <- site_years(60)
  for (link in c("identity", "log")) {
    fit <- fit_gev_gam(list(y ~ a + zone, ~ a + zone, ~1), data, link)
    # Older releases take the link's code, not its value.
    family <- do.call(VGAM::gevff, list(paste0(link, "link"), lshape = "identitylink", zero = 3))
    peer <- suppressWarnings(VGAM::vglm(y ~ a + zone, family, data, epsilon = 1e-12, maxit = 100))
    wide <- VGAM::coef(peer, matrix = TRUE)
    expect_equal(unname(coef(fit)), c(wide[, 1:2], wide[1, 3]), tolerance = 1e-4)
    expect_equal(as.numeric(logLik(fit)), VGAM::logLik(peer), tolerance = 1e-9)
    expect_equal(AIC(fit), VGAM::AIC(peer), tolerance = 1e-9)
  }
})

test_that("the covariance inverts the numerical Hessian", {
  skip_if_not_installed("evd")
  withr::local_seed(2)
  data <- site_years(40)
  fit <- fit_gev_gam(list(y ~ a, ~b, ~a), data, "log")
  misfit <- function(k) {
    -sum(mapply(
      evd::dgev, data$y, exp(k[1] + k[2] * data$a), exp(k[3] + k[4] * data$b), k[5] + k[6] * data$a,
      log = TRUE
    ))
  }
  hessian <- optimHess(coef(fit), misfit, control = list(ndeps = rep(1e-4, 6)))
  expect_equal(solve(vcov(fit)), hessian, tolerance = 1e-4)
})

test_that("smooth models match evgam's quantiles and standard errors", {
  skip_if_not_installed("evgam")
  withr::local_seed(3)
  data <- site_years(260, 8)
  models <- list(
    list(y ~ s(a) + b, ~ s(a, bs = "cr", k = 5), ~1),
    list(y ~ te(a, b, k = 4), ~a, ~1)
  )
  for (formulas in models) {
    fit <- fit_gev_gam(formulas, data)
    peer <- evgam::evgam(formulas, data, family = "gev")
    for (prob in c(0.5, 0.99)) {
      ratio <- predict(fit, data, prob = prob)[, 1] / predict(peer, data, prob = prob)[, 1]
      expect_lt(max(abs(ratio - 1)), 0.02)
    }
    expect_equal(vcov(fit)[1, 1] / peer$Vp[1, 1], 1, tolerance = 0.05)
  }
})

test_that("each kind of smooth predicts on the basis that it was fitted on", {
  withr::local_seed(4)
  data <- site_years()
  terms <- c(
    "s(a, by = zone) + zone", "t2(a, b)", "s(a) + s(b) + ti(a, b)", "s(a) + s(a, b)",
    "s(a, sp = 2) + s(zone, bs = 're')", "s(sqrt(a), fx = TRUE, k = 5) + poly(b, 2)",
    "s(a, zone, bs = 'fs', k = 5)"
  )
  for (term in terms) {
    fit <- fit_gev_gam(reformulate(term, "y"), data)
    at <- predict(fit, data)
    t <- 1 + at$shape * (data$y - at$location) / at$scale
    density <- -log(at$scale) - (1 + 1 / at$shape) * log(t) - t^(-1 / at$shape)
    expect_equal(sum(density), as.numeric(logLik(fit)), label = term)
    expect_gt(cor(at$location, data$truth), 0.85)
    expect_equal(predict(fit, data[7, ]), at[7, ], ignore_attr = TRUE)
    expect_false(holds_environment(fit))
    expect_true(all(is.finite(drawn(plot(fit), 3)$y)))
  }
})

test_that("an offset, a change of units and the threads leave the fit as it should be", {
  withr::local_seed(5)
  data <- site_years(4200, 2)
  fit <- function(data, offset = 0) {
    data$known <- offset
    fitted(fit_gev_gam(list(y ~ s(a, bs = "cr") + offset(known), ~a, ~1), data))
  }
  plain <- fit(data)
  moved <- fit(transform(data, y = y + 9 * b), 9 * data$b)
  expect_equal(moved$location - 9 * data$b, plain$location, tolerance = 1e-5)
  rescaled <- fit(transform(data, y = y * 1e-6, a = a * 1e5))
  expect_equal(1e6 * rescaled$scale, plain$scale, tolerance = 1e-5)
  expect_identical(withr::with_options(list(finerain.threads = 1), fit(data)), plain)
  portable <- withr::with_options(list(finerain.wide_vectors = FALSE), fit(data))
  expect_equal(portable, plain, tolerance = 1e-6)
})

test_that("a time covariate recovers a trend, and gives levels by year", {
  withr::local_seed(6)
  data <- data.frame(year = rep(1951:2020, 20))
  data$y <- gev_sample(nrow(data), 30 + 0.1 * (data$year - 1951))
  fit <- fit_gev_gam(y ~ year, data)
  expect_lt(abs(coef(fit)[["location:year"]] - 0.1), 0.03)
  levels <- return_level(fit, 20, 0.99, newdata = data.frame(year = c(1951, 2020)))
  truth <- gev_quantile(0.95, c(30, 36.9), 8, 0.1)
  expect_true(all(levels$lower < truth & truth < levels$upper))
})

test_that("clusters give honest errors and smoother fits when sites share storms", {
  withr::local_seed(7)
  runs <- replicate(40, {
    data <- site_years(80, 25, shared = 0.7)
    data$y <- data$y - data$truth
    summarise <- function(...) {
      fit <- fit_gev_gam(list(y ~ s(a, bs = "cr"), ~a, ~1), data, ...)
      at <- predict(fit, data.frame(a = 0.3), se.fit = TRUE)
      c(held = abs(at$fit$location) < 2 * at$se.fit$location, edf = sum(fit$edf))
    }
    c(
      plain = summarise(cluster = FALSE), clustered = summarise(cluster = ~year),
      default = suppressMessages(summarise())
    )
  })
  means <- rowMeans(runs)
  expect_lt(means[["plain.held"]], 0.6)
  expect_gt(means[["clustered.held"]], 0.85)
  expect_gt(means[["default.held"]], 0.85)
  expect_lt(means[["clustered.edf"]], means[["plain.edf"]] - 0.5)
})

test_that("missing rows stay in place, and simulate() draws from the fit", {
  withr::local_seed(8)
  data <- site_years(30)
  data$a[3] <- NA
  data$y[5] <- NA
  fit <- fit_gev_gam(y ~ a, data)
  expect_equal(coef(fit), coef(fit_gev_gam(y ~ a, data[-c(3, 5), ])))
  expect_equal(which(is.na(fitted(fit)$location)), c(3, 5))
  draws <- unlist(simulate(fit, 4000, seed = 1, newdata = data[1, ]))
  expect_equal(mean(draws < predict(fit, data[1, ], prob = 0.9)[[1]]), 0.9, tolerance = 0.02)
  expect_identical(simulate(fit, seed = 2), simulate(fit, seed = 2))
  expect_output(print(summary(fit)), "left out: 2")
})

test_that("a formula's local values are kept without its environment", {
  withr::local_seed(9)
  data <- site_years(40)
  fit <- local({
    degree <- 2
    fit_gev_gam(y ~ poly(a, degree), data)
  })
  expect_equal(predict(fit, data[1:3, ]), fitted(fit)[1:3, ], ignore_attr = TRUE)
})

test_that("bad input to fit_gev_gam() names its cause", {
  withr::local_seed(10)
  data <- site_years(20)
  expect_fault(fit_gev_gam(list(y ~ a, ~1), data), "three formulas")
  expect_fault(fit_gev_gam(~a, data), "on its left")
  expect_fault(fit_gev_gam(y ~ absent, data), "absent")
  expect_fault(fit_gev_gam(y ~ s(a, k = 50), data), "location formula")
  expect_fault(fit_gev_gam(y ~ a, data[1:3, ]), "Too few")
  expect_fault(fit_gev_gam(y ~ a, transform(data, y = 1)), "must vary")
  expect_fault(fit_gev_gam(y ~ a, data, cluster = "day"), "cluster")
  expect_fault(fit_gev_gam(y ~ a, transform(data, y = -y), "log"), "positive")
  expect_warning(fit_gev_gam(y ~ a + I(2 * a), data), class = "finerain_warning_aliased")
  fit <- fit_gev_gam(y ~ a + zone, data)
  expect_fault(predict(fit, data["a"]), "zone")
  expect_fault(predict(fit, data.frame(a = 1, zone = "new")), "new")
})

test_that("a field of maxima is a table with a numeric year", {
  maxima <- matrix(gev_sample(360), 3) + outer(1:3, 1:120, function(site, month) site + month / 20)
  months <- seq(as.Date("1991-01-01"), by = "month", length.out = 120)
  fit <- fit_gev_gam(value ~ x + year, as_field(maxima, 1:3, 4:6, months), cluster = "year")
  table <- data.frame(value = c(maxima), x = 1:3, year = rep(1991:2000, each = 36))
  expected <- fit_gev_gam(value ~ x + year, table, cluster = "year", blocks_per_year = 12)
  expect_equal(return_level(fit, 10, 0.9), return_level(expected, 10, 0.9))
})

test_that("a smooth that is taken beyond its data warns, and a line does not", {
  data <- data.frame(a = runif(200), b = runif(200), y = gev_sample(200))
  fit <- fit_gev_gam(y ~ s(a) + b, data)
  expect_silent(predict(fit, data.frame(a = 0.5, b = 3)))
  expect_warning(return_level(fit, newdata = data.frame(a = 3, b = 0.5)), "`a` leaves")
})
