# 70 daily gauges on a field that no covariate explains. The first 8 have recorded for 12 years.
led_network <- function() {
  sites <- data.frame(name = paste0("g", 1:100), x = runif(100, 0, 100), y = runif(100, 0, 100))
  wetness <- exp(0.3 * sin(sites$x / 12) * cos(sites$y / 15))
  maxima <- plain_maxima(wetness, 35)
  field <- function(k, rows, years) {
    as_field(
      `rownames<-`(maxima[[k]], sites$name)[rows, years], sites$x[rows], sites$y[rows],
      1985 + years,
      crs = "km", duration = names(maxima)[k], window = "sliding"
    )
  }
  list(
    maxima = list(field(2, 8:1, 24:35), field(5, 1:70, 1:35)), at = sites[71:100, ],
    truth = plain_depths(0.9, wetness)[71:100, 2]
  )
}

test_that("daily gauges give short rain their pattern, and each duration may have its own gauges", {
  withr::local_seed(1)
  squares <- replicate(3, {
    world <- led_network()
    error <- function(fine) {
      depth <- quietly(return_level(fit_gev_downscaler(fine), 10, at = world$at))$estimate[1:30]
      mean(log(depth / world$truth)^2)
    }
    c(error(world$maxima), error(world$maxima[[1]]))
  })
  expect_lt(sum(squares[1, ]), 0.5 * sum(squares[2, ]))
})

test_that("a duration that follows a lead is a whole model, and validation hides its lead too", {
  withr::local_seed(2)
  world <- led_network()
  model <- quietly(fit_gev_downscaler(world$maxima))
  short <- unserialize(serialize(model$durations[[1]], NULL))
  expect_equal(coef(quietly(update(short))), coef(short))
  expect_equal(coef(quietly(update(model, fine = world$maxima))), coef(model))
  levels <- quietly(return_level(short, 50, 0.9, at = world$at))
  draws <- as.matrix(quietly(simulate(short, 400, seed = 1, at = world$at, period = 50)))
  errors <- log(levels$upper / levels$lower) / (2 * qt(0.95, 11))
  expect_equal(apply(log(draws), 1, sd), errors, tolerance = 0.15, ignore_attr = TRUE)
  hidden <- without_fold(short$setup, list(hidden_cells = 1:4, hidden_years = 2020))$lead
  expect_true(all(is.na(hidden$maxima[1:4, ])) && !2020 %in% hidden$years)
  expect_output(print(summary(short)), "leading level")
})

test_that("daily coarse rain serves short durations, but its change must be asked for", {
  withr::local_seed(3)
  world <- led_network()
  cells <- c(20, 50, 80)
  coarse <- as_field(
    array(gev_sample(9 * 30), c(3, 3, 30)), cells, cells, 1991:2020, crs = "km", duration = "1 day"
  )
  model <- quietly(fit_gev_downscaler(world$maxima, list(coarse)))
  wetter <- as_field(
    1.2 * as.array(coarse), cells, cells, 2071:2100, crs = "km", duration = "1 day"
  )
  expect_fault(quietly(predict(model, wetter)), "says nothing")
  expect_fault(quietly(predict(model, list(a = wetter, b = wetter))), "says nothing")
  future <- quietly(predict(model, wetter, check_meaning = FALSE))
  change <- quietly(change_factor(future, model, 50))$estimate
  expect_equal(range(change, na.rm = TRUE), c(1.2, 1.2), tolerance = 1e-4)
  expect_fault(fit_gev_downscaler(world$maxima, list(coarse), model = "delta"), "duration")
})

test_that("the main job gives each site its table of depths", {
  withr::local_seed(4)
  world <- led_network()
  output <- withr::local_tempdir()
  job <- quietly(downscale_extremes(
    world$maxima, output = output, sites = world$at[1:2, ], period = c(10, 100), report = FALSE
  ))
  table <- utils::read.csv(file.path(output, "design_depths.csv"), check.names = FALSE)
  expected <- quietly(idf_table(job$model, 100, 0.9, at = world$at[1:2, ]))[c(1, 3, 2, 4), ]
  expect_identical(table$name, expected$name)
  expect_equal(table$`minutes (min)`, 60 * expected$hours)
  expect_equal(table$`100-year depth (mm)`, expected$depth, tolerance = 1e-3)
  expect_equal(table$`100-year upper (mm)`, expected$depth_upper, tolerance = 1e-3)
  expect_match(readLines(file.path(output, "sites.csv"), 1), "estimate (mm)", fixed = TRUE)
})
