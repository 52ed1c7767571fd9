withr::local_options(finerain.threads = 1)

test_that("one model learns several factors, on mostly the same weights", {
  factors <- list(c(2, 3), c(4, 2))
  model <- tiny_fit(factor = factors, steps = 200)
  truth <- rain_field(drifting_rain(phase = 2))
  for (factor in factors) {
    coarse <- coarsen(truth, factor[1], factor[2])
    crps <- function(model) {
      score_of(score_fields(predict(model, coarse, 4, seed = 1), truth), "crps")
    }
    expect_lt(crps(model), 0.7 * crps(fit_interpolation(truth, factor = factor)))
    expect_conserved(predict(model, coarse, factor = factor, seed = 1), coarse, factor)
  }
  trunk <- function(index) model_at_factor(model, index)$networks$residual_weights
  expect_named(trunk(2), names(trunk(1)))
  is_shared <- mapply(identical, trunk(1), trunk(2))
  expect_identical(unname(is_shared), grepl("^(level|second_embedding)", names(trunk(1))))
  expect_setequal(summary(model)$validation$factor, c("2, 3", "4, 2"))

  refused <- function(code, text) expect_error(code, text, class = "finerain_error")
  refused(predict(model, coarsen(truth, 4, 4)), "single out")
  refused(predict(model, coarsen(truth, 8, 2)), "made for")
  refused(predict(model, tiny_coarse(), factor = 3), "\\(2, 3\\) or \\(4, 2\\)")
  refused(tiny_fit(coarse = tiny_coarse(), factor = factors), "leave out")
  refused(tiny_fit(factor = factors, preset = "paper"), "Only the preset")
  refused(tiny_fit(factor = list(4, "two")), "factor")
  refused(tiny_fit(factor = list(space = 4, time = 2)), "several factors")

  # Going on keeps every factor's own layers, in any order.
  again <- barely_trained(
    tiny_fit(factor = rev(factors), start = model, steps = 1, settings = list(learning_rate = 0))
  )
  for (index in 1:2) {
    expect_identical(model_at_factor(again, 3 - index)$networks$residual_weights, trunk(index))
  }
  refused(robustness_gap(again, truth), "refit")
  refit <- barely_trained(quietly(refit_diffusion(model, truth, coarsen(truth, 4, 2))))
  expect_identical(refit$settings$chain, model$further[[1]]$settings$chain)
  expect_equal(refit$settings$steps, 100)
})

test_that("training starts from a saved model, of this factor or another", {
  first <- tiny_model()
  other <- rain_field(drifting_rain(phase = 1))
  idle <- function(...) {
    barely_trained(fit_diffusion(other, ..., steps = 1, settings = list(learning_rate = 0)))
  }
  kept <- c("scale", "mean_weights", "residual_weights")
  expect_identical(idle(factor = c(4, 2), start = first)$networks[kept], first$networks[kept])
  longer <- idle(factor = c(4, 3), start = first)$networks$mean_weights
  expect_identical(longer$block1.gates.weight, first$networks$mean_weights$block1.gates.weight)

  loss <- function(...) barely_trained(tiny_fit(other, steps = 10, ...))$training$best_loss
  expect_true(all(loss(start = first) < 0.9 * loss()))

  refused <- function(code, text) expect_error(code, text, class = "finerain_error")
  refused(tiny_fit(start = first, preset = "paper"), "must keep")
  refused(tiny_fit(start = first, settings = list(blocks = 2)), "blocks")
  refused(tiny_fit(start = first, settings = list(residual_widths = 8)), "residual_widths")
  refused(tiny_fit(start = "model.rds"), "start")
  path <- withr::local_tempfile()
  rate <- list(learning_rate = 0.001)
  barely_trained(tiny_fit(checkpoint = path, settings = rate))
  refused(tiny_fit(checkpoint = path, settings = rate, start = first), "other")
})

test_that("a model of the first release is a start too", {
  skip_without_libtorch()
  old <- readRDS(test_path("fixtures", "0.1.1", "diffusion_fast.rds"))$arguments[[1]]
  settings <- list(learning_rate = 0)
  model <- barely_trained(fit_diffusion(
    rain_field(drifting_rain()),
    factor = old$layout$factor, steps = 1, settings = settings, start = old
  ))
  expect_equal(unlist(model$networks$mean_weights, use.names = FALSE), old$networks$mean_weights)
  # A refit for the robustness gap takes these settings, and must be the same method.
  expect_false(reopen(old)$settings$match_peaks)
})

test_that("storms that are given other motions still teach the motion", {
  model <- tiny_fit(steps = 150, mean_only = TRUE, settings = list(moved = 1))
  backwards <- rain_field(drifting_rain(phase = 2)[, , 24:1])
  error <- function(model) {
    mean(abs(as.array(predict(model, coarsen(backwards, 4, 2))) - as.array(backwards)))
  }
  expect_lt(error(model), 0.8 * error(fit_interpolation(backwards, factor = c(4, 2))))
})

test_that("a card draws many blocks at once, and fewer when its memory is short", {
  model <- tiny_model()
  model$settings$mixed_precision <- FALSE
  values <- as.array(tiny_coarse(60, 44, 12))
  values[1:9, , 2] <- 0
  values[, , 4] <- 0
  coarse <- rain_field(values, 600, 4)
  runs <- on_stand_in(model = model, coarse = coarse, {
    draw <- function(members) counted(as.array(predict(model, coarse, members, seed = 1)))
    roomy <- lapply(c(1, 16), draw)
    stand_in_memory(2^34, 2^34 - 4e6)
    c(roomy, list(draw(4)))
  })$value
  counts <- lapply(runs, `[[`, "counts")
  expect_lt(counts[[2]]$operators, 1.5 * counts[[1]]$operators)
  expect_identical(counts[[2]]$waits, counts[[1]]$waits)
  expect_equal(counts[[2]]$blocking_uploads, 0)
  expect_gt(counts[[3]]$operators, counts[[2]]$operators)
  host <- as.array(predict(model, coarse, 4, seed = 1))
  expect_equal(runs[[2]]$value[, , , 1:4], host, tolerance = 1e-3)
  expect_equal(runs[[3]]$value, host, tolerance = 1e-3)
})

test_that("a card draws each block once, whether steps or members are read in turn", {
  model <- tiny_model()
  model$settings[c("mixed_precision", "chain")] <- list(FALSE, 1)
  truth <- rain_field(drifting_rain(8, 8, 24) + 0.1)
  counts <- on_stand_in(model = model, truth = truth, {
    drawn <- predict(model, load_field(coarsen(truth, 4, 2)), 100, seed = 1)
    lapply(list(
      counted(as.array(drawn)), counted(score_fields(drawn, truth)),
      counted(as.array(subset(drawn, steps = 1)))
    ), `[[`, "counts")
  })$value
  drawn <- vapply(counts, `[[`, 1, "downloaded_bytes")
  expect_equal(drawn / drawn[1], c(1, 1, 1 / 12))
  expect_lt(counts[[2]]$operators, 2 * counts[[1]]$operators)
})
