# Files as their producers wrote them.

test_that("every sample file decodes to its recorded values", {
  expected <- utils::read.csv(real_file("netcdf", "expected.csv"))
  expect_gt(nrow(expected), 0)
  for (row in split(expected, expected$file)) {
    f <- read_field(real_file("netcdf", row$file), row$variable, accumulated = FALSE)
    values <- as.array(f)
    times <- field_times(f)
    found <- list(
      units_in_file = field_units(f), n_time = length(times),
      n_cells = length(values) / field_steps(f),
      first_time = c(times, "")[1], last_time = c(rev(times), "")[1],
      n_missing = sum(is.na(values)),
      mean = mean(values, na.rm = TRUE), max = max(values, na.rm = TRUE)
    )
    for (name in names(found)) {
      # As a ratio, since a flux is smaller than any tolerance.
      scale <- if (is.numeric(row[[name]]) && row[[name]] != 0) row[[name]]
      compare <- function(value) if (is.null(scale)) value else value / scale
      expect_equal(
        compare(found[[name]]), compare(row[[name]]), tolerance = 1e-7,
        label = paste(row$file, name)
      )
    }
    expect_identical(as.array(read_field(local_written(f))), values)
  }
})

sample_field <- function(name, ...) read_field(real_file("netcdf", paste0(name, ".nc")), ...)

test_that("the sample files give the blocks that they hold", {
  expect_identical(field_years(block_maxima(sample_field("cmip6_gfdl_noleap_1cell"))), 2015:2099)
  expect_identical(field_years(block_maxima(sample_field("cesm_precl_endstamped"))), 1600:2005)
  expect_identical(field_years(quiet_maxima(sample_field("era5_newcds_hourly_2020"))), 2020L)
  parts <- sample_field(paste0("cmip6_ecearth3_day_part", 2:1))
  expect_identical(field_years(quiet_maxima(parts)), 1962L)
  expect_identical(field_years(quiet_maxima(parts, months = c(12, 1, 2))), 1962L)
})

test_that("the 85 maxima of the GFDL cell have their known distribution", {
  skip_if_not_installed("evd")
  fit <- evd::fgev(field_vector(block_maxima(sample_field("cmip6_gfdl_noleap_1cell"))))
  expect_lt(max(abs(fit$estimate - c(57.86, 14.92, 0.003))), 0.01)
})

test_that("the sample files that are not rain per step say so, or are differenced", {
  for (name in c("era5_oldcds_monthly_packed", "c3s_atlas_cmip5_38members")) {
    expect_error(block_maxima(sample_field(name)), class = "finerain_error_daily_means")
  }
  totals <- c(era5land_oldcds_packed_accum = "tp", wrf_guam_accumulated_nc3 = "RAINNC_present")
  for (name in names(totals)) {
    amounts <- field_values(sample_field(name, totals[[name]]))
    stored <- field_values(sample_field(name, totals[[name]], accumulated = FALSE))
    since_start <- stored[, ncol(stored)] - if (totals[[name]] == "tp") 0 else stored[, 1]
    expect_equal(rowSums(amounts[, -1]), since_start, tolerance = 0.01)
  }
})

test_that("grids as services deliver them give their recorded rain, from the path alone", {
  expected <- utils::read.csv(real_file("services", "expected.csv"))
  expected <- expected[grepl("[.](nc|grib|tif|zarr)$", expected$file), ]
  expect_gt(nrow(expected), 0)
  skip_without_grib()
  skip_if_not_installed("sf")
  read <- function(name) convert_units(read_field(file.path(real_file("services"), name)), "mm")
  for (row in split(expected, expected$file)) {
    values <- stats::na.omit(field_vector(read(row$file)))
    found <- c(length(values), sum(values), max(values))
    expect_lt(max(abs(found - unlist(row[c("n", "total_mm", "max_mm")]))), 0.01, label = row$file)
  }
  daily <- suppressMessages(coarsen(read("era5land_newcds_hourly.nc"), time = "1 day"))
  expect_equal(max(as.array(daily)), 11.384, tolerance = 1e-4)
  radar <- read("bom_radar_040000.nc")
  expect_identical(format_instants(radar$time$start, "standard"), "2020-10-31T03:50:00")
})

test_that("maxima of real series equal CDO's", {
  gfdl <- real_file("netcdf", "cmip6_gfdl_noleap_1cell.nc")
  cdo <- function(operator, path) ncdf4_values(run_cdo(operator, path), "pr")
  expect_equal(field_vector(block_maxima(read_field(gfdl))), 86400 * c(cdo("yearmax", gfdl)))
  expect_equal(
    field_vector(quiet_maxima(read_field(gfdl), "season")), 86400 * c(cdo("seasmax", gfdl))[2:340]
  )
  racmo <- real_file("racmo", "pr_1983-2002.nc")
  expect_equal(
    as.array(block_maxima(read_field(racmo), months = c(12, 1, 2))), cdo("seasmax", racmo),
    tolerance = 1e-6
  )
})

test_that("gauges and terrain from different sources line up", {
  skip_if_not_installed("sf")
  skip_if_not_installed("terra")
  gauges <- function(region, ...) {
    read_gauges(
      real_file("gauges", paste0(region, "_maxima.csv")),
      real_file("gauges", paste0(region, "_stations.csv")), ...
    )
  }
  agreement <- function(terrain, sites) {
    cor(field_vector(regrid(coerce_field(terrain), sites)), sites$grid$elevation)
  }
  expect_gt(agreement(real_file("radar", "swiss_elevation.nc"), gauges("swiss", crs = 21781)), 0.9)
  expect_gt(agreement(real_file("gauges", "colorado_elevation.tif"), gauges("colorado")), 0.9)
})
