test_that("the plain law is the maximum of its likelihood, as a general optimiser finds it", {
  withr::local_seed(1)
  maxima <- lapply(plain_maxima(1, 40), drop)
  hours <- rep(plain_minutes / 60, each = 40)
  loss <- function(p) {
    scale <- p[2] * hours / (hours + p[4])^p[5]
    z <- pmax(1 + p[3] * (unlist(maxima) / scale - p[1]), 1e-9)
    sum(log(scale) + (1 + 1 / p[3]) * log(z) + z^(-1 / p[3]))
  }
  peer <- nlminb(c(3, 5, 0.1, 0.1, 0.7), loss, lower = c(0, 0.1, 0.001, 0, 0))
  fit <- fit_gev(maxima, "mle")
  expect_equal(c(fit$law), peer$par, tolerance = 1e-3)
  expect_equal(as.numeric(logLik(fit)), -peer$objective)
  expect_identical(attr(logLik(fit), "df"), 5L)
  expect_identical(
    fit_gev(maxima[c(2, 4)], curve = "plain")$law[, "offset"] < 1e-6, c(offset = TRUE)
  )
})

test_that("intervals hold, whether durations share their storms or not", {
  withr::local_seed(2)
  truth <- plain_depths(0.98, rep(1, 300))
  for (shared in c(0.5, 20)) {
    maxima <- plain_maxima(rep(1, 300), 40, shared = shared)
    for (curve in c("smooth", "plain")) {
      table <- idf_table(quietly(fit_gev(maxima, curve = curve)), 50, 0.9)
      held <- colMeans(matrix(table$depth_lower < truth & truth < table$depth_upper, 300))
      expect_true(all(held > 0.82 & held < 0.975), label = paste(curve, shared, toString(held)))
    }
  }
})

test_that("curves bend with the data, and short records gain from each other", {
  withr::local_seed(3)
  error <- function(maxima, bend, ...) {
    depth <- quietly(return_level(fit_gev(maxima, ...), 20))$estimate
    log(matrix(depth, ncol = 5) / plain_depths(0.95, rep(1, 200), bend))
  }
  bent <- plain_maxima(rep(1, 200), 60, bend = 0.04)
  expect_lt(max(abs(colMeans(error(bent, 0.04)))), 0.03)
  expect_gt(max(abs(colMeans(error(bent, 0.04, curve = "plain")))), 0.06)
  short <- plain_maxima(rep(1, 200), 10)
  alone <- error(short, 0, "prior", curve = "separate")
  expect_lt(mean(error(short, 0)^2), 0.8 * mean(alone^2, na.rm = TRUE))
})

test_that("a site's fit depends neither on its units nor on the other sites", {
  withr::local_seed(4)
  maxima <- plain_maxima(c(1, 2, 0.5), 20)
  levels <- function(x) return_level(fit_gev(x), 100, 0.9)[c("estimate", "upper")]
  first <- lapply(maxima, function(x) x[1, ])
  expect_equal(levels(first), levels(maxima)[3 * 0:4 + 1, ], tolerance = 1e-4, ignore_attr = TRUE)
  expect_equal(
    levels(lapply(first, `*`, 2)), 2 * levels(first), ignore_attr = TRUE, tolerance = 1e-6
  )
  expect_equal(coef(update(fit_gev(first), curve = "plain")), coef(fit_gev(first, "mle")))
  expect_warning(return_level(fit_gev(first), 10, 0.9, method = "profile"), "separate")
})

test_that("the laws themselves rise with duration, even where the records do not", {
  withr::local_seed(5)
  maxima <- lapply(c(`1 hour` = 1, `2 hours` = 1.01, `3 hours` = 1.02), function(times) {
    times * matrix(gev_sample(100 * 15), 100)
  })
  levels <- sapply(quietly(fit_gev(maxima))$durations, function(part) {
    return_level(part, c(1.2, 2, 10, 100, 1000))$estimate
  })
  expect_gt(min(levels[, 2:3] / levels[, 1:2]), 1.005)
})

test_that("calendar days are raised to sliding sums where no shorter maxima show a recorder", {
  withr::local_seed(6)
  maxima <- stats::setNames(plain_maxima(c(1, 1), 30)[3:5], c("2 hours", "1 day", "2 days"))
  maxima[[1]][2, ] <- maxima[[1]][1, 1:10] <- NA
  expect_message(fit <- fit_gev(maxima), "40 of 1 day, by 13%")
  raised <- function(k) (fit$durations[[k]]$maxima / maxima[[k]])[, 10:11]
  expect_equal(raised(2), rbind(c(1.13, 1), 1.13))
  expect_equal(raised(3), rbind(c(1.04, 1), 1.04), tolerance = 1e-4)
  expect_identical(fit_gev(maxima, sliding = FALSE)$durations[[2]]$maxima, maxima[[2]])
  expect_identical(idf_table(fit, 10)$extrapolated, c(FALSE, TRUE, logical(4)))
  expect_identical(coef(update(fit)), coef(fit))

  daily <- regrid(example_fields()$fine, data.frame(lon = 8.6, lat = 46.5))
  fixed <- block_maxima(daily, duration = c("1 day", "2 days"))
  expect_equal(c(quietly(fit_gev(fixed))$durations[[1]]$maxima), 1.13 * field_vector(fixed[[1]]))
  sliding <- block_maxima(daily, duration = c("1 day", "2 days"), sliding_factor = 1.13)
  expect_no_message(fit_gev(sliding))
})

test_that("a table has any duration, on smooth curves that never cross", {
  withr::local_seed(7)
  fit <- quietly(fit_gev(plain_maxima(rep(1, 20), 200)))
  minutes <- round(exp(seq(0, log(14400), length.out = 60)), 2)
  table <- idf_table(fit, c(2, 50, 1000), 0.9, as.difftime(minutes, units = "mins"))
  expect_uncrossed(
    transform(table, estimate = depth)[c("cell", "period", "estimate")], minutes / 60
  )
  expect_identical(table$extrapolated, table$hours < 5 / 60 | table$hours > 48)
  expect_equal(table$depth_upper, table$upper * table$hours)
  own <- table[table$period == 50, ]
  truth <- 6 * own$hours / (own$hours + 0.08)^0.72 * (3.2 + ((-log(0.98))^-0.12 - 1) / 0.12)
  bias <- tapply(log(own$depth / truth), own$hours, mean)
  expect_lt(max(abs(bias[minutes >= 5])), 0.04)
  expect_lt(max(abs(bias)), 0.2)
  slopes <- diff(log(own$depth[own$cell == 1])) / diff(log(minutes))
  expect_lt(max(abs(diff(slopes))), 0.08)
  widths <- with(own[own$cell == 1, ], depth_upper / depth_lower)
  expect_gt(widths[1], 1.3 * widths[30])
  expect_equal(idf_table(fit, 50, duration = "2 hours")$depth, idf_table(fit, 50)$depth[41:60])
  expect_equal(idf_table(fit, 50, duration = "1 minute")$depth, own$depth[1:20])
  expect_equal(idf_table(fit, 50, areal = 0.8)$depth, 0.8 * idf_table(fit, 50)$depth)
  expect_fault(idf_table(fit, duration = 60), "duration")
  expect_fault(idf_table(list(`1 day` = gev_sample(30)), duration = "1 hour"), "several durations")
})

test_that("a table prints as durations by periods", {
  withr::local_seed(8)
  table <- idf_table(plain_maxima(1, 30), c(10, 100), 0.9, c("1 hour", "1 minute"))
  lines <- utils::capture.output(print(table))
  expect_match(lines[3], "10 years +100 years")
  cell <- with(table[4, ], sprintf("%.1f (%.1f-%.1f)", depth, depth_lower, depth_upper))
  expect_match(lines[5], paste0("^1 hour.*\\Q", cell), perl = TRUE)
  expect_match(lines[4], "1 minute *", fixed = TRUE)
  expect_output(print(table[c("hours", "depth")]), "hours")
})
