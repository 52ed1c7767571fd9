noisy_durations <- function() {
  lapply(c(`1 hour` = 1, `2 hours` = 1.1, `24 hours` = 2), function(times) {
    times * matrix(gev_sample(200 * 25), 200)
  })
}

test_that("levels that would cross are reconciled, and the others are left as they were", {
  withr::local_seed(1)
  maxima <- noisy_durations()
  periods <- c(1.1, 2, 10, 100, 1000)
  fit <- quietly(fit_gev(rev(maxima), "lmoments", curve = "separate"))
  table <- return_level(fit, periods, 0.9)
  expect_identical(unique(table$duration), names(maxima))
  expect_uncrossed(table, c(1, 2, 24))
  expect_true(all(table$lower <= table$estimate & table$estimate <= table$upper))
  raw <- sapply(maxima, function(x) return_level(quietly(fit_gev(x, "lmoments")), periods)$estimate)
  sound <- raw[, 1] < raw[, 2] & raw[, 2] < pmin(raw[, 3], 2 * raw[, 1]) & raw[, 3] < 12 * raw[, 2]
  expect_gt(sum(!sound), 100)
  expect_equal(matrix(table$estimate, ncol = 3)[sound, ], raw[sound, ], ignore_attr = TRUE)
})

test_that("return periods invert the reconciled levels", {
  withr::local_seed(2)
  fit <- quietly(fit_gev(noisy_durations(), "prior", curve = "separate"))
  periods <- return_period(fit, 70)
  for (row in c(1:5, 201:205)) {
    expect_equal(return_level(fit, periods$estimate[row])$estimate[row], 70)
  }
})

test_that("an IDF table holds depth over duration, and is drawn as a curve a period", {
  maxima <- block_maxima(example_fields()$coarse, duration = c("24 hours", "3 days"))
  table <- idf_table(maxima, c(10, 100), 0.9)
  daily <- return_level(fit_gev(maxima[[1]], "prior"), c(10, 100))
  expect_equal(table$estimate * table$hours, table$depth)
  expect_equal(median(table$estimate[table$hours == 24] / daily$estimate), 1 / 24, tolerance = 0.05)
  curves <- plot(table[table$cell == 7, ])
  expect_identical(curves$labels$y, "Intensity (mm/h)")
  expect_setequal(round(10^drawn(curves, 2)$y, 9), round(table$estimate[table$cell == 7], 9))
})

test_that("a downscaler takes several durations, whose maps never cross in any climate", {
  region <- example_fields()
  take <- function(f) block_maxima(f, duration = c("1 day", "2 days"))
  model <- fit_gev_downscaler(take(region$fine), rev(take(region$coarse)), region$elevation)
  future <- quietly(predict(model, take(region$coarse_future)))
  table <- return_level(future, c(2, 100, 1e4), 0.9)
  expect_uncrossed(table, c(24, 48))
  alone <- quick_downscaler(take(region$fine)[[1]], take(region$coarse)[[1]], region$elevation)
  expect_equal(coef(model)[["1 day"]], coef(alone))
  expect_equal(
    change_factor(future, model, 100)$estimate,
    return_level(future, 100)$estimate / return_level(model, 100)$estimate
  )
  path <- write_field(future, withr::local_tempfile(fileext = ".nc"))
  expect_equal(c(as.array(read_field(path, "scale"))), c(sapply(coef(future), `[`, , 2)))
  scores <- as.data.frame(cross_validate(model, "years", 2, "coarse"))
  expect_identical(scores$duration, rep(c("1 day", "2 days"), each = 2))
  expect_fault(predict(model, take(region$coarse_future)[1]), "holds annual maxima of 1-day")
  expect_fault(score_crps(future, take(region$fine_future)[[1]]), "several durations")
})

test_that("lists that are not depths of different durations are refused", {
  withr::local_seed(3)
  y <- gev_sample(40)
  expect_fault(fit_gev(list(y, y)), "different durations")
  expect_fault(fit_gev(list(`1 day` = y, `24 hours` = y)), "different durations")
  expect_fault(idf_table(list(`1 hour` = y, `6 hours` = y / 3)), "depths")
  expect_fault(idf_table(list(`1 hour` = y, `6 hours` = rbind(y, y))), "different cells")
  expect_fault(idf_table(fit_gev(y)), "several durations")
})
