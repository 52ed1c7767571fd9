job_folder <- function(case, env = parent.frame()) {
  folder <- withr::local_tempdir("{job} 100%d", .local_envir = env)
  fields <- list(past = case$past$fine, `warm {er}` = case$future$fine, height = case$elevation)
  for (name in names(fields)) write_field(fields[[name]], file.path(folder, paste0(name, ".nc")))
  function(name) file.path(folder, name)
}

run_job <- function(path, ..., fine = "past.nc") {
  downscale_extremes(path(fine), NULL, path("height.nc"), output = path("out"), report = FALSE, ...)
}

test_that("the main job writes what the separate steps give, and overwrites nothing unasked", {
  case <- shared_case()
  path <- job_folder(case)
  job <- quietly(run_job(path, factor = 4, apply_to = path("warm {er}.nc")))
  expect_named(job$levels, c("training", "warm_er"))
  expect_true(all(file.size(job$files) > ifelse(endsWith(job$files, ".csv"), 50, 1000)))
  written <- read_field(path("out/return_levels_warm_er.nc"), "return_level")
  expected <- level_of(case$model, case$future$coarse, period = c(2, 10, 50, 100))
  expect_equal(as.vector(as.array(written)), expected, tolerance = 1e-6)
  expect_equal(coef(readRDS(path("out/model.rds"))), coef(case$model), tolerance = 1e-6)
  expect_identical(readBin(path("out/return_levels_training.png"), "raw", 4)[-1], charToRaw("PNG"))

  before <- tools::md5sum(job$files)
  expect_fault(run_job(path, factor = 2), "overwrite")
  expect_identical(tools::md5sum(job$files), before)
})

test_that("a series is coarsened before its maxima are taken", {
  region <- example_fields()
  job <- quietly(downscale_extremes(
    region$fine,
    elevation = region$elevation, output = withr::local_tempdir(), factor = 4,
    months = c(12, 1, 2), duration = "2 days", period = 10, model = "coarse", conf_level = NULL,
    report = FALSE
  ))
  expected <- quietly(block_maxima(region$coarse, months = c(12, 1, 2), duration = "2 days"))
  expect_equal(job$model$setup$coarse$maxima, field_values(expected))
})

test_that("bad input to the main job names its cause, and leaves no output", {
  case <- shared_case()
  path <- job_folder(case)
  run <- function(...) quietly(run_job(path, ...))
  expect_fault(run(factor = 4, fine = "absent.nc"), "absent.nc")
  expect_fault(run(factor = 4, variable = "snow"), "snow")
  expect_fault(run(factor = 4, apply_to = case$future$coarse), "grid of `fine`")
  expect_fault(run(apply_to = path("past.nc")), "terrain alone")
  expect_fault(run(factor = 4, baseline = path("past.nc")), "needs `apply_to`")
  expect_fault(run(factor = 4, duration = "1 hour"), "duration")
  expect_fault(run(factor = 1.5), "factor")
  expect_false(file.exists(path("out")))
})

test_that("climates get distinct names that are safe in a path", {
  inputs <- list("a/pr.nc", "b/PR.nc", "training.nc", `../up` = "c.nc", "d/*.nc")
  expect_identical(climate_names(inputs), c("pr", "PR_1", "training_1", ".._up", "applied"))
})

test_that("a list holds climates unless its class or its maxima say that it holds durations", {
  maxima <- shared_case()$past$coarse
  climates <- function(...) names(job_climates(list(...), NULL, NULL, NULL))
  expect_identical(climates(`2050s` = maxima, `2080s` = maxima), c("2050s", "2080s"))
  half_hours <- region_maxima(1, 2001:2005, "30 minutes")
  expect_identical(climates(`1800s` = half_hours, `1 day` = maxima), "applied")
  expect_identical(climates(wet = half_hours, dry = maxima), "applied")
  expect_identical(climates(`1 day` = maxima, `2 days` = maxima), c("1_day", "2_days"))
  unstated <- as_field(matrix(gev_sample(20), 2), 1:2, 1:2, 2001:2010)
  durations <- as_durations(list(`2 days` = unstated, `1 day` = unstated))
  expect_named(job_climates(durations, NULL, NULL, NULL), "applied")
  runs <- job_climates(list(a = durations, b = durations[1]), durations, NULL, NULL)
  expect_identical(lapply(runs, `[[`, "baseline"), list(a = durations, b = durations))
})

test_that("baselines follow their names, far sites are marked, and older results are named", {
  case <- shared_case()
  output <- withr::local_tempdir()
  times <- function(k) scaled_field(case$past$coarse, k)
  job <- function(apply_to, ...) {
    suppressMessages(downscale_extremes(
      case$past$fine, case$past$coarse, case$elevation, apply_to, output, ...,
      period = 20, conf_level = NULL, report = FALSE, overwrite = TRUE
    ))
  }
  sites <- data.frame(x = 80, y = 80, elevation = c(1000, 6000))
  both <- quietly(job(
    list(a = times(1.1), b = times(2.4)), baseline = list(b = times(2), a = times(1)), sites = sites
  ))
  changes <- vapply(both$changes, function(change) mean(change$estimate), 1)
  expect_equal(changes, c(a = 1.1, b = 1.2), tolerance = 1e-3)
  expect_identical(read.csv(file.path(output, "sites.csv"))$extrapolated[1:2], c(FALSE, TRUE))
  pairs <- function(...) job_climates(list(a = 1, b = 2), list(...), NULL, NULL)$b$baseline
  expect_error(pairs(a = 3, hist = 4), "same names", class = "finerain_error_names")
  expect_error(pairs(3, 4), "no names", class = "finerain_error_names")
  expect_identical(job_climates(list(1, 2), list(3, 4), NULL, NULL)[[2]]$baseline, 4)

  writeLines("mine", file.path(output, "notes.txt"))
  last <- job(list(a = times(1.1)))
  expect_setequal(list.files(output), c(basename(last$files), "notes.txt"))
  expect_true(file.exists(file.path(output, ".finerain-replaced", "return_levels_b.nc")))
})

test_that("each stage is announced in turn, and bars show in a log only during the job", {
  path <- job_folder(shared_case())
  stages <- NULL
  note <- function(message) stages <<- c(stages, conditionMessage(message), shows_progress("a"))
  quietly(withCallingHandlers(run_job(path, factor = 4), finerain_progress = note))
  expect_identical(substr(stages, 1, 4), c(rbind(sprintf("[%d/4", 1:4), "TRUE")))
  expect_false(shows_progress("a"))
})

test_that("sites in degrees keep that unit beside a projected map", {
  withr::local_seed(1)
  x <- 5e5 + 1e4 * 1:6
  y <- 43e5 + 1e4 * 1:6
  maxima <- array(gev_sample(36 * 20), c(6, 6, 20))
  output <- withr::local_tempdir()
  quietly(downscale_extremes(
    as_field(maxima, x, y, 1981:2000, "mm", crs = "EPSG:32629", duration = "1 day"),
    output = output, sites = data.frame(lon = -8.6, lat = 39.2), report = FALSE, conf_level = NULL
  ))
  table <- read.csv(file.path(output, "sites.csv"), check.names = FALSE)
  expect_identical(unique(table$`x (degrees)`), -8.6)
})
