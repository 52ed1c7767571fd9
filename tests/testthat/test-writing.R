quick_job <- function(output, ..., fine = shared_case()$past$fine) {
  quietly(downscale_extremes(
    fine, shared_case()$past$coarse, shared_case()$elevation, output = output, ...,
    period = 20, conf_level = NULL, report = FALSE
  ))
}

test_that("a disk that fills in the last bytes of a model is an error, and the old file stays", {
  skip_on_os(c("windows", "mac", "solaris"))
  folder <- withr::local_tempdir()
  paths <- file.path(folder, c("model.rds", "sites.csv"))
  for (path in paths) writeLines("old", path)
  model <- withr::local_tempfile()
  saveRDS(shared_case()$model, model)
  blocks <- (file.size(model) - 1) %/% 512
  script <- withr::local_tempfile(lines = deparse(bquote({
    .libPaths(.(.libPaths()))
    inside <- asNamespace("finerain")
    attempt <- function(write, x, path) {
      writeLines(tryCatch(write(x, path, TRUE, NULL), finerain_error = function(error) "refused"))
    }
    attempt(inside$write_rds, readRDS(.(model)), .(paths[1]))
    attempt(inside$write_text, strrep("x", .(512 * blocks + 100)), .(paths[2]))
  })))
  command <- paste(
    "trap '' XFSZ; ulimit -f", blocks, ";", shQuote(file.path(R.home("bin"), "Rscript")),
    shQuote(script)
  )
  output <- system2("sh", c("-c", shQuote(command)), stdout = TRUE, env = "R_TESTS=")
  expect_identical(output, c("refused", "refused"))
  expect_identical(unlist(lapply(paths, readLines)), c("old", "old"))
  expect_identical(list.files(folder, all.files = TRUE, no.. = TRUE), basename(paths))
})

test_that("an output is never an input, under any name", {
  output <- withr::local_tempdir()
  withr::local_dir(output)
  writeLines(c("name,x,y,elevation", "dam,80,80,1000"), "sites.csv")
  write_field(shared_case()$past$fine, "return_levels_training.nc")
  before <- tools::md5sum(list.files())
  refused <- function(...) expect_fault(quick_job(..., overwrite = TRUE), "read by this job")
  refused(".", sites = "sites.csv")
  refused(output, sites = "./sites.csv")
  refused(".", fine = "return_*.nc")
  refused(".", fine = read_field("return_levels_training.nc"))
  expect_identical(tools::md5sum(list.files()), before)
})

test_that("a file that is replaced keeps its mode, and a link keeps leading to it", {
  skip_on_os("windows")
  folder <- withr::local_tempdir()
  path <- function(...) file.path(folder, ...)
  dir.create(path("out"))
  maxima <- shared_case()$past$coarse
  files <- c("a.nc", "a.csv", "out/screened.csv", "b.nc", "b.rds")
  file.create(path(files))
  Sys.chmod(path(files), "600")
  file.symlink(c("b.nc", "../b.rds"), path(c("link.nc", "out/model.rds")))
  for (name in c("a.nc", "a.csv", "link.nc")) write_field(maxima, path(name), overwrite = TRUE)
  job <- quick_job(path("out"), overwrite = TRUE)
  expect_identical(format(file.mode(path(files))), rep("600", 5))
  expect_identical(Sys.readlink(path(c("link.nc", "out/model.rds"))), c("b.nc", "../b.rds"))
  expect_equal(field_vector(read_field(path("b.nc"))), field_vector(maxima), tolerance = 1e-6)
  expect_equal(coef(readRDS(path("b.rds"))), coef(job$model))
})

# Where GDAL puts the cells of a written field, in degrees.
gdal_places <- function(path) {
  raster <- terra::rast(path)
  cells <- terra::xyFromCell(raster, seq_len(terra::ncell(raster)))
  terra::project(cells, terra::crs(raster), "EPSG:4326")[order(terra::values(raster)[, 1]), ]
}

test_that("projected grids are written as CF that GDAL places, and whose attributes agree", {
  skip_if_not_installed("terra")
  skip_if_not_installed("sf")
  utm <- "+proj=utm +zone=32 +ellps=WGS84"
  cases <- data.frame(
    crs = c("EPSG:3035", "EPSG:2056", utm, utm), units = c("km", "m", "m", "km"),
    x = c(4300e3, 2600e3, 500e3, 500e3), y = c(3000e3, 1200e3, 5500e3, 5500e3),
    name = c("lambert_azimuthal_equal_area", "oblique_mercator", rep("transverse_mercator", 2))
  )
  for (case in split(cases, 1:4)) {
    axes <- list(x = case$x + 5000 * 0:3, y = case$y + 5000 * 0:2)
    axis <- function(name) {
      nc_variable(
        axes[[name]] / c(m = 1, km = 1000)[[case$units]], name,
        units = case$units, standard_name = paste0("projection_", name, "_coordinate")
      )
    }
    file_with <- function(attributes, env = parent.frame()) {
      local_netcdf(
        x = axis("x"), y = axis("y"), crs = rlang::exec(nc_variable, 0, character(), !!!attributes),
        height = nc_variable(matrix(1:12, 4), c("x", "y"), units = "m", grid_mapping = "crs"),
        env = env
      )
    }
    given <- if (case$crs == utm) list(proj4 = utm) else list(crs_wkt = sf::st_crs(case$crs)$wkt)
    f <- read_field(file_with(given, environment()))
    path <- local_written(f)
    expected <- sf::sf_project(case$crs, "OGC:CRS84", as.matrix(expand.grid(axes)))
    expect_lt(max(abs(gdal_places(path) - expected)), 1e-5, label = case$name)
    expect_true(same_grid(read_field(path)$grid, f$grid))

    file <- ncdf4::nc_open(path)
    written <- ncdf4::ncatt_get(file, "crs")
    ncdf4::nc_close(file)
    expect_identical(written$grid_mapping_name, case$name)
    expect_match(written$crs_wkt, "^PROJC")
    if (case$crs == "EPSG:2056") {
      origin <- written[c("false_easting", "false_northing", "latitude_of_projection_origin")]
      expect_equal(unlist(origin, use.names = FALSE), c(2600e3, 1200e3, 46.9524056))
    } else {
      bare <- read_field(file_with(written[names(written) != "crs_wkt"], environment()))
      expect_lt(max(abs(do.call(cbind, cell_lonlat(bare$grid)[1:2]) - expected)), 1e-5)
    }
  }
})

test_that("the job lists what it screened, takes rows of that back, or screens nothing", {
  folder <- withr::local_tempdir()
  path <- function(...) file.path(folder, ...)
  values <- replace(as.array(shared_case()$past$fine), c(2404, 3000), c(900, 9999))
  write_field(region_maxima(values, 1971:2000), path("fine.nc"))
  run <- function(...) quick_job(path("out"), fine = path("fine.nc"), overwrite = TRUE, ...)
  used <- function(job) job$model$setup$maxima[c(2404, 3000)]
  expect_identical(used(run()), c(NA_real_, NA))
  file.copy(path("out/screened.csv"), path("all.csv"))
  table <- read.csv(path("all.csv"), check.names = FALSE)
  # As it was headed before it had units.
  names(table)[match("value (mm)", names(table))] <- "value"
  expect_identical(job_restored(path("all.csv"), NULL)$x, as.double(table$x))
  table <- table[order(table$value), ]
  expect_equal(c(table$cell, table$value), c(100, 184, 900, 9999))
  expect_identical(substr(table$time, 1, 4), c("1980", "1982"))

  expect_fault(run(restore = path("out/screened.csv")), "read by this job")
  write.csv2(table[1, ], path("right.csv"), row.names = FALSE)
  expect_identical(used(run(restore = path("right.csv"))), c(900, NA))
  expect_setequal(read.csv(path("out/screened.csv"))$action, c("restored", "left out"))
  write.csv(replace(table, "time", 29403), path("serial.csv"))
  expect_fault(run(restore = path("serial.csv")), "Line 2.*29403")
  expect_warning(warn_unrestored(table, table), class = "finerain_warning_restore")
  expect_identical(used(run(screen = FALSE)), c(900, 9999))
  expect_identical(nrow(read.csv(path("out/screened.csv"))), 0L)
  expect_null(getOption("finerain.screen"))
})
