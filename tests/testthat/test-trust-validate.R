test_that("nothing from a held-out cell or year changes what is predicted for it", {
  case <- shared_case()
  setup <- case$model$setup
  for (by in validation_schemes) {
    fold <- validation_folds(setup, by, 3, NULL)[[2]]
    spoilt <- setup
    hidden <- setup$years %in% fold$hidden_years
    spoilt$maxima[fold$hidden_cells, ] <- 7 * sqrt(setup$maxima[fold$hidden_cells, ])
    spoilt$maxima[, hidden] <- 500
    spoilt$coarse$maxima[, hidden] <- 900
    forecasts <- function(setup) {
      model <- replace(case$model, "setup", list(setup))
      lapply(rival_forecasters(model, NULL, NULL), run_forecaster, setup, fold, NULL)
    }
    expect_identical(forecasts(spoilt), forecasts(setup))
  }
})

test_that("the scores by years are those of refitting by hand", {
  case <- shared_case()
  result <- cross_validate(case$model, "years", 2, character(), prob = 0.9)
  by_hand <- sapply(list(seq(1971, 2000, 2), seq(1972, 2000, 2)), function(held) {
    kept <- lapply(case$past, subset, years = setdiff(1971:2000, held))
    fit <- predict(quick_downscaler(kept$fine, kept$coarse, case$elevation))
    observed <- subset(case$past$fine, years = held)
    own <- with_core(function(context) cpp_fit_common_shape(field_values(observed), context))
    c(
      w2 = mean(score_cvm(fit, observed)),
      omega2 = mean(score_cvm(fit, known_gev(own[, 1], own[, 2], own[, 3]))),
      crps = mean(score_crps(fit, observed)), pinball = mean(score_pinball(fit, observed, 0.9)),
      exceedance = mean(field_values(observed) > return_level(fit, 10)$estimate)
    )
  })
  expect_equal(unlist(as.data.frame(result)[held_out_scores]), rowMeans(by_hand))
  expect_equal(mean(as.data.frame(result, cells = TRUE)$crps), mean(by_hand["crps", ]))
})

test_that("every value is scored once, and a lasting pattern is known only where it is recorded", {
  case <- shared_case()
  result <- cross_validate(case$model, folds = 3)
  table <- as.data.frame(result)
  models <- c("scaled", "coarse", "delta", "vgam", "terrain", "index_flood", "regional")
  expect_identical(table$model, rep(models, 2))
  expect_true(all(table$n == 256 * 30))
  score <- function(by, model) table[table$by == by & table$model == model, ]
  expect_gt(score("years", "vgam")$gain_lower, 0)
  expect_gt(score("years", "vgam")$gain, 2 * score("space", "vgam")$gain)
  expect_gt(score("space", "regional")$gain_lower, 0)
  expect_equal(score("years", "delta")$gain, 1 - table$crps[8] / table$crps[10])
  expect_output(print(result), "Held-out years")
  expect_equal(drawn(plot(result), 2)$y, 100 * table$gain[table$model != "scaled"])
  expect_equal(mean(drawn(plot(result, "pit"))$y), 1)
  expect_equal(nlevels(drawn(plot(result, "map"))$PANEL), 2)
})

test_that("the table of levels shows where a model is too low, and adds up", {
  case <- shared_case()
  result <- cross_validate(case$model, "years", 2, "regional", prob = 0.9, period = c(10, 50))
  levels <- as.data.frame(result, levels = TRUE)
  decade <- levels[levels$period == 10, ]
  expect_equal(
    decade[decade$group == "all", c("pinball", "exceeded")],
    as.data.frame(result)[c("pinball", "exceedance")], ignore_attr = TRUE
  )
  for (part in split(decade, decade[c("model", "grouping")])) {
    expect_equal(sum(part$n), 256 * 30)
    expect_equal(
      weighted.mean(part$exceeded, part$n), decade$exceeded[decade$model == part$model[1]][1]
    )
  }
  rates <- function(model, grouping) {
    with(decade[decade$model == model & decade$grouping == grouping, ], setNames(exceeded, group))
  }
  expect_gt(rates("regional", "height")[[3]], 1.5 * rates("regional", "height")[[1]])
  expect_identical(names(which.max(rates("regional", "region"))), "north-east")
  expect_lt(max(abs(rates("scaled", "height") - 0.1)), 0.03)
  expect_output(print(result), "north-west")
})

test_that("index flood takes the mean from the site, and the growth curve from its neighbours", {
  skip_if_not_installed("lmomRFA")
  withr::local_seed(1)
  wetness <- exp(rnorm(12, 0, 0.5))
  maxima <- wetness * matrix(gev_sample(12 * 40), 12)
  gauges <- as_field(maxima, runif(12, 0, 100), runif(12, 0, 100), 1961:2000, crs = "km")
  found <- index_flood(unscreened(quick_downscaler(gauges, model = "delta"))$setup, NULL)
  means <- found[, 1] + found[, 2] * (gamma(1 - found[, 3]) - 1) / found[, 3]
  expect_equal(means, rowMeans(maxima), tolerance = 0.03)
  pooled <- lmomRFA::regavlmom(lmomRFA::regsamlmu(t(maxima)))
  growth <- lmom::quagev(0.99, lmom::pelgev(pooled))
  expect_equal(
    drop(gev_levels(found, prob_to_variate(0.99))) / means, rep(growth, 12), tolerance = 1e-4
  )
})

test_that("formulas with polynomials and rare factor levels validate on a masked grid", {
  case <- shared_case()
  heights <- region_layer(replace(c(as.array(case$elevation)), 1:20, NA))
  zone <- region_layer(replace(rep(1:2, 128), 100, 3), "1")
  model <- quick_downscaler(
    case$past$fine, NULL, heights, list(~ poly(elevation, 2) + factor(zone), ~1, ~1),
    list(zone = zone)
  )
  table <- as.data.frame(quietly(cross_validate(model, "space", 2)))
  expect_identical(table$model, c("formulas", "delta", "vgam", "scaled", "index_flood", "regional"))
  expect_equal(table$n[1], (256 - 20 - 1) * 30)
})

test_that("bad input to a validation names its cause", {
  case <- shared_case()
  expect_fault(cross_validate(fit_gev(case$past$fine, "prior")), "fit_gev_downscaler")
  expect_fault(cross_validate(case$model, "time"), "years")
  expect_fault(cross_validate(case$model, rivals = "best"), "delta")
  expect_fault(cross_validate(case$model, folds = 200), "cells with a record")
  short <- quick_downscaler(subset(case$past$fine, years = 1971:1975), NULL, case$elevation)
  expect_fault(cross_validate(short, "years"), "Too few years")
  short <- quick_downscaler(case$past$fine, subset(case$past$coarse, years = 1971:1975))
  expect_fault(cross_validate(short, "years"), "Too few years")
})

test_that("drop1() gives the AIC of each smaller fit", {
  withr::local_seed(1)
  data <- data.frame(a = runif(600), b = runif(600), year = 1:30)
  data$y <- gev_sample(600, 30 + 8 * sin(5 * data$a))
  fit <- function(location, scale) fit_gev_gam(list(location, scale, ~1), data, cluster = "year")
  whole <- fit(y ~ s(a, k = 6) + b + offset(a), ~b)
  table <- drop1(whole)
  smaller <- list(fit(y ~ b + offset(a), ~b), fit(y ~ s(a, k = 6) + offset(a), ~b),
                  fit(y ~ s(a, k = 6) + b + offset(a), ~1))
  expect_identical(table$term, c("<none>", "s(a)", "b", "b"))
  expect_equal(table$AIC, sapply(c(list(whole), smaller), AIC))
  expect_identical(drop1(whole, "s(a)")$rise, table$rise[1:2])
  expect_equal(plot(table)$data$rise, table$rise[-1])
  expect_fault(drop1(whole, "c"), "scope")

  case <- shared_case()
  linear <- function(location) {
    quick_downscaler(case$past$fine, case$past$coarse, case$elevation, list(location, ~1, ~1))
  }
  expect_equal(drop1(linear(~ loc1 + relief))$AIC[-1], c(AIC(linear(~relief)), AIC(linear(~loc1))))
  expect_fault(drop1(quick_downscaler(case$past$fine, model = "delta")), "no terms")
})

test_that("the forward search finds a true feature among decoys, and stops", {
  withr::local_seed(2)
  case <- shared_case()
  layers <- replicate(3, region_layer(rnorm(256), "1"), simplify = FALSE)
  location <- 30 * exp(0.2 * c(as.array(layers[[2]])))
  fine <- region_maxima(gev_sample(256 * 30, location, 0.3 * location), 1971:2000)
  model <- quick_downscaler(fine, covariates = setNames(layers, c("a", "b", "c")))
  search <- select_terms(model, folds = 3)
  expect_identical(search$features, "b")
  expect_identical(as.data.frame(search)$step, c(1L, 1L, 1L, 2L, 2L))
  expect_identical(unique(summary(search$model)$terms$term), "b")
  dropped <- drop1(model)
  expect_identical(dropped$term[which.max(dropped$rise)], "b")
  expect_output(print(search), "Chosen: b")
  expect_equal(nlevels(drawn(plot(search), 2)$PANEL), 2)
  expect_fault(select_terms(model, "d"), "features")
})

test_that("held-out gauges beat one GEV for the region, in both networks", {
  path <- function(name) real_file("gauges", name)
  swiss <- read_gauges(path("swiss_maxima.csv"), path("swiss_stations.csv"), crs = "EPSG:21781")
  colorado <- read_gauges(path("colorado_maxima.csv"), path("colorado_stations.csv"), "max_mm")
  terrain <- list(real_file("radar", "swiss_elevation.nc"), path("colorado_elevation.tif"))
  for (i in 1:2) {
    model <- quick_downscaler(list(swiss, colorado)[[i]], elevation = terrain[[i]])
    expect_gt(as.data.frame(cross_validate(model, "space", rivals = "regional"))$gain[2], 0)
  }
})

test_that("rivals that share their work forecast what each does alone, for all cells", {
  model <- shared_case()$model
  forecasters <- rival_forecasters(model, NULL, NULL)
  for (by in c("space", "years")) {
    folds <- validation_folds(model$setup, by, 3, NULL)[1:2]
    shared <- remembering(lapply(folds, fold_forecasts, forecasters, model$setup, NULL))[[2]]
    whole <- replace(folds[[2]], "cells", list(seq_len(nrow(model$setup$maxima))))
    for (name in names(forecasters)) {
      alone <- run_forecaster(forecasters[[name]], model$setup, whole, NULL)
      expect_equal(shared[[name]], alone[folds[[2]]$cells, ], tolerance = 1e-7)
    }
  }
})

test_that("only what was used last is kept for reuse, and only within its scope", {
  withr::local_options(finerain.memory = 2)
  made <- NULL
  use <- function(key) reused(key, numeric(1e5 + 0 * length(made <<- c(made, key))))
  remembering(for (key in c("a", "b", "a", "c", "a", "b")) use(key))
  use("a")
  expect_identical(made, c("a", "b", "c", "b", "a"))
})
