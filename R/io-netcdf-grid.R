# The cells of a NetCDF variable: its `grid`, the `x` and `y` dimensions that they lie along, and
# the `columns` and `rows` of the file that the grid's own come from.

read_cells <- function(file, variable, coordinates, time_dimension, crs, call) {
  find <- function(kinds, rank) {
    read_coordinate_pair(file, coordinates, kinds, rank, time_dimension, call)
  }
  xy <- c("x", "y")
  lonlat <- c("lon", "lat")
  arrays <- find(lonlat, 2)
  axes <- find(xy, 1) %||% find(lonlat, 1)
  if (is.null(axes %||% arrays)) axes <- find(lonlat, 0) %||% find(xy, 0)
  dimensions <- unique(unlist(lapply(axes, `[[`, "along")))
  if (length(dimensions) < 2 && !is.null(arrays)) {
    dimensions <- curvilinear_dimensions(arrays[[1]]$along)
    arrays <- as_xy_matrices(arrays, variable, dimensions)
    cells <- arrange_lonlat_arrays(arrays$lon, arrays$lat, call)
    return(c(cells, list(x = dimensions[1], y = dimensions[2])))
  }
  if (is.null(axes)) {
    dimensions <- unlocated_dimension(variable, time_dimension, call)
  } else {
    crs <- axes_crs(file, variable, axes, !is.null(arrays), crs, call)
    if (crs$type == "lonlat") axes[[1]] <- from_greenwich(axes[[1]], file, variable)
  }
  if (length(dimensions) < 2) {
    beside <- if (identical(crs$type, "projected")) find(lonlat, length(dimensions))
    return(read_points(file, variable, coordinates, dimensions, axes, beside, crs, call))
  }
  arrays <- as_xy_matrices(arrays, variable, dimensions)
  cells <- arrange_grid(
    axes[[1]]$values, axes[[2]]$values, crs, axes[[1]]$bounds, axes[[2]]$bounds,
    arrays$lon, arrays$lat, call
  )
  c(cells, list(x = dimensions[1], y = dimensions[2]))
}

from_greenwich <- function(axis, file, variable) {
  mapping <- linked_variable(file, variable, "grid_mapping")$attributes
  if (text_attribute(mapping, "grid_mapping_name") == "latitude_longitude") {
    meridian <- number_attribute(mapping, "longitude_of_prime_meridian", 0)
    axis$values <- axis$values + meridian
    if (!is.null(axis$bounds)) axis$bounds <- axis$bounds + meridian
  }
  axis
}

# Two variables of these `kinds` with `rank` dimensions beside time, or NULL. Each gains the
# dimensions that it lies `along`, its `values`, and for an axis its `bounds`.
read_coordinate_pair <- function(file, coordinates, kinds, rank, time_dimension, call) {
  along <- function(one) setdiff(one$dimensions, time_dimension)
  pair <- lapply(kinds, function(kind) {
    Find(function(one) one$axis == kind && !is_text(one) && length(along(one)) == rank, coordinates)
  })
  if (any(lengths(pair) == 0)) {
    return(NULL)
  }
  lapply(pair, function(one) {
    scale <- if (startsWith(variable_units(one), "rad")) 180 / pi else 1
    read <- function(from) scale * variable_values(file, from, call, first_of = time_dimension)
    bounds <- linked_variable(file, one, "bounds")
    has_bounds <- rank == 1 && !is.null(bounds) && holds_numbers(bounds)
    c(one, list(along = along(one), values = read(one), bounds = if (has_bounds) read(bounds)))
  })
}

# `lon` and `lat` as matrices over the two `dimensions`, or NULL if they lie along others.
as_xy_matrices <- function(arrays, variable, dimensions) {
  fits <- vapply(arrays, function(one) setequal(one$along, dimensions), TRUE)
  if (length(fits) == 0 || !all(fits)) {
    return(NULL)
  }
  width <- variable$shape[variable$dimensions == dimensions[1]]
  lapply(stats::setNames(arrays, c("lon", "lat")), function(one) {
    matrix(one$values, width, byrow = one$along[1] == dimensions[1])
  })
}

# x is the last dimension, as CF recommends, unless the names say otherwise.
curvilinear_dimensions <- function(dimensions) {
  x_first <- grepl("^(n?x|n?i|n?r?lon|west_east)", dimensions[1], ignore.case = TRUE)
  if (x_first) dimensions else rev(dimensions)
}

# Longitudes and latitudes given for every cell, as matrices x by y, are often a plain grid.
arrange_lonlat_arrays <- function(lon, lat, call) {
  if (!is.numeric(lon) || !identical(dim(lon), dim(lat)) || all(is.na(lon + lat))) {
    abort_finerain("The longitudes and latitudes do not fit the same cells.", "grid", call)
  }
  if (isTRUE(all(lon == lon[, 1]) && all(t(lat) == lat[1, ]))) {
    return(arrange_grid(lon[, 1], lat[1, ], new_crs("lonlat"), call = call))
  }
  arrange_grid(
    seq_len(nrow(lon)), seq_len(ncol(lon)), new_crs("curvilinear"), lon = lon, lat = lat,
    call = call
  )
}

unlocated_dimension <- function(variable, time_dimension, call) {
  dimensions <- setdiff(variable$dimensions[variable$shape > 1], time_dimension)
  if (length(dimensions) > 1) {
    abort_finerain(c(
      "{.val {variable$name}} has no coordinates along {.field {dimensions}}.",
      i = "It needs longitudes and latitudes, or x and y, marked by their units or standard names."
    ), "grid", call)
  }
  dimensions
}

# `given` is the user's `crs`, which has the last word.
axes_crs <- function(file, variable, axes, has_arrays, given, call) {
  if (axes[[1]]$axis == "lon") {
    return(new_crs("lonlat"))
  }
  units <- variable_units(axes[[1]])
  metres <- length_in_metres(units)
  if (!is.null(given)) {
    return(
      if (given$type == "projected") with_axis_unit(given, metres %||% given$metres) else given
    )
  }
  is_mapping <- function(one) any(c("grid_mapping_name", "crs_wkt") %in% names(one$attributes))
  mapping <- linked_variable(file, variable, "grid_mapping") %||% Find(is_mapping, file$variables)
  crs <- if (!is.null(mapping)) crs_from_mapping(mapping$attributes, metres %||% 1, call)
  if (identical(crs$type, "projected") && is.null(crs$mapping)) {
    crs <- if (!is.null(crs$definition)) crs_from_definition(crs$definition, call)
    if (identical(crs$type, "projected")) crs <- with_axis_unit(crs, metres %||% crs$metres)
  }
  if (!is.null(crs) && !(crs$type == "lonlat" && (has_arrays || !is.null(metres)))) {
    return(crs)
  }
  unmapped_crs(axes, metres, has_arrays, call)
}

unmapped_crs <- function(axes, metres, has_arrays, call) {
  if (!is.null(metres)) {
    return(new_crs("projected", metres))
  }
  if (has_arrays) {
    return(new_crs("curvilinear"))
  }
  standard_name <- text_attribute(axes[[1]]$attributes, "standard_name")
  if (short_name(axes[[1]]) == "rlon" || standard_name == "grid_longitude") {
    abort_finerain(c(
      "The grid is rotated, but the file gives neither its pole nor longitudes and latitudes.",
      i = "Give the pole in {.arg crs}."
    ), "grid", call)
  }
  guess_crs(axes[[1]]$values, axes[[2]]$values)
}

# `position` and `lonlat` are pairs of coordinates, or NULL.
read_points <- function(file, variable, coordinates, dimension, position, lonlat, crs, call) {
  count <- prod(variable$shape[match(dimension, variable$dimensions)])
  check_limit(count, max_cells, "cells", call)
  own <- Filter(
    function(one) identical(value_dimensions(one), as.character(dimension)), coordinates
  )
  height <- Find(function(one) {
    standard_name <- text_attribute(one$attributes, "standard_name")
    named <- length(dimension) == 1 && grepl(column_patterns$elevation, tolower(short_name(one)))
    !is_text(one) && (named || grepl("altitude$|^height_above_mean", standard_name))
  }, own)
  nowhere <- rep(NA_real_, count)
  grid <- new_points(
    position[[1]]$values %||% nowhere, position[[2]]$values %||% nowhere,
    crs %||% new_crs("lonlat"),
    name = dimension_labels(file, own, dimension, call),
    elevation = if (!is.null(height)) {
      variable_values(file, height, call) * (length_in_metres(variable_units(height)) %||% 1)
    },
    lon = lonlat[[1]]$values, lat = lonlat[[2]]$values
  )
  list(grid = grid, columns = seq_len(count), rows = 1L, x = dimension, y = NULL)
}

# Names for the stations or members along a dimension, or NULL.
dimension_labels <- function(file, coordinates, dimension, call) {
  own <- Filter(function(one) {
    identical(value_dimensions(one), as.character(dimension)) && one$axis == ""
  }, coordinates)
  labels <- Find(function(one) nzchar(text_attribute(one$attributes, "cf_role")), own)
  if (length(dimension) == 1) {
    labels <- labels %||% Find(is_text, own) %||%
      Find(function(one) short_name(one) == dimension, own)
  }
  if (!is.null(labels)) as_label(variable_values(file, labels, call))
}
