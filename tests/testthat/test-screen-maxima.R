clean <- withr::with_seed(2, network_maxima())
clean_levels <- pooled_levels(gauge_maxima(clean))

with_maxima <- function(value, cell, year) {
  clean[cell, year] <- value
  clean
}

test_that("one maximum of -99, 0 or 900 is named, and moves no other cell of a downscaler", {
  case <- shared_case()
  values <- as.array(case$past$fine)
  expected <- level_of(case$model, period = 100)
  for (value in c(-99, 0, 900)) {
    fine <- region_maxima(replace(values, 256 * 9 + 100, value), 1971:2000)
    expect_message(
      model <- quick_downscaler(fine, case$past$coarse, case$elevation), "left out 1 value"
    )
    expect_within(level_of(model, period = 100)[-100], expected[-100], 0.005)
    expect_equal(
      as.list(screen_rain(model)[c("cell", "value", "input")]),
      list(cell = 100, value = value, input = "fine")
    )
  }
})

test_that("maxima are screened before they are averaged", {
  values <- as.array(shared_case()$past$fine)
  coarse <- function(value) {
    field_vector(quietly(coarsen(region_maxima(replace(values, 2404, value), 1971:2000), 4)))
  }
  for (value in c(-99, 0, 900)) expect_equal(coarse(value), coarse(NA))
})

test_that("zeros in a wet climate are missing years, in a network and in one record", {
  zeros <- replace(clean, c(3, 200, 555, 901, 1300), 0)
  expect_identical(left_out(gauge_maxima(zeros))$check, rep("dry year", 5))
  expect_within(pooled_levels(gauge_maxima(zeros)), clean_levels, 0.01)
  record <- replace(clean[1, ], 11:18, 0)
  for (x in list(record, as_field(record, time = 1971:2010, units = "mm", duration = "1 day"))) {
    expect_equal(c(coef(quietly(fit_gev(x)))), c(coef(fit_gev(clean[1, -(11:18)]))))
  }
  table <- data.frame(network_sites["elevation"], value = c(zeros), row.names = NULL)
  expect_message(fit <- fit_gev_gam(value ~ elevation, table), "left out 5 values")
  wet <- table[table$value > 0, ]
  without <- fit_gev_gam(value ~ elevation, wet)
  expect_equal(return_level(fit, newdata = table[1, ]), return_level(without, newdata = table[1, ]))
  curved <- list(
    quietly(update(fit, . ~ . + I(elevation^2))), update(without, . ~ . + I(elevation^2))
  )
  expect_equal(coef(curved[[1]]), coef(curved[[2]]))
})

test_that("a gauge, or ten of its years, in tenths or inches is named, and moves no other", {
  for (times in c(10, 1 / 25.4)) {
    for (years in list(1:40, 11:20)) {
      f <- gauge_maxima(with_maxima(times * clean[15, years], 15, years))
      found <- left_out(f)
      expect_identical(unique(found$name), "g15")
      expect_setequal(as.integer(substr(found$time, 1, 4)), 1970 + years)
      expect_within(pooled_levels(f), clean_levels, 0.02)
    }
  }
})

test_that("a table with stuck years and a day past the record gives the clean table's map", {
  raw <- replace(with_maxima(96.4, 8, 21:28), cbind(20, 5), 2016)
  found <- left_out(gauge_maxima(raw))
  expect_equal(c(table(paste(found$name, found$check))), c(`g08 stuck` = 8, `g20 past record` = 1))
  expect_within(pooled_levels(gauge_maxima(raw)), clean_levels, 0.02)
})

test_that("monthly totals that stand in a daily series are left out of its maxima's fit", {
  rain <- withr::with_seed(3, network_rain())
  months <- format(network_days, "%Y-%m")
  cells <- c(2, 9, 15, 22, 28, 35)
  for (k in seq_along(cells)) {
    steps <- which(months == sprintf("%d-11", 2001 + k))
    rain[cells[k], steps] <- c(numeric(29), 190 + k)
  }
  found <- left_out(on_gauges(rain, network_days))
  expect_setequal(found$value, 191:196)
  expect_identical(unique(found$check), "multi-day total")
})

test_that("a copied gauge counts once in a pooled fit, and keeps its own fit", {
  copied <- gauge_maxima(with_maxima(c(clean[1, 1:30], rep(NA, 10)), 36, 1:40))
  found <- left_out(copied)
  expect_identical(paste(found$name, found$check), rep("g36 duplicate", 30))
  expect_equal(pooled_levels(copied), pooled_levels(gauge_maxima(with_maxima(NA, 36, 1:40))))
  expect_equal(coef(quietly(fit_gev(copied)))[36, ], coef(fit_gev(clean[1, 1:30]))[1, ])
})

test_that("a site that is unlike its neighbours is named, and kept", {
  f <- gauge_maxima(with_maxima(round(44 * (clean[15, ] / 44)^0.15, 2), 15, 1:40))
  expect_identical(
    unlist(screen_rain(f)[c("name", "check", "action")], use.names = FALSE),
    c("g15", "discordant", "kept")
  )
  expect_identical(nobs(quietly(fit_gev_gam(value ~ 1, f))), length(clean))
})

test_that("a maximum that another duration contradicts is left out", {
  hour <- round(0.4 * clean, 1)
  hour[15, 7] <- 75
  day <- gauge_maxima(with_maxima(25, 15, 7))
  found <- left_out(list(`1 hour` = gauge_maxima(hour, "1 hour"), `1 day` = day))
  expect_equal(
    as.list(found[c("name", "value", "check", "duration")]),
    list(name = "g15", value = 75, check = "durations", duration = "1 hour")
  )
})

test_that("a record storm that neighbours confirm keeps its full weight, as does one restored", {
  reach <- sqrt((network_sites$x - 30)^2 + (network_sites$y - 30)^2)
  storm <- with_maxima(pmax(clean[, 20], round(900 * exp(-reach / 8), 1)), 1:36, 20)
  expect_identical(nrow(left_out(gauge_maxima(storm))), 0L)
  skip_if_not_installed("evd")
  expect_full_weight <- function(f, values) {
    expected <- evd::fgev(c(values), std.err = FALSE)$estimate
    found <- predict(quietly(fit_gev_gam(value ~ 1, f)))[1, ]
    expect_equal(unlist(found), expected, tolerance = 1e-3, ignore_attr = TRUE)
  }
  expect_full_weight(gauge_maxima(storm), storm)
  expect_full_weight(gauge_maxima(with_maxima(200, 15, 20)), with_maxima(200, 15, 20))
  lone <- gauge_maxima(with_maxima(storm[15, 20], 15, 20))
  expect_identical(left_out(lone)$check, "spike")
  expect_full_weight(restore_rain(lone, left_out(lone)), with_maxima(storm[15, 20], 15, 20))
})

test_that("heavy tails lose under 1 in 20,000 maxima", {
  withr::local_seed(4)
  for (shape in c(0.15, 0.3)) {
    values <- array(gev_sample(2e5, 40, 12, shape), c(50, 50, 80))
    f <- as_field(values, 1:50, 1:50, 1921:2000, "mm", "km", duration = "1 day")
    expect_lt(nrow(left_out(f)), 10)
  }
})

test_that("one pixel of terrain that holds a code is missing", {
  case <- shared_case()
  levels <- function(value) {
    elevation <- region_layer(replace(as.array(case$elevation), 100, value))
    model <- quietly(quick_downscaler(case$past$fine, case$past$coarse, elevation))
    expect_equal(screen_rain(model)$value, value[!is.na(value)])
    level_of(model)
  }
  expected <- levels(NA_real_)
  for (code in c(-32768, -999, 32767)) expect_equal(levels(code), expected)
  sea_floor <- region_layer(replace(as.array(case$elevation) - 2000, 100, -999))
  expect_identical(nrow(screen_rain(sea_floor)), 0L)
  expect_fault(screen_rain(region_layer(100 * as.array(case$elevation))), "cannot be ground")
})

test_that("a value far below the rest cannot bend a pooled shape", {
  withr::local_seed(5)
  rain <- data.frame(value = gev_sample(5000, 100, 10, 0.2))
  shape <- function(data) coef(fit_gev_gam(value ~ 1, data))[[3]]
  for (low in c(60, 30, 1)) expect_lt(abs(shape(rbind(rain, low)) - shape(rain)), 0.005)
  expect_output(print(fit_gev_gam(value ~ 1, rbind(rain, 30))), "far below the rest.*: 1")
})

# Dry climates -----------------------------------------------------------------------------------

dry_level <- function(period, dry, location) {
  gev_quantile(1 - 1 / period / (1 - dry), location, 0.4 * location, 0.1)
}

test_that("years without rain in a dry climate are a mass at zero", {
  skip_if_not_installed("evd")
  withr::local_seed(1)
  wet <- gev_sample(1400, 8, 3.2)
  x <- sample(c(wet, numeric(600)))
  fit <- expect_silent(fit_gev(x))
  peer <- evd::fgev(wet)$estimate
  expected <- c(0, evd::qgev(1 - 1 / c(2, 100) / 0.7, peer[1], peer[2], peer[3]))
  levels <- return_level(fit, c(1.2, 2, 100), 0.9)
  expect_equal(levels$estimate, expected, tolerance = 1e-3)
  expect_equal(return_period(fit, levels$estimate[-1])$estimate, c(2, 100))
  expect_true(with(levels[-1, ], all(lower < estimate & estimate < upper)))
  expect_equal(c(levels$lower[1], levels$upper[1]), c(0, 0))
  expect_gt(return_level(fit, 1.42, 0.9)$upper, 0)
  expect_null(levels$name)
  expect_equal(as.data.frame(fit)$dry, 0.3)
  expect_equal(mean(unlist(simulate(fit, seed = 1)) == 0), 0.3, tolerance = 0.1)

  additive <- fit_gev_gam(x ~ 1, data.frame(x))
  found <- return_level(additive, c(1.2, 2, 100), newdata = data.frame(row = 1))
  expect_equal(found$estimate, expected, tolerance = 2e-3)
})

test_that("a region from desert to wet gets its true levels from terrain alone", {
  withr::local_seed(7)
  cells <- expand.grid(x = region_axis, y = region_axis)
  height <- 12 * cells$x + 150 * sin(cells$y / 25)
  location <- 4 * exp(height / 800)
  dry <- plogis(2 - location / 2)
  values <- gev_sample(256 * 60, location, 0.4 * location) * (runif(256 * 60) > dry)
  fine <- region_maxima(pmax(values, 0), 1941:2000)
  expect_lt(max(dry[left_out(fine)$cell], 0), 0.05)
  model <- quietly(quick_downscaler(fine, elevation = region_layer(height)))
  expect_within(level_of(model, period = 100), dry_level(100, dry, location), 0.12)
  table <- data.frame(height, value = field_vector(fine))
  additive <- expect_silent(fit_gev_gam(list(value ~ height, ~height, ~1), table, "log"))
  found <- return_level(additive, 10, newdata = data.frame(height))$estimate
  expect_within(found, dry_level(10, dry, location), 0.05)
})

# L-moments --------------------------------------------------------------------------------------

test_that("L-moments are lmomRFA's, and go straight into its tests", {
  skip_if_not_installed("lmomRFA")
  values <- replace(clean, c(5, 41, 77, 400:430), NA)
  expected <- lmomRFA::regsamlmu(stats::setNames(asplit(values, 1), network_sites$name))
  found <- quietly(l_moments(gauge_maxima(replace(values, 5, -99))))
  expect_equal(found, expected, ignore_attr = c("class", "row.names"))
  tests <- lapply(list(found, expected), function(x) withr::with_seed(1, lmomRFA::regtst(x, 50)))
  expect_equal(tests[[1]][c("D", "H", "Z")], tests[[2]][c("D", "H", "Z")])
  expect_equal(l_moments(values[1, ])[-1], found[1, -1])
  poor <- rbind(a = clean[1, ], b = 7, c = c(1:4, rep(NA, 36)))
  expect_message(short <- l_moments(poor), "2 sites")
  expect_identical(short$name, "a")
})

test_that("a gauge that adds the same amount day after day is stuck, and a long storm is not", {
  days <- 1:5 * 86400
  usual <- c(40, 55, 65, 72, 78)
  depths <- rbind(c(82, 154, 226, 298, 370), c(82, 154, 226, 270, 300), matrix(usual, 40, 5, TRUE))
  checks <- contradicted_maxima(depths, sweep(depths, 2, usual, `/`), days, logical(42))
  expect_identical(checks[1:3, 5], c("stuck", NA, NA))
})
