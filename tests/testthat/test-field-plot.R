test_that("a map of any kind of grid draws each value at its place, with units on the axes", {
  at <- turned_lonlat(4, 3)
  values <- matrix(c(NA, 2:12), 4)
  fields <- list(
    as_field(values, 1:4, 59:61), as_field(values, c(1, 2, 4, 8), 1:3, crs = "km"),
    as_field(values, at$lon, at$lat), as_field(c(values), c(at$lon), c(at$lat))
  )
  for (f in fields) {
    map <- plot(f)
    drawn <- cbind(ggplot2::layer_data(map), cell = map$data$cell)
    expect_identical(unique(drawn$fill[drawn$cell == 1]), "grey75")
    expect_length(unique(drawn$fill), 12)
    expect_equal(mean(drawn$y[drawn$cell == 6]), grid_coords(f$grid)$y[6], tolerance = 1e-4)
    expect_match(map$labels$x, "(km)|E)")
  }
  expect_equal(plot(fields[[1]])$coordinates$ratio, 2)
})

test_that("a series is drawn as its mean, as chosen steps, or through time", {
  f <- as_field(array(c(1:11, NA), c(2, 2, 3)), time = 2001:2003)
  expect_equal(plot(f)$data$value, c(5, 6, 7, 6))
  expect_identical(levels(plot(f, steps = 2:3)$data$panel), c("2002", "2003"))
  expect_equal(plot(area_mean(f))$data$value, c(2.5, 6.5, 10))
  expect_error(plot(f, steps = 4), "positions from 1 to 3")
})

test_that("panels without a shared scale each span the colours, and say their range", {
  map <- plot_map(
    as_field(diag(2))$grid, cbind(a = 1:4, b = 10 * 1:4), "mm", shared_scale = FALSE
  )
  fill <- ggplot2::layer_data(map)$fill
  expect_identical(fill[1:4], fill[5:8])
  expect_identical(levels(map$data$panel), c("a\n1 to 4", "b\n10 to 40"))
})
