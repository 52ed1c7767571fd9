random_field <- function() {
  calendar <- sample(c("standard", "noleap", "360_day", "julian", "all_leap"), 1)
  step <- sample(c(600, 3600, 86400), 1)
  time <- format_instants(step * (sample(1e4, 1) + sort(sample(12, 9))), calendar)
  at <- turned_lonlat(4, 3)
  cells <- list(
    list(x = 1:4 / 3, y = c(40, 41, 43)), list(x = 1:4, y = 1:3, crs = europe_pole),
    list(x = 1:4, y = 1:3, crs = "km"), list(x = at$lon, y = at$lat), list(x = 5, y = 50),
    list(x = runif(5), y = runif(5))
  )[[sample(6, 1)]]
  shape <- dim(cells$x) %||% if (length(cells$x) == 5) 5 else lengths(cells[1:2])
  shape <- c(shape, 9, if (runif(1) < 0.4) sample(3, 1))
  values <- array(ifelse(runif(prod(shape)) < 0.1, NA, rexp(prod(shape))), shape)
  if (shape[1] == 5) rownames(values) <- c("Z\u00fcrich", "a b", "{c}", "0123", "e")
  units <- sample(c("mm", "kg m-2 s-1", "K"), 1)
  do.call(as_field, c(list(values, time = time, calendar = calendar, units = units), cells))
}

test_that("random fields read back equal", {
  withr::local_seed(1)
  for (trial in 1:40) {
    f <- random_field()
    back <- read_field(local_written(f))
    expect_identical(as.data.frame(back), as.data.frame(f))
    expect_identical(field_units(back), field_units(f))
    expect_identical(back$time[1:4], f$time[1:4])
    expect_true(same_grid(back$grid, f$grid))
    expect_equal(back$grid$x_edges, f$grid$x_edges)
  }
})

test_that("maxima read back with their dates, and gauges with their heights", {
  withr::local_seed(2)
  table <- expand.grid(name = c("a", "b"), date = days("2000-12-01", "2002-02-28"))
  table <- transform(
    table, lon = as.integer(name), lat = 4, elevation = 100 * as.integer(name),
    rain = rexp(nrow(table))
  )
  maxima <- block_maxima(as_field(table), months = c(12, 1, 2))
  back <- subset(read_field(local_written(maxima)), years = 2002)
  expect_identical(as.data.frame(back), as.data.frame(subset(maxima, years = 2002)))
  expect_named(as.data.frame(back), c("x", "y", "name", "elevation", "time", "value", "date"))
})

test_that("further axes are written in order, and read back as members", {
  grid <- as_field(matrix(0, 3, 2))$grid
  levels <- array(as.double(1:36), c(6, 2, 3))
  path <- write_grid_netcdf(
    withr::local_tempfile(fileext = ".nc"), grid,
    list(
      level = list(values = levels, axes = c("period", "model"), type = "float"),
      status = list(values = c(1:5, NA), type = "int")
    ),
    list(period = list(values = c(2, 10)), model = list(values = c("a", "b", "c")))
  )
  f <- read_field(path, "level")
  expect_identical(f$members, paste(rep(c(2, 10), each = 3), c("a", "b", "c")))
  expect_identical(field_values(f)[, 1, 4], levels[, 2, 1])
  expect_equal(c(ncdf4_values(path, "status")), c(1:5, NA))
})

test_that("ncdf4, stars and CDO see the values, grid, times and units", {
  skip_if_not_installed("ncdf4")
  skip_if_not_installed("stars")
  values <- array(c(NA, 2:24) / 4, c(4, 3, 2))
  time <- days("2001-01-01", "2001-01-02")
  for (crs in list(4326, 32632, europe_pole)) {
    path <- local_written(as_field(values, 1:4, 41:43, time, "mm", crs, "pr"))
    expect_identical(ncdf4_values(path, "pr"), values)
    expect_equal(ncdf4_values(path, "time_bnds"), rbind(time, time + 1), ignore_attr = TRUE)
    peer <- stars::read_mdim(path, "pr")
    expect_equal(c(units::drop_units(peer[[1]])), c(values))
    expect_identical(as.character(units(peer[[1]])), "mm")
    expect_identical(as.Date(stars::st_get_dimension_values(peer, "time", center = FALSE)), time)
    if (identical(crs, 32632)) expect_true(sf::st_crs(peer) == sf::st_crs(32632))
    expect_equal(c(ncdf4_values(run_cdo("timsum", path), "pr")), c(rowSums(values, TRUE, 2)))
  }
  file <- ncdf4::nc_open(path)
  withr::defer(ncdf4::nc_close(file))
  expect_match(ncdf4::ncatt_get(file, 0, "history")$value, "finerain")
  expect_equal(ncdf4::ncatt_get(file, "crs")[names(europe_pole)], europe_pole)
})

test_that("an existing file is replaced only on request, and survives a failed write", {
  folder <- withr::local_tempdir()
  path <- file.path(folder, "rain.nc")
  write_field(as_field(matrix(1)), path)
  expect_error(
    write_field(as_field(matrix(2)), path), "overwrite = TRUE", class = "finerain_error_file"
  )
  expect_error(write_atomically(path, TRUE, function(temporary) {
    writeLines("half", temporary)
    stop("Interrupted.")
  }), "Interrupted")
  expect_identical(list.files(folder, all.files = TRUE, no.. = TRUE), "rain.nc")
  write_field(convert_units(read_field(path), "cm"), path, overwrite = TRUE)
  expect_equal(field_vector(read_field(path)), 100)
  expect_error(write_field(as_field(matrix(1)), file.path(folder, "no", "a.nc")), "does not exist")
  expect_error(write_field(1, path), "must be a field")
})

test_that("a full disk is an error, R goes on, and the earlier file stays whole", {
  skip_on_os(c("windows", "mac", "solaris"))
  folder <- withr::local_tempdir()
  path <- write_field(as_field(matrix(7)), file.path(folder, "rain.nc"))
  script <- withr::local_tempfile(lines = deparse(bquote({
    .libPaths(.(.libPaths()))
    f <- finerain::as_field(matrix(runif(1e6), 1000))
    outcome <- tryCatch(finerain::write_field(f, .(path), TRUE), finerain_error = conditionMessage)
    cat(outcome, as.array(finerain::read_field(.(path))))
  })))
  # A limit on the size of files makes writes fail as they do on a full disk.
  command <- paste(
    "trap '' XFSZ; ulimit -f 500;", shQuote(file.path(R.home("bin"), "Rscript")), shQuote(script)
  )
  output <- system2("sh", c("-c", shQuote(command)), stdout = TRUE, env = "R_TESTS=")
  expect_null(attr(output, "status"))
  expect_match(paste(output, collapse = " "), "disk is full.* 7$")
  expect_identical(list.files(folder, all.files = TRUE, no.. = TRUE), "rain.nc")
})
