# Fields from and to stars objects.

#' @rdname as_field
#' @export
as_field.stars <- function(data, value = NULL, time = NULL, units = NULL, crs = NULL, name = NULL,
                           ...) {
  call <- rlang::current_env()
  need_package("stars", "to convert a stars object", call)
  if (inherits(data, "stars_proxy")) data <- stars::st_as_stars(data)
  value <- check_choice(value %||% if (length(data) == 1) names(data), names(data), "value")
  dimensions <- stars::st_dimensions(data)
  along <- function(name, ...) stars::st_get_dimension_values(data, name, ...)
  cells <- stars_cells(data, dimensions, along, call)
  others <- setdiff(names(dimensions), cells$dimensions)
  timed <- Find(function(name) {
    inherits(along(name, center = FALSE), c("Date", "POSIXt", "PCICt")) || name == "time" ||
      inherits(dimensions[[name]]$values, "CFTime")
  }, others) %||% if (!is.null(time)) others[1]
  others <- setdiff(others, timed)
  labels <- lapply(others[dim(data)[others] > 1], function(name) as_label(along(name)))
  members <- Reduce(function(fast, slow) paste(fast, rep(slow, each = length(fast))), labels)

  stored <- data[[value]]
  order <- match(c(cells$dimensions, timed, others), names(dimensions))
  values <- aperm(array(as.double(stored), dim(data)), order)
  dim(values) <- c(
    dim(data)[cells$dimensions], prod(dim(data)[timed]), if (!is.null(members)) length(members)
  )
  time <- time %||% if (!is.null(timed)) {
    stars_times(along(timed, center = FALSE), dimensions[[timed]]$values, call)
  }
  arguments <- list(
    values,
    x = cells$x, y = cells$y, members = members, name = name %||% value,
    time = if (inherits(time, "PCICt")) format(time, "%Y-%m-%dT%H:%M:%S") else time,
    units = units %||% if (inherits(stored, "units")) as.character(base::units(stored)),
    crs = crs %||% if (!is.na(sf::st_crs(data))) sf::st_crs(data), ...
  )
  arguments$calendar <- arguments[["calendar"]] %||% stars_calendar(time)
  do.call("as_field", arguments)
}

# stars gives the steps of a calendar that R lacks as offsets, and keeps their origin in `axis`.
stars_times <- function(steps, axis, call) {
  if (inherits(axis, "CFTime")) {
    calendar <- calendar_name(CFtime::calendar(axis), call)
    instants <- decode_instants(CFtime::offsets(axis), CFtime::definition(axis), calendar, call)
    return(structure(format_instants(instants, calendar), calendar = calendar))
  }
  if (is.numeric(steps) && !(is_years(steps) && min(steps) > 1000)) abort_undated(steps, call)
  steps
}

stars_calendar <- function(time) {
  if (inherits(time, "PCICt")) {
    sub("^(36[056])$", "\\1_day", attr(time, "cal"))
  } else {
    attr(time, "calendar")
  }
}

# The `dimensions` that the cells lie along, and their `x` and `y`.
stars_cells <- function(data, dimensions, along, call) {
  raster <- attr(dimensions, "raster")
  if (anyNA(raster$dimensions)) {
    name <- Find(function(name) inherits(along(name), "sfc_POINT"), names(dimensions))
    if (is.null(name)) {
      abort_finerain("{.arg data} must be a raster, or lie on points.", call = call)
    }
    position <- sf::st_coordinates(along(name))
    return(list(dimensions = name, x = position[, 1], y = position[, 2]))
  }
  if (any(raster$affine != 0)) {
    abort_finerain(
      c("{.arg data} is a sheared raster.", i = "Warp it with {.fn stars::st_warp}."), call = call
    )
  }
  position <- lapply(raster$dimensions, function(name) {
    values <- if (raster$curvilinear) dimensions[[name]]$values else along(name, center = TRUE)
    structure(as.double(values), dim = unname(dim(values)))
  })
  list(dimensions = raster$dimensions, x = position[[1]], y = position[[2]])
}

#' @rdname as_terra
#' @export
as_stars <- function(f) {
  f <- check_field(f)
  need_package("stars", "for this conversion", rlang::current_env())
  grid <- f$grid
  frame <- gdal_frame(grid$crs)
  crs <- sf::st_crs(frame$definition %||% NA)
  others <- Filter(length, list(time = r_times(f$time), member = f$members))
  values <- array(field_values(f), unname(c(grid$shape %||% grid_size(grid), lengths(others))))
  result <- stars::st_as_stars(
    stats::setNames(list(with_r_units(values, f)), f$name),
    dimensions = stars_dimensions(grid, frame$scale, crs, others, rlang::current_env())
  )
  if (grid$crs$type == "curvilinear") {
    arrays <- lapply(list(x = grid$lon, y = grid$lat), matrix, grid$shape[1])
    return(stars::st_as_stars(result, curvilinear = arrays, crs = crs))
  }
  sf::st_set_crs(result, crs)
}

stars_dimensions <- function(grid, scale, crs, others, call) {
  axes <- lapply(grid[c("x", "y")], `*`, scale)
  if (is.null(grid$shape)) {
    check_located(grid, call)
    points <- sf::st_geometry(sf::st_as_sf(as.data.frame(axes), coords = 1:2, crs = crs))
    return(do.call(stars::st_dimensions, c(list(geometry = points), others)))
  }
  # stars takes even cells by their starts. Uneven ones go as points, to keep their centres.
  uneven <- vapply(axes, function(axis) length(axis) > 1 && !is_even(axis), TRUE)
  axes[!uneven] <- Map(function(centres, edges) {
    if (length(centres) > 1) {
      return(seq(centres[1], max(centres), along.with = centres) - mean(diff(centres)) / 2)
    }
    stars::make_intervals(scale * edges[1], scale * edges[2])
  }, axes[!uneven], grid[c("x_edges", "y_edges")][!uneven])
  settings <- list(.raster = c("x", "y"), point = c(uneven, rep(FALSE, length(others))))
  do.call(stars::st_dimensions, c(axes, others, settings))
}

# Units that UDUNITS does not know are left off.
with_r_units <- function(values, f) {
  tryCatch(
    units::set_units(values, working_units(f), mode = "standard"), error = function(error) values
  )
}

#' @exportS3Method stars::st_as_stars
st_as_stars.finerain_field <- function(.x, ...) as_stars(.x) # nolint: object_name_linter.
