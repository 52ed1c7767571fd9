test_that("a rate multiplies every level, and its error adds to the map's", {
  model <- shared_case()$model
  today <- return_level(model, c(2, 100), 0.9)
  warmer <- return_level(model, c(2, 100), 0.9, scaling = log(1.07), warming = 2)
  ends <- c("estimate", "lower", "upper")
  expect_equal(as.list(warmer)[ends], lapply(as.list(today)[ends], `*`, 1.07^2))
  table <- data.frame(duration = c("12 hours", "2 days"), rate = c(0.08, 0.04), rate_se = 0.02)
  change <- change_factor(predict(model, scaling = table, warming = 2), model, 10, 0.9)
  expected <- exp(2 * (0.06 + c(0, -0.02, 0.02) * qnorm(0.95)))
  expect_equal(unlist(change[7, ends]), expected, ignore_attr = TRUE, tolerance = 1e-5)
  maps <- simulate(model, 300, 1, scaling = table, warming = 5, period = 10)
  expect_equal(sd(log(colMeans(maps))), 0.1, tolerance = 0.2)
  expect_fault(predict(model, scaling = c("1 hour" = 0.14), warming = 2), "says nothing")
  expect_fault(predict(model, scaling = 7, warming = 2), "log\\(1.07\\)")
  expect_fault(predict(model, scaling = 0.07, warming = 289), "seems to be a temperature")
  expect_fault(predict(model, scaling = 0.07), "go together")
})

test_that("fitted rates come to the map, from one fit or a list, as far as the runs reach", {
  withr::local_seed(1)
  model <- shared_case()$model
  runs <- list(a = warming_run(0.04), b = warming_run(0.1, axis = c(30, 85, 140)))
  fits <- lapply(runs, fit_gev_scaling, warmth)
  change <- function(scaling, ...) {
    change_factor(predict(model, scaling = scaling, warming = 2, ...), model, 20, 0.9)
  }
  expect_equal(mean(log(change(fits$a)$estimate)), 2 * mean(rates_of(fits$a)), tolerance = 0.03)
  both <- change(fits)
  expect_equal(both, change(fit_gev_scaling(runs, warmth)), tolerance = 1e-4)
  expect_true(with(both, all(min < estimate & estimate < max & agreement == 1)))
  expect_gt(mean(change(fits, weights = c(b = 3, a = 1))$estimate), mean(both$estimate))
  reach <- 4 - mean(warmth_in(1971:2000))
  expect_false(any(predict(model, scaling = fits$a, warming = reach - 0.01)$extrapolated))
  expect_warning(far <- predict(model, scaling = fits$a, warming = reach + 0.01), "beyond any")
  expect_true(all(as.data.frame(far)$extrapolated))
})

test_that("a daily change is carried to hourly rain only when asked", {
  withr::local_seed(2)
  daily <- fit_gev_scaling(warming_run(0.07), warmth)
  hourly <- warming_run(0, 1981:2010, duration = "1 hour") / 2
  model <- fit_gev_downscaler(list(hourly, warming_run(0, 1981:2010)))
  expect_fault(predict(model, scaling = daily, warming = 2), "check_meaning = FALSE")
  factors <- function(...) {
    depths <- idf_table(model, 10, warming = 2, ...)$depth / idf_table(model, 10)$depth
    colMeans(matrix(depths, 16))
  }
  carried <- factors(scaling = daily, check_meaning = FALSE)
  expect_equal(carried, rep(exp(2 * mean(rates_of(daily))), 2), tolerance = 0.01)
  table <- data.frame(duration_min = c(60, 1440), rate = log(c(1.15, 1.08)))
  expect_equal(factors(scaling = table), c(1.15, 1.08)^2)
  expect_equal(factors(scaling = setNames(table, c("Duration_min", "Rate"))), c(1.15, 1.08)^2)
  storm <- function(...) sum(design_storm(model, 10, "1 day", "1 hour", ...)$depth)
  expect_equal(storm(scaling = table, warming = 2), 1.08^2 * storm())
  run <- function() list(warming_run(0.12, duration = "1 hour") / 2, warming_run(0.04))
  runs <- list(run(), run())
  scaling <- fit_gev_scaling(runs, warmth)
  expect_equal(factors(scaling = scaling), exp(c(0.24, 0.08)), tolerance = 0.03)
  slices <- function(years) lapply(runs, lapply, subset, years)
  later <- predict(model, slices(2071:2100), slices(1971:2000))
  changes <- colMeans(matrix(change_factor(later, model, 5)$estimate, 16))
  expect_equal(changes, exp(3 * c(0.12, 0.04)), tolerance = 0.1)
})

test_that("an ensemble gives the mean, each run and their agreement, whatever their bias", {
  case <- shared_case()
  past <- case$past$coarse
  baselines <- list(a = past, b = 2 * past, c = 0.5 * past)
  futures <- Map(`*`, baselines, c(1.2, 1.5, 0.9))
  ensemble <- predict(case$model, futures, rev(baselines))
  change <- change_factor(ensemble, case$model, 50, 0.9)
  expected <- c(prod(1.2, 1.5, 0.9)^(1 / 3), 0.9, 1.5, 2 / 3, 0)
  columns <- c("estimate", "min", "max", "agreement", "robust")
  expect_equal(unlist(change[100, columns]), expected, ignore_attr = TRUE, tolerance = 1e-6)
  # Without noise, it is the usual prediction interval.
  logs <- log(c(1.2, 1.5, 0.9))
  upper <- predict(lm(logs ~ 1), data.frame(x = 1), interval = "prediction", level = 0.9)[3]
  expect_equal(change$upper[100], exp(upper), tolerance = 1e-4)
  each <- change_factor(ensemble, case$model, 50, by_run = TRUE)
  means <- c(tapply(each$estimate, each$run, mean))
  expect_equal(means, c(a = 1.2, b = 1.5, c = 0.9), tolerance = 1e-6)
  width <- function(x) mean(with(return_level(x, 50, 0.9), upper / lower))
  expect_gt(width(ensemble), 1.5 * width(case$model))
  path <- write_field(change, withr::local_tempfile(fileext = ".nc"))
  expect_equal(c(as.array(read_field(path, "change_factor_agreement"))), change$agreement)
  expect_fault(predict(case$model, futures, baselines[1:2]), "2 entries")
  expect_fault(predict(case$model, list(coarsen(case$future$fine, 2))), "baseline")
})

test_that("members are runs, and runs that agree are robust only if they change", {
  withr::local_seed(3)
  model <- shared_case()$model
  members <- function(years, times) {
    values <- times * replicate(6, as.array(warming_run(0, years)))
    as_field(values, run_axis, run_axis, years, "mm", "km", members = 1:6, duration = "1 day")
  }
  baseline <- members(1971:2000, 1)
  change <- function(times) {
    change_factor(predict(model, members(2071:2100, times), baseline), model, 20, 0.9)
  }
  wetter <- change(1.25)
  expect_equal(mean(wetter$estimate), 1.25, tolerance = 0.04)
  expect_true(all(wetter$robust))
  expect_false(any(change(1)$robust))
})

test_that("the main job takes a table of runs, writes their change, and resumes", {
  withr::local_seed(4)
  case <- shared_case()
  folder <- withr::local_tempdir()
  path <- function(name) file.path(folder, name)
  runs <- lapply(c(0.05, 0.09), warming_run)
  for (i in 1:2) {
    write_field(subset(runs[[i]], 1971:2000), path(paste0("past", i, ".nc")))
    write_field(subset(runs[[i]], 2071:2100), path(paste0("later", i, ".nc")))
  }
  write.csv(warmth, path("warmth.csv"), row.names = FALSE)
  table <- data.frame(
    model = c("a", "a"), baseline = c("past1.nc", "past2.nc"), future = c("later1.nc", "later2.nc"),
    temperature = "warmth.csv"
  )
  write.csv(table, path("runs.csv"), row.names = FALSE)
  sites <- data.frame(name = "Mill", x = 80, y = 90)
  job <- function(...) {
    downscale_extremes(
      case$past$fine, output = path("out"), period = 20, sites = sites, report = FALSE,
      runs = path("runs.csv"), overwrite = TRUE, ...
    )
  }
  first <- quietly(job(warming = 1.5))
  slices <- lapply(runs, function(run) list(subset(run, 1971:2000), subset(run, 2071:2100)))
  scaling <- fit_gev_scaling(slices, warmth)
  change <- function(...) {
    warmer <- predict(first$model, scaling = scaling, warming = 1.5, ...)
    change_factor(warmer, predict(first$model, ...), 20, 0.9)
  }
  written <- read_field(path("out/return_levels_warming_1.5.nc"), "change_factor_upper")
  expect_equal(c(as.array(written)), change()$upper, tolerance = 1e-4)
  at_site <- read.csv(path("out/sites.csv"))[2, c("change_factor", "change_factor_agreement")]
  expected <- change(at = sites)[c("estimate", "agreement")]
  expect_equal(at_site, expected, tolerance = 1e-4, ignore_attr = TRUE)
  # As a spreadsheet with decimal commas writes them.
  write.csv2(warmth, path("warmth.csv"), row.names = FALSE)
  typed <- function(temperature) {
    rows <- sprintf("m%1$d;past%1$d.nc;later%1$d.nc;%2$s;0,5", 1:2, temperature)
    writeLines(c("Model;Baseline;Future;Temperature;Weight", rows, ";;;;"), path("runs.csv"))
    mean(log(quietly(job(warming = 1.5))$changes[[1]]$estimate))
  }
  expect_equal(typed("warmth.csv"), mean(log(change()$estimate)), tolerance = 1e-3)
  expect_equal(typed("2,5"), 2 * typed("5"), tolerance = 1e-3)
  expect_named(quietly(job())$changes, "ensemble")
  skip_without_mocks()
  local_mocked_bindings(sliced_run = function(...) stop("read again"))
  expect_named(quietly(job())$changes, "ensemble")
  expect_fault(downscale_extremes(case$past$fine, runs = table[-4], warming = 2), "temperature")
  expect_fault(downscale_extremes(case$past$fine, warming = 2), "needs `runs`")
})

test_that("the main job takes the maxima of runs that are series, at the model's durations", {
  rain <- subset(example_fields()$coarse, 1981:1995, bbox = c(8, 46, 8.6, 46.6))
  paths <- file.path(withr::local_tempdir(), paste0(1:3, ".nc"))
  Map(function(times, path) write_field(times * rain, path), c(1, 1.1, 1.3), paths)
  job <- quietly(downscale_extremes(
    rain, output = withr::local_tempdir(), duration = c("1 day", "2 days"), period = 10,
    conf_level = NULL, report = FALSE,
    runs = data.frame(model = c("a", "b"), baseline = paths[1], future = paths[2:3], weight = 3:2)
  ))
  change <- job$changes$ensemble
  expect_equal(change$estimate, rep(1.1^0.6 * 1.3^0.4, 18), tolerance = 1e-4)
  expect_equal(change$max, rep(1.3, 18), tolerance = 1e-4)
})
