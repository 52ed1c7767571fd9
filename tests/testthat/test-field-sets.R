withr::local_seed(1)
rain <- random_rain(3, 2, 20)

test_that("files are sorted, and each is decoded by its own packing, origin and units", {
  early <- local_rain_file(rain[, , 1:8] * 4, type = "short", scale_factor = 0.25)
  late <- local_rain_file(
    (rain[, , 9:20] - 10) * 8, nc_time(24 * 0:11, "hours since 2001-01-09"), "cm",
    type = "short", scale_factor = 0.0125, add_offset = 1
  )
  expect_equal(as.array(read_field(c(early, late))), rain)
  reversed <- read_field(c(late, early))
  expect_equal(as.array(convert_units(reversed, "mm")), rain)
  expect_identical(field_times(reversed), paste0(days("2001-01-01", "2001-01-20"), "T00:00:00"))
})

test_that("equal repeats are dropped, and unequal ones are an error that names both files", {
  first <- local_rain_file(rain[, , 1:12])
  second <- local_rain_file(rain[, , 9:20], nc_time(8:19))
  expect_identical(as.array(read_field(c(first, second, first))), rain)
  rain[3, 2, 11] <- 999
  other <- local_rain_file(rain[, , 9:20], nc_time(8:19))
  error <- expect_error(read_field(c(first, other)), "2001-01-11", class = "finerain_error_set")
  for (path in c(first, other)) expect_match(conditionMessage(error), basename(path))
})

test_that("files that are not one series are an error that names both", {
  first <- local_rain_file(rain)
  others <- list(
    grid = local_rain_file(rain, nc_time(20:39), lon = 2:4),
    calendar = local_rain_file(rain, nc_time(20:39, calendar = "360_day")),
    units = local_rain_file(rain, nc_time(20:39), "K")
  )
  for (what in names(others)) {
    error <- expect_error(read_field(c(first, others[[what]])), what, class = "finerain_error_set")
    for (path in c(first, others[[what]])) expect_match(conditionMessage(error), basename(path))
  }
})

test_that("a pattern reads many files, and the field does not depend on the working folder", {
  folder <- withr::local_tempdir()
  whole <- as_field(rain, 1:3, 1:2, days("2001-01-01", "2001-01-20"))
  for (i in 1:20) write_field(select_steps(whole, i), file.path(folder, paste0("day ", i, ".nc")))
  f <- withr::with_dir(folder, read_field("day *.nc"))
  expect_identical(as.array(unserialize(serialize(f, NULL))), rain)
})

test_that("a file's name is never run as a command", {
  skip_on_os("windows")
  withr::local_dir(withr::local_tempdir())
  dir.create("a; touch folder #")
  path <- "a; touch folder #/$(touch file) {1}.nc"
  write_field(as_field(matrix(7)), path)
  expect_equal(field_vector(read_field(path)), 7)
  expect_identical(list.files(recursive = TRUE), path)
})

test_that("results do not depend on the chunks, the memory budget or the threads", {
  values <- random_rain(13, 11, 730)
  values[sample(length(values), 500)] <- NA
  results <- function(f) {
    list(
      f, block_maxima(f, "month", duration = "3 days", separation = "5 days"),
      block_maxima(coarsen(f, 3)), area_mean(f), coarsen(f, time = 5),
      regrid(subset(f, years = 2002, bbox = c(3, 42, 12, 50)), 0.7, "bicubic"),
      read_field(local_written(f))
    ) |> lapply(as.array)
  }
  expected <- results(as_field(values, 1:13, 40 + 1:11, days("2001-01-01", "2002-12-31")))
  for (chunks in list(NA, c(13, 11, 1), c(2, 3, 730), c(5, 4, 100))) {
    f <- read_field(local_rain_file(values, chunks = chunks, fill = -1))
    for (setting in list(c(128, 2), c(0.2, 1), c(0.01, 2))) {
      withr::local_options(finerain.memory = setting[1], finerain.threads = setting[2])
      expect_equal(results(f), expected)
    }
  }
})

test_that("a lazy field says when its file has changed or gone, and a loaded one does not care", {
  path <- local_rain_file(rain)
  f <- coarsen(read_field(path), 2)
  loaded <- load_field(f)
  expected <- as.array(f)
  Sys.setFileTime(path, Sys.time() + 100)
  expect_error(as.array(f), "has changed", class = "finerain_error_file")
  unlink(path)
  expect_error(block_maxima(f, min_coverage = 0), "no longer exists", class = "finerain_error_file")
  expect_identical(as.array(loaded), expected)
})

test_that("what is not a local NetCDF file is refused by name", {
  expect_error(read_field("absent {file}.nc"), "absent {file}.nc", fixed = TRUE)
  expect_error(read_field(file.path(tempdir(), "none*.nc")), "No file matches")
  expect_error(read_field(withr::local_tempdir()), "holds no NetCDF")
  expect_error(check_local("https://example.invalid/pr.nc", "path", NULL), "not the URL")
  expect_error(read_field(NA), class = "finerain_error")
  text <- withr::local_tempfile(lines = rep("<html>Not found</html>", 50))
  expect_error(read_field(text), "not a NetCDF file", class = "finerain_error")
})

test_that("a truncated file is an error, never dry weather", {
  for (classic in c(TRUE, FALSE)) {
    path <- local_rain_file(rain, classic = classic)
    bytes <- readBin(path, "raw", file.size(path))
    for (kept in c(0, 20, 200, length(bytes) - 8)) {
      writeBin(bytes[seq_len(kept)], path)
      expect_error(as.array(read_field(path)), basename(path), class = "finerain_error")
    }
  }
})

test_that("a damaged header gives one of our errors, or a field", {
  path <- local_rain_file(rain, classic = TRUE)
  bytes <- readBin(path, "raw", file.size(path))
  outcomes <- replicate(150, {
    writeBin(replace(bytes, sample(400, 2), as.raw(sample(0:255, 2))), path)
    tryCatch(class(as.array(read_field(path)))[1], finerain_error = function(error) "refused")
  })
  expect_setequal(outcomes, c("array", "refused"))
})

test_that("a damaged chunk is an error that names the file", {
  path <- local_rain_file(random_rain(30, 30, 50), units = "mm/day", chunks = c(30, 30, 50))
  bytes <- readBin(path, "raw", file.size(path))
  writeBin(replace(bytes, length(bytes) - 20000:20100, as.raw(255)), path)
  expect_error(as.array(read_field(path)), "truncated or corrupt", class = "finerain_error")
})

test_that("sizes past the limits are refused before anything is read", {
  skip_if_not_installed("ncdf4")
  path <- withr::local_tempfile(fileext = ".nc")
  axes <- lapply(c("lon", "lat"), ncdf4::ncdim_def, "degrees", seq(0, 50, length.out = 20000))
  huge <- ncdf4::ncvar_def("pr", "mm", axes, chunksizes = c(100, 100))
  ncdf4::nc_close(ncdf4::nc_create(path, huge, force_v4 = TRUE))
  expect_error(read_field(path), "100,000,000 cells", class = "finerain_error_limit")
})
