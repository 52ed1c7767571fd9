gappy_rain <- function(seed, ..., members = 2) {
  values <- withr::with_seed(seed, array(round(rexp(5 * 4 * 6 * members), 1), c(5, 4, 6, members)))
  values[seed + c(3, 50)] <- NA
  as_field(values, 1:5, 41:44, days("2001-01-01", "2001-01-06"), name = "pr", ...)
}

test_that("arithmetic on lazy fields gives R's on their arrays, and stays lazy", {
  withr::local_options(finerain.memory = 0.001)
  a <- gappy_rain(1)
  b <- gappy_rain(2)
  lazy <- read_field(local_written(a))
  expected <- function(values, ...) replace(values + 0, is.na(values + Reduce(`+`, list(...))), NA)
  for (name in c("+", "-", "*", "/", "^", "==", "!=", "<", "<=", ">", ">=", "&", "|")) {
    op <- get(name)
    x <- as.array(a)
    y <- as.array(b)
    expect_true(is_lazy(op(b, lazy)))
    expect_equal(as.array(op(lazy, b)), expected(op(x, y), 0 * x, 0 * y), label = name)
    expect_equal(as.array(op(0.5, lazy)), expected(op(0.5, x), 0 * x), label = name)
  }
  for (f in c(abs, sqrt, exp, expm1, log, log10, log1p, `-`, `+`, `!`)) {
    expect_equal(as.array(f(lazy)), f(as.array(a)) + 0)
  }
  expect_false(is_lazy(a * 2))
  expect_output(print(lazy * 2), "computed when needed")
})

test_that("a map serves every step, and one member every member", {
  a <- gappy_rain(1)
  weight <- as_field(matrix(1:20, 5), 1:5, 41:44, units = "1")
  one <- subset(gappy_rain(2), members = 1)
  expect_equal(as.array(weight * a), as.array(a) * 1:20)
  expect_identical(field_times(weight * a), field_times(a))
  expect_equal(as.array(one - a), c(as.array(one)) - as.array(a))
  point <- area_mean(a)
  expect_equal(as.array(point / 3), as.array(point) / 3)
})

test_that("units are converted, kept or given up, as the operation demands", {
  mm <- gappy_rain(1)
  flux <- convert_units(mm, "kg m-2 s-1")
  expect_equal(as.array(mm + flux), 2 * as.array(mm))
  expect_equal(range(as.array((mm + 1) / convert_units(mm + 1, "m")), na.rm = TRUE), c(1, 1))
  results <- list(flux * 2, 2 * flux, flux - mm, mm / flux, mm > 1, mm * (mm > 1), mm * mm, 1 / mm)
  expect_identical(
    vapply(results, field_units, ""), c(rep("kg m-2 s-1", 3), "1", "1", "mm", NA, NA)
  )
  maxima <- block_maxima(example_fields()$coarse, duration = "2 days")
  expect_equal(
    as.data.frame(maxima * 1.1),
    as.data.frame(block_maxima(example_fields()$coarse * 1.1, duration = "2 days"))
  )
  expect_equal(maxima_meaning(maxima * 1.1), maxima_meaning(maxima))
})

test_that("a conversion by hand gets its units, and a small factor stays a factor", {
  rain <- subset(example_fields()$coarse, years = 1981:1982)
  flux <- convert_units(rain, "kg m-2 s-1")
  for (same in list(flux * 86400, 1000 * convert_units(rain, "m"), rain / 24)) {
    expect_equal(as.array(block_maxima(same)), as.array(block_maxima(rain)))
  }
  half_hours <- rain_field(drifting_rain(), step = 1800)
  expect_identical(field_units(convert_units(half_hours, "mm") * 2), "mm")
  expect_identical(field_units(rain * 100), "mm")
  expect_identical(field_units(gappy_rain(1, units = "K") - 273.15), "degC")
  expect_identical(field_units(273.15 - gappy_rain(1, units = "K")), "K")
})

test_that("a change of temperature converts without an offset, in a file too", {
  at <- function(value, units) as_field(c(value, value), time = 2001:2002, units = units)
  change <- read_field(local_written(at(283.15, "K") - at(8, "degC")))
  expect_equal(field_vector(convert_units(change, "degF"))[1], 3.6)
  expect_equal(field_vector(at(8, "degC") + 2 * change)[1], 12)
  expect_equal(field_vector(convert_units(change + at(8, "degC"), "degC"))[1], 10)
})

test_that("rain does not lose its units unseen, nor compare otherwise by order", {
  rain <- subset(example_fields()$coarse, years = 1981:1982)
  map <- as_field(matrix(1.1, 6, 6), rain$grid$x, rain$grid$y)
  maxima <- function(f) as.array(block_maxima(f, duration = "3 days"))
  for (op in c(`*`, `/`, `>`)) expect_fault(op(rain, map), "map of heights")
  expect_equal(maxima(rain * as_field(map, units = "1")), 1.1 * maxima(rain))
  expect_fault(maxima(sqrt(rain^2)), "as_field")
  expect_equal(maxima(as_field(sqrt(rain^2), units = "mm")), maxima(rain))
  rate <- as_field(map, units = "mm/h")
  expect_equal(as.array(rain / rate), as.array(rain) / 26.4)
  expect_equal(as.array(rate < rain), as.array(rain > rate))
  longer <- convert_units(block_maxima(rain, duration = "3 days"), "mm/day")
  expect_fault(block_maxima(rain) > longer, "durations differ")
})

test_that("fields that do not pair are refused", {
  a <- gappy_rain(1)
  expect_fault(a + coarsen(a, 2), "different cells")
  expect_fault(a + subset(a, steps = 1:3), "different times")
  expect_fault(a + gappy_rain(1, members = 3), "different members")
  expect_fault(a + gappy_rain(1, units = "K"), "cannot be converted")
  expect_fault(a + 1:2, "one finite number")
  expect_fault(a %% 2, "no `%%`")
  expect_fault(cumsum(a), "no `cumsum`")
  expect_fault(log(a, 10), "no other argument")
  path <- local_written(a)
  doubled <- read_field(path) * 2
  unlink(path)
  expect_fault(as.array(doubled), "no longer exists")
})

test_that("a field tells its size, places and system without reading, and sums up its values", {
  a <- gappy_rain(1)
  path <- local_written(a)
  lazy <- read_field(path)
  values <- as.array(a)
  known <- values[!is.na(values)]
  expect_equal(
    unlist(summary(lazy)$values),
    c(count = 238, missing = 2, min = 0, mean = mean(known), sd = sd(known), max = max(known))
  )
  expect_identical(summary(a * 0 / 0)$values$mean, NA_real_)
  for (f in c(range, mean, as.matrix, head)) expect_fault(f(lazy), "as.array")
  unlink(path)
  expect_identical(dim(lazy), c(5L, 4L, 6L, 2L))
  expect_identical(dim(area_mean(subset(a, members = 1))), c(1L, 6L, 1L))
  expect_equal(field_coords(lazy), expand.grid(x = 1:5, y = 41:44), ignore_attr = TRUE)
  expect_output(str(a), "finerain_field")
})

test_that("the coordinate system as text puts the cells in the same places", {
  skip_if_not_installed("sf")
  pole <- "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18"
  in_km <- data.frame(x_km = c(600, 610), y_km = c(200, 220), year = 2001, rain = 1)
  fields <- list(
    gappy_rain(1), gappy_rain(1, crs = pole), rain_field(drifting_rain()),
    as_field(in_km, crs = 21781)
  )
  for (f in fields) {
    at <- field_coords(f)
    again <- as_field(matrix(1, nrow(at), 1), at$x, at$y, 2001, crs = field_crs(f))
    expect_equal(cell_lonlat(again$grid), cell_lonlat(f$grid), tolerance = 1e-4)
  }
  expect_identical(field_crs(gappy_rain(1, crs = "km")), "km")
})
