test_that("update() keeps or changes the raising of calendar days, as a new fit would", {
  maxima <- example_gauge_days()
  for (fit in list(fit_gev, fit_gev_downscaler)) quietly({
    raised <- fit(maxima)
    as_read <- fit(maxima, sliding = FALSE)
    expect_equal(coef(update(raised, sliding = FALSE)), coef(as_read))
    expect_equal(coef(update(as_read, sliding = TRUE)), coef(raised))
    expect_equal(coef(update(raised)), coef(raised))
  })
  quietly({
    expect_equal(coef(update(as_read, fine = maxima)), coef(as_read))
    joint <- fit_gev(maxima)
    separate <- fit_gev(maxima, curve = "separate")
    expect_equal(coef(update(joint, curve = "separate")), coef(separate))
    expect_equal(coef(update(separate, curve = "smooth")), coef(joint))
    as_read <- fit_gev(maxima, sliding = FALSE)
    expect_equal(coef(update(as_read, x = maxima)), coef(as_read))
  })
})

test_that("gaps and scores compare a raised model with maxima that are raised alike", {
  maxima <- example_gauge_days()
  model <- quietly(fit_gev_downscaler(maxima))
  gaps <- as.data.frame(quietly(robustness_gap(model, maxima, prob = 0.9)))
  expect_equal(gaps$difference, c(0, 0))
  expect_equal(robustness_gap(model$durations[[1]], maxima[[1]], prob = 0.9)$table$difference, 0)

  fit <- quietly(fit_gev(maxima))
  for (k in 1:2) {
    part <- fit$durations[[k]]
    expect_equal(score_crps(part, maxima[[k]]), score_crps(part, part$maxima))
    expect_equal(score_crps(part, part), score_crps(part, part$maxima))
  }
  own <- fit_gev(maxima[[1]], "lmoments")
  expect_equal(
    score_cvm(fit$durations[[1]], own),
    score_cvm(fit$durations[[1]], fit_gev(maxima[[1]] * 1.13, "lmoments"), check_meaning = FALSE)
  )
})

test_that("coarse rain is a rival only of its own duration, and is raised too", {
  coarse <- block_maxima(example_fields()$coarse)
  exceedance <- function(sliding) {
    model <- quietly(fit_gev_downscaler(example_gauge_days(), coarse, sliding = sliding))
    expect_false("coarse" %in% names(rival_forecasters(model$durations[[2]], NULL, NULL)))
    scores <- cross_validate(model$durations[[1]], "years", 2, "coarse")$scores
    scores$exceedance[scores$model == "coarse"]
  }
  expect_equal(exceedance(TRUE), exceedance(FALSE))
})

test_that("a downscaler of durations gives its parameters, and can drop its lead's terms", {
  model <- quietly(fit_gev_downscaler(example_gauge_days()))
  path <- withr::local_tempfile(fileext = ".csv")
  write_field(model, path)
  expect_equal(read.csv(path)$shape, as.data.frame(predict(model))$shape, tolerance = 1e-6)
  expect_gt(abs(drop1(model$durations[[2]], "leading level")$rise[2]), 0.01)
})
