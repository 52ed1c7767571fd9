# Fields on pressure levels, and their derivatives.

air_units <- c(temperature = "K", humidity = "kg kg-1", u = "m s-1", v = "m s-1")

# The variables `given`, as their `grid` and `time` and two functions: at(variable, level) gives
# cells x steps, and levels(fewest) gives the ascending levels that all have, in hPa.
new_air <- function(given, any_level, call) {
  stacks <- Map(function(x, arg) level_fields(x, any_level, arg, call), given, names(given))
  first <- stacks[[1]][[1]]
  if (any(vapply(stacks$humidity, `[[`, "", "units") %in% c("%", "percent"))) {
    abort_finerain(
      "{.arg humidity} is in percent, as relative humidity is. Specific humidity is needed.",
      "units", call
    )
  }
  for (f in unlist(stacks, recursive = FALSE)) {
    if (!same_grid(f$grid, first$grid) || !identical(field_times(f), field_times(first))) {
      abort_finerain(c(
        "The fields in {.arg {names(given)}} must share one grid and the same times.",
        i = "Use {.fn regrid} and {.fn subset}."
      ), "grid", call)
    }
  }
  loaded <- list()
  at <- function(variable, level) {
    f <- stacks[[variable]][[as.character(level)]]
    if (is.null(f)) {
      abort_finerain(c(
        "{.arg {variable}} lacks the level of {level} hPa.",
        i = "It has {names(stacks[[variable]])}."
      ), call = call)
    }
    key <- paste(variable, level)
    loaded[[key]] <<- loaded[[key]] %||% matrix(
      field_values(in_units(f, air_units[[variable]], variable, call), call),
      grid_size(f$grid)
    )
    loaded[[key]]
  }
  levels <- function(fewest) {
    shared <- sort(as.double(Reduce(intersect, lapply(stacks, names))))
    if (length(shared) < fewest) {
      abort_finerain(
        "This needs {fewest} level{?s} or more in all of {.arg {names(given)}}.",
        call = call
      )
    }
    shared
  }
  list(grid = first$grid, time = first$time, at = at, levels = levels, call = call)
}

# Single fields, named by their level in hPa.
level_fields <- function(x, any_level, arg, call) {
  if (is_field(x) && is.null(x$members) && any_level) {
    return(list(`0` = x))
  }
  if (is_field(x)) x <- stats::setNames(split_members(x, ""), x$members)
  single <- function(f) is_field(f) && length(f$members) <= 1
  levels <- suppressWarnings(as.double(sub(" ?(h?Pa|mb)$", "", rlang::names2(x))))
  named <- isTRUE(all(levels > 0)) && !anyDuplicated(levels)
  if (!is_plain_list(x) || !all(vapply(x, single, TRUE)) || !named) {
    abort_finerain(c(
      "{.arg {arg}} must be a field with pressure levels, or a list of fields named by level.",
      i = "For example, {.code list(\"850\" = low, \"500\" = high)}."
    ), call = call)
  }
  stats::setNames(x, signif(if (max(levels) > 2000) levels / 100 else levels, 6))
}

# The `index` and `weight` of the values that give a slope at position `i` of an ascending axis:
# that of the parabola through its neighbours, or of the line to the only one.
slope_stencil <- function(axis, i) {
  index <- intersect(i + -1:1, seq_along(axis))
  gaps <- diff(axis[index])
  if (length(gaps) == 1) {
    return(list(index = index, weight = c(-1, 1) / gaps))
  }
  sides <- c(-gaps[2] / gaps[1], gaps[1] / gaps[2]) / sum(gaps)
  list(index = index, weight = c(sides[1], -sum(sides), sides[2]))
}

# Functions that take cells x steps to their slopes per metre along `x` and `y`, and each cell's
# `convergence` of the meridians, tan(latitude) / radius, which the slopes of a vector need.
horizontal_slopes <- function(grid, call) {
  if (is.null(grid$shape) || any(grid$shape < 2) || grid$crs$type == "curvilinear") {
    abort_finerain(c(
      "Derivatives need a grid with regular axes and two cells or more each way.",
      i = "Use {.fn regrid}."
    ), "grid", call)
  }
  angular <- is_angular(grid$crs)
  radius <- 1000 * earth_radius_km
  metres <- if (angular) radius * pi / 180 else grid$crs$metres
  latitude <- if (angular) cell_centres(grid)$y / 180 else 0
  along <- function(dimension, widths) {
    axis <- metres * grid[[c("x", "y")[dimension]]]
    stencils <- lapply(seq_along(axis), slope_stencil, axis = axis)
    # Padded to three terms, the last of which may count for nothing.
    index <- vapply(stencils, function(stencil) rep_len(stencil$index, 3), integer(3))
    weight <- vapply(stencils, function(stencil) c(stencil$weight, 0)[1:3], numeric(3))
    position <- c(slice.index(array(0, grid$shape), dimension))
    stride <- c(1, grid$shape[1])[dimension]
    function(values) {
      Reduce(`+`, lapply(1:3, function(k) {
        cell <- seq_along(position) + stride * (index[k, position] - position)
        weight[k, position] / widths * values[cell, , drop = FALSE]
      }))
    }
  }
  list(
    x = along(1, cospi(latitude)), y = along(2, 1),
    convergence = sinpi(latitude) / cospi(latitude) / radius
  )
}
