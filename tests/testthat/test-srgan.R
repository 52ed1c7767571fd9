# Networks this small are several times slower on more threads.
withr::local_options(finerain.threads = 1)

# Rain that the pressure and the terrain decide, beside a sea; the coarse rain is noise.
small_climate <- function(days = 120, seed = 1, start = "2001-01-01") {
  withr::local_seed(seed)
  time <- as.Date(start) + seq_len(days) - 1
  on <- function(values, size, step, units, name) {
    axis <- function(n) (seq_len(n) - 0.5) * step
    as_field(
      array(values, c(size, days)), axis(size[1]), 40 + axis(size[2]), time, units, name = name
    )
  }
  height <- outer(1:11, 1:8, function(x, y) 500 + 400 * sin(x + y))
  flow <- rnorm(days)
  warmth <- rnorm(days, 280, 4)
  rain <- pmax(outer(as.vector(height - 500) / 60, flow), 0)
  heat <- outer(-0.0065 * as.vector(height), warmth, `+`)
  rain[1:3, ] <- NA
  heat[1:2, ] <- NA
  list(
    fine = list(
      pr = on(rain, c(11, 8), 0.5, "mm", "pr"), tas = on(heat, c(11, 8), 0.5, "K", "tas")
    ),
    coarse = list(
      pr = on(rexp(6 * days), 3:2, 1.9, "mm", "pr"),
      tas = on(rep(warmth - 273.15, each = 6), 3:2, 1.9, "degC", "tas"),
      psl = on(rep(1e5 + 900 * flow, each = 4), c(2, 2), 2.5, "Pa", "psl")
    ),
    elevation = as_field(height, (1:11 - 0.5) / 2, 40 + (1:8 - 0.5) / 2, units = "m")
  )
}

small_fit <- function(data = small_climate(), ..., steps = 3, settings = list()) {
  skip_without_libtorch()
  small <- list(
    width = 16, fine_width = 8, blocks = 1, discriminator_width = 2, batch = 12, checks = 3
  )
  barely_trained(fit_srgan(
    data$fine, data$coarse, data$elevation, ...,
    steps = steps, settings = utils::modifyList(small, settings), seed = 1
  ))
}

trained_srgan <- function() {
  tiny_models$srgan <- tiny_models$srgan %||% small_fit(steps = 250)
  tiny_models$srgan
}

test_that("it learns rain from pressure on another grid, and masks each variable", {
  new <- small_climate(59, seed = 2)
  found <- quietly(predict(trained_srgan(), new$coarse, seed = 1))
  expect_named(found, c("pr", "tas"))
  for (name in names(found)) {
    expect_identical(is.na(as.array(found[[name]])), is.na(as.array(new$fine[[name]])))
    expect_identical(field_units(found[[name]]), field_units(new$fine[[name]]))
    expect_gt(cor(field_vector(found[[name]]), field_vector(new$fine[[name]]), "complete"), 0.85)
  }
  expect_gte(min(field_vector(found$pr), na.rm = TRUE), 0)
  baseline <- quietly(
    predict(fit_quantile_map(small_climate()$fine, small_climate()$coarse), new$coarse)
  )
  errors <- vapply(list(found$pr, baseline$pr), function(f) {
    score_of(score_fields(f, new$fine$pr), "correlation_mse")
  }, 1)
  expect_lt(errors[1], errors[2] / 10)
})

test_that("the mapping gives each cell its own distribution, whatever the network does", {
  data <- small_climate()
  model <- small_fit(data, preset = "paper")
  # The first discriminator's maps shrink to one pixel.
  expect_identical(model$training$ended, rep("budget spent", 4))
  sorted <- function(f) sort(as.array(f)[5, 3, 1:31])
  expect_equal(sorted(predict(model, data$coarse)$pr), sorted(data$fine$pr), tolerance = 0.05)
  raw <- predict(model, data$coarse, mapping = FALSE)$pr
  expect_gt(mean(abs(sorted(raw) - sorted(data$fine$pr))), 0.3)
})

test_that("members differ, and do not depend on which part is read", {
  coarse <- small_climate(20)$coarse
  draw <- function(seed) quietly(predict(trained_srgan(), coarse, members = 2, seed = seed))$tas
  all <- as.array(draw(1))
  expect_false(isTRUE(all.equal(all[, , , 1], all[, , , 2])))
  expect_identical(as.array(subset(draw(1), steps = 7:9, members = 2))[, , , 1], all[, , 7:9, 2])
  expect_false(identical(as.array(draw(2)), all))
})

test_that("a day is the same in a prediction of a few days as in one of many", {
  coarse <- small_climate(40)$coarse
  draw <- function(fields) as.array(quietly(predict(trained_srgan(), fields, seed = 1))$pr)
  expect_identical(draw(lapply(coarse, subset, steps = 20:24))[, , 2:4], draw(coarse)[, , 21:23])
})

test_that("a card draws tiles, steps and members together, and in parts when it is full", {
  rain <- drifting_rain(150, 130, 6)
  rain[1:70, 1:70, ] <- NA
  fine <- rain_field(rain)
  settings <- list(crop = 48, batch = 1, stages = 2)
  model <- small_fit(list(fine = fine), factor = 6, mapping = FALSE, steps = 1, settings = settings)
  given <- coarsen(subset(fine, steps = 1:3), 6)
  draw <- quote(as.array(suppressWarnings(predict(model, given, members = members, seed = 1))))
  runs <- on_stand_in(model = model, given = given, draw = draw, {
    runs <- lapply(c(1, 4), function(members) counted(eval(draw)))
    stand_in_memory(2^34, 2^34 - 2e7)
    c(runs, list(counted(eval(draw, list(members = 4)))))
  })$value
  expected <- eval(draw, list(members = 4))
  expect_equal(runs[[2]]$value, expected, tolerance = 1e-4)
  expect_equal(runs[[3]]$value, expected, tolerance = 1e-4)
  operators <- vapply(runs, function(run) run$counts$operators, 1)
  expect_lt(operators[2], 1.5 * operators[1])
  expect_gt(operators[3], 2 * operators[2])
  expect_equal(runs[[2]]$counts$waits, 1)
})

test_that("a baseline removes a climate model's bias, and keeps its change", {
  model <- trained_srgan()
  coarse <- small_climate()$coarse
  shifted <- function(by) replace(coarse, "tas", list(rescale_field(coarse$tas, 1, by)))
  warmth <- function(...) mean(field_vector(predict(model, ..., seed = 1)$tas), na.rm = TRUE)
  expect_no_warning(usual <- warmth(coarse))
  expect_warning(
    biased <- warmth(shifted(6)), "tas.*baseline", class = "finerain_warning_extrapolation"
  )
  expect_gt(biased, usual + 4)
  expect_equal(quietly(warmth(shifted(6), baseline = shifted(6))), usual, tolerance = 1e-5)
  expect_warning(future <- warmth(shifted(8), baseline = shifted(6)), "tas")
  expect_equal(future - usual, 2, tolerance = 0.15)
  january <- lapply(coarse, subset, months = 1)
  expect_error(predict(model, coarse, baseline = january), "months", class = "finerain_error")
})

test_that("days pair by date, and a missing input blanks only its own day", {
  data <- small_climate(60)
  data$coarse$psl <- subset(data$coarse$psl, steps = 11:60)
  data$coarse$pr$time[2:4] <- lapply(data$coarse$pr$time[2:4], `+`, 6 * 3600)
  expect_equal(small_fit(data, mapping = FALSE)$days, 50)
  coarse <- small_climate(5)$coarse
  coarse$psl$source$values[9:12] <- NA
  found <- as.array(quietly(predict(trained_srgan(), coarse))$pr)
  expect_identical(apply(is.na(found), 3, all), 1:5 == 3)
})

test_that("factors split into stages of primes, on any size of grid", {
  expect_identical(lapply(c(50, 4, 12, 7), stage_factors, 2), list(c(10, 5), c(2, 2), c(4, 3), 7))
  fine <- rain_field(drifting_rain(53, 27, 6))
  for (preset in c("paper", "fast")) {
    for (factor in c(12, 13)) {
      model <- small_fit(
        list(fine = fine), factor = factor, preset = preset, mapping = FALSE, steps = 1,
        settings = list(crop = 16, batch = 2)
      )
      found <- as.array(predict(model, coarsen(fine, factor)))
      expect_identical(dim(found), c(53L, 27L, 6L))
      expect_true(all(found >= 0))
    }
  }
})

test_that("a discriminator that cannot learn gets every pass that the cap allows", {
  settings <- list(pass_steps = 1, most_repeats = 2, learning_rate = 0, stages = 1)
  model <- barely_trained(
    small_fit(preset = "paper", steps = 7, mapping = FALSE, settings = settings)
  )
  expect_equal(model$passes$discriminator_loss, rep(log(2), 7), tolerance = 0.05)
  expect_identical(model$passes$trained, rep_len(c("both", "discriminator", "discriminator"), 7))
})

test_that("a pass moves the weights of the networks that it names, and lets the loser catch up", {
  skip_without_mocks()
  stages <- list()
  local_mocked_bindings(open_checkpoint = function(path, key, seed, call) {
    list(seed = seed, stages = list(), save = function(all) stages <<- c(stages, all[-1]))
  })
  settings <- list(pass_steps = 2, most_repeats = 2, learning_rate = 0.003, stages = 1)
  settings[c("discriminator_width", "checkpoint_seconds")] <- list(8, 0)
  passes <- small_fit(preset = "paper", steps = 60, mapping = FALSE, settings = settings)$passes
  # Within a pass, from its first step to its second.
  moved <- vapply(seq(1, 57, 2), function(step) {
    differs <- function(part) !identical(part(stages[[step]]), part(stages[[step + 1]]))
    c(differs(function(x) x$weights), differs(function(x) x$rival$weights))
  }, c(TRUE, TRUE))
  expect_identical(moved[1, ], passes$trained[1:29] != "discriminator")
  expect_identical(moved[2, ], passes$trained[1:29] != "generator")
  before <- split(passes$discriminator_loss[-30], passes$trained[-1])
  expect_lt(max(before$generator), 0.45)
  expect_gt(min(before$discriminator), 0.6)
  alone <- rle(passes$trained != "both")
  expect_identical(max(alone$lengths[alone$values]), 2L)
  is_both <- passes$trained == "both"
  free <- passes$discriminator_loss[which(is_both[-30] & is_both[-1])]
  expect_true(all(free >= 0.45 & free <= 0.6))
  expect_setequal(passes$trained, c("both", "generator", "discriminator"))
})

test_that("a run resumed within the adversarial phase ends as it would have", {
  skip_without_mocks()
  path <- withr::local_tempfile(fileext = ".rds")
  settings <- list(pass_steps = 2, checkpoint_seconds = 0)
  fit <- function(...) small_fit(steps = 8, mapping = FALSE, settings = settings, ...)
  opened <- open_checkpoint
  stopping <- function(...) {
    state <- opened(...)
    replace(state, "save", list(function(stages) {
      state$save(stages)
      if (length(stages) == 2 && stages[[2]]$step == 5) stop("cut off")
    }))
  }
  whole <- fit()
  expect_error(with_mocked_bindings(fit(checkpoint = path), open_checkpoint = stopping), "cut off")
  expect_message(resumed <- fit(checkpoint = path), class = "finerain_message_resumed")
  expect_identical(resumed[c("networks", "passes")], whole[c("networks", "passes")])
})

test_that("an SRGAN prints and plots, and bad input gets a clear error", {
  model <- trained_srgan()
  data <- small_climate(30)
  expect_output(print(model), "from pr, tas, psl, terrain to pr, tas")
  expect_identical(nrow(summary(model)$training), 2L)
  expect_s3_class(ggplot2::ggplot_build(plot(model)), "ggplot_built")
  refuses <- function(code, text) expect_error(code, text, class = "finerain_error")
  refuses(predict(model, data$coarse[1:2]), "lacks")
  refuses(fit_srgan(data$fine), "factor")
  refuses(fit_srgan(data$fine, factor = 51), "at most 50")
  refuses(fit_srgan(data$coarse$pr, data$fine$pr), "not coarser")
  refuses(fit_srgan(data$coarse, data$coarse), "different cells")
  refuses(fit_srgan(data$fine, small_climate(30, start = "2050-01-01")$coarse), "share no date")
  refuses(fit_srgan(data$fine, data$coarse, settings = list(depth = 1)), "Unknown")
  refuses(predict(small_fit(data, mapping = FALSE), data$coarse, mapping = TRUE), "no mapping")
})
