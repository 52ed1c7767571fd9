# The cells of a NetCDF variable: its `grid`, the `x` and `y` dimensions that they lie along, and
# the `columns` and `rows` of the file that the grid's own come from.

read_cells <- function(file, variable, coordinates, time_dimension, crs, call) {
  along <- function(one) setdiff(one$dimensions, time_dimension)
  pair <- function(kinds, rank) {
    found <- lapply(kinds, function(kind) {
      Find(function(one) one$axis == kind && !is_text(one) && length(along(one)) == rank, coordinates)
    })
    if (!any(vapply(found, is.null, TRUE))) found
  }
  values <- function(one) variable_values(file, one, call, first_of = time_dimension)
  arrays <- pair(c("lon", "lat"), 2)
  axes <- pair(c("x", "y"), 1) %||% pair(c("lon", "lat"), 1)
  if (is.null(axes) && is.null(arrays)) axes <- pair(c("lon", "lat"), 0) %||% pair(c("x", "y"), 0)
  if (!is.null(axes)) crs <- axes_crs(file, variable, axes, values, !is.null(arrays), crs, call)

  dimensions <- unique(unlist(lapply(axes, along)))
  if (is.null(axes) && is.null(arrays)) {
    dimensions <- unlocated_dimension(variable, time_dimension, call)
  }
  if (is.null(arrays) && length(dimensions) < 2) {
    lonlat <- pair(c("lon", "lat"), length(dimensions))
    if (!is.null(axes) && crs$type != "projected") lonlat <- NULL
    return(read_points(file, variable, coordinates, dimensions, lapply(axes, values), lapply(lonlat, values), crs, call))
  }
  if (length(dimensions) < 2) {
    axes <- NULL
    dimensions <- curvilinear_dimensions(along(arrays[[1]]))
  }
  shape <- variable$shape[match(dimensions, variable$dimensions)]
  as_matrix <- function(one) {
    if (!setequal(along(one), dimensions)) {
      return(NULL)
    }
    matrix(values(one), shape[1], byrow = along(one)[1] == dimensions[1])
  }
  lonlat <- list(lon = if (!is.null(arrays)) as_matrix(arrays[[1]]), lat = if (!is.null(arrays)) as_matrix(arrays[[2]]))
  bounds <- lapply(axes, function(axis) {
    linked <- linked_variable(file, axis, "bounds")
    if (!is.null(linked) && !is_text(linked)) values(linked)
  })
  cells <- if (is.null(axes)) {
    arrange_lonlat_arrays(lonlat$lon, lonlat$lat, call)
  } else {
    arrange_grid(values(axes[[1]]), values(axes[[2]]), crs, bounds[[1]], bounds[[2]], lonlat$lon, lonlat$lat, call)
  }
  c(cells, list(x = dimensions[1], y = dimensions[2]))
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
  arrange_grid(seq_len(nrow(lon)), seq_len(ncol(lon)), new_crs("curvilinear"), lon = lon, lat = lat, call = call)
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
axes_crs <- function(file, variable, axes, values, has_arrays, given, call) {
  if (axes[[1]]$axis == "lon") {
    return(new_crs("lonlat"))
  }
  units <- variable_units(axes[[1]])
  metres <- length_in_metres(units)
  if (!is.null(given)) {
    return(if (given$type == "projected") with_axis_unit(given, metres %||% given$metres) else given)
  }
  mapping <- linked_variable(file, variable, "grid_mapping") %||%
    Find(function(one) any(c("grid_mapping_name", "crs_wkt") %in% names(one$attributes)), file$variables)
  crs <- if (!is.null(mapping)) crs_from_mapping(mapping$attributes, metres %||% 1, call)
  if (identical(crs$type, "projected") && is.null(crs$mapping)) {
    crs <- if (!is.null(crs$definition)) crs_from_definition(crs$definition, call)
    if (identical(crs$type, "projected")) crs <- with_axis_unit(crs, metres %||% crs$metres)
  }
  if (!is.null(crs) && !(crs$type == "lonlat" && (has_arrays || !is.null(metres)))) {
    return(crs)
  }
  unmapped_crs(axes, values, metres, has_arrays, call)
}

unmapped_crs <- function(axes, values, metres, has_arrays, call) {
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
  guess_crs(values(axes[[1]]), values(axes[[2]]))
}

# `position` and `lonlat` are lists of two vectors, or empty.
read_points <- function(file, variable, coordinates, dimension, position, lonlat, crs, call) {
  count <- prod(variable$shape[match(dimension, variable$dimensions)])
  if (count > max_cells) {
    abort_finerain("A field may have {format_count(max_cells)} cells at most.", "limit", call)
  }
  own <- Filter(function(one) identical(value_dimensions(one), as.character(dimension)), coordinates)
  height <- Find(function(one) {
    standard_name <- text_attribute(one$attributes, "standard_name")
    !is_text(one) && (grepl("altitude$|^height_above_mean", standard_name) ||
      (length(dimension) == 1 && grepl(column_patterns$elevation, tolower(short_name(one)))))
  }, own)
  if (length(position) == 0) position <- rep(list(rep(NA_real_, count)), 2)
  grid <- new_points(
    position[[1]], position[[2]], crs %||% new_crs("lonlat"),
    name = dimension_labels(file, own, dimension, call),
    elevation = if (!is.null(height)) {
      variable_values(file, height, call) * (length_in_metres(variable_units(height)) %||% 1)
    },
    lon = if (length(lonlat) > 0) lonlat[[1]], lat = if (length(lonlat) > 0) lonlat[[2]]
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
    labels <- labels %||% Find(is_text, own) %||% Find(function(one) short_name(one) == dimension, own)
  }
  if (!is.null(labels)) as_label(variable_values(file, labels, call))
}
