withr::local_options(finerain.threads = 1)

series_gap_table <- function(...) as.data.frame(quietly(robustness_gap(..., prob = c(0.5, 0.9))))

test_that("the gap of a model of series is that of the GEVs of its maxima", {
  past <- januaries(1981:1995, 1)
  new <- januaries(2081:2095, 2)
  # The coarse rain misses this change.
  new$fine <- 1.5 * new$fine
  model <- fit_quantile_map(past$fine, past$coarse$pr, "empirical")
  refit <- fit_quantile_map(new$fine, new$coarse$pr, "empirical")
  maxima <- function(f) block_maxima(f, months = 1)
  losses <- lapply(list(model, refit), function(one) {
    fit <- quietly(fit_gev(maxima(predict(one, new$coarse$pr)), "lmoments"))
    unname(colMeans(score_pinball(fit, maxima(new$fine), c(0.5, 0.9))))
  })
  table <- series_gap_table(model, new$fine, new$coarse$pr)
  expect_equal(as.list(table[c("loss", "refit_loss")]), losses, ignore_attr = TRUE)
  expect_true(all(table$relative_lower > 0 & table$difference < 0))
  expect_equal(series_gap_table(model, past$fine, past$coarse$pr)$gap, c(0, 0))
  expect_equal(series_gap_table(model, new$fine, new$coarse$pr, refit = model)$gap, c(0, 0))

  crossed <- series_gap_table(model, new$fine, new$coarse$pr, cross_fit = TRUE)
  expect_equal(crossed$loss, table$loss)
  expect_true(all(crossed$refit_loss > table$refit_loss))
  both <- quietly(robustness_gap(
    model, new$fine, new$coarse$pr, c(0.5, 0.9), duration = c("2 days", "1 day")
  ))
  expect_equal(as.data.frame(both$durations[["1 day"]]), table)
})

test_that("an SRGAN is trained again as it was, and shows a change that the coarse rain misses", {
  model <- january_srgan()
  new <- januaries(2081:2090, 2, 3)
  series <- new_climate_series(model, new$fine, new$coarse, NULL)
  refit <- quietly(refit_series_model(model, series))
  kept <- setdiff(names(model$settings), c("inputs", "outputs"))
  expect_equal(refit$settings[kept], model$settings[kept])
  expect_equal(refit$layers[, 1], model$layers[, 1])
  table <- series_gap_table(model, 2 * new$fine, new$coarse, members = 1, seed = 1)
  expect_true(all(table$relative > 0.1 & table$difference < 0))
  expect_fault(robustness_gap(model, new$fine), "coarse")
})

test_that("models that learn from the means of fine rain need no coarse rain", {
  past <- januaries(1981:1986, 1)$fine
  new <- januaries(2081:2086, 2)$fine
  plain <- fit_interpolation(past, factor = 2)
  table <- series_gap_table(plain, new)
  expect_equal(table$gap, c(0, 0))
  expect_equal(table, series_gap_table(plain, new, coarsen(new, 2)))
  farm <- fit_rainfarm(past, factor = 2)
  expect_equal(series_gap_table(farm, new, seed = 1), series_gap_table(farm, new, seed = 1))
  expect_fault(robustness_gap(plain, block_maxima(new, months = 1)), "series")
  expect_fault(robustness_gap(plain, new, baseline = past), "baseline")
  expect_fault(robustness_gap(plain, new, durations = "2 days"), "durations")
  expect_fault(robustness_gap(plain, new, refit = farm), "same kind")
  expect_fault(robustness_gap(plain, new, refit = plain, cross_fit = TRUE), "refit")

  model <- barely_trained(tiny_fit(past, factor = 2, steps = 1, settings = list(calibrate = FALSE)))
  refit <- quietly(refit_series_model(model, new_climate_series(model, new, NULL, NULL)))
  kept <- setdiff(names(model$settings), "grain")
  expect_equal(refit$settings[kept], model$settings[kept])
  gap <- series_gap_table(model, new, members = 1, refit = refit, seed = 1)
  expect_true(all(gap$loss > 0 & gap$loss != gap$refit_loss))
})
