midnight <- as.POSIXct("2021-06-01", tz = "UTC")

test_that("GRIB gives ERA5's hours as they are, and the differences of ERA5-Land's totals", {
  withr::local_seed(1)
  rain <- random_rain(3, 2, 48) / 1024
  totals <- daily_running(rain)
  each_hour <- function(message) local_grib(lapply(1:48, message), env = parent.frame())
  run <- function(i, every) midnight + 3600 * every * ((i - 1) %/% every)
  era5 <- read_field(each_hour(function(i) grib_1(rain[, , i], run(i, 12), (i - 1) %% 12 + 0:1)))
  expect_equal(as.array(era5), rain)
  expect_equal(field_coords(era5)[6, ], data.frame(x = 10.5, y = 45.25), ignore_attr = TRUE)
  expect_identical(field_times(era5)[1], "2021-06-01T01:00:00")
  expect_equal(field_vector(coarsen(era5, time = "1 day")), c(totals[, , c(24, 48)]))
  # The period is given from midnight, or as the last hour alone.
  for (from in list(function(lead) 0, function(lead) lead - 1)) {
    land <- each_hour(function(i) {
      lead <- (i - 1) %% 24 + 1
      grib_1(totals[, , i], run(i, 24), c(from(lead), lead), spacing = 0.1)
    })
    expect_equal(as.array(read_field(land)), rain)
    expect_equal(as.array(read_field(land, accumulated = FALSE)), totals)
  }
})

test_that("NCEP's totals and mean rates of 3 and 6 hours in turn become steps of 3 hours", {
  withr::local_seed(2)
  rain <- 2 * random_rain(3, 2, 6)
  rain[2, 1, ] <- NA
  paths <- vapply(1:6, function(i) {
    since <- (i - 1) %/% 2 * 2
    total <- function(from) apply(rain[, , (from + 1):i, drop = FALSE], 1:2, sum)
    local_grib(env = parent.frame(3), list(
      grib_2(total(0), midnight, c(0, 3 * i)), grib_2(total(since), midnight, 3 * c(since, i)),
      grib_2(total(since) / (i - since), midnight, 3 * c(since, i), parameter = 7, statistic = 0)
    ))
  }, "")
  expect_error(read_field(paths), "apcp.*prate", class = "finerain_error_variable")
  f <- read_field(rev(paths), "APCP")
  expect_equal(as.array(convert_units(f, "mm")), rain)
  expect_output(print(f), "6 steps of 3 hours")
  expect_equal(as.array(convert_units(read_field(paths, "prate"), "mm/s")), rain)
  rain[, , 2] <- NA
  expect_equal(as.array(read_field(paths[-1], "apcp")), rain[, , -1])
})

test_that("GRIB's members stay apart, in either edition, and an absent message is missing", {
  withr::local_seed(3)
  rain <- random_rain(3, 2, 3, 2)
  wanted <- expand.grid(member = 2:1, step = 1:3)[-3, ]
  for (message in list(grib_1, grib_2)) {
    scale <- if (identical(message, grib_1)) 1 / 1024 else 1
    f <- read_field(local_grib(Map(function(member, step) {
      c(message(scale * rain[, , step, member], midnight, step - 1:0, member = member), raw(5))
    }, wanted$member, wanted$step)))
    expect_identical(f$members, c("1", "2"))
    expect_equal(as.array(f), scale * replace(rain, slice.index(rain, 3:4) == 5, NA))
  }
})

test_that("damaged GRIB, and runs that disagree, are errors", {
  map <- matrix(1:6, 3)
  whole <- grib_2(map, midnight, 0:1)
  expect_error(read_field(local_grib(c(whole, whole[1:90]))), "truncated", class = "finerain_error")
  expect_error(
    read_field(local_grib(c(whole, grib_2(2 * map, midnight - 3600, 1:2)))), "appears twice",
    class = "finerain_error_set"
  )
})

test_that("a stack of GeoTIFFs takes its times from the names, as a folder, glob or vector", {
  withr::local_seed(4)
  rain <- random_rain(3, 2, 2)
  stacks <- list(
    "2010-12-01T00:00:00" = c("chirps-v2.0.2010.12.tif", "chirps-v2.0.2011.01.tif"),
    "2010-12-31T00:00:00" = c("p_20240101_20101231.tif", "p_20240101_20110101.tif"),
    "2010-02-01T00:00:00" = c("p.A2010032.tif", "p.A2010033.tif"),
    "2010-01-01T05:30:00" = c("r.20100101-S053000-E055959.tif", "r.20100101-S060000-E062959.tif"),
    "1999-01-01T00:00:00" = c("rx1day_1999.tif", "rx1day_2000.tif")
  )
  for (first in names(stacks)) {
    folder <- local_tiffs(rain, stacks[[first]])
    f <- read_field(folder)
    expect_identical(field_times(f)[1], first)
    expect_equal(as.array(f), rain)
  }
  writeLines("Notes", file.path(folder, "README.txt"))
  expect_identical(coerce_field(folder), f)
  expect_identical(read_field(file.path(folder, "*.tif")), f)
  expect_equal(as.array(read_field(file.path(folder, rev(stacks[[5]])))), rain)
  expect_equal(field_coords(f)[6, ], data.frame(x = 12.5, y = 46.5), ignore_attr = TRUE)
  expect_error(read_field(local_tiffs(rain, c("a.tif", "b.tif"))), class = "finerain_error_time")
  months <- read_field(local_tiffs(random_rain(3, 2, 24), c("pr_2001.tif", "pr_2002.tif")))
  expect_identical(field_times(months)[14], "2002-02-01T00:00:00")
  expect_null(read_field(local_tiffs(rain[, , 1, drop = FALSE], "srtm_20000211.tif"))$time)
})

rain_store <- function(values, ..., env = parent.frame()) {
  local_zarr(
    lon = nc_lon(seq_len(nrow(values))), lat = nc_lat(rev(seq_len(ncol(values)))),
    time = nc_time(seq_len(dim(values)[3]) - 0.5, calendar = "360_day", bounds = "time_bnds"),
    time_bnds = nc_variable(outer(-1:0, seq_len(dim(values)[3]), `+`), c("nv", "time")),
    height = nc_variable(2, NULL, units = "m"),
    pr = nc_variable(values, c("lon", "lat", "time"), units = "mm", ..., chunks = 7), env = env
  )
}

test_that("Zarr is read by CF's conventions", {
  withr::local_seed(5)
  rain <- random_rain(3, 2, 60)
  stored <- replace(4 * rain, 1:2, c(-1, -2))
  f <- read_field(
    rain_store(stored, type = "short", fill = -1, scale_factor = 0.25, missing_value = -2)
  )
  expect_equal(as.array(f), replace(rain, 1:2, NA)[, 2:1, ])
  expect_identical(field_times(f)[60], "2001-02-30T12:00:00")
  expect_identical(f$time$basis, "bounds")
  rain[1] <- NaN
  expect_equal(as.array(read_field(rain_store(rain, fill = 0))), replace(rain, 1, NA)[, 2:1, ])
})

test_that("fields of these formats are lazy, can be stored, and notice a change", {
  withr::local_seed(6)
  rain <- random_rain(4, 3, 12)
  paths <- c(
    local_grib(lapply(1:12, function(i) grib_2(rain[, , i], midnight, 24 * (i - 1:0)))),
    local_tiffs(rain, "pr_2001.tif"), rain_store(rain[, 3:1, ])
  )
  for (path in paths) {
    f <- unserialize(serialize(read_field(path), NULL))
    expect_true(is_lazy(f))
    part <- select_cells(select_steps(f, c(2L, 7:9)), c(6L, 11L), new_points(1:2, 1:2, f$grid$crs))
    expect_equal(field_values(part), matrix(rain, 12)[c(6, 11), c(2, 7:9)])
    withr::with_options(list(finerain.memory = 0.001), expect_equal(as.array(f), rain))
    unlink(path, recursive = TRUE)
    expect_error(as.array(f), "no longer exists", class = "finerain_error_file")
  }
})

test_that("GDAL is given nothing that refers to other data", {
  folder <- local_tiffs(array(1, c(2, 2, 1)), "dem.tif")
  tiff <- file.path(folder, "dem.tif")
  virtual <- terra::sources(terra::vrt(tiff, file.path(folder, "virtual.vrt")))
  for (name in c("virtual.tif", "virtual.grib", "dem.tif.ovr")) {
    file.copy(virtual, file.path(folder, name))
  }
  for (name in c("virtual.vrt", "virtual.tif", "virtual.grib", "dem.tif")) {
    expect_error(read_field(file.path(folder, name)), name, class = "finerain_error")
  }
  expect_error(read_field(paste0("/vsisubfile/0_100,", tiff)), "must be a local file")
  store <- rain_store(array(1, c(2, 2, 2)))
  writeLines('{"metadata": {}, "record_size": 10}', file.path(store, ".zmetadata"))
  expect_error(read_field(store), "refers to data in other files", class = "finerain_error_file")
})

test_that("PROJ's network is off while we project, and the setting is the user's afterwards", {
  skip_if_not_installed("sf")
  skip_without_mocks()
  setting <- function() suppressWarnings(sf::sf_proj_network())
  before <- setting()
  withr::defer(sf::sf_proj_network(before))
  sf::sf_proj_network(TRUE)
  skip_if_not(setting(), "This PROJ has no network.")
  seen <- NULL
  # The stand-in projects nothing, so no grid could be fetched whatever the setting.
  local_mocked_bindings(.package = "sf", sf_project = function(from, to, points, ...) {
    seen <<- setting()
    points
  })
  project_with_sf(as_crs(32632), 5e5, 5e6, FALSE, NULL)
  expect_false(seen)
  expect_true(setting())
})

test_that("reading a GeoTIFF in a new session leaves PROJ's network off", {
  skip_on_cran()
  skip_if_not_installed("sf")
  folder <- local_tiffs(array(1, c(2, 2, 1)), "dem.tif")
  code <- "f <- finerain::read_field(commandArgs(TRUE)); cat(sf::sf_proj_network())"
  withr::local_envvar(PROJ_NETWORK = NA, R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))
  rscript <- file.path(R.home("bin"), "Rscript")
  expect_identical(system2(rscript, shQuote(c("-e", code, folder)), stdout = TRUE), "FALSE")
})
