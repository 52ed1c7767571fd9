test_that("a period is a yearly exceedance probability, whatever the blocks", {
  withr::local_seed(1)
  y <- gev_sample(60)
  at <- coef(fit_gev(y))
  level <- function(m) return_level(fit_gev(y, blocks_per_year = m), c(2, 100))$estimate
  expect_equal(level(1), gev_quantile(c(0.5, 0.99), at[1], at[2], at[3]))
  expect_equal(level(3), gev_quantile(c(0.5, 0.99)^(1 / 3), at[1], at[2], at[3]))
})

test_that("monthly and yearly maxima of one series give like levels", {
  rain <- example_fields()$coarse
  level <- function(block) {
    mean(return_level(quietly(fit_gev(block_maxima(rain, block), "lmoments")), 5)$estimate)
  }
  expect_equal(level("month"), level("year"), tolerance = 0.06)
})

test_that("return_period() inverts return_level(), and knows the ends of the support", {
  for (shape in c(-0.2, 0, 0.2)) {
    fit <- known_gev(30, 8, shape)
    fit$blocks_per_year <- 4
    periods <- c(1.5, 100, 1e8)
    expect_equal(return_period(fit, return_level(fit, periods)$estimate)$estimate, periods)
  }
  expect_identical(return_period(known_gev(30, 8, -0.2), 71)$estimate, Inf)
  expect_identical(return_period(known_gev(30, 8, 0.2), -11)$estimate, 1)
})

test_that("the delta interval has evd's standard error of the quantile", {
  skip_if_not_installed("evd")
  withr::local_seed(2)
  y <- gev_sample(100)
  levels <- return_level(fit_gev(y), 50, conf_level = 0.95, method = "delta")
  peer <- evd::fgev(y, prob = 0.02, control = list(reltol = 1e-14))
  expect_equal(levels$upper - levels$estimate, qnorm(0.975) * peer$std.err[[1]], tolerance = 0.01)
})

test_that("levels and fits reach NetCDF on their cells", {
  skip_if_not_installed("ncdf4")
  fit <- quietly(fit_gev(shared_case()$past$fine))
  levels <- return_level(fit, c(100, 10), 0.9)
  path <- withr::local_tempfile(fileext = ".nc")
  write_field(levels[rev(seq_len(nrow(levels)))[-1], ], path)
  file <- ncdf4::nc_open(path)
  upper <- ncdf4::ncvar_get(file, "return_level_upper")
  expect_equal(as.vector(ncdf4::ncvar_get(file, "period")), c(10, 100))
  expect_identical(ncdf4::ncatt_get(file, "return_level", "units")$value, "mm")
  ncdf4::nc_close(file)
  expect_equal(upper[3, 5, 2], with(levels, upper[x == 30 & y == 50 & period == 100]))
  expect_equal(which(is.na(upper)), 256)

  expect_fault(write_field(fit, path), "exists")
  write_field(fit, path, overwrite = TRUE)
  expect_equal(as.vector(as.array(read_field(path, "shape"))), coef(fit)[, "shape"])
})

test_that("levels reach GeoTIFF on their cells", {
  skip_if_not_installed("terra")
  levels <- return_level(quietly(fit_gev(block_maxima(example_fields()$coarse))), c(10, 100))
  path <- withr::local_tempfile(fileext = ".tif")
  write_field(levels, path)
  rows <- levels[levels$period == 100, ]
  found <- terra::extract(terra::rast(path), as.matrix(rows[c("x", "y")]))
  expect_equal(found$return_level_100, rows$estimate, tolerance = 1e-6)
})

test_that("bad input to return levels names its cause", {
  fit <- known_gev(30, 8, 0.1)
  expect_fault(return_level(fit, 1), "above 1")
  expect_fault(return_level(fit, 10, 95), "conf_level")
  expect_fault(return_level(fit, 10, 0.9), "no uncertainty")
  expect_fault(return_level(1:3, 10), "fit_gev")
  expect_fault(return_period(fit, "a"), "value")
  expect_fault(write_field(fit, tempfile()), "no coordinates")
  fit$format <- 99L
  expect_fault(return_level(fit, 10), "format 99")
})
