test_that("the situation report says whether LibTorch is there", {
  report <- finerain_sitrep()
  expect_match(report$netcdf, "^4[.]")
  expect_output(print(report), if (has_libtorch()) report$libtorch else "absent")
  if (!has_libtorch()) {
    expect_error(fit_diffusion(1), "libtorch-dev", class = "finerain_error_libtorch")
  }
})

test_that("attention matches a plain computation, in windows and along rows", {
  skip_without_libtorch()
  set.seed(1)
  shape <- c(8, 5, 4)
  at <- expand.grid(x = 1:5, y = 1:4)
  q <- matrix(rnorm(160), 8)
  k <- matrix(rnorm(160), 8)
  v <- matrix(rnorm(160), 8)
  for (radius in c(0, 1, 3)) {
    apart <- lapply(at, function(axis) abs(outer(axis, axis, `-`)))
    seen <- if (radius == 0) apart$y == 0 else pmax(apart$x, apart$y) <= radius
    expected <- do.call(rbind, lapply(split(1:8, rep(1:4, each = 2)), function(head) {
      weights <- exp(crossprod(q[head, ], k[head, ]) / sqrt(2)) * seen
      v[head, ] %*% t(weights / rowSums(weights))
    }))
    expect_equal(cpp_probe_attention(q, k, v, shape, radius), c(expected), tolerance = 1e-5)
  }
})

test_that("all samplers recover a Gaussian's mean and deviation", {
  skip_without_libtorch()
  for (truth in list(c(0.5, 0.3), c(-1, 1), c(0, 2))) {
    multistep <- cpp_probe_sampler("multistep", 16, 0, truth[1], truth[2], 40000, 1)
    ancestral <- cpp_probe_sampler("ancestral", 1000, 0.02, truth[1], truth[2], 10000, 1)
    distilled <- cpp_probe_sampler("distilled", 4, 0, truth[1], truth[2], 40000, 1)
    for (sample in list(multistep, ancestral, distilled)) {
      expect_lt(abs(mean(sample) - truth[1]), 0.04 * truth[2])
      expect_equal(sd(sample), truth[2], tolerance = 0.03)
    }
  }
})

test_that("a budget in steps repeats, from memory and from a file read in turns", {
  rain <- rain_field(round(drifting_rain(steps = 260) * 4) / 4)
  model <- tiny_fit(rain)
  expect_equal(model$training$steps, c(4, 4))
  expect_identical(tiny_fit(read_field(local_written(rain)))$networks, model$networks)
  expect_false(identical(tiny_fit(rain, seed = 2)$networks, model$networks))
  withr::local_options(finerain.memory = 0.02)
  expect_true(all(is.finite(tiny_fit(rain)$losses$validation)))
})

test_that("a budget in minutes ends the training", {
  expect_lt(max(tiny_fit(steps = 1e6, minutes = 0.01)$training$steps), 1e5)
})

test_that("training stops early once validation gains nothing", {
  skip_without_libtorch()
  idle <- list(learning_rate = 0, patience = 1, checks = 10)
  expect_warning(model <- tiny_fit(steps = 200, mean_only = TRUE, settings = idle), "never")
  expect_identical(model$training$ended, "no more gain")
  expect_lt(model$training$steps, 200)
})

test_that("a killed run resumes, and ends as it would have", {
  skip_without_libtorch()
  skip_on_cran()
  skip_on_os("windows")
  folder <- withr::local_tempdir()
  path <- file.path(folder, "run.rds")
  settings <- c(tiny_fast, checkpoint_seconds = 0)
  rain <- rain_field(drifting_rain())
  saveRDS(rain, file.path(folder, "rain.rds"))
  in_new_process(bquote({
    saves <- new.env()
    saves$count <- 0
    trace("write_atomically", quote({
      saves$count <- saves$count + 1
      if (saves$count == 20) tools::pskill(Sys.getpid(), tools::SIGKILL)
    }), where = asNamespace("finerain"))
    set.seed(1)
    fit_diffusion(
      readRDS(.(file.path(folder, "rain.rds"))),
      factor = c(4, 2), steps = 12, checkpoint = .(path), settings = .(settings)
    )
  }))
  expect_equal(vapply(readRDS(path)$stages, `[[`, 1, "step"), c(12, 6))
  expect_message(resumed <- tiny_fit(rain, steps = 12, checkpoint = path, seed = NULL), "Going on")
  expect_identical(resumed$networks, tiny_fit(rain, steps = 12)$networks)
})

test_that("a checkpoint of another run, or another file, is refused and left whole", {
  path <- withr::local_tempfile()
  tiny_fit(checkpoint = path)
  before <- tools::md5sum(path)
  expect_error(tiny_fit(checkpoint = path, steps = 5), class = "finerain_error_checkpoint")
  expect_error(tiny_fit(rain_field(drifting_rain() * 2), checkpoint = path), "other data")
  expect_error(tiny_fit(checkpoint = path, seed = 2), "seed")
  expect_identical(tools::md5sum(path), before)
  writeLines("notes", path)
  expect_error(tiny_fit(checkpoint = path), "not a checkpoint")
  expect_identical(readLines(path), "notes")
  expect_error(tiny_fit(checkpoint = file.path(path, "none", "run.rds")), "does not exist")
})

test_that("a checkpoint outlives a change in rlang's hash", {
  skip_without_mocks()
  path <- withr::local_tempfile()
  tiny_fit(checkpoint = path)
  local_mocked_bindings(hash = function(x) "another hash", .package = "rlang")
  expect_message(tiny_fit(checkpoint = path), "Going on")
})

test_that("a loss that is not finite stops the training, with good weights kept", {
  skip_without_libtorch()
  expect_warning(
    model <- tiny_fit(mean_only = TRUE, settings = list(learning_rate = 1e30)),
    class = "finerain_warning_diverged"
  )
  expect_true(all(is.finite(as.array(predict(model, tiny_coarse())))))
})

test_that("missing pixels are masked, by tiles and in mixed precision too", {
  rain <- drifting_rain(32, 32)
  rain[1:7, , ] <- NA
  rain[, , 5] <- NA
  for (mixed in c(FALSE, TRUE)) {
    settings <- list(mixed_precision = mixed)
    model <- tiny_fit(rain_field(rain), steps = 20, validation = "tiles", settings = settings)
    expect_true(all(model$training$best_loss < model$training$first_loss))
  }
})
