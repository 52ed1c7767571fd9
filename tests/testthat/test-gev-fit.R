expect_never_below_evd <- function(maxima) {
  ours <- as.data.frame(suppressWarnings(fit_gev(maxima)))
  peer <- apply(maxima, 1, function(y) {
    fit <- suppressWarnings(evd::fgev(y, std.err = FALSE))
    c(-fit$deviance / 2, fit$estimate[["shape"]])
  })
  compared <- peer[2, ] > -0.5
  testthat::expect_gt(mean(compared), 0.8)
  testthat::expect_lt(max((peer[1, ] - ours$log_likelihood)[compared]), 1e-4)
}

test_that("log-likelihoods are never below evd's on simulated cells", {
  skip_if_not_installed("evd")
  withr::local_seed(1)
  for (n in c(20, 50)) {
    rows <- lapply(c(-0.3, 0, 0.2, 0.5), function(k) matrix(gev_sample(60 * n, shape = k), 60))
    expect_never_below_evd(do.call(rbind, rows))
  }
})

test_that("log-likelihoods are never below evd's on ukcp18", {
  skip_if_not_installed("evd")
  maxima <- field_values(read_field(real_file("ukcp18", "rx1hr_1981-2000.nc")))
  expect_never_below_evd(maxima[seq(1, nrow(maxima), by = 23), ])
})

test_that("estimates, covariances and the likelihood are evd's", {
  skip_if_not_installed("evd")
  withr::local_seed(2)
  y <- gev_sample(80)
  fit <- fit_gev(y)
  peer <- evd::fgev(y, control = list(reltol = 1e-14))
  expect_equal(coef(fit)[1, ], peer$estimate, tolerance = 1e-4, ignore_attr = TRUE)
  expect_equal(vcov(fit), peer$var.cov, tolerance = 2e-3, ignore_attr = TRUE)
  expect_equal(AIC(fit), AIC(peer))
})

test_that("an L-moment fit has the sample's L-moments", {
  withr::local_seed(3)
  y <- gev_sample(14)
  fit <- coef(quietly(fit_gev(y, "lmoments")))
  triples <- combn(sort(y), 3)
  sample <- c(mean(y), mean(dist(y)) / 2, mean(triples[3, ] - 2 * triples[2, ] + triples[1, ]) / 3)
  weights <- list(function(p) 1, function(p) 2 * p - 1, function(p) 6 * p^2 - 6 * p + 1)
  fitted <- sapply(weights, function(w) {
    weighted <- function(p) w(p) * gev_quantile(p, fit[1], fit[2], fit[3])
    integrate(weighted, 0, 1, rel.tol = 1e-9)$value
  })
  expect_equal(fitted, sample, tolerance = 1e-7)
})

test_that("every method's standard errors match the spread of its estimates", {
  withr::local_seed(4)
  maxima <- matrix(gev_sample(1500 * 150), 1500)
  for (method in c("mle", "lmoments", "prior")) {
    table <- as.data.frame(quietly(fit_gev(maxima, method)))
    for (name in c("location", "scale", if (method != "prior") "shape")) {
      expect_equal(mean(table[[paste0(name, "_se")]]) / sd(table[[name]]), 1, tolerance = 0.08)
    }
  }
})

test_that("the shape prior gives the posterior mode, and steadies short records", {
  skip_if_not_installed("evd")
  withr::local_seed(5)
  maxima <- matrix(gev_sample(500 * 20), 500)
  fit <- fit_gev(maxima, "prior")
  posterior <- function(at) {
    sum(evd::dgev(maxima[1, ], at[1], at[2], at[3], log = TRUE)) +
      dbeta(at[3] + 0.5, 9, 6, log = TRUE)
  }
  mode <- optim(c(30, 8, 0.1), posterior, control = list(fnscale = -1, reltol = 1e-14))$par
  expect_equal(coef(fit)[1, ], mode, tolerance = 1e-4, ignore_attr = TRUE)
  truth <- gev_quantile(0.99, 30, 8, 0.1)
  error <- function(fit) relative_error(return_level(fit, 100)$estimate, truth)
  expect_lt(error(fit), 0.6 * error(quietly(fit_gev(maxima))))
})

test_that("results do not depend on the units", {
  withr::local_seed(6)
  y <- gev_sample(40)
  for (method in c("mle", "lmoments", "prior")) {
    levels <- function(k) as.matrix(return_level(fit_gev(k * y, method), 100, 0.9)[3:5]) / k
    expect_equal(levels(1e-8), levels(1), tolerance = 1e-7)
    expect_equal(levels(1e6), levels(1), tolerance = 1e-7)
  }
})

test_that("bad cells get NA and a status, under one warning, and leave the rest alone", {
  withr::local_seed(7)
  good <- gev_sample(30)
  maxima <- rbind(
    good, NA, 5, 0, c(1:3, rep(NA, 27)), c(rep(0.5, 20), 1, 2, 3, 5, 8, 12, 20, 25, 31, 40),
    replace(good, 1:4, NA)
  )
  warnings <- capture_warnings(fit <- fit_gev(maxima))
  expect_length(warnings, 1)
  expect_match(warnings, "5 of 7 cells")
  expect_equal(
    as.character(fit$status), c("ok", "no_data", "constant", "constant", "too_few", "tied", "ok")
  )
  expect_true(all(is.na(return_level(fit, 100)$estimate[2:6])))
  expect_identical(coef(fit)[1, ], coef(fit_gev(good))[1, ])
  expect_identical(coef(fit)[7, ], coef(fit_gev(good[-(1:4)]))[1, ])
})

test_that("wild shapes are doubtful, and point to the prior", {
  heavy <- gev_quantile(ppoints(20), 10, 2, 0.9)
  expect_warning(fit <- fit_gev(heavy), "prior", class = "finerain_warning_cells")
  expect_equal(as.character(return_level(fit, 10)$status), "doubtful")
  bounded <- quietly(fit_gev(gev_quantile(ppoints(20), 10, 2, -1.5)))
  expect_equal(as.character(bounded$status), "doubtful")
  expect_gt(coef(bounded)[, "shape"], -1)
})

test_that("large maxima give a sane 100-year level", {
  level <- return_level(fit_gev(gev_quantile(ppoints(40), 800, 250, 0.25)), 100)$estimate
  expect_equal(level, gev_quantile(0.99, 800, 250, 0.25), tolerance = 0.05)
})

test_that("members are fitted apart unless pooled", {
  withr::local_seed(8)
  values <- array(gev_sample(2 * 2 * 40 * 3) * rep(1:3, each = 160), c(2, 2, 40, 3))
  field <- as_field(values, 1:2, 1:2, sprintf("%d-07-01", 1961:2000), "mm", members = letters[1:3])
  fitted <- function(...) coef(quietly(fit_gev(...)))
  table <- as.data.frame(quietly(fit_gev(field)))
  expect_equal(table$scale[table$cell == 2 & table$member == "c"], fitted(values[2, 1, , 3])[2])
  expect_equal(fitted(field, pool = TRUE)[3, ], fitted(c(values[1, 2, , ]))[1, ])
})

test_that("bad input to fit_gev() names its cause", {
  expect_fault(fit_gev(c(1, 2, 3)), "Too few years")
  expect_fault(fit_gev(letters), "numeric vector")
  expect_fault(fit_gev(c(1:9, Inf)), "infinite")
  expect_fault(fit_gev(1:9, "bayes"), "lmoments")
  expect_fault(fit_gev(1:9, shape_prior = c(0.7, 0.1)), "shape_prior")
  expect_fault(fit_gev(example_fields()$coarse), "not block maxima")
})

test_that("a table of years by sites is not taken for sites by years in silence", {
  maxima <- matrix(gev_sample(900), 30, dimnames = list(1971:2000, paste0("T", 1:30)))
  expect_error(fit_gev(maxima), "t(x)", fixed = TRUE, class = "finerain_error_orientation")
  expect_error(fit_gev(`colnames<-`(maxima, NULL)), class = "finerain_error_orientation")
  expect_identical(rownames(coef(quietly(fit_gev(t(maxima))))), colnames(maxima))
})

test_that("confint() gives evd's intervals, for one cell or many", {
  skip_if_not_installed("evd")
  x <- gev_sample(200)
  ends <- confint(fit_gev(x), level = 0.9)
  expect_equal(ends, confint(evd::fgev(x), level = 0.9), tolerance = 1e-3, ignore_attr = TRUE)
  expect_equal(confint(fit_gev(rbind(2 * x, x)), 1:2, 0.9)[, , 2], ends[1:2, ])
  peaks <- rexp(3000)
  peer <- confint(evd::fpot(peaks, 2))
  expect_equal(confint(fit_gpd(peaks, 2)), peer, tolerance = 5e-3, ignore_attr = TRUE)
  expect_fault(confint(fit_gev(x), "tail"), "parm")
})
