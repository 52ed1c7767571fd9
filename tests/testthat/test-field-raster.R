values <- array(c(NA, 2:24) / 4, c(4, 3, 2))
utm <- function(time = days("2001-01-01", "2001-01-02"), ...) {
  as_field(values, 5e5 + 1000 * 1:4, 5.2e6 + 1000 * 1:3, time, "mm", 32632, "pr", ...)
}

expect_same_field <- function(back, f) {
  expect_equal(as.data.frame(back), as.data.frame(f))
  expect_true(same_grid(back$grid, f$grid))
  expect_identical(field_units(back), field_units(f))
}

test_that("terra gets each value at its place and time, and gives the field back", {
  skip_if_not_installed("terra")
  skip_if_not_installed("sf")
  raster <- as_terra(utm())
  expect_equal(
    unlist(terra::extract(raster, cbind(502000, 5203000))), values[2, 3, ], ignore_attr = TRUE
  )
  expect_equal(terra::time(raster), days("2001-01-01", "2001-01-02"))
  expect_identical(terra::crs(raster, describe = TRUE)$code, "32632")
  rotated <- as_field(values, 1:4, 1:3, hours("2001-01-01 05:00", 2), crs = europe_pole)
  for (f in list(utm(), rotated)) {
    expect_same_field(as_field(as_terra(f)), f)
    expect_same_field(coerce_field(local_written(f, ".tif")), f)
  }
  model <- utm(c("2001-02-29", "2001-02-30"), calendar = "360_day")
  expect_same_field(as_field(as_terra(model), calendar = "360_day"), model)
})

test_that("stars gets each value at its place and time, and gives the field back", {
  skip_if_not_installed("stars")
  cube <- stars::st_as_stars(utm())
  at <- sf::st_sfc(sf::st_point(c(502400, 5202600)), crs = 32632)
  expect_equal(as.double(stars::st_extract(cube, at)[[1]]), values[2, 3, ])
  turned <- turned_lonlat(4, 3)
  time <- hours("2001-01-01", 2)
  fields <- list(
    utm(), utm(c("2001-02-29", "2001-02-30"), calendar = "360_day"),
    as_field(values, c(1, 2, 4, 8), 1:3, time), as_field(values, turned$lon, turned$lat, time),
    as_field(values[, 1, ], 1:4, 4:1, time), as_field(array(1:48, c(4, 3, 2, 2)), 1:4, 1:3, time),
    as_field(values[, , 1], 1:4, 1:3), as_field(values[, 1, , drop = FALSE], 1:4, 7, time)
  )
  for (f in fields) expect_same_field(as_field(as_stars(f)), f)
})

test_that("a GeoTIFF in another projection serves as terrain, through terra or stars", {
  skip_if_not_installed("terra")
  skip_if_not_installed("stars")
  raster <- terra::rast(
    xmin = 4e5, xmax = 5e5, ymin = 5.1e6, ymax = 5.2e6, resolution = 1000, crs = "EPSG:32632"
  )
  lonlat <- terra::project(
    terra::xyFromCell(raster, seq_len(terra::ncell(raster))), "EPSG:32632", "EPSG:4326"
  )
  terra::values(raster) <- 100 * lonlat[, 1] + 10 * lonlat[, 2]
  path <- withr::local_tempfile(fileext = ".tif")
  terra::writeRaster(raster, path)
  truth <- lonlat_function_field(function(x, y) 100 * x + 10 * y, c(8, 8.2, 8.4), c(46.3, 46.5))
  for (terrain in list(path, raster, stars::read_stars(path))) {
    expect_equal(
      as.array(regrid(coerce_field(terrain), truth, "conservative")), as.array(truth),
      tolerance = 1e-4
    )
  }
  writeBin(readBin(path, "raw", 300), path)
  expect_error(coerce_field(path), "cannot be read as GeoTIFF", class = "finerain_error_file")
})

test_that("cells that are no raster are refused with the way out", {
  skip_if_not_installed("terra")
  expect_error(
    as_terra(as_field(values[, , 1], c(1, 2, 4, 8), 1:3)), "regrid", class = "finerain_error_grid"
  )
})

test_that("members come back from terra, and its extents serve as boxes", {
  skip_if_not_installed("terra")
  for (time in list(hours("2001-01-01 05:00", 3), days("2001-01-01", "2001-01-03"))) {
    f <- as_field(array(runif(72), c(4, 3, 3, 2)), 7:10, 45:47, time, members = c("a 1", "b"))
    raster <- as_terra(f)
    expect_equal(as.data.frame(as_field(raster)), as.data.frame(f))
    expect_equal(as.array(as_field(raster[[c(1, 4, 2, 5, 3, 6)]])), as.array(f))
  }
  expect_identical(subset(f, bbox = terra::ext(8, 9, 45, 46)), subset(f, bbox = c(8, 45, 9, 46)))
})

test_that("terra and stars give the dates of a 360-day file, and bare numbers are no years", {
  skip_if_not_installed("terra")
  skip_if_not_installed("stars")
  f <- read_field(local_rain_file(array(1, c(3, 2, 70)), nc_time(0:69, calendar = "360_day")))
  path <- local_written(f)
  raster <- terra::rast(path)
  expect_identical(field_times(as_field(raster[[59:62]])), field_times(f)[59:62])
  months <- as_terra(utm())
  terra::time(months, tstep = "months") <- as.Date(c("2001-01-01", "2001-02-01"))
  expect_error(as_field(months), "not dates", class = "finerain_error_time")
  counted <- stars::st_set_dimensions(as_stars(utm()), "time", values = 0:1)
  expect_error(as_field(counted), "not dates", class = "finerain_error_time")
  skip_if_not_installed("CFtime")
  skip_if_not_installed("stars", "0.7")
  expect_identical(field_times(as_field(stars::read_mdim(path))), field_times(f))
})

test_that("a curvilinear stars grid in metres is placed by its projection", {
  skip_if_not_installed("stars")
  x <- 5e5 + 1000 * row(values[, , 1]) - 300 * col(values[, , 1])
  y <- 5.2e6 + 300 * row(x) + 1000 * col(x)
  cube <- stars::st_as_stars(list(z = array(1:12, c(x = 4, y = 3))))
  cube <- stars::st_as_stars(cube, curvilinear = list(x = x, y = y), crs = sf::st_crs(32632))
  truth <- sf::sf_project("EPSG:32632", "OGC:CRS84", cbind(c(x), c(y)))
  expect_equal(as.matrix(field_coords(as_field(cube))), truth, ignore_attr = TRUE)
})
