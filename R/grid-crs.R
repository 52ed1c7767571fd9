# A grid's coordinate system is a list:
#   type        "lonlat", "rotated", "projected", or "curvilinear" (the axes only count cells)
#   metres      the length of one unit of a projected axis
#   mapping     CF grid-mapping attributes, where known
#   definition  WKT, a PROJ string or an authority code, where known
# A projected system with neither of the last two is a bare plane.

new_crs <- function(type, metres = NA_real_, mapping = NULL, definition = NULL) {
  list(type = type, metres = metres, mapping = mapping, definition = definition)
}

is_angular <- function(crs) crs$type %in% c("lonlat", "rotated")

is_bare_plane <- function(crs) {
  crs$type == "projected" && is.null(crs$mapping) && is.null(crs$definition)
}

has_sf <- function() requireNamespace("sf", quietly = TRUE)

looks_like_degrees <- function(x, y) {
  all(x >= -360 & x <= 360 & abs(y) <= 90, na.rm = TRUE)
}

guess_crs <- function(x, y) {
  if (looks_like_degrees(range(x, 0, na.rm = TRUE), range(y, 0, na.rm = TRUE))) {
    return(new_crs("lonlat"))
  }
  new_crs("projected", 1)
}

# From what a user gives as `crs`.
as_crs <- function(crs, call = caller_env()) {
  if (inherits(crs, "crs")) crs <- crs$wkt
  if (is.list(crs) && rlang::is_string(crs[["grid_mapping_name"]])) {
    return(crs_from_mapping(crs, 1, call))
  }
  if (rlang::is_scalar_integerish(crs, finite = TRUE)) crs <- paste0("EPSG:", as.integer(crs))
  if (!rlang::is_string(crs) || !nzchar(crs)) {
    abort_argument(
      crs, "an EPSG code, a PROJ string, WKT, \"lonlat\", \"m\" or \"km\"", "crs", call
    )
  }
  if (crs %in% c("m", "km")) {
    return(new_crs("projected", length_in_metres(crs)))
  }
  if (grepl("^(lon[g]?lat|wgs ?84|epsg:4326|(ogc:)?crs84)$", crs, ignore.case = TRUE)) {
    return(new_crs("lonlat"))
  }
  crs_from_definition(crs, call)
}

crs_from_definition <- function(definition, call) {
  proj <- definition <- with_earth_in_metres(definition)
  if (!grepl("^[+]proj=(longlat|ob_tran)", definition) && has_sf()) {
    parsed <- parse_with_sf(definition, call)
    definition <- parsed$wkt
    proj <- parsed$proj4string
  }
  if (grepl("proj=ob_tran", proj, fixed = TRUE)) {
    return(new_crs("rotated", mapping = rotated_mapping_from_proj(proj)))
  }
  if (grepl("^([+]proj=(longlat|latlong)|GEOGC)", proj)) {
    return(new_crs("lonlat"))
  }
  new_crs("projected", proj_metres(proj), mapping_from_proj(proj), definition)
}

parse_with_sf <- function(definition, call) {
  # GDAL would fetch a definition that is a URL.
  parsed <- if (!is_url(definition)) {
    tryCatch(suppressWarnings(sf::st_crs(definition)), error = function(error) NULL)
  }
  if (is.null(parsed) || is.na(parsed)) {
    abort_finerain(
      "{.val {strtrim(definition, 80)}} is not a coordinate system that PROJ knows.", "grid", call
    )
  }
  parsed
}

# From the attributes of a CF grid-mapping variable.
crs_from_mapping <- function(attributes, metres, call) {
  name <- text_attribute(attributes, "grid_mapping_name")
  definition <- text_attribute(attributes, c("crs_wkt", "spatial_ref", "proj4", "proj4_params"))
  parameters <- grep("^_", names(attributes), invert = TRUE, value = TRUE)
  numbers <- sapply(parameters, numbers_attribute, attributes = attributes, simplify = FALSE)
  mapping <- if (nzchar(name)) c(list(grid_mapping_name = name), Filter(length, numbers))
  # A mapping's longitudes count from its own prime meridian.
  meridian <- mapping[["longitude_of_prime_meridian"]][1] %||% 0
  if (meridian != 0) {
    moved <- intersect(c(cf_synonyms$lon_0, "grid_north_pole_longitude"), names(mapping))
    mapping[moved] <- lapply(mapping[moved], `+`, meridian)
    mapping$longitude_of_prime_meridian <- NULL
  }
  if (name == "latitude_longitude") {
    return(new_crs("lonlat"))
  }
  if (name == "rotated_latitude_longitude") {
    pole <- c("grid_north_pole_longitude", "grid_north_pole_latitude")
    if (!all(pole %in% names(mapping))) {
      abort_finerain("The rotated grid lacks a numeric {.field {pole}}.", "grid", call)
    }
    return(new_crs("rotated", mapping = mapping))
  }
  new_crs(
    "projected", metres, standard_mapping(mapping, metres),
    if (nzchar(definition)) with_earth_in_metres(definition)
  )
}

# Whether coordinates of `a` are coordinates of `b`, up to their unit.
same_crs <- function(a, b) {
  if (a$type != b$type || a$type == "curvilinear") {
    return(FALSE)
  }
  if (a$type == "rotated") {
    return(max(abs(pole_rotation(a) - pole_rotation(b))) < 1e-6)
  }
  a$type == "lonlat" || is_bare_plane(a) || is_bare_plane(b) || same_projection(a, b)
}

same_projection <- function(a, b) {
  if (!is.null(a$definition) && identical(a$definition, b$definition)) {
    return(TRUE)
  }
  if (is.null(a$mapping) || is.null(b$mapping)) {
    if (is.null(crs_definition(a)) || is.null(crs_definition(b)) || !has_sf()) {
      return(FALSE)
    }
    parsed <- lapply(list(a, b), function(crs) parse_with_sf(crs_definition(crs), NULL))
    bare <- vapply(parsed, function(x) gsub(" [+](units|to_meter)=[^ ]+", "", x$proj4string), "")
    return(parsed[[1]] == parsed[[2]] || isTRUE(bare[1] == bare[2]))
  }
  # A definition may name its ellipsoid without giving its size.
  parameters <- lapply(list(a, b), proj_parameters)
  if (!is.null(a$definition) && !is.null(b$definition) && diff(lengths(parameters)) != 0) {
    parameters <- lapply(parameters, function(x) x[!names(x) %in% c("a", "b", "rf")])
  }
  isTRUE(all.equal(parameters[[1]], parameters[[2]], tolerance = 1e-7))
}

describe_crs <- function(crs) {
  if (crs$type != "projected") {
    return(c(lonlat = "lon/lat", rotated = "rotated-pole", curvilinear = "curvilinear")[[crs$type]])
  }
  if (is_bare_plane(crs)) {
    return("planar")
  }
  gsub("_", " ", crs$mapping[["grid_mapping_name"]] %||% "projected", fixed = TRUE)
}

# The sphere -------------------------------------------------------------------------------------

earth_radius_km <- 6371.0088

unit_vectors <- function(lon, lat) {
  cbind(cospi(lat / 180) * cospi(lon / 180), cospi(lat / 180) * sinpi(lon / 180), sinpi(lat / 180))
}

# The directions of vectors of any length, as x (longitude) and y (latitude).
vector_angles <- function(v) {
  list(
    x = atan2(v[, 2], v[, 1]) * 180 / pi,
    y = atan2(v[, 3], sqrt(v[, 1]^2 + v[, 2]^2)) * 180 / pi
  )
}

wrap_longitude <- function(lon, centre = 0) lon - 360 * floor((lon - centre + 180) / 360)

# Row vectors in rotated coordinates, times this matrix, are vectors in true ones.
pole_rotation <- function(crs) {
  turn <- function(degrees, axes) {
    rotation <- diag(3)
    sine <- sinpi(degrees / 180)
    rotation[axes, axes] <- c(cospi(degrees / 180), -sine, sine, cospi(degrees / 180))
    rotation
  }
  pole <- crs$mapping
  turn(-(pole[["north_pole_grid_longitude"]] %||% 0)[1], 1:2) %*%
    turn(90 - pole[["grid_north_pole_latitude"]][1], c(1, 3)) %*%
    turn(pole[["grid_north_pole_longitude"]][1] + 180, 1:2)
}

# The same projection, with axes in another unit.
with_axis_unit <- function(crs, metres) {
  for (origin in intersect(c("false_easting", "false_northing"), names(crs$mapping))) {
    crs$mapping[[origin]] <- crs$mapping[[origin]] * crs$metres / metres
  }
  crs$metres <- metres
  crs
}

length_units <- function(metres) {
  if (metres == 1) "m" else if (metres == 1000) "km" else sprintf("%.15g m", metres)
}
