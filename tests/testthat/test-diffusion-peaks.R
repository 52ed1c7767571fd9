withr::local_options(finerain.threads = 1)

test_that("four fitted calls give the members of a solver with many", {
  drawn <- function(...) field_vector(predict(tiny_model(), tiny_coarse(), 2, seed = 1, ...))
  many <- drawn(steps = 48)
  error <- function(rain) sqrt(mean((rain - many)^2))
  between_members <- sd(diff(t(matrix(many, ncol = 2))))
  expect_identical(tiny_model()$settings$sampler, "distilled")
  expect_lt(error(drawn()), 0.2 * between_members)
  expect_lt(error(drawn()), 0.6 * error(drawn(sampler = "multistep", steps = 4)))
  expect_identical(drawn(sampler = "multistep"), drawn(steps = 16))
  expect_error(drawn(sampler = "distilled", steps = 3), "one for 4", class = "finerain_error")
  expect_error(tiny_fit(settings = list(sampler = "distilled", sampling_steps = 9)), "at most 8")
  many_steps <- barely_trained(tiny_fit(settings = list(sampling_steps = 20)))
  expect_identical(many_steps$settings$sampler, "multistep")
})

test_that("peaks are tapered to those of showers with flat cores", {
  showers <- function(phase) 0.1 + 30 * tanh((drifting_rain(phase = phase) / 14)^6)
  model <- tiny_fit(rain_field(showers(0)), steps = 60)
  peaks <- function(model) {
    members <- predict(model, coarsen(rain_field(showers(2)), 4, 2), seed = 1, ceiling = FALSE)
    mean(apply(as.array(members), 3, max)) / 30
  }
  untapered <- model
  untapered$networks[c("skew", "taper")] <- 1
  expect_gt(peaks(untapered), 1.5)
  expect_lt(peaks(model) - 1, 0.5 * (peaks(untapered) - 1))
})

test_that("a radar's cap holds, with each cell's total", {
  capped <- function(phase) rain_field(pmin(6 * drifting_rain(phase = phase), 100))
  model <- barely_trained(tiny_fit(capped(0)))
  expect_identical(model$ceilings, list(c(pixel = 100, cell = Inf)))
  model$networks$taper <- 1
  coarse <- rain_field(pmin(as.array(coarsen(capped(2), 4, 2)), 90), 600, 4)
  members <- predict(model, coarse, 2, seed = 1)
  free <- as.array(predict(model, coarse, 2, seed = 1, ceiling = FALSE))
  expect_gt(max(free), 110)
  expect_lt(max(as.array(members)), 100.01)
  expect_conserved(members, coarse, c(4, 2))
  # A cell that is heavier than the cap keeps its total all the same.
  flood <- rain_field(as.array(coarse) * 5, 600, 4)
  expect_conserved(predict(model, flood, seed = 1), flood, c(4, 2))
})

test_that("without a cap, the ceiling lies above the record and rises with the coarse rain", {
  model <- tiny_model()
  expect_gte(model$ceilings[[1]][["pixel"]], 4 / 3 * max(drifting_rain()) - 1e-6)
  heavier <- rain_field(as.array(tiny_coarse()) * 10, 600, 4)
  peak <- function(...) max(as.array(predict(model, heavier, seed = 1, ...)))
  expect_gt(peak(), 0.9 * peak(ceiling = FALSE))
  expect_gt(peak(), 5 * max(drifting_rain()))
})

test_that("tapering changes no cell's total where the networks set the totals", {
  model <- barely_trained(tiny_fit(conserve = "none"))
  model$settings$chain <- 1
  drawn <- function(taper) {
    model$networks[c("taper", "scale")] <- list(taper, model$networks$scale / 4)
    predict(model, tiny_coarse(), seed = 1, ceiling = FALSE)
  }
  expect_lt(max(as.array(drawn(0.3))), 0.9 * max(as.array(drawn(1))))
  expect_conserved(drawn(0.3), coarsen(drawn(1), 4, 2), c(4, 2))
})
