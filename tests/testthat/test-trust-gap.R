test_that("the gap is 0 when both climates are the same data", {
  case <- shared_case()
  for (name in c("scaled", "vgam", "delta")) {
    model <- quick_downscaler(case$past$fine, case$past$coarse, case$elevation, name)
    for (against in c("maxima", "fit")) {
      gap <- robustness_gap(model, case$past$fine, case$past$coarse, 1:3 / 4, against)
      table <- as.data.frame(gap)
      expect_equal(c(table$gap, table$relative, table$difference), rep(0, 9))
    }
  }
})

test_that("the gap is the difference of pinball losses, pooled and in each cell", {
  case <- shared_case()
  new <- case$future
  prob <- c(0.1, 0.9)
  old <- quietly(predict(case$model, new$coarse, uncertainty = FALSE))
  refit <- predict(quick_downscaler(new$fine, new$coarse, case$elevation))
  losses <- lapply(list(old, refit), score_pinball, new$fine, prob)
  gap <- quietly(robustness_gap(case$model, new$fine, new$coarse, prob))
  table <- as.data.frame(gap)
  expect_equal(table$gap, unname(colMeans(losses[[1]] - losses[[2]])))
  expect_equal(table$relative, unname(colMeans(losses[[1]]) / colMeans(losses[[2]]) - 1))
  cells <- as.data.frame(gap, cells = TRUE)
  expect_equal(cells$gap, c(losses[[1]] - losses[[2]]))

  # With no year missing, the jackknife of a mean is Student's interval over the folds.
  years <- 2071:2090
  short <- lapply(new, subset, years = years)
  fits <- list(
    quietly(predict(case$model, short$coarse, uncertainty = FALSE)),
    predict(quick_downscaler(short$fine, short$coarse, case$elevation))
  )
  yearly <- apply(field_values(short$fine), 2, function(y) {
    mean(score_pinball(fits[[1]], y, 0.9) - score_pinball(fits[[2]], y, 0.9))
  })
  row <- as.data.frame(quietly(robustness_gap(case$model, short$fine, short$coarse, 0.9)))
  expect_equal(c(row$lower, row$upper), c(t.test(yearly, conf.level = 0.9)$conf.int))

  own <- return_level(quietly(fit_gev(new$fine, "lmoments")), 10)$estimate
  against_fit <- quietly(robustness_gap(case$model, new$fine, new$coarse, 0.9, "fit"))
  expect_equal(
    as.data.frame(against_fit)$gap,
    mean(score_pinball(old, own, 0.9) - score_pinball(refit, own, 0.9))
  )
  expect_equal(drawn(plot(gap), 3)$y, 100 * table$relative)
  expect_equal(nrow(drawn(plot(gap, "parts"), 2)), 8)
  expect_equal(nlevels(drawn(plot(gap, "map"))$PANEL), 2)
})

test_that("the parts are each parameter's effect, averaged over all six orders", {
  old <- c(30, 8, 0.2)
  new <- c(33, 11, -0.1)
  level <- function(changed) {
    at <- ifelse(1:3 %in% changed, old, new)
    gev_quantile(0.98, at[1], at[2], at[3])
  }
  orders <- list(1:3, c(1, 3, 2), c(2, 1, 3), c(2, 3, 1), c(3, 1, 2), 3:1)
  effects <- sapply(orders, function(o) diff(sapply(0:3, function(k) level(head(o, k))))[order(o)])
  expect_equal(
    unname(unlist(quantile_parts(t(old), t(new), 0.98))),
    c(level(1:3) - level(NULL), rowMeans(effects))
  )
})

test_that("a change that the coarse rain misses shows as a gap, and cross-fitting lowers a gap", {
  case <- shared_case()
  gap <- function(fine, ...) {
    as.data.frame(quietly(robustness_gap(case$model, fine, case$future$coarse, 0.5, ...)))
  }
  missed <- gap(scaled_field(case$future$fine, 1.3))
  expect_gt(missed$relative_lower, 0.05)
  expect_lt(missed$location, 0)
  expect_lt(gap(case$future$fine, cross_fit = TRUE)$relative, gap(case$future$fine)$relative)
})

test_that("bad input to the gap names its cause", {
  case <- shared_case()
  new <- case$future
  expect_fault(robustness_gap(case$model, new$fine), "coarse")
  expect_fault(robustness_gap(case$model, new$coarse, new$coarse), "different cells")
  expect_fault(robustness_gap(case$model, new$fine, new$coarse, 1), "prob")
  expect_fault(robustness_gap(case$model, new$fine, new$coarse, 0.5, "fit", TRUE), "cross_fit")
  hourly <- region_maxima(as.array(new$fine), 2071:2100, "1 hour")
  expect_fault(robustness_gap(case$model, hourly, new$coarse), "duration")
})

test_that("the default's cross-fitted gap on ukcp18 is under 1% from the median to 0.98", {
  read <- function(name) read_field(real_file("ukcp18", paste0(name, ".nc")))
  past <- read("rx1hr_1981-2000")
  future <- read("rx1hr_2061-2080")
  model <- quick_downscaler(past, coarsen(past, 12), read("elevation"))
  gap <- quietly(robustness_gap(model, future, coarsen(future, 12), 50:98 / 100, cross_fit = TRUE))
  expect_lt(max(as.data.frame(gap)$relative), 0.01)
})
