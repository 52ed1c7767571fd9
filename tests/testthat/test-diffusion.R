# Networks this small are several times slower on more threads.
withr::local_options(finerain.threads = 1)

test_that("the fast model learns, and beats interpolation on new rain", {
  model <- tiny_model()
  expect_true(all(model$training$best_loss < 0.9 * model$training$first_loss))
  truth <- rain_field(drifting_rain(phase = 2))
  crps <- function(model) {
    score_of(score_fields(predict(model, tiny_coarse(), 4, seed = 1), truth), "crps")
  }
  expect_lt(crps(model), 0.6 * crps(fit_interpolation(truth, factor = c(4, 2))))
  expect_output(print(summary(model)), "spread_error")
  expect_identical(nrow(ggplot2::ggplot_build(plot(model))$layout$layout), 2L)
})

test_that("members keep each cell's total, and dry and missing cells as they are", {
  values <- as.array(tiny_coarse())
  values[1:2, 1, ] <- 0
  values[3, 3, 2:4] <- c(NA, 1e-7, 500)
  coarse <- rain_field(values, 600, 4)
  members <- predict(tiny_model(), coarse, 2, seed = 1)
  expect_conserved(members, coarse, c(4, 2))
  all <- as.array(members)
  expect_identical(min(all, na.rm = TRUE), 0)
  expect_identical(sum(is.na(all)), 64L)
  expect_gt(mean(abs(all[, , , 1] - all[, , , 2]), na.rm = TRUE), 0.01)
  expect_conserved(predict(tiny_model(), coarse, mean_only = TRUE), coarse, c(4, 2))
})

test_that("members are the same however they are read, and in another process", {
  members <- predict(tiny_model(), tiny_coarse(), 2, seed = 3)
  all <- as.array(members)
  part <- subset(members, members = 2, steps = c(7, 20), bbox = c(4.5, 2.5, 9.5, 6.5) * 1000)
  expect_identical(field_vector(part), c(all[5:9, 3:6, c(7, 20), 2]))
  withr::with_options(list(finerain.memory = 0.001), expect_identical(as.array(members), all))
  expect_false(identical(as.array(predict(tiny_model(), tiny_coarse(), 2, seed = 4)), all))
  skip_on_cran()
  path <- withr::local_tempfile()
  saveRDS(list(model = tiny_model(), coarse = tiny_coarse(), all = all), path)
  expect_identical("TRUE", in_new_process(bquote({
    saved <- readRDS(.(path))
    set.seed(3)
    cat(identical(as.array(predict(saved$model, saved$coarse, 2)), saved$all))
  })))
})

test_that("context never crosses a gap, and a lone step is predicted", {
  coarse <- tiny_coarse()
  drawn <- function(steps) as.array(predict(tiny_model(), subset(coarse, steps = steps), seed = 1))
  expect_identical(drawn(c(1:4, 6:9))[, , 9:16], drawn(6:9))
  expect_false(identical(drawn(1:9)[, , 11:18], drawn(6:9)))
  lone <- rain_field(as.array(coarse)[, , 1, drop = FALSE], km = 4)
  expect_equal(mean(as.array(predict(tiny_model(), lone))), mean(as.array(lone)), tolerance = 1e-6)
})

test_that("tiles leave no seams on a large domain", {
  coarse <- tiny_coarse(94, 62, 6)
  whole <- tiny_model()
  whole$settings$mean_crop <- 100
  tiled <- as.array(predict(tiny_model(), coarse, seed = 1))
  untiled <- as.array(predict(whole, coarse, seed = 1))
  expect_identical(dim(tiled), c(94L, 62L, 6L))
  jumps <- function(rain) rowMeans(abs(rain[-1, , ] - rain[-94, , ]))
  expect_lt(max(jumps(tiled) / jumps(untiled)), 1.25)
  expect_gt(cor(c(tiled), c(untiled)), 0.99)
})

test_that("each place gets its own terrain and grain", {
  set.seed(1)
  place <- function(values, east, ...) {
    as_field(values, 1000 * (east + 1:24), 1000 * 1:20, ..., crs = "EPSG:3035")
  }
  time <- hours("2020-01-01", 24)
  smooth <- place(drifting_rain(), 0, time, "mm")
  grainy <- place(drifting_rain() * rexp(11520), 100, time, "mm")
  heights <- Map(place, list(outer(1:24, 1:20), diag(0, 24, 20)), c(0, 100), units = "m")
  model <- tiny_fit(list(smooth, grainy), elevation = heights)
  expect_lt(model$settings$grain[1], model$settings$grain[2] - 1)
  site <- function(f, ...) predict(model, coarsen(f, 4, 2), ...)$source$generator
  part <- site(subset(smooth, bbox = c(4.5, 0, 12.5, 8.5) * 1000))
  expect_equal(part$terrain, c(outer(5:12, 1:8)) / 2000)
  expect_identical(c(part$grain, site(grainy)$grain), model$settings$grain)
  expect_identical(site(smooth, like = 2)$grain, model$settings$grain[2])
  elsewhere <- place(drifting_rain(), 500, time, "mm")
  expect_warning(site(elsewhere), class = "finerain_warning_terrain")
  flat <- place(diag(5, 24, 20), 500, units = "m")
  expect_identical(site(elsewhere, elevation = flat)$grain, model$settings$grain[2])
  expect_error(site(smooth, like = 3), "from 1 to 2")
})

test_that("a biased coarse model is corrected, not conserved", {
  rain <- rain_field(drifting_rain())
  coarse <- coarsen(rain_field(drifting_rain() / 2), 4, 2)
  model <- tiny_fit(rain, coarse, steps = 200, mean_only = TRUE, settings = list(augment = FALSE))
  expect_identical(model$settings$conserve, "none")
  expect_equal(mean(as.array(predict(model, coarse))), mean(drifting_rain()), tolerance = 0.15)
})

test_that("the paper's model trains and samples at its four factors", {
  skip_without_libtorch()
  skip_on_cran()
  rain <- rain_field(drifting_rain(50, 50, 36))
  for (row in 1:4) {
    factor <- c(paper_table$space[row], paper_table$time[row])
    crops <- rep(list(max(20 %/% factor[1], 1)), 2)
    model <- fit_diffusion(
      rain,
      factor = factor, preset = "paper", steps = 16, seed = 1,
      settings = c(tiny_paper, stats::setNames(crops, c("mean_crop", "residual_crop")))
    )
    expect_identical(model$settings$before + 1, c(4, 10, 5, 3)[row])
    expect_true(all(model$training$best_loss < model$training$first_loss))
    coarse <- subset(coarsen(rain, factor[1], factor[2]), steps = 1:2)
    expect_conserved(predict(model, coarse, seed = 1), coarse, factor)
  }
})

test_that("the ablations, conservation by frame, and EDSR work", {
  skip_without_libtorch()
  rain <- rain_field(drifting_rain())
  paper <- function(...) {
    barely_trained(tiny_fit(rain, preset = "paper", steps = 2, settings = tiny_paper, ...))
  }
  by_frame <- paper(conserve = "frame")
  expect_true(all(paper(attention = FALSE)$training$weights < by_frame$training$weights))
  expect_identical(paper(mean_only = TRUE)$training$network, "mean")
  totals <- as.array(coarsen(predict(by_frame, tiny_coarse(), seed = 1), 4, 2))
  expect_equal(apply(totals, 3, sum), apply(as.array(tiny_coarse()), 3, sum), tolerance = 1e-5)
  expect_gt(max(abs(totals - as.array(tiny_coarse()))), 0.1)

  drizzle <- rain_field(array(0.05, c(3, 3, 2)), 600, 4)
  by_cell <- paper()
  by_cell$settings$threshold <- 0.9
  expect_gt(sd(as.array(predict(by_cell, drizzle, seed = 1))), 0.01)

  small <- list(mean_widths = 8, blocks = 1, mean_crop = 5, learning_rate = 0.01)
  edsr <- fit_edsr(rain, factor = c(4, 2), steps = 60, settings = small, seed = 1)
  expect_lt(edsr$training$best_loss, 0.6 * edsr$training$first_loss)
  expect_gt(cor(field_vector(predict(edsr, tiny_coarse())), c(drifting_rain(phase = 2))), 0.8)
})

test_that("tuning stops at the elbow, and takes the least deviation", {
  error <- c(10, 8, 7.99, 1)
  expect_identical(find_elbow(1:4, function(i) error[i], 0.01)$chosen, c(FALSE, TRUE, FALSE))
  skip_without_libtorch()
  tuned <- barely_trained(tune_diffusion(
    rain_field(drifting_rain()),
    factor = c(4, 2), context = 1:2, beta_max = 0.03, steps = 2, crops = 2, settings = tiny_paper,
    seed = 1
  ))
  powers <- tuned$trials[tuned$trials$setting == "power", ]
  expect_identical(tuned$settings$power, powers$value[which.min(powers$score)])
  expect_identical(tuned$settings$beta_max, 0.03)
  expect_error(tune_diffusion(1, power = -1), "power")
})

test_that("bad settings get a clear error", {
  model <- tiny_model()
  refused <- function(code, text) expect_error(code, text, class = "finerain_error")
  refused(tiny_fit(settings = list(bach = 2)), "Unknown")
  refused(tiny_fit(settings = list(batch = 0.5)), "settings\\$batch")
  refused(tiny_fit(settings = list(mean_widths = 8)), "two widths")
  refused(tiny_fit(preset = "paper", settings = list(mean_widths = 6)), "multiples of 4")
  refused(tiny_fit(preset = "slow"), "preset")
  refused(tiny_fit(minutes = -1), "minutes")
  refused(tiny_fit(conserve = TRUE), "conserve")
  refused(tiny_fit(rain_field(drifting_rain(steps = 3))), "too small")
  refused(tiny_fit(rain_field(drifting_rain() * rep(1:0, each = 5760))), "held out")
  refused(predict(model, coarsen(rain_field(drifting_rain()), 2, 2)), "made for")
  refused(predict(model, tiny_coarse(), steps = 1), "steps")
  refused(predict(model, tiny_coarse(), memebrs = 2), "Unknown")
  if (finerain_sitrep()$cuda_devices == 0) refused(tiny_fit(device = "cuda"), "no CUDA device")
  model$networks$mean_weights <- 1
  refused(as.array(predict(model, tiny_coarse())), "damaged")
})
