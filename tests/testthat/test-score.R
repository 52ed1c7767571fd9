test_that("W2 is goftest's statistic", {
  skip_if_not_installed("goftest")
  skip_if_not_installed("evd")
  withr::local_seed(1)
  y <- c(gev_sample(22), -100, 500)
  for (shape in c(-0.3, 0, 0.2)) {
    peer <- goftest::cvm.test(y, evd::pgev, loc = 29, scale = 9, shape = shape)$statistic[[1]]
    expect_equal(score_cvm(known_gev(29, 9, shape), c(y, NA)), peer)
  }
})

test_that("W2 averages 1/6 under the true distribution", {
  withr::local_seed(2)
  scores <- score_cvm(known_gev(rep(30, 5000), 8, 0.1), matrix(gev_sample(1e5), 5000))
  expect_equal(6 * mean(scores), 1, tolerance = 0.04)
})

test_that("omega2 is the integral of the squared gap", {
  skip_if_not_installed("evd")
  p <- ppoints(2e5)
  truth <- known_gev(30, 8, 0.1)
  for (other in list(c(33, 6, -0.3), c(30, 8.01, 0.1), c(25, 1, 0.4))) {
    gap <- evd::pgev(gev_quantile(p, 30, 8, 0.1), other[1], other[2], other[3]) - p
    found <- score_cvm(known_gev(other[1], other[2], other[3]), truth)
    expect_equal(found / mean(gap^2), 1, tolerance = 1e-4)
  }
  expect_identical(score_cvm(truth, truth), 0)
  expect_equal(score_cvm(known_gev(1e4, 1, 0.1), truth), 1 / 3, tolerance = 1e-6)
})

test_that("the GEV's CRPS is scoringRules', and smooth through shape 0", {
  skip_if_not_installed("scoringRules")
  y <- c(-60, 12, 30, 55, 400)
  crps <- function(shape) score_crps(known_gev(rep(30, 5), 8, shape), y)
  for (k in c(-0.4, 0.15, 0.8)) expect_equal(crps(k), scoringRules::crps_gev(y, k, 30, 8))
  between <- (crps(1e-4) + crps(-1e-4)) / 2
  for (k in c(0, 1e-9, -1e-7)) expect_equal(crps(k), between, tolerance = 1e-6)
  expect_warning(heavy <- crps(1.2), class = "finerain_warning_cells")
  expect_true(all(is.na(heavy)))
})

test_that("the pinball loss integrates to half the CRPS", {
  fit <- known_gev(30, 8, 0.1)
  y <- c(22, 35, 61)
  expect_equal(2 * mean(score_pinball(fit, y, ppoints(5000))), score_crps(fit, y), tolerance = 1e-4)
  level <- gev_quantile(0.9, 30, 8, 0.1)
  expect_equal(score_pinball(fit, level + c(-2, 4), 0.9), (0.1 * 2 + 0.9 * 4) / 2)
})

test_that("ensembles are scored as scoringRules and quantile() would", {
  skip_if_not_installed("scoringRules")
  withr::local_seed(3)
  members <- matrix(rexp(60), 6)
  y <- rexp(6)
  expect_equal(score_crps(members, y), scoringRules::crps_sample(y, members))
  error <- y - apply(members, 1, quantile, 0.8)
  expect_equal(score_pinball(members, y, 0.8), pmax(0.8 * error, -0.2 * error))
  expect_equal(score_crps(rbind(c(1, 3, NA), NA), c(2, 2), fair = TRUE), c(0, NA))
  expect_equal(score_cvm(rbind(1:10), 1:10), 1 / 120)
})

test_that("a field is scored time by time, in the observed units", {
  observed <- shared_case()$past$fine
  wetter <- convert_units(scaled_field(observed, 1.5), "inches")
  expect_equal(score_crps(wetter, observed), rowMeans(field_values(observed)) / 2)
  expect_fault(score_crps(shared_case()$future$fine, observed), "different times")
})

test_that("mismatched forecasts and observations are refused", {
  case <- shared_case()
  fit <- fit_gev(case$past$fine, "prior")
  hourly <- region_maxima(as.array(case$past$fine), 1971:2000, "1 hour")
  expect_fault(score_cvm(fit, case$past$coarse), "different cells")
  expect_fault(score_cvm(fit, hourly), "1-hour")
  expect_equal(score_cvm(fit, hourly, check_meaning = FALSE), score_cvm(fit, case$past$fine))
  expect_fault(score_crps(fit, matrix(1, 3, 3)), "256")
  expect_fault(score_pinball(fit, case$past$fine, 1), "prob")
})

test_that("fields of maxima must agree in duration, and unknown units are taken to agree", {
  hourly <- region_maxima(1, 2001:2005, "1 hour")
  daily <- region_maxima(3, 2001:2005)
  expect_error(score_crps(hourly, daily), class = "finerain_error_meaning")
  expect_equal(mean(score_crps(hourly, daily, check_meaning = FALSE)), 2)
  daily$units <- NA_character_
  expect_equal(mean(score_crps(region_maxima(1, 2001:2005), daily)), 2)
})
