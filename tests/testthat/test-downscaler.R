test_that("the default recovers known levels in another climate, better than its rivals", {
  withr::local_seed(1)
  case <- shared_case()
  future <- case$climate(2001:2200, times = 1.2)
  errors <- sapply(named_downscalers(), function(name) {
    model <- quick_downscaler(case$past$fine, case$past$coarse, case$elevation, name)
    relative_error(level_of(model, future$coarse), case$level(20, 1.2))
  })
  expect_lt(errors[["scaled"]], 0.08)
  expect_lt(errors[["scaled"]], min(errors[-1]))
  expect_lt(max(errors), 0.25)
})

test_that("k times the coarse rain gives k times every level", {
  case <- shared_case()
  for (coarse in list(case$past$coarse, case$future$coarse)) {
    wetter <- scaled_field(coarse, 1.7)
    expect_equal(level_of(case$model, wetter), 1.7 * level_of(case$model, coarse))
  }
  expect_equal(level_of(case$model, case$past$coarse), level_of(case$model))
})

test_that("a regional change in variability passes through", {
  withr::local_seed(1)
  case <- shared_case()
  spread <- function(dispersion) {
    coarse <- case$climate(2001:2400, 1, dispersion)$coarse
    at <- coef(quietly(predict(case$model, coarse, uncertainty = FALSE)))
    mean(at[, "scale"] / at[, "location"])
  }
  expect_equal(spread(0.42) / spread(0.3), 1.4, tolerance = 0.08)
})

test_that("a more variable climate keeps the coarse change in the mean maximum", {
  withr::local_seed(5)
  region <- new_region(reach = 15)
  past <- region$climate(1901:2000)
  model <- quick_downscaler(past$fine, past$coarse, region$elevation)
  mean_maximum <- function(at) mean(at[, 1] + at[, 2] * (gamma(1 - at[, 3]) - 1) / at[, 3])
  future <- region$climate(2001:2200, 1, 0.45)
  predicted <- coef(quietly(predict(model, future$coarse)))
  expect_equal(
    mean_maximum(predicted) / mean_maximum(coef(model)),
    mean(as.array(future$fine)) / mean(as.array(past$fine)),
    tolerance = 0.01
  )
})

test_that("with its baseline, a coarse model 30% too wet gives the same maps", {
  case <- shared_case()
  wet <- lapply(list(case$future$coarse, case$past$coarse), scaled_field, 1.3)
  for (name in named_downscalers()) {
    model <- quick_downscaler(case$past$fine, case$past$coarse, case$elevation, name)
    expect_equal(level_of(model, wet[[1]], wet[[2]]), level_of(model, case$future$coarse))
  }
})

test_that("coarse rain on another grid needs a baseline, and then gives its own change", {
  case <- shared_case()
  other <- coarsen(case$past$fine, 5)
  warmer <- coarsen(scaled_field(case$past$fine, 1.1), 5)
  expect_error(predict(case$model, warmer), "50 km", class = "finerain_error_baseline")
  expect_equal(level_of(case$model, warmer, other), 1.1 * level_of(case$model))
})

test_that("the local effect finds a lasting pattern, and invents none", {
  withr::local_seed(2)
  spread <- function(pattern_sd) {
    region <- new_region(pattern_sd)
    climate <- region$climate(1971:2000)
    model <- quick_downscaler(
      climate$fine, climate$coarse, region$elevation, list(~ elevation + x, ~ elevation + x, ~1),
      local_effect = TRUE
    )
    summary(model)$local_effect$sd
  }
  expect_lt(abs(spread(0.15) - 0.15), 0.025)
  expect_lt(spread(0), 0.03)
})

test_that("a cell without a record borrows from its neighbours", {
  withr::local_seed(3)
  case <- shared_case()
  location <- 30 * exp(0.3 * sin(case$cells$x / 14) * sin(case$cells$y / 14))
  values <- matrix(gev_sample(256 * 30, location, 0.3 * location), 256)
  hidden <- seq(3, 256, by = 7)
  values[hidden, ] <- NA
  error <- function(...) {
    model <- quick_downscaler(region_maxima(values, 1971:2000), NULL, case$elevation, ...)
    relative_error(coef(model)[hidden, "location"], location[hidden])
  }
  expect_lt(error(), 0.5 * error(local_effect = FALSE))
})

test_that("other grids and named sites agree with the training cells where they coincide", {
  case <- shared_case()
  whole <- level_of(case$model, case$future$coarse)
  sites <- data.frame(name = c("{a}", "b"), x = c(30, 120), y = c(50, 90))
  at_sites <- return_level(quietly(predict(case$model, case$future$coarse, at = sites)), 20)
  expect_equal(at_sites$estimate, whole[c(4 * 16 + 3, 8 * 16 + 12)])
  expect_identical(at_sites$name, sites$name)
  heights <- matrix(as.array(case$elevation), 16)[1:6, 1:5]
  part <- as_field(heights, region_axis[1:6], region_axis[1:5], units = "m", crs = "km")
  expect_equal(level_of(case$model, case$future$coarse, at = part), c(matrix(whole, 16)[1:6, 1:5]))
  outside <- data.frame(x = c(30, 900), y = 50)
  expect_warning(far <- predict(case$model, at = outside), "without data")
  expect_equal(is.na(coef(far)[, 1]), c(FALSE, TRUE))
})

test_that("gauges with gaps train a model that maps the terrain's grid", {
  withr::local_seed(4)
  case <- shared_case()
  table <- as.data.frame(case$past$fine)
  table$name <- paste(table$x, table$y)
  table <- table[table$name %in% sample(unique(table$name), 60) & runif(nrow(table)) > 0.2, ]
  gauges <- as_field(
    table[c("name", "x", "y", "time", "value")],
    units = "mm", crs = "km", duration = "1 day"
  )
  model <- fit_gev_downscaler(gauges, case$past$coarse, case$elevation)
  expect_equal(nrow(coef(model)), 60)
  expect_lt(relative_error(level_of(model, at = case$elevation), case$level(20)), 0.14)
})

test_that("formulas read the features and extra fields, as fit_gev_gam() would", {
  case <- shared_case()
  model <- quick_downscaler(
    case$past$fine, case$past$coarse, case$elevation, list(~ hint + elevation, ~ log(hint), ~1),
    covariates = list(hint = region_layer(case$location, "1"))
  )
  data <- data.frame(
    rain = c(as.array(case$past$fine)), hint = case$location,
    elevation = c(as.array(case$elevation))
  )
  direct <- fitted(fit_gev_gam(list(rain ~ hint + elevation, ~ log(hint), ~1), data))
  expect_equal(coef(model), as.matrix(direct[1:256, ]), tolerance = 1e-5, ignore_attr = TRUE)
})

test_that("features are what their names say", {
  case <- shared_case()
  features <- recorded_features(case$model$setup, call = NULL)
  block <- with(case$cells, (x - 10) %/% 40 + 4 * ((y - 10) %/% 40) + 1)
  own <- coef(quietly(fit_gev(case$past$coarse, "lmoments")))
  expect_equal(as.matrix(features[c("loc1", "scale1", "shape1")]), own[block, ], ignore_attr = TRUE)
  near <- as.matrix(dist(case$cells)) <= 50
  expect_equal(features$elevation_mean, c(near %*% features$elevation / rowSums(near)))
  expect_equal(features$slope_y[40], (features$elevation[56] - features$elevation[24]) / 20)
})

test_that("the units of the input do not matter, and a saved model predicts the same", {
  case <- shared_case()
  inches <- lapply(case$past, convert_units, "inches")
  model <- quick_downscaler(inches$fine, inches$coarse, convert_units(case$elevation, "km"))
  expect_equal(coef(model), coef(case$model), tolerance = 1e-5)
  expect_false(holds_environment(case$model))
  copy <- unserialize(serialize(case$model, NULL))
  expect_identical(level_of(copy, case$future$coarse), level_of(case$model, case$future$coarse))
})

test_that("a degenerate record is set aside, with a warning", {
  case <- shared_case()
  values <- field_values(case$past$fine)
  values[5, ] <- 0
  expect_warning(
    model <- quick_downscaler(region_maxima(values, 1971:2000), case$past$coarse, case$elevation),
    "1 with constant values"
  )
  expect_equal(coef(model)[-5, ], coef(case$model)[-5, ], tolerance = 0.01)
})

test_that("bad input to a downscaler names its cause", {
  case <- shared_case()
  fine <- case$past$fine
  coarse <- case$past$coarse
  elsewhere <- coarsen(region_maxima(as.array(fine), 1971:2000, axis = region_axis + 5000), 4)
  hourly <- coarsen(region_maxima(as.array(fine), 1971:2000, "1 hour"), 4)
  expect_fault(quick_downscaler(fine, elsewhere, case$elevation), "do not overlap")
  expect_fault(predict(case$model, elsewhere), "do not overlap")
  expect_fault(quick_downscaler(example_fields()$fine), "daily values a cell, not block maxima")
  expect_fault(quick_downscaler(subset(fine, years = 1971:1973), coarse), "Too few years")
  expect_fault(quick_downscaler(fine, hourly), "duration")
  expect_fault(predict(case$model, hourly), "1-hour")
  expect_fault(quick_downscaler(fine, coarse, coarse), "one value a cell")
  expect_fault(quick_downscaler(fine, coarse, region_layer(1:256, "K")), "height")
  expect_fault(quick_downscaler(fine, coarse, model = "best"), "scaled")
  expect_fault(quick_downscaler(fine, model = "coarse"), "needs `coarse`")
  expect_fault(quick_downscaler(fine, model = list(~loc1, ~1, ~1)), "loc1")
  expect_fault(predict(quick_downscaler(fine, NULL, case$elevation), coarse), "terrain alone")
  expect_fault(predict(case$model, baseline = coarse), "baseline")
  expect_fault(predict(case$model, newdata = coarse), "newdata")
})

test_that("a model trained on means of maxima refuses maxima of means", {
  case <- shared_case()
  true_maxima <- case$future$coarse
  true_maxima$averaged <- FALSE
  expect_fault(predict(case$model, true_maxima), "mean of maxima")
  expect_equal(
    level_of(case$model, true_maxima, check_meaning = FALSE),
    level_of(case$model, case$future$coarse)
  )
})

test_that("on ukcp18 the default predicts other years of a later climate as well as vgam does", {
  read <- function(name) read_field(real_file("ukcp18", paste0(name, ".nc")))
  past <- read("rx1hr_1981-2000")
  future <- lapply(1:2, function(first) {
    subset(read("rx1hr_2061-2080"), years = seq(2060 + first, 2080, 2))
  })
  for (factor in c(6, 12)) {
    scores <- sapply(c("scaled", "vgam"), function(name) {
      model <- quick_downscaler(past, coarsen(past, factor), read("elevation"), name)
      mean(score_cvm(quietly(predict(model, coarsen(future[[1]], factor))), future[[2]]))
    })
    expect_lt(scores[["scaled"]], scores[["vgam"]])
  }
})

test_that("coarse rain on a lon/lat grid trains a rotated fine one", {
  winters <- function(...) block_maxima(read_field(real_file(...)), months = c(12, 1, 2))
  fine <- winters("racmo", "pr_1983-2002.nc")
  coarse <- winters("iberia", "ncep", "pr.nc")
  model <- quick_downscaler(fine, coarse, real_file("racmo", "elevation.nc"))
  scores <- score_cvm(quietly(predict(model)), fine)
  expect_gt(sum(!is.na(scores)), 400)
  expect_lt(mean(scores, na.rm = TRUE), 1 / 6)
})

test_that("a gauge keeps its own effect when its coordinates are rounded", {
  withr::local_seed(1)
  sites <- expand.grid(x = 10 * 1:8, y = 10 * 1:5) + runif(80, -2, 2)
  wetness <- exp(c(0.5, rnorm(39, 0, 0.15)))
  maxima <- wetness * matrix(gev_sample(40 * 40), 40)
  model <- quick_downscaler(as_field(maxima, sites$x, sites$y, 1961:2000, crs = "km"))
  levels <- level_of(model, at = data.frame(x = sites$x[1] + c(0, 0.06, 3), y = sites$y[1]))
  expect_equal(levels[2], levels[1], tolerance = 0.02)
  expect_lt(levels[3], 0.9 * levels[1])
})
