test_that("interpolation restores the grid and times, with partial cells at the edges", {
  rain <- rain_field(drifting_rain(22, 19))
  coarse <- coarsen(rain, 4, 2)
  model <- fit_interpolation(rain_field(drifting_rain(8, 8)), factor = c(4, 2), method = "nearest")
  fine <- predict(model, coarse)
  expect_equal(as.data.frame(fine)[c("x", "y", "time")], as.data.frame(rain)[c("x", "y", "time")])
  cell <- function(count, factor) (seq_len(count) - 1) %/% factor + 1
  expect_equal(as.array(fine), as.array(coarse)[cell(22, 4), cell(19, 4), cell(24, 2)])
  smooth <- as.array(predict(fit_interpolation(rain, coarse), coarse, members = 2))
  expect_equal(smooth[, , 6, 2], as.array(regrid(coarse, rain, "bicubic"))[, , 3])
})

test_that("depths come out for the fine step, and stamps where the training had them", {
  time <- hours("2020-01-01 01:00", 24)
  rain <- as_field(drifting_rain(), 1:24, 1:20, time, "mm", stamp = "end")
  coarse <- coarsen(rain, 4, 3)
  fine <- predict(fit_rainfarm(rain, coarse), coarse)
  expect_identical(field_times(fine), field_times(rain))
  expect_identical(field_units(fine), "mm")
  expect_equal(sum(as.array(fine)), sum(as.array(rain)), tolerance = 1e-6)
})

test_that("RainFARM conserves, repeats, and is the same however it is read", {
  model <- fit_rainfarm(rain_field(drifting_rain()), factor = c(4, 2), seed = 1)
  values <- as.array(tiny_coarse())
  values[2, 3, 4] <- NA
  coarse <- rain_field(values, 600, 4)
  members <- predict(model, coarse, 3, seed = 1)
  all <- as.array(members)
  expect_conserved(members, coarse, c(4, 2))
  expect_identical(sum(is.na(all)), 96L)
  expect_gte(min(all, na.rm = TRUE), 0)
  expect_identical(field_vector(subset(members, members = 3, steps = 10)), c(all[, , 10, 3]))
  expect_identical(as.array(predict(model, subset(coarse, steps = 5:6), 3, 1)), all[, , 9:12, ])
  expect_lt(mean(field_vector(predict(model, coarse, seed = 2)) %in% all[which(all > 0)]), 0.01)
  expect_equal(as.array(read_field(local_written(members))), all, tolerance = 1e-6)
  expect_s3_class(plot(model), "ggplot")
  expect_output(print(summary(model)), "space_slope")
})

test_that("RainFARM finds the parameters that its own fields were drawn with", {
  coarse <- rain_field(array(2, c(12, 12, 8)), 900, 8)
  model <- fit_rainfarm(rain_field(drifting_rain()), factor = c(8, 3), seed = 1)
  for (truth in list(c(2, 0.5, 0.4), c(3.2, 1.3, 0.7))) {
    model$parameters[] <- truth
    found <- fit_rainfarm(load_field(predict(model, coarse, seed = 1)), coarse, seed = 1)$parameters
    # Conserving each block's total takes some of the memory out of the fields.
    expect_true(all(abs(found / truth - 1) < c(0.1, 0.3, 0.15)), label = toString(found))
  }
})

test_that("each coarse member gets its own, and members stream into maxima", {
  fields <- example_fields()
  model <- fit_rainfarm(subset(fields$fine, years = 1981), factor = 4, seed = 1)
  members <- predict(model, subset(fields$coarse, years = 1982), 2, seed = 1)
  expect_equal(field_vector(block_maxima(members)), c(apply(as.array(members), c(1, 2, 4), max)))
  model <- fit_rainfarm(rain_field(drifting_rain()), factor = 4)
  fine <- predict(model, rain_field(array(rep(1:2, each = 18), c(3, 3, 2, 2)), km = 4), 2)
  expect_equal(unname(apply(as.array(fine), 4, mean)), c(1, 1, 2, 2), tolerance = 1e-6)
})

test_that("a prediction notices that its input file has gone", {
  path <- local_written(tiny_coarse())
  fine <- predict(fit_rainfarm(rain_field(drifting_rain()), factor = c(4, 2)), path)
  expect_output(print(fine), "drawn when needed")
  unlink(path)
  expect_error(as.array(fine), "no longer exists")
})

test_that("coarse cells that do not nest are regridded, and steps are paired by time", {
  rain <- rain_field(drifting_rain())
  coarse <- rain_field(array(2, c(7, 6, 6)), 600, 3.8, start = "2020-06-01 00:20:00")
  model <- fit_rainfarm(rain, coarse)
  expect_equal(model$layout$factor, c(space = 4, time = 2))
  expect_false(model$layout$holds_means)
  expect_identical(dim(as.array(predict(model, coarse))), c(24L, 20L, 12L))
  expect_true(fit_interpolation(rain, subset(coarsen(rain, 4, 2), steps = 3:8))$layout$holds_means)
})

test_that("arrays without coordinates are taken to cover the same area", {
  time <- hours("2020-01-01", 24)
  fine <- as_field(drifting_rain(), time = time, units = "mm")
  coarse <- as_field(as.array(coarsen(fine, 4)), time = time, units = "mm")
  model <- fit_rainfarm(fine, coarse)
  expect_true(model$layout$holds_means)
  expect_equal(as.array(coarsen(predict(model, coarse), 4)), as.array(coarse), tolerance = 1e-6)
  other <- as_field(as.array(coarse)[1:3, 1:2, ], time = time, units = "mm")
  expect_identical(dim(as.array(predict(model, other))), c(12L, 8L, 24L))
})

test_that("a part of the training's coarse grid gives that part of its fine grid", {
  time <- hours("2020-01-01", 24)
  lon <- outer(1:24, 1:20, function(i, j) 5 + 0.3 * i + 0.002 * j^2)
  lat <- outer(1:24, 1:20, function(i, j) 45 + 0.2 * j + 0.001 * i^2)
  curved <- as_field(drifting_rain(), lon, lat, time, "mm")
  tall <- as_field(drifting_rain(), 1:24, 2 * 1:20 + 35, time, "mm", crs = "lonlat")
  shifted <- as_field(array(1, c(9, 7, 24)), 3.3 * 0:8, 7 * 0:6 + 35, time, "mm", crs = "lonlat")
  cases <- list(
    list(curved, coarsen(curved, 4), c(7, 46, 11, 48.5)),
    list(tall, coarsen(tall, 4), c(5, 66, 20, 76)), list(tall, shifted, c(5, 45, 15, 65))
  )
  for (case in cases) {
    model <- fit_interpolation(case[[1]], case[[2]])
    part <- as.data.frame(subset(predict(model, subset(case[[2]], bbox = case[[3]])), steps = 1))
    whole <- as.data.frame(subset(case[[1]], steps = 1))
    expect_true(all(paste(part$x, part$y) %in% paste(whole$x, whole$y)))
    expect_lt(nrow(part), nrow(whole))
  }
  north <- as_field(array(1, c(2, 1, 24)), c(40, 44), 78, time, "mm", crs = "lonlat")
  south <- as_field(drifting_rain(), 1:24, 1:20, time, "mm", crs = "lonlat")
  expect_identical(dim(as.array(predict(fit_interpolation(south, factor = 4), north)))[1], 8L)
})

test_that("partial cells do not change the cell size, and names order the factor", {
  model <- fit_interpolation(rain_field(drifting_rain(15, 15)), factor = c(time = 2, space = 10))
  expect_output(print(model), "from 10 km and 10 minutes")
  fine <- predict(model, rain_field(array(1, 2:4), 600, 10))
  expect_identical(dim(as.array(fine)), c(20L, 30L, 8L))
})

test_that("training and validation share no target, and no piece spans a gap", {
  set.seed(1)
  for (case in 1:20) {
    time <- sample(3, 1)
    kept <- sort(sample(200, 180))
    rain <- subset(rain_field(array(1, c(16, 12, 200))), steps = kept)
    settings <- list(
      space = 2, time = time, before = 2, after = 1, validation = c("time", "tiles")[case %% 2 + 1],
      validation_share = 0.2, fold = sample(4, 1)
    )
    parts <- split_pieces(list(list(fine = rain)), settings, NULL)
    uses <- lapply(parts, function(pieces) {
      used <- array(0, c(16, 12, 180))
      for (p in split(pieces, seq_len(nrow(pieces)))) {
        at <- list(p$x + seq_len(p$nx), p$y + seq_len(p$ny), p$first + seq(p$from + 1, p$to))
        used[at[[1]], at[[2]], at[[3]]] <- used[at[[1]], at[[2]], at[[3]]] + 1
      }
      expect_equal(kept[pieces$first + pieces$steps] - kept[pieces$first + 1], pieces$steps - 1)
      used
    })
    expect_identical(max(uses$training + uses$validation), 1)
    expect_gt(mean(uses$training), 0.6)
    expect_gt(mean(uses$validation), 0.14)
    if (settings$validation == "tiles") {
      held <- apply(uses$validation, 1:2, max)
      expect_equal(c(unique(colSums(held)), sum(rowSums(held) > 0)), c(4, 16))
    }
  }
})

test_that("bad input gets a clear error", {
  rain <- rain_field(drifting_rain())
  model <- fit_rainfarm(rain, factor = c(4, 2))
  refused <- function(code, text) expect_error(code, text, class = "finerain_error")
  refused(predict(model, coarsen(rain, 2, 2)), "model was made for 4 km and 10 minutes")
  refused(predict(model, coarsen(rain, 4, 3)), "15 minutes")
  refused(predict(model), "is needed")
  refused(predict(model, tiny_coarse(), members = 0), "members")
  negative <- rain_field(array(-20 * 1:8, c(2, 2, 2)), 600, 4)
  refused(as.array(predict(model, negative)), "cannot be rain")
  refused(fit_rainfarm(rain), "factor")
  refused(subset(rain, steps = 25), "positions from 1 to 24")
  refused(fit_rainfarm(rain, factor = 1), "nothing to downscale")
  refused(fit_rainfarm(rain, factor = 2.5), "whole numbers")
  refused(fit_rainfarm(rain, factor = 30), "only 24 cells")
  refused(fit_rainfarm(rain, factor = c(2, 25)), "25 steps in a row")
  refused(fit_rainfarm(rain, coarsen(rain, 2), factor = 4), "coarser by")
  refused(fit_rainfarm(coarsen(rain, 2), rain), "at least as large")
  later <- rain_field(array(1, c(6, 5, 3)), 600, 4, start = "2021-01-01")
  refused(fit_rainfarm(rain, later), "fills none")
  refused(fit_rainfarm(list(rain, coarsen(rain, 2)), factor = 2), "share a cell size")
  refused(fit_rainfarm(list(a = rain, b = rain), factor = 2), "unname")
  refused(fit_rainfarm(list(), factor = 2), "at least one")
  refused(fit_rainfarm(rain_field(drifting_rain() * 0), factor = 2), "no rain")
  refused(fit_rainfarm(rain_field(drifting_rain(), units = "K"), factor = 2), "converted")
  refused(fit_interpolation(block_maxima(example_fields()$fine), factor = 2), "maxima")
  refused(fit_interpolation(rain, factor = 2, method = "spline"), "method")
  model$format <- 99
  refused(predict(model, tiny_coarse()), "format")
})
