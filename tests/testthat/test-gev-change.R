test_that("a change factor is the ratio of levels, and shared errors cancel in its interval", {
  case <- shared_case()
  future <- quietly(predict(case$model, case$future$coarse))
  change <- change_factor(future, case$model, c(10, 100), 0.9)
  levels <- lapply(list(future, case$model), return_level, c(10, 100), 0.9)
  expect_equal(change$estimate, levels[[1]]$estimate / levels[[2]]$estimate)
  width <- function(table) log(table$upper / table$lower)
  expect_lt(mean(width(change)), mean(sqrt(width(levels[[1]])^2 + width(levels[[2]])^2)))
  none <- change_factor(predict(case$model, case$past$coarse), case$model, 10, 0.9)
  expect_equal(c(none$lower, none$upper), rep(1, 512))
})

test_that("the interval between independent fits holds a known change", {
  withr::local_seed(1)
  fit <- function(times) quietly(fit_gev(times * matrix(gev_sample(600 * 80), 600)))
  change <- change_factor(fit(1.2), fit(1), 10, 0.9)
  expect_equal(mean(change$lower < 1.2 & 1.2 < change$upper), 0.9, tolerance = 0.04)
})

test_that("a list of climate models gives their mean, range and agreement, paired by name", {
  withr::local_seed(2)
  y <- gev_sample(60)
  present <- list(a = fit_gev(y), b = fit_gev(2 * y), c = fit_gev(3 * y))
  future <- list(c = fit_gev(3 * 0.9 * y), a = fit_gev(1.2 * y), b = fit_gev(2 * 1.6 * y))
  change <- change_factor(future, present, 20, 0.9)
  expect_equal(
    unlist(change[c("estimate", "min", "max", "agreement")]), c(1.2, 0.9, 1.6, 2 / 3),
    ignore_attr = TRUE
  )
  expect_gt(change$upper, change_factor(future$a, present$a, 20, 0.9)$upper)
  expect_fault(change_factor(future, present[1:2]), "3 models")
  expect_fault(change_factor(future, setNames(present, c("a", "b", "d"))), "names")
})

test_that("change factors are written and drawn about 1, and unlike fits are refused", {
  case <- shared_case()
  fits <- lapply(c(case$past["fine"], case$future), fit_gev, "prior")
  change <- change_factor(list(fits[[2]], fits[[1]]), fits[[1]], 10)
  path <- write_field(change, withr::local_tempfile(fileext = ".nc"))
  expect_equal(c(as.array(read_field(path, "change_factor_max"))), change$max)
  expect_equal(mean(plot(change)$scales$get_scales("fill")$limits), 1)
  expect_fault(change_factor(fits[[3]], fits[[1]]), "different cells")
  hourly <- fit_gev(region_maxima(as.array(case$past$fine), 1971:2000, "1 hour"), "prior")
  expect_fault(change_factor(hourly, fits[[1]]), "duration")
  expect_fault(change_factor(1, fits[[1]]), "future")
})

test_that("the same sites in another order are refused", {
  withr::local_seed(3)
  maxima <- matrix(gev_sample(120), 2, dimnames = list(c("a", "b"), NULL))
  expect_fault(change_factor(fit_gev(maxima[2:1, ]), fit_gev(maxima)), "different orders")
  expect_fault(score_crps(fit_gev(maxima), maxima[2:1, ]), "different orders")
})
