# CF NetCDF for any variables on a grid.

# `variables` and `axes` are named lists. A variable has `values` (an array with cells first, or a
# field), the names of its further `axes`, `attributes` and a `type`. An axis has `values`,
# `attributes` and perhaps `bounds`, a matrix with a row for each end.
write_grid_netcdf <- function(path, grid, variables, axes = list(), attributes = list(),
                              overwrite = FALSE, call = caller_env()) {
  cells <- cell_variables(grid)
  for (name in names(axes)) {
    cells$variables <- c(cells$variables, axis_variables(name, axes[[name]]))
  }
  dimensions <- c(
    lapply(axes, function(axis) length(axis$values)), cells$dimensions, list(bnds = 2)
  )
  labels <- names(Filter(function(axis) is.character(axis$values), axes))
  data <- lapply(variables, function(variable) {
    along <- as.character(variable$axes)
    named <- c(cells$coordinates, sprintf("%s_name", intersect(along, labels)))
    links <- list(
      coordinates = if (length(named) > 0) paste(named, collapse = " "),
      grid_mapping = if (!is.null(cells$variables$crs)) "crs"
    )
    list(
      dimensions = c(along[seq_along(along) == 1], rev(along[-1]), names(cells$dimensions)),
      cell_rank = length(cells$dimensions), type = variable$type %||% "double",
      attributes = writable(c(variable$attributes, links)),
      plan = variable_plan(variable$values, grid, unlist(dimensions[along]), call)
    )
  })
  clash <- intersect(names(data), c(names(cells$variables), names(dimensions)))
  if (length(clash) > 0) {
    abort_finerain("A variable cannot be named {.val {clash}}, as a coordinate is.", call = call)
  }
  global <- utils::modifyList(global_attributes(grid, axes), as.list(attributes))
  write_atomically(path, overwrite, function(temporary) {
    with_core(
      cpp_nc_write, temporary, dimensions, c(cells$variables, data), writable(global),
      label = "Writing", call = call
    )
  }, call)
}

writable <- function(attributes) {
  lapply(Filter(function(value) length(value) > 0 && !anyNA(value), attributes), function(value) {
    if (is.character(value)) enc2utf8(value) else value
  })
}

variable_plan <- function(values, grid, sizes, call) {
  if (is_field(values)) {
    return(stream_plan(values, call))
  }
  shape <- c(grid_size(grid), c(sizes, 1)[1], prod(sizes[-1]))
  memory_plan(values, shape)
}

global_attributes <- function(grid, axes) {
  source <- paste("finerain", utils::packageVersion("finerain"))
  list(
    Conventions = "CF-1.8", source = source,
    history = paste0(format(Sys.time(), "%Y-%m-%dT%H:%M:%SZ", tz = "UTC"), ": written by ", source),
    featureType = if (is.null(grid$shape) && !is.null(axes[["time"]])) "timeSeries"
  )
}

small_variable <- function(values, dimensions, attributes = list()) {
  if (is.character(values)) values <- enc2utf8(values)
  list(values = values, dimensions = dimensions, attributes = writable(attributes))
}

# Text is not a valid coordinate in CF, so labels go beside a count.
axis_variables <- function(name, axis) {
  if (is.character(axis$values)) {
    variables <- list(
      small_variable(seq_along(axis$values), name, axis$attributes),
      small_variable(axis$values, name, list(long_name = paste("name of", name)))
    )
    return(stats::setNames(variables, paste0(name, c("", "_name"))))
  }
  bounds <- if (!is.null(axis$bounds)) paste0(name, "_bnds")
  variables <- list(small_variable(axis$values, name, c(axis$attributes, bounds = bounds)))
  if (!is.null(bounds)) variables[[2]] <- small_variable(as.vector(axis$bounds), c(name, "bnds"))
  stats::setNames(variables, c(name, bounds))
}

lonlat_attributes <- list(
  list(standard_name = "longitude", units = "degrees_east"),
  list(standard_name = "latitude", units = "degrees_north")
)

axis_attributes <- function(crs) {
  both <- function(names, units) {
    lapply(names, function(name) list(standard_name = name, units = units))
  }
  switch(crs$type,
    lonlat = lonlat_attributes,
    rotated = both(c("grid_longitude", "grid_latitude"), "degrees"),
    projected = both(
      c("projection_x_coordinate", "projection_y_coordinate"), length_units(crs$metres)
    ),
    curvilinear = list(list(long_name = "column"), list(long_name = "row"))
  )
}

# The `dimensions` of the cells, slowest first, the `variables` that describe them, and the names
# of those that are auxiliary `coordinates`.
cell_variables <- function(grid) {
  names <- if (grid$crs$type == "curvilinear") c("x", "y") else axis_names(grid$crs)
  attributes <- axis_attributes(grid$crs)
  if (is.null(grid$shape)) {
    dimensions <- list(station = grid_size(grid))
    variables <- point_variables(grid, names, attributes)
  } else {
    dimensions <- stats::setNames(as.list(rev(grid$shape)), rev(names))
    # GDAL takes an X axis that is not in metres for longitudes, and moves 500 km to 140.
    axes <- if (!isTRUE(grid$crs$metres != 1)) c("X", "Y")
    variables <- do.call(c, lapply(1:2, function(i) {
      edges <- grid[[c("x_edges", "y_edges")[i]]]
      axis_variables(names[i], list(
        values = grid[[c("x", "y")[i]]], attributes = c(attributes[[i]], axis = axes[i]),
        bounds = if (all(diff(edges) > 0)) rbind(edges[-length(edges)], edges[-1])
      ))
    }))
  }
  mapping <- mapping_variable(grid$crs)
  # CF places a projection that it has no name for by longitudes and latitudes.
  is_unnamed <- !is.null(mapping) && is.null(mapping$attributes$grid_mapping_name) && has_sf()
  if (!is.null(grid$lon) || grid$crs$type == "rotated" || is_unnamed) {
    variables[c("lon", "lat")] <- Map(
      small_variable, cell_lonlat(grid), list(names(dimensions)), lonlat_attributes
    )
  }
  coordinates <- names(variables)
  if (!is.null(grid$shape)) coordinates <- setdiff(intersect(c("lon", "lat"), coordinates), names)
  variables$crs <- mapping
  list(dimensions = dimensions, variables = variables, coordinates = coordinates)
}

point_variables <- function(grid, names, attributes) {
  variables <- stats::setNames(Map(small_variable, grid[c("x", "y")], "station", attributes), names)
  if (!is.null(grid$name)) {
    variables$station_name <- small_variable(grid$name, "station", list(cf_role = "timeseries_id"))
  }
  if (!is.null(grid$elevation)) {
    variables$station_elevation <- small_variable(
      grid$elevation, "station", list(standard_name = "surface_altitude", units = "m")
    )
  }
  variables
}

mapping_variable <- function(crs) {
  if (crs$type == "curvilinear" || is_bare_plane(crs)) {
    return(NULL)
  }
  attributes <- switch(crs$type,
    lonlat = list(grid_mapping_name = "latitude_longitude"),
    rotated = crs$mapping,
    projected_attributes(crs)
  )
  small_variable(0L, character(), attributes)
}

# CF asks that the attributes, the WKT and the axes all agree, in their unit too.
projected_attributes <- function(crs) {
  if (is.null(crs$definition)) {
    return(crs$mapping)
  }
  if (!has_sf()) {
    name <- if (grepl("[", crs$definition, fixed = TRUE)) "crs_wkt" else "proj4"
    return(c(crs$mapping, stats::setNames(list(crs$definition), name)))
  }
  parsed <- parse_with_sf(crs$definition, NULL)
  mapping <- crs$mapping %||% oblique_mapping(parsed$proj4string, crs$metres)
  if (!is.null(mapping) && !any(c("earth_radius", "semi_major_axis") %in% names(mapping))) {
    mapping$semi_major_axis <- as.double(parsed$SemiMajor)
    mapping$semi_minor_axis <- as.double(parsed$SemiMinor)
  }
  wkt <- parsed$wkt
  if (!isTRUE(all.equal(proj_metres(parsed$proj4string), crs$metres))) {
    wkt <- with_wkt_unit(wkt, crs$metres)
  }
  c(mapping, crs_wkt = wkt)
}
