plane <- function(x, y) 3 * x - 2 * y

test_that("coarsening takes block means of what there is", {
  values <- matrix(as.double(1:15), 5)
  values[1, 1] <- NA
  values[5, 3] <- NA
  coarse <- coarsen(as_field(values), 2)
  expect_equal(as.array(coarse)[, , 1], cbind(c(5, 6, 7.5), c(11.5, 13.5, NA)))
  expect_equal(
    coarse$grid[c("x", "x_edges")], list(x = c(1.5, 3.5, 5), x_edges = c(0.5, 2.5, 4.5, 5.5))
  )
  expect_error(coarsen(coarse, 1.5), "`space`")
})

test_that("bilinear is exact for planes, and bicubic for cubics, on uneven axes", {
  x <- c(0, 1, 3, 4, 7, 8)
  sites <- data.frame(lon = c(0.2, 3.3, 7.9), lat = c(7.5, 2, 0.4))
  cubic <- function(x, y) x^3 - x * y^2
  expect_equal(
    field_vector(regrid(lonlat_function_field(plane, x, x), sites)), plane(sites$lon, sites$lat)
  )
  expect_equal(
    field_vector(regrid(lonlat_function_field(cubic, x, x), sites, "bicubic")),
    cubic(sites$lon, sites$lat)
  )
})

test_that("the outer half cell holds the edge value, and beyond it is missing", {
  f <- as_field(matrix(c(10, 20, NA, 40), 2), 1:2, 1:2)
  sites <- data.frame(x = c(0.6, 0.4, 1.5, 1), y = c(1, 1, 1.5, 2))
  expect_equal(field_vector(regrid(f, sites)), c(10, NA, 70 / 3, NA))
  expect_error(
    regrid(f, data.frame(x = 30, y = 30)), "do not overlap", class = "finerain_error_grid"
  )
})

test_that("every fine cell gets its own block from a coarsened grid with partial blocks", {
  at <- turned_lonlat(11, 9)
  fields <- list(
    as_field(at$lat), as_field(at$lat, at$lon, at$lat),
    as_field(at$lat, 1:11, 1:9, crs = europe_pole)
  )
  for (fine in fields) {
    coarse <- coarsen(fine, 4)
    blocks <- as.array(coarse)[(0:10) %/% 4 + 1, (0:8) %/% 4 + 1, , drop = FALSE]
    expect_equal(as.array(regrid(coarse, fine, "nearest")), blocks)
    expect_false(anyNA(as.array(regrid(coarse, fine))))
  }
})

test_that("bicubic rain is never negative", {
  f <- as_field(array(diag(c(0, 0, 100, 0, 0)), c(5, 5, 1)), time = as.Date("2001-01-01"))
  expect_identical(min(as.array(regrid(f, 0.25, "bicubic"))), 0)
})

test_that("conservative regridding keeps the area mean, and both methods match CDO", {
  withr::local_seed(1)
  f <- as_field(matrix(runif(600), 30), seq(1, 59, 2), seq(31, 69, 2))
  coarse <- regrid(f, 5, "conservative")
  expect_equal(field_vector(area_mean(coarse)), field_vector(area_mean(f)))
  path <- local_written(f)
  target <- local_written(coarse)
  cdo <- function(operator) c(ncdf4_values(run_cdo(paste0(operator, ",", target), path), "value"))
  expect_equal(field_vector(coarse), cdo("remapcon"), tolerance = 1e-6)
  expect_equal(field_vector(regrid(f, coarse)), cdo("remapbil"), tolerance = 1e-6)
})

test_that("a global grid interpolates across its seam", {
  f <- as_field(matrix(1:36, 36, 2), seq(0, 350, 10), 1:2)
  expect_equal(field_vector(regrid(f, data.frame(lon = c(-2.5, -20), lat = 1))), c(0.75 + 9, 35))
  west <- as_field(matrix(0, 2, 2), c(-10, 10), 1:2)
  expect_equal(as.array(regrid(f, west, "conservative"))[, 1, 1], c(35 / 4 + 36 / 2 + 1 / 4, 2))
})

test_that("rotated coordinates have their known true positions", {
  f <- as_field(matrix(1:9, 3), c(-28.375, 0, 18.155), c(-23.375, 0, 21.835), crs = europe_pole)
  coords <- grid_coords(f$grid)
  # The origin and two corners of the EURO-CORDEX domain.
  expect_equal(coords$lon[c(5, 1, 9)], c(18, -10.0639, 64.9644), tolerance = 1e-5)
  expect_equal(coords$lat[c(5, 1, 9)], c(50.75, 21.9878, 66.6898), tolerance = 1e-5)
  expect_equal(
    field_vector(regrid(f, data.frame(lon = c(18, -10), lat = c(50.75, 22)), "nearest")), c(5, 1)
  )
  expect_equal(field_vector(subset(f, bbox = c(17, 50, 19, 51))), 5)
})

test_that("a smooth surface survives every method between every kind of grid", {
  skip_if_not_installed("sf")
  at <- turned_lonlat(24, 20)
  sources <- list(
    lonlat_function_field(plane, seq(7, 10, 0.1), seq(46, 49, 0.1)),
    lonlat_function_field(plane, seq(-9, -4, 0.1), seq(-5, -1, 0.1), europe_pole),
    lonlat_function_field(plane, at$lon, at$lat),
    lonlat_function_field(plane, seq(3.5e5, 6e5, 8e3), seq(5.1e6, 5.4e6, 8e3), 32632)
  )
  targets <- list(
    lonlat_function_field(plane, seq(8.2, 8.8, 0.3), seq(47.1, 47.7, 0.3)),
    lonlat_function_field(plane, seq(6.6e5, 7e5, 2e4), seq(2.2e5, 2.6e5, 2e4), 21781)
  )
  tolerances <- c(bilinear = 1e-3, bicubic = 1e-3, conservative = 0.03, nearest = 0.35)
  for (from in sources) {
    for (to in targets) {
      errors <- sapply(
        names(tolerances),
        function(method) max(abs(as.array(regrid(from, to, method)) - as.array(to)))
      )
      expect_true(all(errors < tolerances), label = toString(signif(errors, 2)))
    }
  }
})

test_that("points reach their surroundings and no further", {
  gauges <- as_field(c(10, 20, 30, 40), c(0, 10, 0, 10), c(0, 0, 10, 10), crs = "km")
  sites <- data.frame(x = c(0, 5, 90), y = c(0, 5, 90))
  expect_equal(field_vector(regrid(gauges, sites)), c(10, 25, NA))
  expect_equal(field_vector(regrid(gauges, data.frame(x = 8, y = 1), "nearest")), 20)
  expect_equal(grid_spacing(gauges$grid), 10)
})

test_that("the tree finds the same neighbours as a full search", {
  withr::local_seed(2)
  points <- matrix(runif(900), ncol = 3)
  found <- nearest_points(points[1:250, ], points[251:300, ], 3)
  distances <- unname(as.matrix(dist(points))[251:300, 1:250])
  expect_identical(found$index, t(apply(distances, 1, order))[, 1:3])
})

test_that("positions give true distances in the frame of the reference", {
  sites <- as_grid(data.frame(lon = c(18, 18), lat = c(50, 51)))
  rotated <- as_field(matrix(0, 2, 2), 0:1, 0:1, crs = europe_pole)$grid
  expect_equal(c(dist(grid_positions(sites, rotated))), 111.19, tolerance = 1e-4)
  expect_equal(grid_spacing(rotated), 111.19, tolerance = 1e-4)
  metres <- as_field(matrix(0, 2, 2), c(0, 3000), c(0, 4000))$grid
  expect_equal(max(dist(grid_positions(metres))), 5)
  expect_error(grid_positions(sites, metres), "no known projection", class = "finerain_error_grid")
})

test_that("grids are the same through single precision, and not through half a cell", {
  grid <- function(x) as_field(matrix(0, 3, 2), x, 1:2)$grid
  x <- c(170.1, 170.2, 170.3)
  expect_true(same_grid(grid(x), grid(as_single(x))))
  expect_false(same_grid(grid(x), grid(x + 0.05)))
})

test_that("area means weigh by area, over a box, a mask or a polygon", {
  f <- as_field(matrix(c(1, 3, 10, 30), 2), c(5, 15), c(15, 45))
  weights <- diff(sinpi(c(0, 30, 60) / 180))
  expect_equal(field_vector(area_mean(f)), weighted.mean(c(2, 20), weights))
  expect_equal(field_vector(area_mean(f, c(0, 30, 20, 60))), 20)
  mask <- matrix(c(TRUE, NA, TRUE, FALSE), 2)
  expect_equal(field_vector(area_mean(f, mask)), weighted.mean(c(1, 10), weights))
  expect_equal(
    as.array(area_mean(f, as_field(mask, c(5, 15), c(15, 45)))), as.array(area_mean(f, mask))
  )
  expect_error(area_mean(f, matrix(TRUE, 3, 3)), "one value")

  skip_if_not_installed("sf")
  rectangle <- function(west, east) {
    sf::st_as_sfc(sf::st_bbox(c(xmin = west, ymin = 0, xmax = east, ymax = 30), crs = 4326))
  }
  expect_equal(field_vector(area_mean(f, rectangle(-5, 12.5))), weighted.mean(c(1, 3), c(1, 0.25)))
  expect_error(area_mean(f, rectangle(50, 60)), "does not overlap")
  global <- as_field(matrix(1:36, 36, 2), seq(5, 355, 10), c(15, 45))
  expect_equal(field_vector(area_mean(global, rectangle(-10, 10))), 18.5)
})

test_that("a polygon in another projection covers the right cells", {
  skip_if_not_installed("sf")
  f <- lonlat_function_field(plane, seq(-9, -4, 0.1), seq(-5, -1, 0.1), europe_pole)
  centre <- sf::st_transform(sf::st_sfc(sf::st_point(c(8.5, 47.4)), crs = 4326), 32632)
  expect_equal(
    field_vector(area_mean(f, sf::st_buffer(centre, 30000))), plane(8.5, 47.4), tolerance = 1e-4
  )
})

test_that("sf points bring their projection, names and heights", {
  skip_if_not_installed("sf")
  f <- lonlat_function_field(function(lon, lat) lon + 10 * lat, 6:10, 45:48)
  table <- data.frame(name = c("a", "b"), elevation = 1:2, lon = c(7.4, 9.1), lat = c(46.9, 46.2))
  sites <- sf::st_transform(sf::st_as_sf(table, coords = c("lon", "lat"), crs = 4326), 2056)
  found <- as.data.frame(regrid(f, sites, "bilinear"))
  expect_equal(found$value, table$lon + 10 * table$lat, tolerance = 1e-6)
  expect_equal(found[c("name", "elevation")], table[1:2])
  expect_fault(regrid(f, sf::st_buffer(sites, 10)), "must hold points")
  expect_fault(regrid(f, table[1:2]), "lon")
  expect_fault(regrid(f, transform(table, lon = c(7, NA))), "Row 2")
})

test_that("a curvilinear grid goes to cells of a size in degrees", {
  at <- turned_lonlat()
  f <- lonlat_function_field(function(lon, lat) lon + 10 * lat, at$lon, at$lat)
  found <- stats::na.omit(as.data.frame(regrid(f, 0.2, "bilinear")))
  expect_equal(min(diff(sort(unique(found$x)))), 0.2)
  expect_equal(found$value, found$x + 10 * found$y, tolerance = 1e-3)
  expect_fault(regrid(f, 1e-6), "the limit is")
  expect_fault(regrid(f, 1:3), "one cell size, or two")
})

test_that("coarse input is averaged where it is the finer, and held just past its edge", {
  values <- matrix(runif(64), 8)
  f <- as_field(values, 1:8, 1:8, crs = "km")
  to <- as_field(matrix(0, 5, 4), c(1.5, 3.5, 5.5, 7.5, 9.5), c(1.5, 3.5, 5.5, 7.5), crs = "km")
  covered <- as.array(cover_grid(f, to$grid, "coarse", NULL))
  expect_equal(covered[1:4, , ], as.array(coarsen(f, 2))[, , 1])
  expect_equal(covered[5, , ], colMeans(matrix(values[8, ], 2)))
})

test_that("arrays without coordinates are taken to cover the same area", {
  coarse <- as_field(matrix(1:5, 5, 5))
  middle <- function(side) {
    as.array(cover_grid(coarse, as_field(matrix(0, side, side))$grid, "coarse", NULL))[3:5, 1, 1]
  }
  expect_equal(middle(10), (3:5 - 0.5) / 2 + 0.5)
  expect_equal(middle(7), (3:5 - 0.5) * 5 / 7 + 0.5)
})
