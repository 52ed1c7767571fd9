test_that("durations that a gauge lacks do not widen the intervals of those that it has", {
  withr::local_seed(1)
  days <- stats::setNames(plain_maxima(c(1, 1), 40)[4:5], c("1 day", "2 days"))
  short <- list("1 minute" = rbind(days[[1]][1, ] / 25, NA))
  ends <- function(maxima) {
    table <- return_level(fit_gev(maxima, sliding = FALSE), 2, 0.9)
    unlist(table[table$cell == 2 & table$duration == "1 day", c("lower", "upper")])
  }
  expect_equal(ends(c(short, days)), ends(days), tolerance = 0.01)
})

test_that("depths, intensities and both ends of intervals keep their order at any duration", {
  withr::local_seed(2)
  maxima <- plain_maxima(rep(1, 12), 15)
  # A curve that is nearly flat, and one whose intensity nearly stays.
  maxima[[5]] <- maxima[[4]] * 1.02
  maxima[[1]] <- maxima[[2]] / runif(180, 5, 6)
  seconds <- unique(round(exp(seq(log(10), log(30 * 86400), length.out = 150))))
  table <- quietly(idf_table(maxima, c(1.1, 10, 10000), 0.9, paste(seconds, "seconds")))
  table <- as.data.frame(table)
  table[c("estimate", "lower", "upper")] <- table[c("depth", "depth_lower", "depth_upper")]
  expect_uncrossed(table, seconds / 3600)
  expect_true(all(table$lower <= table$estimate & table$estimate <= table$upper))
})

test_that("an interval that explodes for levels near 0 does not reach a rare value's period", {
  fit <- fit_gev_downscaler(example_gauge_days()[[1]], uncertainty = TRUE)
  fit <- predict(fit, at = data.frame(lon = 8.5, lat = 46.45, elevation = 900))
  lowest <- gev_levels(fit$coefficients, period_ladder[1])
  fit$coefficients[, 1] <- fit$coefficients[, 1] - lowest + 0.01
  fit$centre[, 1:3] <- fit$coefficients[, 1:3]
  value <- return_level(fit, 1000)$estimate
  expect_gt(return_level(fit, variate_to_period(period_ladder[1], 1), 0.9)$upper, value)
  expect_gt(return_period(fit, value, 0.9)$lower, 10)
})

test_that("a fault's zeros are left out of every duration of bare maxima", {
  withr::local_seed(2)
  hour <- (10 - 4 * log(rexp(30))) * rep(c(0, 1, 1), 10)
  fit <- quietly(fit_gev(list("1 hour" = hour, "1 day" = hour * runif(30, 2.5, 4))))
  expect_equal(unname(nobs(fit)), c(20, 20))
})

test_that("a storm that ends as a month begins is kept", {
  days <- seq(as.Date("2001-01-01"), as.Date("2006-12-31"), "day")
  withr::local_seed(3)
  rain <- round(rexp(length(days), 0.3) * rbinom(length(days), 1, 0.4), 1)
  rain[days == "2003-08-31"] <- 90
  series <- as_field(matrix(rain, 1), 8, 46, days, units = "mm")
  maxima <- block_maxima(series, "month", duration = c("1 day", "2 days"))
  expect_false(anyNA(quietly(fit_gev(maxima))$durations[[2]]$maxima))
})

test_that("a site with one duration is not said to have no fit", {
  withr::local_seed(4)
  maxima <- plain_maxima(c(1, 1), 20)[1:2]
  maxima[[1]][2, ] <- NA
  expect_warning(table <- idf_table(maxima, 10, 0.9), "1 site has maxima of one duration only")
  expect_no_match(utils::capture.output(table), "NA-NA")
  expect_output(print(idf_table(lapply(plain_maxima(1, 20), `/`, 25.4), 2)), " 0[.]\\d\\d\n")
})

test_that("tables of many durations are drawn and saved in full", {
  fit <- quietly(fit_gev(example_gauge_days()))
  table <- idf_table(fit, 10, 0.9, paste(2^(0:12), "minutes"))
  labels <- ggplot2::layer_scales(plot(table))$x$get_labels()
  expect_true(all(c("1 min", "1 h", "1 d") %in% labels))
  expect_lt(length(labels), 8)
  skip_if_not_installed("ncdf4")
  path <- withr::local_tempfile(fileext = ".nc")
  write_field(table, path)
  file <- ncdf4::nc_open(path)
  withr::defer(ncdf4::nc_close(file))
  for (name in c("depth", "depth_upper", "extrapolated")) {
    expect_equal(c(ncdf4::ncvar_get(file, name)), as.double(table[[name]]))
  }
  expect_identical(ncdf4::ncatt_get(file, "depth", "units")$value, "mm")
})

test_that("what a fit of durations cannot do is said", {
  fit <- quietly(fit_gev(example_gauge_days()))
  expect_error(drop1(fit), "no terms", class = "finerain_error")
  expect_error(idf_table(data.frame(hour = 1:9)), "not a data frame", class = "finerain_error")
  expect_warning(return_period(fit, 90, 0.9, method = "profile"), class = "finerain_warning_method")
})

test_that("the report tests four of many durations", {
  model <- new_durations(as.list(1:7), 60 * c(1, 10, 45, 120, 720, 1440, 7200))
  expect_identical(reported_durations(model), c(1, 3, 6, 7))
})

test_that("a level of 0 in a dry climate has an interval", {
  withr::local_seed(5)
  is_wet <- rbinom(360, 1, 0.7)
  maxima <- Map(function(f, duration) {
    at <- field_coords(f)
    values <- matrix(field_vector(f) * is_wet / 8, 12)
    as_field(values, at$x, at$y, 1981:2010, units = "mm", duration = duration)
  }, example_gauge_days(), c("1 day", "2 days"))
  table <- idf_table(quietly(fit_gev_downscaler(maxima)), c(1.05, 1.35), 0.9, "36 hours")
  expect_identical(unique(unlist(table[table$period == 1.05, c("depth", "depth_lower")])), 0)
  expect_false(anyNA(table$depth_upper))
  expect_true(any(table$depth == 0 & table$depth_upper > 0))
})

test_that("each member has its own curves", {
  withr::local_seed(6)
  maxima <- plain_maxima(c(1, 2), 20)[2:3]
  members <- Map(function(x, duration) {
    values <- array(t(x), c(1, 20, 2))
    as_field(values, 8, 46, 1991:2010, units = "mm", duration = duration, members = c("a", "b"))
  }, maxima, names(maxima))
  depths <- function(x) design_storm(x, 10, "2 hours", "30 minutes")$depth
  expect_equal(depths(members), depths(maxima))
})

test_that("durations do not repeat one warning", {
  model <- quietly(fit_gev_downscaler(example_gauge_days()))
  far <- data.frame(lon = 10, lat = 46.5)
  expect_length(capture_warnings(idf_table(model, 10, at = far)), 1)
  expect_length(capture_warnings(return_level(model, 10, at = far)), 1)
})
