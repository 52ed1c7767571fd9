fit <- fit_gev(storm_maxima(), "prior")
lengths <- paste(seq(30, 720, by = 30), "minutes")

wettest <- function(depth) {
  totals <- cumsum(c(0, depth))
  vapply(seq_along(depth), function(k) max(diff(totals, lag = k)), 0)
}

design_depths <- function(cell, period) {
  table <- as.data.frame(idf_table(fit, period, duration = lengths))
  table <- table[table$cell == cell, ]
  table$depth[order(table$hours)]
}

test_that("the wettest window of every length holds its design depth, wherever the peak is", {
  for (peak in c(0, 0.3, 0.5, 1)) {
    storms <- design_storm(fit, c(100, 10), "12 hours", "30 minutes", peak)
    storm <- storms[storms$name == "Pass" & storms$period == 100, ]
    expect_equal(storm$minutes, seq(30, 720, by = 30))
    expect_equal(wettest(storm$depth), design_depths(2, 100))
    expect_equal(which.max(storm$depth), max(ceiling(24 * peak), 1))
    expect_equal(storm$intensity, 2 * storm$depth)
    expect_identical(which(storm$extrapolated), which.max(storm$depth))
  }
  expect_identical(block_order(6, 0.5), c(5L, 3L, 1L, 2L, 4L, 6L))
  expect_equal(design_storm(fit, 10, "2 hours")$minutes[1:2], c(5, 10))
  expect_equal(design_storm(fit, 10, "30 minutes", "30 minutes")$depth[1], design_depths(1, 10)[1])
})

test_that("a factor or a table of them reduces each length's depth", {
  storm <- function(areal) design_storm(fit, 50, "12 hours", "30 minutes", areal = areal)[1:24, ]
  expect_equal(storm(0.8)$depth, 0.8 * storm(NULL)$depth)
  table <- data.frame(duration = c("30 minutes", "3 hours", "12 hours"), factor = c(0.7, 0.8, 0.85))
  ratios <- wettest(storm(table)$depth) / design_depths(1, 50)
  expect_equal(ratios[c(1, 6, 24)], table$factor)
  expect_false(is.unsorted(ratios))
  expect_fault(storm(1.2), "at most 1")
  expect_fault(storm(table[c(1, 1), ]), "one row for each")
  expect_fault(storm(cbind(table, area_km2 = 1:3)), "3 areas")
  expect_fault(storm(transform(table, factor = c(1, 0.3, 0.1))), "falls")
})

test_that("a table of factors is interpolated, and its interval joins that of the depth", {
  areal <- structure(about = list(conf_level = 0.9), data.frame(
    hours = c(1, 4), period = rep(c(10, 100), each = 2), factor = c(0.7, 0.8, 0.6, 0.7)
  ))
  areal$lower <- areal$factor - 0.03
  areal$upper <- areal$factor + 0.03
  middle <- variate_to_period(mean(period_to_variate(c(10, 100), 1)), 1)
  table <- data.frame(
    hours = c(4, 2, 0.5, 16, 1), period = c(10, middle, 10, 10, 500), depth = 100,
    depth_lower = 95, depth_upper = 100, lower = 0
  )
  reduced <- with_areal_factor(table, areal, 0.9, NULL)
  expect_equal(reduced$depth, c(80, 70, 70, 90, 60))
  expect_identical(reduced$extrapolated, c(FALSE, FALSE, TRUE, TRUE, TRUE))
  expect_equal(c(reduced$depth_lower[1], reduced$depth_upper[1]), c(75, 83))
  expect_equal(reduced$lower, reduced$depth_lower / table$hours)
  wider <- with_areal_factor(table, areal, 0.99, NULL)
  expect_equal(wider$depth_upper[1], 80 + 3 * qnorm(0.995) / qnorm(0.95))
  expect_equal(with_areal_factor(table, 0.5, 0.9, NULL)$depth_lower, rep(47.5, 5))
})

test_that("a storm refuses steps that do not fit", {
  expect_fault(design_storm(fit, 10, "1 hour", "25 minutes"), "2.4 times")
  expect_fault(design_storm(fit, 10, "1 hour", "2 hours"), "whole number")
  expect_fault(design_storm(fit, 10, "10 days", "1 minute"), "10,000 at most")
  expect_fault(design_storm(fit, peak = 2), "`peak`")
})

test_that("SWMM's rain file has seven words a line, whatever the sites are called", {
  storm <- design_storm(fit, 10, "36 hours", "90 minutes")
  storm <- storm[rep(1:24, 5), ]
  storm$cell <- rep(1:5, each = 24)
  storm$name <- rep(c("St. Gallen; {x}\n", "a b", "A_B", "\u6771\u4eac", NA), each = 24)
  path <- withr::local_tempfile(fileext = ".dat")
  expect_message(
    write_field(storm[120:1, ], path, start = "2023-12-31 23:00"), "cell_5 VOLUME 1:30 1.0 FILE"
  )
  file <- read.table(path, quote = "", comment.char = "")
  expect_identical(unique(file[[1]]), c("cell_5", "cell_4", "A_B", "a_b_1", "St_Gallen_x"))
  expect_equal(unname(unlist(file[1, 2:6])), c(2023, 12, 31, 23, 0))
  expect_equal(unname(unlist(file[2, 2:6])), c(2024, 1, 1, 0, 30))
  expect_equal(file[[7]], storm$depth, tolerance = 1e-6)
  expect_fault(write_field(storm, path), "already exists")
  expect_fault(write_field(storm, path, TRUE, start = "soon"), "`start`")
  expect_fault(write_field(storm[c(1, 1), ], path, TRUE), "one depth for each")
  expect_fault(write_field(storm, "storm.nc"), "SWMM")
  expect_fault(write_field(design_storm(fit, 10, "1 hour", "90 seconds"), path), "whole minutes")
  suppressMessages(write_field(design_storm(fit, c(2, 50)), path, TRUE))
  expect_setequal(read.table(path)[[1]], c("Dam_T2", "Pass_T2", "Dam_T50", "Pass_T50"))
})

test_that("a storm is drawn as bars that fill their steps", {
  storm <- design_storm(fit, 10, "1 hour", "20 minutes")
  bars <- drawn(plot(storm))
  expect_equal(bars$y, storm$depth)
  expect_equal(bars$xmax, storm$minutes)
  expect_identical(nlevels(bars$PANEL), 2L)
})

test_that("every CSV has its units in its headings", {
  path <- withr::local_tempfile(fileext = ".csv")
  has <- function(x, ...) {
    write_field(x, path, overwrite = TRUE)
    expect_identical(setdiff(c(...), names(read.csv(path, check.names = FALSE))), character())
  }
  has(design_storm(fit), "x (degrees)", "period (years)", "depth (mm)", "intensity (mm/h)")
  has(idf_table(fit, 10, 0.9), "upper (mm/h)", "depth (mm)", "hours (h)")
  has(return_level(fit, 10), "estimate (mm)", "period (years)", "cell")
  has(return_period(fit, 50), "estimate (years)", "value (mm)")
  has(fit, "location (mm)", "scale_se (mm)", "shape")
  has(fit_gev(gev_sample(40)), "location (unknown units)")
  has(fit_gpd(subset(example_fields()$coarse, bbox = c(8, 46, 8.3, 46.3)), prob = 0.99),
      "threshold (mm)", "rate (1/year)")
  for (crs in c("km", "EPSG:4326")) {
    field <- as_field(array(1:12, c(2, 2, 3)), 5:6, 7:8, 2001:2003, "mm", crs = crs)
    has(field, if (crs == "km") "x (km)" else "y (degrees)", "value (mm)")
    back <- as_field(read.csv(path, check.names = FALSE))
    expect_identical(field_crs(back), field_crs(field))
    expect_equal(as.array(back), as.array(field))
  }
})
