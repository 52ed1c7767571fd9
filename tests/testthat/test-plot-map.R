test_that("land is where the maps package finds a country", {
  withr::local_seed(1)
  # With Lesotho inside South Africa, and Chukotka across the date line.
  lon <- c(runif(2000, -180, 180), 28.3, -175, 185)
  lat <- round(c(runif(2000, -60, 80), -29.6, 66.5, 66.5), 2)
  east <- ifelse(lon < -169 & lat > 64, lon + 360, lon)
  truth <- !is.na(maps::map.where("maps::world", east, lat))
  expect_lte(sum(is_land(lon, lat) != truth), 2)
  expect_identical(tail(is_land(lon, lat), 3), rep(TRUE, 3))
})

test_that("the coast lies at the same places on every kind of grid", {
  skip_if_not_installed("sf")
  pole <- list(
    grid_mapping_name = "rotated_latitude_longitude", grid_north_pole_longitude = -162,
    grid_north_pole_latitude = 39.25
  )
  grid_of <- function(x, y, crs) as_field(matrix(0, length(x), length(y)), x, y, crs = crs)$grid
  utm <- grid_of(seq(3e5, 7e5, 2e4), seq(41e5, 45e5, 2e4), 32629)
  degrees <- lapply(cell_lonlat(utm), matrix, 21)
  grids <- list(
    grid_of(seq(349, 354, 0.2), seq(37, 41, 0.2), "lonlat"), utm,
    grid_of(seq(-23, -18, 0.2), seq(-10, -5, 0.2), pole),
    as_field(matrix(0, 21, 21), degrees$x, degrees$y)$grid
  )
  for (grid in grids) {
    coast <- na.omit(outlines(grid, map_box(grid))$coast)
    at <- to_lonlat(grid, coast$x, coast$y)
    # Cabo da Roca is the westernmost point of the mainland.
    expect_equal(min(wrap_longitude(at$x)), -9.5, tolerance = 0.003)
    expect_equal(at$y[which.min(at$x)], 38.78, tolerance = 0.003)
    sides <- holding_cells(grid, from_lonlat(grid, c(-10, -8), c(38.8, 38.8)))
    expect_identical(land_shares(grid, sides), c(0, 1))
  }
  plane <- grid_of(1:3, 1:3, "km")
  expect_null(outlines(plane, map_box(plane)))
})

test_that("a plot leaves sea without data blank, and hatches the change that is not clear", {
  case <- coastal_case()
  model <- quietly(fit_gev_downscaler(case$fine, case$coarse, case$elevation))
  change <- change_factor(quietly(predict(model, case$future)), model, 10, 0.9)
  expect_false(anyNA(change$estimate))
  map <- plot(change)
  expect_identical(drawn(map)$alpha == 0, case$is_sea)
  expect_identical(is.na(plot(model)$data$value), rep(case$is_sea, 3))
  lines <- drawn(map, 2)
  middles <- list(x = (lines$x + lines$xend) / 2, y = (lines$y + lines$yend) / 2)
  hatched <- holding_cells(model$setup$grid, middles)
  is_unclear <- change$lower < 1 & change$upper > 1 & !case$is_sea
  expect_gt(sum(is_unclear), 5)
  expect_gt(sum(!is_unclear & !case$is_sea), 5)
  expect_setequal(hatched, which(is_unclear))
  expect_gt(nrow(drawn(map, 4)), 20)

  whole <- quietly(fit_gev_downscaler(case$coarse, elevation = case$elevation, uncertainty = FALSE))
  expect_false(anyNA(plot(return_level(whole, 10))$data$value))
})

test_that("gauges on both sides of the seam are drawn together, and crossed", {
  points <- function(lon) new_points(lon, seq_along(lon), new_crs("lonlat"))
  for (lon in list(c(179, -179), c(359, 1))) {
    expect_equal(diff(drawn(plot_map(points(lon), 1:2, "mm"))$x), 2)
  }
  world <- points(seq(-170, 175, 15))
  expect_identical(gathered_points(world), world)
  expect_identical(unclear_mark(world), "Crossed")
})

test_that("a curvilinear grid is drawn with north up and east to the right, however it is stored", {
  lon <- outer(1:5, seq(0, 0.3, 0.1), "+")
  lat <- outer(seq(0, 0.4, 0.1), 51:54, "+")
  for (turn in list(identity, t, function(x) t(x)[4:1, ], function(x) t(x)[, 5:1])) {
    grid <- as_field(turn(lon), turn(lon), turn(lat))$grid
    upright <- upright_grid(grid)
    expect_identical(upright$grid[c("lon", "lat")], list(lon = c(lon), lat = c(lat)))
    expect_identical(grid$lon[upright$cells], c(lon))
  }
})

test_that("a rare fall is not painted as a rise, nor the reverse", {
  for (sign in c(1, -1)) {
    values <- sign * c(-30, seq(2, 40, length.out = 500))
    classes <- colour_classes(values, "change")
    colours <- classes$colours[findInterval(values, classes$breaks, all.inside = TRUE)]
    expect_identical(unname(colSums(grDevices::col2rgb(colours) * c(1, 0, -1)) > 0), values < 0)
  }
})

test_that("colours say where they stop", {
  classes <- colour_classes(c(seq(10, 20, length.out = 500), 300), "amount")
  expect_identical(classes$open, c(FALSE, TRUE))
  expect_equal(range(classes$breaks), c(10, 24))
  change <- colour_classes(-10:40, "change")
  is_brown <- colSums(grDevices::col2rgb(change$colours) * c(1, 0, -1)) > 0
  expect_identical(is_brown, change$breaks[-1] <= 0)
  map <- plot_map(as_field(diag(2))$grid, c(1, 2, 3, 50), "mm", limits = c(1, 3))
  expect_identical(map$labels$caption, "Colours stop at 3, but values reach 50.")
})
