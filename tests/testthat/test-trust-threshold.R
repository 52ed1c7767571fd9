great_circles <- function(lon, lat) {
  half <- function(x) sinpi(outer(x, x, `-`) / 360)^2
  2 * earth_radius_km * asin(sqrt(half(lat) + tcrossprod(cospi(lat / 180)) * half(lon)))
}

direct_correlogram <- function(a, b, distances, reach, bins) {
  standard <- function(x) {
    x <- x - mean(x, na.rm = TRUE)
    x / sqrt(mean(x^2, na.rm = TRUE))
  }
  products <- sapply(seq_len(ncol(a)), function(t) outer(standard(a[, t]), standard(b[, t])))
  bin <- cut(distances, seq(0, reach, length.out = bins + 1))
  means <- tapply(products, rep(bin, ncol(a)), mean, na.rm = TRUE)
  as.vector(means[!is.na(means)])
}

test_that("correlograms equal a direct sum over pairs, on masked grids and at gauges", {
  withr::local_seed(1)
  years <- sprintf("%d-07-01", 2001:2008)
  values <- array(gev_sample(11 * 7 * 8), c(11, 7, 8))
  values[2:4, 5:7, ] <- NA
  values[sample(length(values), 20)] <- NA
  heights <- matrix(runif(77, 0, 900), 11)
  pole <- list(
    grid_mapping_name = "rotated_latitude_longitude",
    grid_north_pole_latitude = 39.25, grid_north_pole_longitude = -162
  )
  grids <- list(
    list(x = 7.3 * 1:11, y = 9.1 * 1:7, crs = "km"), list(x = 0.3 * 1:11, y = 70 + 0.11 * 1:7),
    list(x = 0.09 * 1:11, y = 20 + 0.1 * 1:7, crs = pole),
    list(x = (1:11)^1.8, y = 9.1 * 1:7, crs = "km")
  )
  cases <- lapply(grids, function(grid) {
    list(
      do.call(as_field, c(list(values, time = years, units = "mm", duration = "1 day"), grid)),
      do.call(as_field, c(list(heights, units = "m"), grid))
    )
  })
  table <- as.data.frame(cases[[2]][[1]])
  gauges <- data.frame(
    name = 1:77, lon = table$x, lat = table$y, elevation = c(heights), table[c("time", "value")]
  )
  cases[[5]] <- list(as_field(gauges, units = "mm", duration = "1 day"), NULL)

  maxima <- matrix(values, 77)
  anomalies <- maxima - rowMeans(maxima, na.rm = TRUE)
  anomalies <- anomalies / sqrt(rowMeans(anomalies^2, na.rm = TRUE))
  for (case in cases) {
    grid <- case[[1]]$grid
    distances <- if (grid$crs$type == "projected") {
      as.matrix(dist(grid_coords(grid)))
    } else {
      do.call(great_circles, unname(cell_lonlat(grid)))
    }
    found <- as.data.frame(correlation_threshold(case[[1]], case[[2]], 70, 9))
    expect_equal(found$autocorrelation, direct_correlogram(anomalies, anomalies, distances, 70, 9))
    expect_equal(
      found$cross_correlation, direct_correlogram(maxima, c(heights) + 0 * maxima, distances, 70, 9)
    )
  }
})

# Storms correlate as exp(-distance / 12 km), and maxima with the terrain at `terrain`.
crossing_case <- function(terrain, side = 128, years = 12) {
  axis <- 4 * seq_len(side)
  lag <- 4 * pmin(0:(side - 1), side:1)
  root <- sqrt(pmax(Re(fft(exp(-sqrt(outer(lag^2, lag^2, `+`)) / 12))), 0))
  storms <- replicate(years, Re(fft(root * fft(matrix(rnorm(side^2), side)), TRUE)) / side^2)
  heights <- matrix(sqrt(2) * cospi(2 * axis / max(axis)), side, side)
  values <- 50 + 5 * (sqrt(1 - terrain^2) * storms + terrain * c(heights))
  list(region_maxima(values, 2000 + seq_len(years), axis = axis),
       as_field(1000 + 300 * heights, axis, axis, units = "m", crs = "km"))
}

test_that("the threshold recovers a known crossing, whatever the sign of the terrain's effect", {
  withr::local_seed(2)
  for (terrain in c(0.2, -0.2)) {
    case <- crossing_case(terrain)
    found <- correlation_threshold(case[[1]], case[[2]], 50)
    expect_equal(found$distance, -12 * log(0.2), tolerance = 0.12)
    expect_equal(found$factor, 4)
  }
  expect_equal(drawn(plot(found), 3)$xintercept, found$distance)
  expect_equal(found$sensitivity$max_distance, c(25, 50, 100))

  case <- crossing_case(0.01)
  near <- correlation_threshold(case[[1]], case[[2]], 20)
  expect_true(is.na(near$distance) && is.na(near$factor) && !near$reached)
  expect_output(print(near), "not reached")
})

test_that("the curve fit recovers its parameters", {
  distance <- seq(3, 100, length.out = 19)
  curve <- c(a = 0.8, b = 0.05, c = -0.001, e = 0.1)
  expect_equal(fit_decay(distance, decay_at(curve, distance)), curve, tolerance = 1e-5)
})

test_that("the sweep shows skill fall as coarse cells outgrow a hidden pattern", {
  withr::local_seed(3)
  case <- shared_case()
  location <- 30 * exp(0.3 * sin(case$cells$x / 13) * sin(case$cells$y / 13))
  fine <- region_maxima(gev_sample(256 * 20, location, 0.2 * location), 1981:2000)
  found <- correlation_threshold(fine, region_layer(runif(256)), factors = c(8, 2))
  expect_equal(found$sweep$factor, c(2, 8, NA))
  expect_gt(found$sweep$gain_lower[1], max(found$sweep$gain[2], 0))
  expect_equal(drawn(plot(found, "sweep"), 2)$y, 100 * found$sweep$gain[1:2])
})

test_that("bad input to the threshold names its cause", {
  case <- shared_case()
  fine <- case$past$fine
  expect_fault(correlation_threshold(fine), "elevation")
  expect_fault(correlation_threshold(fine, region_layer(rep(5, 256))), "vary")
  expect_fault(correlation_threshold(fine, case$elevation, 12), "max_distance")
  expect_fault(correlation_threshold(fine, case$elevation, factors = 1), "factors")
  expect_fault(plot(correlation_threshold(fine, case$elevation), "sweep"), "factors")
})
