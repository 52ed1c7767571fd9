set.seed(1)
rain <- bell_rain(40)
series <- areal_series(rain)
box <- c(2, 2, 8, 8)
cells <- expand.grid(x = 1:10 - 0.5, y = 1:10 - 0.5)
inside <- cells$x > 2 & cells$x < 8 & cells$y > 2 & cells$y < 8
factors <- areal_reduction(series, box)

square <- function(box, crs = sf::NA_crs_) {
  sf::st_sfc(sf::st_polygon(list(cbind(box[c(1, 3, 3, 1, 1)], box[c(2, 2, 4, 4, 2)]))), crs = crs)
}

test_that("the factor is the level of the mean over the mean of the levels", {
  level <- function(f) {
    fit <- fit_gev(block_maxima(f, duration = "2 days"), "lmoments")
    mean(return_level(fit, 10)$estimate)
  }
  row <- factors[factors$duration == "2 days" & factors$period == 10, ]
  expect_identical(row$area_km2, 36)
  expected <- level(area_mean(series, box)) / level(subset(series, bbox = box))
  expect_equal(row$factor, expected, tolerance = 0.015)
  expect_true(all(factors$lower < factors$factor & factors$factor < factors$upper))
  expect_false(any(factors$extrapolated))
  expect_named(
    areal_reduction(series, box, "1 day", 2, NULL),
    c("area_km2", "duration", "hours", "period", "factor", "extrapolated")
  )
})

test_that("rain with one pattern is not reduced, and rain on half of the area is halved", {
  storms <- rain[45, ] + rain[12, ]
  even <- areal_reduction(areal_series(runif(16, 1, 2) %o% storms), period = c(2, 100))
  expect_equal(c(even$factor, even$lower), rep(1, 12))
  # Each storm falls in the west, and a week later in the east.
  storms <- storms * (seq_along(storms) %% 14 == 0 & seq_along(storms) %% 365.25 < 330)
  halves <- rbind(storms, c(numeric(7), head(storms, -7)))[rep(1:2, each = 8), ]
  expect_equal(areal_reduction(areal_series(halves))$factor, rep(0.5, 12), tolerance = 0.01)
})

test_that("the interval is the jackknife's", {
  year <- format(as.Date("1980-12-31") + seq_len(ncol(rain)), "%Y")
  maxima <- apply(rbind(colMeans(rain[inside, ]), rain[inside, ]), 1, tapply, year, max)
  skip_if_not_installed("lmom")
  level <- function(x) {
    moments <- rowMeans(apply(as.matrix(x), 2, lmom::samlmu, 3, ratios = FALSE))
    lmom::quagev(0.9, lmom::pelgev(moments / c(1, 1, moments[2])))
  }
  left_out <- vapply(1:40, function(i) log(level(maxima[-i, 1]) / level(maxima[-i, -1])), 0)
  row <- factors[factors$hours == 24 & factors$period == 10, ]
  expect_equal(
    log(row$upper / row$lower), 2 * qt(0.95, 39) * sd(left_out) * sqrt(39), tolerance = 0.05
  )
})

test_that("factors fall smoothly from 1 with area, and rise with duration", {
  area <- c(0, exp(seq(log(3), log(100), length.out = 60)))
  hours <- seq(24, 120, by = 4)
  table <- suppressWarnings(areal_reduction(series, area, paste(hours, "hours"), c(2, 100)))
  for (column in c("factor", "lower", "upper")) {
    values <- array(table[[column]], c(length(area), length(hours), 2))
    expect_equal(c(values[1, , ]), rep(1, 50), tolerance = 1e-9)
    expect_lte(max(apply(values, 2:3, diff)), 1e-12)
    expect_gte(min(apply(values, c(1, 3), diff)), -1e-12)
    expect_lt(max(abs(apply(values[-1, , ], 2:3, diff, differences = 2))), 0.001)
  }
  disc <- areal_reduction(series, duration = "1 day", period = 2, area = 36)
  expect_equal(disc$factor, factors$factor[1], tolerance = 0.04)
  expect_warning(areal_reduction(series, area = 1.5), class = "finerain_warning_resolution")
})

test_that("a polygon, a mask, a file, members and gauges on the cells all agree", {
  expect_equal(areal_reduction(series, inside), factors)
  path <- withr::local_tempfile(fileext = ".nc")
  write_field(convert_units(series, "m"), path)
  expect_equal(areal_reduction(read_field(path), box), factors, tolerance = 1e-5)
  expect_equal(areal_reduction(areal_series(c(rain, rain), 10, 2), box), factors)
  gauges <- restore_rain(regrid(series, cells, "nearest"))
  expect_equal(areal_reduction(gauges, box), factors, tolerance = 1e-3)
  expect_fault(areal_reduction(gauges, c(2, 2, 4, 3)), "holds 2 gauges")
  skip_if_not_installed("sf")
  expect_equal(areal_reduction(series, square(box)), factors)
  expect_equal(areal_reduction(gauges, square(box)), factors, tolerance = 1e-3)
  hectares <- units::set_units(3600, "ha", mode = "standard")
  expect_equal(areal_reduction(series, area = hectares, period = 2)$area_km2[1], 36)
  expect_fault(areal_reduction(series, square(box + 50)), "lies outside")
  expect_fault(areal_reduction(gauges, square(box + 50)), "lies outside")
  expect_fault(areal_reduction(series, square(box + c(5, 0, 5, 0))), "Only 50%")
})

test_that("areas on the globe are in square kilometres", {
  region <- areal_reduction(example_fields()$coarse, c(8.2, 46.2, 8.8, 46.8), "1 day", 2)
  sphere <- 6371^2 * 0.6 * pi / 180 * diff(sinpi(c(46.2, 46.8) / 180))
  expect_equal(region$area_km2, sphere, tolerance = 1e-4)
  sizes <- c(1000, 2000, 4000, 8000)
  expect_identical(areal_reduction(example_fields()$coarse, sizes, "1 day", 2)$area_km2, sizes)
})

test_that("a code, the sea and years of few gauges do not move the factor", {
  spoiled <- replace(rain, cbind(45, which(rain[45, ] == 0)[9]), 9999)
  expect_equal(suppressMessages(areal_reduction(areal_series(spoiled), box)), factors)
  spoiled <- rain
  spoiled[-45, 1:3652] <- NA
  later <- areal_reduction(subset(series, years = 1991:2020), box, "1 day")
  expect_equal(areal_reduction(areal_series(spoiled), box, "1 day"), later, tolerance = 1e-3)
  coast <- areal_series(rain * ifelse(cells$x < 5, 1, NA))
  expect_equal(
    areal_reduction(coast, area = 20), areal_reduction(series, c(0, 0, 5, 10), area = 20)
  )
  expect_fault(areal_reduction(coast, c(6, 2, 9, 8)), "too little rain on record")
})

test_that("a few years give the factor of their peaks, and a few months an error", {
  expect_warning(
    short <- areal_reduction(subset(series, years = 1981:1989), box, "1 day", c(2, 50)),
    class = "finerain_warning_short"
  )
  expect_identical(short$extrapolated, c(FALSE, TRUE))
  expect_true(all(short$lower < factors$factor[1] & factors$factor[1] < short$upper))
  expect_equal(short$factor, rep(factors$factor[1], 2), tolerance = 0.06)
  expect_fault(areal_reduction(subset(series, steps = 1:400), box), "too short.*13 complete")
})

test_that("bad input gets a clear message", {
  expect_fault(areal_reduction(block_maxima(series)), "holds maxima")
  expect_fault(areal_reduction(area_mean(series)), "three or more places")
  expect_fault(areal_reduction(series, box + 50), "No cell")
  expect_fault(areal_reduction(series, c(5, 0, 15, 10)), "Only 50%")
  expect_fault(areal_reduction(series, box, "1 hour"), "time step")
  expect_fault(areal_reduction(series, area = 101), "101 square")
  expect_fault(areal_reduction(series, area = -1), "`area`")
})

test_that("factors are drawn and saved", {
  expect_equal(sort(drawn(plot(factors), 2)$y), sort(factors$factor))
  by_area <- areal_reduction(series, area = c(10, 50), period = 10)
  expect_equal(sort(unique(10^drawn(plot(by_area), 2)$x)), c(10, 50))
  path <- withr::local_tempfile(fileext = ".csv")
  write_field(factors, path)
  saved <- read.csv(path, check.names = FALSE)
  expect_identical(names(saved)[1:4], c("area_km2", "duration", "hours (h)", "period (years)"))
  expect_equal(saved$factor, factors$factor)
})
