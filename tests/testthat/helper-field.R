days <- function(from, to) seq(as.Date(from), as.Date(to), by = "day")

hours <- function(from, count) as.POSIXct(from, tz = "UTC") + 3600 * (seq_len(count) - 1)

# Dry half the time. Quarters of a millimetre are exact in any stored type.
random_rain <- function(...) {
  count <- prod(...)
  array(ceiling(stats::rexp(count, 0.05)) / 4 * (stats::runif(count) < 0.5), c(...))
}

# Totals of the hours that end at 01:00, 02:00, ... since each midnight, as ERA5-Land has them.
daily_running <- function(rain) {
  day <- (seq_len(dim(rain)[3]) - 1) %/% 24
  aperm(apply(rain, 1:2, function(series) ave(series, day, FUN = cumsum)), c(2, 3, 1))
}

field_vector <- function(f) as.vector(as.array(f))

field_years <- function(f) as.integer(substr(field_times(f), 1, 4))

quiet_maxima <- function(...) suppressMessages(block_maxima(...))

real_file <- function(...) {
  path <- file.path(Sys.getenv("FINERAIN_DATA", "../../../shared/data"), ...)
  skip_if_not(all(file.exists(path)), "The real data are absent: set FINERAIN_DATA.")
  path
}

# NetCDF files made by ncdf4, so that no test of reading depends on our writer ---------------------

# A variable for local_netcdf(). `dimensions` are in R's order, fastest first; `values` are stored
# as they are; and `...` are attributes.
nc_variable <- function(values, dimensions, ..., type = "double", fill = NULL, chunks = NA) {
  list(
    values = values, dimensions = dimensions, attributes = list(...), type = type, fill = fill,
    chunks = chunks
  )
}

nc_lon <- function(values, ...) nc_variable(values, "lon", units = "degrees_east", ...)

nc_lat <- function(values, ...) nc_variable(values, "lat", units = "degrees_north", ...)

nc_time <- function(values, units = "days since 2001-01-01", ...) {
  nc_variable(values, "time", units = units, ...)
}

local_netcdf <- function(..., global = list(), classic = FALSE, env = parent.frame()) {
  skip_if_not_installed("ncdf4")
  variables <- list(...)
  axes <- list()
  for (variable in variables) {
    shape <- dim(variable$values) %||% length(variable$values)
    if (variable$type == "char") shape <- c(32, shape)
    for (i in seq_along(variable$dimensions)) {
      name <- variable$dimensions[i]
      axes[[name]] <- ncdf4::ncdim_def(name, "", seq_len(shape[i]), create_dimvar = FALSE)
    }
  }
  definitions <- Map(function(name, variable) {
    ncdf4::ncvar_def(
      name, "", unname(axes[variable$dimensions]), variable$fill,
      prec = variable$type, chunksizes = variable$chunks,
      compression = if (anyNA(variable$chunks)) NA else 1
    )
  }, names(variables), variables)
  path <- withr::local_tempfile(fileext = ".nc", .local_envir = env)
  file <- ncdf4::nc_create(path, unname(definitions), force_v4 = !classic)
  on.exit(ncdf4::nc_close(file))
  for (name in names(variables)) {
    ncdf4::ncvar_put(file, name, variables[[name]]$values)
    put_attributes(file, name, variables[[name]]$attributes)
  }
  put_attributes(file, 0, global)
  path
}

put_attributes <- function(file, variable, attributes) {
  for (name in names(attributes)) {
    value <- attributes[[name]]
    type <- c(integer = "short", double = "double", character = "text")[[typeof(value)]]
    ncdf4::ncatt_put(file, variable, name, value, prec = type)
  }
}

# Rain on lon x lat x time. `...` goes to nc_variable().
local_rain_file <- function(values, time = nc_time(seq_len(dim(values)[3]) - 1), units = "mm", ...,
                            name = "pr", lon = seq_len(dim(values)[1]), extra = list(),
                            classic = FALSE, env = parent.frame()) {
  variables <- list(lon = nc_lon(lon), lat = nc_lat(40 + seq_len(dim(values)[2])), time = time)
  variables[[name]] <- nc_variable(values, c("lon", "lat", "time"), units = units, ...)
  do.call(local_netcdf, c(variables, extra, list(classic = classic, env = env)))
}

as_series <- function(values) array(values, c(1, 1, length(values)))

local_written <- function(f, extension = ".nc", env = parent.frame()) {
  write_field(f, withr::local_tempfile(fileext = extension, .local_envir = env))
}

run_cdo <- function(operators, path, env = parent.frame()) {
  skip_if(!nzchar(Sys.which("cdo")), "cdo is not installed.")
  output <- withr::local_tempfile(fileext = ".nc", .local_envir = env)
  status <- system2("cdo", shQuote(c("-s", "-b", "F64", operators, path, output)), stderr = FALSE)
  expect_identical(status, 0L)
  output
}

ncdf4_values <- function(path, variable) {
  skip_if_not_installed("ncdf4")
  file <- ncdf4::nc_open(path)
  on.exit(ncdf4::nc_close(file))
  ncdf4::ncvar_get(file, variable, collapse_degen = FALSE)
}

# Grids ------------------------------------------------------------------------------------------

europe_pole <- list(
  grid_mapping_name = "rotated_latitude_longitude",
  grid_north_pole_latitude = 39.25, grid_north_pole_longitude = -162
)

# A field whose values are a function of true longitude and latitude.
lonlat_function_field <- function(fun, x, y, crs = NULL) {
  zeros <- matrix(0, NROW(x), if (is.matrix(y)) ncol(y) else length(y))
  grid <- as_field(zeros, x, y, crs = crs)$grid
  lonlat <- cell_lonlat(grid)
  new_field(fun(lonlat$x, lonlat$y), grid, units = "m", name = "height")
}

# Longitudes and latitudes of a grid turned by 30 degrees.
turned_lonlat <- function(nx = 12, ny = 10) {
  i <- 0.1 * row(matrix(0, nx, ny))
  j <- 0.1 * col(i)
  list(lon = 8 + cospi(1 / 6) * i - 0.5 * j, lat = 46 + 0.5 * i + cospi(1 / 6) * j)
}
