test_that("a level map has a panel a period, with units and each value on its cell", {
  table <- return_level(shared_case()$model, c(10, 100), 0.9)
  map <- plot(table)
  expect_identical(map$labels$fill, "Return level (mm)")
  expect_identical(levels(map$data$panel), c("10-year", "100-year"))
  expect_equal(c(map$data$x, map$data$y, map$data$value), c(table$x, table$y, table$estimate))
  expect_equal(plot(table, "width")$data$value, with(table, 100 * (upper - lower) / estimate))
  expect_fault(plot(table[c("x", "y")]), "lost")
})

test_that("a fit is drawn as maps, or as curves through its maxima", {
  withr::local_seed(1)
  expect_equal(nlevels(drawn(plot(shared_case()$model))$PANEL), 3)
  y <- gev_sample(40)
  curve <- plot(fit_gev(y))
  expect_equal(drawn(curve, 3)$y, sort(y))
  expect_equal(drawn(curve, 2)$y, return_level(fit_gev(y), 10^drawn(curve, 2)$x)$estimate)
  expect_equal(nlevels(drawn(plot(shared_case()$model, "levels", cell = c(4, 9)))$PANEL), 2)
  expect_fault(plot(fit_gev(y), cell = 2), "cell")
})

test_that("a term is drawn as the change that it makes in the prediction", {
  withr::local_seed(2)
  data <- data.frame(a = runif(400))
  data$y <- gev_sample(400, 30 + 8 * sin(5 * data$a))
  fit <- fit_gev_gam(y ~ s(a), data)
  curve <- plot(fit)$data
  expect_equal(diff(curve$estimate), diff(predict(fit, data.frame(a = curve$x))$location))
  model <- shared_case()$model
  published <- update(model, model = "vgam", uncertainty = FALSE)
  expect_true("location: s(elevation)" %in% plot(published, "terms")$data$panel)
  sizes <- plot(model, "terms")$data
  expect_identical(sizes$term[which.max(sizes$sd)], "elevation")
  expect_identical(unique(plot(model, terms = "nearby terrain")$data$term), "nearby terrain")
})

test_that("QQ and PIT plots put a true fit on the line and flat, and a wrong one not", {
  withr::local_seed(3)
  y <- gev_sample(40)
  at <- coef(fit_gev(y))
  points <- drawn(plot(fit_gev(y), "qq"), 2)
  expect_equal(points$y, sort(y))
  expect_equal(points$x, gev_quantile((1:40 - 0.44) / 40.12, at[1], at[2], at[3]))

  many <- quietly(fit_gev(matrix(gev_sample(1e5), 100)))
  peaks <- fit_gpd(matrix(rexp(4e5), 4), 1.5)
  additive <- fit_gev_gam(y ~ 1, data.frame(y = gev_sample(1e5)))
  for (fit in list(many, peaks, additive)) {
    expect_lt(max(abs(drawn(plot(fit, type = "pit"))$y - 1)), 0.06)
    expect_lt(with(drawn(plot(fit, type = "qq"), 2), max(abs(x - y)[x > -1.5 & x < 4])), 0.1)
  }
  many$coefficients[, "location"] <- 27
  expect_gt(max(drawn(plot(many, "pit"))$y), 1.2)
  expect_fault(plot(predict(shared_case()$model), "qq"), "no maxima")
})

test_that("peaks are drawn at the periods that their rate gives them", {
  withr::local_seed(4)
  peaks <- 10 + rexp(100)
  points <- drawn(plot(fit_gpd(peaks, 10, years = 40), method = "profile"), 3)
  expect_equal(points$y, sort(peaks))
  expect_equal(10^points$x[100], 1 / (1 - exp(-2.5 * 0.56 / 100.12)))
})
