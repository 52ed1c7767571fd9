local_workers <- function(envir = parent.frame()) {
  skip_on_cran()
  skip_if_not_installed("future")
  skip_without_mocks()
  before <- future::plan(future::cluster, workers = 2)
  withr::defer(future::plan(before), envir)
}

# Each of `runs`, without workers and with them.
expect_same_on_workers <- function(runs) {
  skip_on_cran()
  run_all <- function() lapply(runs, function(run) withr::with_seed(1, list(run(), runif(1))))
  local <- run_all()
  local_workers()
  sent <- 0
  real <- run_on_workers
  local_mocked_bindings(run_on_workers = function(tasks, ...) {
    sent <<- sent + (length(tasks) == 2)
    real(tasks, ...)
  })
  for (name in names(runs)) {
    before <- sent
    found <- withr::with_seed(1, list(runs[[name]](), runif(1)))
    expect_identical(found, local[[name]], label = name)
    expect_gt(sent, before, label = paste("tasks of", name))
  }
}

written <- function(f, folder, name) {
  path <- file.path(folder, paste0(name, ".nc"))
  write_field(f, path)
  path
}

small_region <- function() {
  lapply(example_fields()[c("fine", "coarse", "elevation")], subset, bbox = c(8, 46, 8.6, 46.5))
}

test_that("maxima and fits are the same on two workers, however they are cut", {
  folder <- withr::local_tempdir()
  rain <- subset(example_fields()$coarse, years = 1981:1987)
  one <- read_field(written(rain, folder, "all"))
  yearly <- read_field(vapply(1981:1987, function(year) {
    written(subset(rain, years = year), folder, year)
  }, ""))
  maxima <- read_field(written(block_maxima(rain), folder, "maxima"))
  winters <- function(f) quietly(block_maxima(f, months = c(12, 1, 2), duration = "3 days"))
  expect_same_on_workers(list(
    years = function() block_maxima(one, duration = c("1 day", "5 days")),
    files = function() winters(coarsen(yearly, 2)),
    tiles = function() block_maxima(one, "month", separation = "3 days"),
    fits = function() quietly(fit_gev(maxima)),
    bootstrap = function() {
      return_level(
        quietly(fit_gev(maxima, "prior")), 10, 0.9, method = "bootstrap", replicates = 50
      )
    }
  ))
})

test_that("workers screen as this process does, or not at all", {
  rain <- subset(example_fields()$coarse, years = 1981:1987)
  rain$source$values[c(500, 40000, 60001)] <- c(900, -9999, 2016)
  spoiled <- read_field(written(rain, withr::local_tempdir(), "spoiled"))
  maxima <- function(f = spoiled) quiet_maxima(f)
  found <- screen_rain(spoiled)
  expect_setequal(found$value, c(900, -9999, 2016))
  expect_same_on_workers(list(
    screened = maxima, averaged = function() maxima(quietly(coarsen(spoiled, 2))),
    restored = function() maxima(restore_rain(spoiled, found[found$value == 900, ])),
    off = function() unscreened(maxima())
  ))
})

test_that("folds, searches and members are the same on two workers", {
  region <- small_region()
  maxima <- lapply(region[1:2], block_maxima)
  fit <- function() fit_gev_downscaler(maxima$fine, maxima$coarse, region$elevation)
  model <- fit()
  farm <- fit_rainfarm(rain_field(drifting_rain()), factor = c(4, 2), seed = 1)
  days <- withr::with_seed(1, data.frame(
    date = as.Date(sprintf("%d-01-01", rep(1991:1998, each = 40))) + 0:39,
    a = rnorm(320), b = rnorm(320), c = rnorm(320)
  ))
  target <- data.frame(date = days$date, rain = days$a + abs(days$b))
  expect_same_on_workers(list(
    replicates = function() update(model, model = "vglm")$replicates,
    folds = function() cross_validate(model, "years", 2, c("terrain", "regional"))$scores,
    gap = function() {
      as.data.frame(robustness_gap(model, maxima$fine, maxima$coarse, cross_fit = TRUE))
    },
    search = function() fit_event_selector(target, days, protocol = "paper")$fits,
    members = function() as.array(predict(farm, tiny_coarse(), members = 3)),
    member_maxima = function() {
      block_maxima(predict(farm, tiny_coarse(), members = 3), min_coverage = 0)
    }
  ))
})

test_that("a model that calls the user's own function is fitted here", {
  maxima <- block_maxima(small_region()$fine)
  rlang::local_bindings(bump = function(x) sqrt(abs(x)), .env = globalenv())
  fit <- function() {
    fit_gev_downscaler(maxima, NULL, small_region()$elevation, list(~ bump(elevation), ~1, ~1))
  }
  here <- fit()
  local_workers()
  expect_identical(fit()$replicates, here$replicates)
})

test_that("only what a cut-off job had itself moved into place may be replaced", {
  output <- withr::local_tempdir()
  files <- list(model = file.path(output, "model.rds"))
  write <- function(drafts) writeLines("ours", drafts$model)
  publish(files, FALSE, write, NULL)
  expect_no_error(publish(files, FALSE, write, NULL))
  writeLines("the user's", files$model)
  expect_error(publish(files, FALSE, write, NULL), "already holds", class = "finerain_error_file")
  expect_identical(readLines(files$model), "the user's")
})

test_that("networks draw the same members on workers", {
  members <- withr::with_options(
    list(finerain.threads = 1), predict(tiny_model(), tiny_coarse(), members = 2, seed = 1)
  )
  here <- as.array(members)
  local_workers()
  expect_equal(as.array(members), here, tolerance = 1e-4)
})

test_that("workers share the threads, and pass on warnings and errors", {
  local_workers()
  withr::local_options(finerain.threads = 5, finerain.memory = 3)
  on_workers <- function(f) {
    environment(f) <- asNamespace("finerain")
    map_tasks(1:2, f, label = NULL, call = NULL)
  }
  found <- on_workers(function(i, call) c(thread_count(), memory_budget() / 2^20, Sys.getpid()))
  expect_identical(found[[1]][1:2], c(2, 3))
  expect_length(unique(c(found[[1]][3], found[[2]][3], Sys.getpid())), 3)
  expect_warning(
    on_workers(function(i, call) if (i == 2) warn_finerain("Item {i}.", "cells")),
    "Item 2", class = "finerain_warning_cells"
  )
  expect_error(
    on_workers(function(i, call) if (i == 1) abort_finerain("Item {i}.", "grid", call)),
    "Item 1", class = "finerain_error_grid"
  )
})

quick_job <- function(fine, output, ..., elevation = small_region()$elevation) {
  suppressMessages(classes = "rlang_message", withCallingHandlers(
    downscale_extremes(fine, elevation = elevation, factor = 4, output = output, period = 10, ...),
    finerain_warning = function(warning) invokeRestart("muffleWarning")
  ))
}

test_that("a worker that is killed leaves no results, and the rerun goes on", {
  local_workers()
  output <- withr::local_tempdir()
  fine <- small_region()$fine
  dying <- function(...) tools::pskill(Sys.getpid(), tools::SIGTERM)
  environment(dying) <- baseenv()
  expect_error(
    with_mocked_bindings(quick_job(fine, output, conf_level = NULL), fold_forecasts = dying),
    "worker stopped", class = "finerain_error_worker"
  )
  expect_length(list.files(output), 0)
  future::plan(future::sequential)
  refuse <- function(...) stop("This stage was finished.")
  local_mocked_bindings(job_maxima = refuse, fit_gev_downscaler = refuse)
  job <- quick_job(fine, output, conf_level = NULL)
  expect_true(all(file.exists(job$files)))
  expect_s3_class(job$validation, "finerain_validation")
})

test_that("a stage is reused only while its inputs stay the same", {
  skip_without_mocks()
  folder <- withr::local_tempdir()
  output <- file.path(folder, "results")
  maxima <- block_maxima(small_region()$fine)
  path <- written(maxima, folder, "fine")
  fits <- 0
  real <- fit_gev_downscaler
  local_mocked_bindings(fit_gev_downscaler = function(...) {
    fits <<- fits + 1
    real(...)
  })
  levels <- function(...) {
    job <- quick_job(path, output, overwrite = TRUE, report = FALSE, conf_level = NULL, ...)
    job$levels$training$estimate
  }
  first <- levels()
  expect_identical(levels(), first)
  expect_identical(fits, 1)

  # Other values, in a file of the same name and date.
  date <- file.mtime(path)
  write_field(rescale_field(maxima, 2), path, overwrite = TRUE)
  Sys.setFileTime(path, date)
  expect_equal(levels(), 2 * first, tolerance = 1e-4)

  power <- 1
  model <- list(~ I(elevation^power), ~1, ~1)
  linear <- levels(model = model)
  power <- 2
  expect_false(identical(levels(model = model), linear))
  expect_length(list.files(stage_folder(output), "^model"), 1)
  key <- function(bend) model_identity(list(~ bend(elevation)))
  expect_false(identical(key(sqrt), key(log1p)))

  for (file in list.files(stage_folder(output), full.names = TRUE)) writeLines("damaged", file)
  expect_equal(levels(), 2 * first, tolerance = 1e-4)
})

test_that("a job that is cut off goes on in its default folder, and a finished one is safe", {
  skip_without_mocks()
  withr::local_dir(withr::local_tempdir())
  maxima <- block_maxima(small_region()$fine)
  run <- function(output = NULL) quick_job(maxima, output, report = FALSE, conf_level = NULL)
  expect_error(with_mocked_bindings(run(), save_sheet = function(...) stop("cut off")), "cut off")
  expect_length(list.files("finerain-results"), 0)
  mark <- readLines(running_mark("finerain-results"))
  if (.Platform$OS.type == "unix") {
    writeLines(c(mark[1], "1"), running_mark("finerain-results"))
    expect_identical(unused_folder("finerain-results"), "finerain-results-2")
    writeLines(mark, running_mark("finerain-results"))
  }
  expect_identical(unique(basename(dirname(run()$files))), "finerain-results")
  expect_error(run("finerain-results"), "already holds", class = "finerain_error_file")
  expect_identical(unique(basename(dirname(run()$files))), "finerain-results-2")
})
