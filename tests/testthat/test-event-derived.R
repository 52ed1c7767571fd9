# Specific humidity from the tabulated saturation pressures over water, in hPa, at these dew points.
tabulated <- c(`-10` = 2.865, `0` = 6.112, `10` = 12.28, `20` = 23.39)
humidity_at <- function(dew_point, level) {
  vapour <- unname(tabulated[as.character(dew_point)])
  0.622 * vapour / (level - 0.378 * vapour)
}
middle <- function(f) drop(array(as.array(f), c(9, 9, 2, max(length(f$members), 1)))[5, 5, 1, ])
radius <- 1000 * earth_radius_km

test_that("humidity and stability match worked values", {
  levels <- c(850, 700, 500)
  temperature <- uniform_stack(c(20, 10, -10), levels, "degC")
  humidity <- uniform_stack(1000 * humidity_at(c(10, 0, -10), levels), levels, "g/kg")
  derived <- function(quantity) middle(derive_field(quantity, temperature, humidity))
  expect_equal(
    derived("relative_humidity"), 100 * c(1, 6.112 / 12.28, 12.28 / 23.39),
    tolerance = 2e-3
  )
  expect_equal(derived("k_index"), (20 + 10) + 10 - (10 - 0), tolerance = 1e-3)
  expect_equal(derived("total_totals"), 20 + 10 + 2 * 10, tolerance = 1e-3)
})

test_that("column integrals match worked values, and skip levels below the ground", {
  levels <- c(1000, 850, 700)
  humidity <- uniform_stack(c(0.010, 0.006, 0.002), levels, "kg kg-1")
  u <- uniform_stack(c(3, 3, 3), 100 * levels, "m s-1")
  v <- uniform_stack(c(0, -10, -20), levels, "m/s")
  derived <- function(quantity) middle(derive_field(quantity, NULL, humidity, u, v))
  # Layers of 15,000 Pa hold 0.008 and 0.004, and carry 0.03 and 0.05 southwards.
  expect_equal(derived("water_vapour"), 18.355, tolerance = 1e-4)
  expect_equal(derived("transport_u"), 55.065, tolerance = 1e-4)
  expect_equal(derived("transport_v"), -122.366, tolerance = 1e-4)
  expect_equal(derived("transport"), 134.185, tolerance = 1e-4)
  humidity <- uniform_stack(c(NA, 0.006, 0.002), levels, "kg kg-1")
  expect_equal(derived("water_vapour"), 6.1183, tolerance = 1e-4)
})

test_that("divergence matches the formula on the sphere", {
  u <- level_stack(function(lon, lat, level) 2 * lon, 500, "m s-1")
  v <- level_stack(function(lon, lat, level) 10 + 3 * (lat - 44), 500, "m s-1")
  degree <- radius * pi / 180
  expected <- 2 / (degree * cospi(44 / 180)) + 3 / degree - 10 * tanpi(44 / 180) / radius
  expect_equal(middle(derive_field("divergence", u = u, v = v)) / expected, 1)
  expect_equal(middle(derive_field("divergence", u = u[[1]], v = v[[1]])) / expected, 1)
})

test_that("potential vorticity matches the formula for a sheared, tilted flow", {
  levels <- c(850, 700, 500)
  temperature <- level_stack(function(lon, lat, level) {
    (300 + 0.05 * (1000 - level) - 0.8 * (lat - 44) + 0.3 * lon) * (level / 1000)^(2 / 7)
  }, levels, "K")
  u <- level_stack(function(lon, lat, level) 0.04 * (1000 - level) - (lat - 44), levels, "m s-1")
  v <- level_stack(function(lon, lat, level) 2 * lon + 0.01 * level, levels, "m s-1")
  dy <- radius * pi / 180
  dx <- dy * cospi(44 / 180)
  wind <- 0.04 * (1000 - rev(levels))
  vorticity <- 1.01311e-4 + 2 / dx + 1 / dy + wind * tanpi(44 / 180) / radius
  expected <- -9.80665e6 * (vorticity * -5e-4 - 1e-4 * 0.3 / dx + -4e-4 * -0.8 / dy)
  result <- derive_field("potential_vorticity", temperature, u = u, v = v)
  expect_identical(result$members, c("500", "700", "850"))
  expect_equal(middle(result), expected, tolerance = 1e-4)
})

test_that("a file's levels serve as they are", {
  path <- local_netcdf(
    lon = nc_lon(0:8), lat = nc_lat(40:48), time = nc_time(0:1),
    plev = nc_variable(c(85000, 70000), "plev", units = "Pa"),
    hus = nc_variable(
      array(rep(c(0.006, 0.002), each = 81), c(9, 9, 2, 2)), c("lon", "lat", "plev", "time"),
      units = "1"
    )
  )
  vapour <- derive_field("water_vapour", humidity = read_field(path))
  expect_equal(middle(vapour), 6.1183, tolerance = 1e-4)
})

test_that("what a quantity lacks is named", {
  temperature <- uniform_stack(c(280, 260), c(850, 500), "K")
  humidity <- uniform_stack(c(0.004, 0.001), c(850, 500), "1")
  expect_fault(derive_field("k_index", temperature), "needs `humidity`")
  expect_fault(derive_field("k_index", temperature, humidity), "700 hPa")
  expect_fault(derive_field("k_index", temperature[[1]], humidity), "named by level")
  expect_fault(derive_field("total_totals", humidity, temperature), "cannot be converted")
  expect_fault(derive_field("water_vapour", humidity = humidity[1]), "2 levels")
  expect_fault(derive_field("k_index", temperature, lapply(humidity, coarsen, 3)), "one grid")
})

test_that("relative humidity is not taken for specific", {
  humidity <- uniform_stack(c(80, 70), c(850, 700), "%")
  expect_fault(derive_field("water_vapour", humidity = humidity), "percent")
})
