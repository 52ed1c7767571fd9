gpd_sample <- function(n, scale = 8, shape = 0.15) scale * (runif(n)^-shape - 1) / shape

daily_field <- function(values, dates, units = "mm") {
  as_field(data.frame(name = "a", time = dates, value = values), units = units)
}

test_that("fits, levels and intervals match extRemes at Fort Collins", {
  skip_if_not_installed("extRemes")
  rain <- get(data("Fort", package = "extRemes", envir = environment()))$Prec
  for (run in 0:2) {
    series <- if (run == 0) rain else c(extRemes::decluster(rain, 0.395, r = run))
    peer <- extRemes::fevd(series, threshold = 0.395, type = "GP")
    fit <- fit_gpd(rain, 0.395, run = run)
    expect_equal(fit$count, sum(series > 0.395))
    expect_equal(coef(fit)[1, ], peer$results$par, tolerance = 1e-4)
    expect_gte(as.numeric(logLik(fit)), -peer$results$value - 1e-9)
    expect_equal(vcov(fit), solve(peer$results$hessian), tolerance = 1e-3)
    levels <- return_level(fit, c(2, 20, 100), 0.95, method = "delta", recurrence = TRUE)
    expected <- extRemes::return.level(peer, c(2, 20, 100), do.ci = TRUE)
    expect_equal(levels$estimate, unname(expected[, 2]), tolerance = 1e-4)
    expect_equal(c(levels$lower, levels$upper), c(expected[, c(1, 3)]), tolerance = 0.01)
  }
})

test_that("a period is a yearly exceedance probability, and return_period() inverts it", {
  withr::local_seed(1)
  fit <- fit_gpd(10 + gpd_sample(100), 10, years = 40)
  level <- return_level(fit, c(2, 50))$estimate
  above <- 2.5 * (1 + coef(fit)[2] * (level - 10) / coef(fit)[1])^(-1 / coef(fit)[2])
  expect_equal(1 - exp(-above), 1 / c(2, 50))
  expect_equal(return_period(fit, c(5, level))$estimate, c(NA, 2, 50))
  expect_equal(return_period(fit, level, recurrence = TRUE)$estimate, 1 / above)
  expect_warning(low <- return_level(fit, 1.01, 0.9), "below the threshold")
  expect_true(is.na(low$estimate) && is.na(low$upper))
})

test_that("100 peaks in 40 years give the same levels alone, in their series, and in any units", {
  withr::local_seed(2)
  peaks <- 20 + gpd_sample(100)
  dates <- seq(as.Date("1981-01-01"), as.Date("2020-12-31"), 1)
  series <- replace(runif(length(dates), 0, 15), 140 * 1:100, peaks)
  levels <- function(...) return_level(fit_gpd(..., threshold = 20), 100, 0.9)[c("lower", "upper")]
  expected <- c(levels(peaks, years = 40))
  expect_equal(c(levels(peaks, blocks_per_year = 2.5)), expected)
  expect_equal(c(levels(series)), expected)
  expect_equal(c(levels(daily_field(series / 25.4, dates, "inches"))), expected)
  expect_fault(fit_gpd(peaks, 20), "years")
})

test_that("a series of winters counts winters, and missing steps count as no time", {
  withr::local_seed(3)
  dates <- seq(as.Date("1980-12-01"), as.Date("2000-02-29"), 1)
  dates <- dates[format(dates, "%m") %in% c("12", "01", "02")]
  values <- gpd_sample(length(dates))
  fit <- fit_gpd(daily_field(values, dates), 30, run = 0)
  expect_equal(as.data.frame(fit)$rate, sum(values > 30) / 20)
  every_day <- seq(dates[1], max(dates), 1)
  padded <- fit_gpd(daily_field(values[match(every_day, dates)], every_day), 30, run = 0)
  expect_equal(padded[c("rate", "meaning")], fit[c("rate", "meaning")])
  values[seq(1, length(values), 2)] <- NA
  expect_warning(halved <- fit_gpd(daily_field(values, dates), 30, run = 0), "`years`")
  expect_equal(as.data.frame(halved)$rate, sum(values > 30, na.rm = TRUE) / 10, tolerance = 1e-3)
})

test_that("values equal to the threshold are no peaks, in any units", {
  withr::local_seed(9)
  values <- round(gpd_sample(3000))
  dates <- as.Date("2000-01-01") + 0:2999
  for (threshold in 20:29) {
    fit <- fit_gpd(daily_field(values / 86400, dates, "kg m-2 s-1"), threshold, run = 0)
    expect_equal(fit$count, sum(values > threshold))
  }
  expect_null(return_level(fit_gpd(values, 20), 10)$name)
})

test_that("a run keeps the largest of each cluster, and absent days end one", {
  storm <- function(k) c(11, 0, 12 + k^2, 11, 0, 0)
  values <- unlist(lapply(1:8, storm))
  expect_equal(c(quietly(fit_gpd(values, 10, run = 2))$peaks), 12 + (1:8)^2)
  expect_equal(quietly(fit_gpd(values, 10, run = 1))$count, 16)
  dates <- as.Date("2000-01-01") + c(outer(0:3, 10 * 0:7, `+`))
  gappy <- daily_field(values[seq_along(values) %% 6 %in% 1:4], dates)
  expect_equal(c(quietly(fit_gpd(gappy, 10, run = "2 days"))$peaks), 12 + (1:8)^2)
})

test_that("by default a storm counts once, and a sample of peaks counts whole", {
  withr::local_seed(4)
  storms <- gpd_sample(2000)
  spells <- c(rbind(storms, 0.9 * storms, 0.8 * storms, 0))
  for (x in list(spells, daily_field(spells, as.Date("2000-01-01") + seq_along(spells)))) {
    expect_equal(c(fit_gpd(x, 20)$peaks), storms[storms > 20])
  }
  bursts <- c(rbind(storms, 0, 0, storms / 2, matrix(0, 44, 2000)))
  hourly <- as_field(bursts, time = hours("2001-01-01", 96000))
  expect_equal(fit_gpd(hourly, 10)$count, sum(storms > 10))
  expect_equal(fit_gpd(storms, 20)$count, sum(storms > 20))
  expect_equal(fit_gpd(sort(storms), 20, years = 30)$count, sum(storms > 20))
})

test_that("a lazy field gives each cell's quantile, and the fit of its own series", {
  rain <- subset(example_fields()$coarse, years = 1981:1995)
  lazy <- read_field(write_field(rain, withr::local_tempfile(fileext = ".nc")))
  values <- field_values(rain)
  fit <- withr::with_options(list(finerain.memory = 0.05), fit_gpd(lazy, prob = 0.97, run = 1))
  expect_equal(as.data.frame(fit)$threshold, apply(values, 1, quantile, 0.97, names = FALSE))
  alone <- fit_gpd(values[17, ], as.data.frame(fit)$threshold[17], run = 1)
  expect_equal(coef(fit)[17, ], coef(alone)[1, ])
  path <- write_field(fit, withr::local_tempfile(fileext = ".nc"))
  expect_equal(c(as.array(read_field(path, "threshold"))), as.data.frame(fit)$threshold)
})

test_that("each interval holds the truth at about its nominal rate, through shape 0", {
  withr::local_seed(5)
  series <- matrix(rexp(400 * 1500), 400)
  fit <- fit_gpd(series, 2.5, blocks_per_year = 30)
  truth <- log(30 * 20)
  for (method in c("delta", "profile", "bootstrap")) {
    table <- return_level(fit, 20, 0.9, method = method, replicates = 200, recurrence = TRUE)
    # Only the profile follows the skew of the estimate in full.
    slack <- if (method == "profile") 0.04 else 0.08
    expect_lt(abs(mean(table$lower < truth & truth < table$upper) - 0.9), slack)
  }
})

test_that("a profile interval ends where the deviance of sizes and count together is critical", {
  skip_if_not_installed("evd")
  withr::local_seed(6)
  excess <- gpd_sample(60)
  table <- return_level(fit_gpd(excess, 0, years = 30), 50, 0.9, recurrence = TRUE)
  deviance <- function(level) {
    optim(c(2, 0.1), function(at) {
      if (at[1] < 0.1 || at[2] == 0) {
        return(1e10)
      }
      scale <- level * at[2] / ((50 * at[1])^at[2] - 1)
      sizes <- sum(evd::dgpd(excess, 0, scale, at[2], log = TRUE))
      -2 * max(sizes + dpois(60, 30 * at[1], log = TRUE), -1e10)
    }, control = list(reltol = 1e-13))$value
  }
  rise <- c(deviance(table$lower), deviance(table$upper)) - deviance(table$estimate)
  expect_equal(rise, rep(qchisq(0.9, 1), 2), tolerance = 1e-4)
})

test_that("diagnostics are flat for a true GPD, and the mean excess has its known slope", {
  withr::local_seed(7)
  table <- threshold_diagnostics(gpd_sample(1e5), c(0, 5, 10, 20), conf_level = 0.999)
  truth <- c(rbind((8 + 0.15 * c(0, 5, 10, 20)) / 0.85, 8, 0.15))
  expect_true(all(table$lower < truth & truth < table$upper))
  expect_lt(max((table$upper - table$lower) / truth), 0.7)
  rain <- example_fields()$coarse
  own <- threshold_diagnostics(rain, cell = 9)
  expect_equal(own$estimate, threshold_diagnostics(field_values(rain)[9, ], run = 1)$estimate)
  expect_equal(nlevels(drawn(plot(own))$PANEL), 3)
})

test_that("one bad cell does not stop the others, and bad input names its cause", {
  withr::local_seed(8)
  series <- rbind(gpd_sample(3000), NA, 0)
  expect_warning(fit <- fit_gpd(series, 20), "2 of 3 cells")
  expect_identical(as.character(as.data.frame(fit)$status), c("ok", "no_data", "too_few"))
  expect_identical(is.na(return_level(fit, 10, 0.9)$upper), c(FALSE, TRUE, TRUE))
  expect_output(print(fit), "GPD fit")
  expect_fault(fit_gpd(series), "threshold")
  expect_fault(fit_gpd(series, 1e4), "Too few peaks")
  expect_fault(fit_gpd(series, 1:2), "each cell")
  expect_fault(fit_gpd(series, 20, run = "1 day"), "steps")
  expect_fault(fit_gpd(shared_case()$past$fine, 20), "fit_gev")
  expect_fault(threshold_diagnostics(series, cell = 4), "cell")
})

test_that("winters that are often missing still belong to the year, with a warning", {
  withr::local_seed(1)
  dates <- days("1951-01-01", "2000-12-31")
  rain <- rexp(length(dates), 0.1)
  rain[dates < "1991-01-01" & !as.POSIXlt(dates)$mon %in% 4:9] <- NA
  expect_warning(fit <- fit_gpd(as_field(rain, time = dates), 30, run = 0), "Nov-Apr")
  expect_equal(as.data.frame(fit)$rate, 365.25 * exp(-3), tolerance = 0.1)
  expect_output(print(fit_gpd(rexp(2000), 2)), "365.25 values a year")
})
