# Between CF grid mappings and PROJ strings. PROJ itself is reached through sf.

# For each CF mapping, PROJ's name for it and for its own parameters.
cf_projections <- list(
  lambert_conformal_conic = c(
    "lcc", lon_0 = "longitude_of_central_meridian", lat_1 = "standard_parallel"
  ),
  albers_conical_equal_area = c(
    "aea", lon_0 = "longitude_of_central_meridian", lat_1 = "standard_parallel"
  ),
  transverse_mercator = c(
    "tmerc", lon_0 = "longitude_of_central_meridian", k = "scale_factor_at_central_meridian"
  ),
  polar_stereographic = c(
    "stere", lon_0 = "straight_vertical_longitude_from_pole", lat_ts = "standard_parallel"
  ),
  stereographic = "stere",
  mercator = c("merc", lat_ts = "standard_parallel"),
  lambert_azimuthal_equal_area = "laea",
  lambert_cylindrical_equal_area = c(
    "cea", lon_0 = "longitude_of_central_meridian", lat_ts = "standard_parallel"
  ),
  azimuthal_equidistant = "aeqd",
  sinusoidal = "sinu"
)

cf_common_parameters <- c(
  lon_0 = "longitude_of_projection_origin", lat_0 = "latitude_of_projection_origin",
  k = "scale_factor_at_projection_origin", x_0 = "false_easting", y_0 = "false_northing",
  R = "earth_radius", a = "semi_major_axis", b = "semi_minor_axis", rf = "inverse_flattening"
)

cf_parameter_names <- function(name) {
  known <- c(cf_projections[[name]][-1], cf_common_parameters)
  known[!duplicated(names(known))]
}

# Producers mix up the names that CF gives one parameter in different projections.
cf_synonyms <- list(
  lon_0 = c(
    "longitude_of_central_meridian", "longitude_of_projection_origin",
    "straight_vertical_longitude_from_pole"
  ),
  k = c("scale_factor_at_central_meridian", "scale_factor_at_projection_origin")
)

# A projection's attributes under CF's names, and its lengths in CF's units: metres for the Earth,
# and the axes' own `metres` for the false origin.
standard_mapping <- function(mapping, metres) {
  name <- mapping[["grid_mapping_name"]]
  if (isTRUE(name %in% names(cf_projections))) {
    for (parameter in names(cf_synonyms)) {
      right <- cf_parameter_names(name)[[parameter]]
      given <- intersect(cf_synonyms[[parameter]], names(mapping))
      if (!right %in% given) names(mapping)[names(mapping) %in% given[1]] <- right
    }
  }
  earth <- intersect(cf_common_parameters[c("R", "a", "b")], names(mapping))
  if (any(unlist(mapping[earth]) < 1e4)) mapping[earth] <- lapply(mapping[earth], `*`, 1000)
  origin <- intersect(c("false_easting", "false_northing"), names(mapping))
  if (length(origin) > 0 && any(abs(unlist(mapping[origin])) * metres > 1e8)) {
    mapping[origin] <- lapply(mapping[origin], `/`, metres)
  }
  mapping
}

# KNMI gets kilometres out of PROJ by giving the Earth's size in them, which PROJ now refuses.
with_earth_in_metres <- function(definition) {
  terms <- split_proj(definition)
  if (!startsWith(definition, "+") || proj_number(terms, "a", proj_number(terms, "R", Inf)) > 1e4) {
    return(definition)
  }
  for (name in intersect(c("a", "b", "R", "x_0", "y_0"), names(terms))) {
    terms[[name]] <- format(1000 * proj_number(terms, name, 0), digits = 15, scientific = FALSE)
  }
  terms$units <- "km"
  paste0("+", names(terms), "=", terms, collapse = " ")
}

# A list of PROJ's parameters, in metres; the whole mapping if it is not in the table.
proj_parameters <- function(crs) {
  name <- crs$mapping[["grid_mapping_name"]]
  if (!name %in% names(cf_projections)) {
    return(crs$mapping[order(names(crs$mapping))])
  }
  found <- Filter(length, lapply(cf_parameter_names(name), function(cf) crs$mapping[[cf]]))
  if (length(found[["lat_1"]]) > 1) found$lat_2 <- found$lat_1[2]
  found <- lapply(found, function(value) as.double(value[1]))
  # CF gives the false origin in the units of the axes.
  for (origin in c("x_0", "y_0")) found[[origin]] <- (found[[origin]] %||% 0) * crs$metres
  if (!is.null(found[["b"]]) || identical(found[["rf"]], 0)) found$rf <- NULL
  c(list(proj = cf_projections[[name]][[1]]), found)
}

# Text that PROJ takes, or NULL.
crs_definition <- function(crs) {
  if (crs$type == "lonlat") {
    return("OGC:CRS84")
  }
  if (crs$type == "rotated") {
    return(sprintf(
      "+proj=ob_tran +o_proj=longlat +o_lon_p=%.10g +o_lat_p=%.10g +lon_0=%.10g +datum=WGS84",
      crs$mapping[["north_pole_grid_longitude"]] %||% 0, crs$mapping[["grid_north_pole_latitude"]],
      wrap_longitude(crs$mapping[["grid_north_pole_longitude"]] + 180)
    ))
  }
  if (!is.null(crs$definition) || !isTRUE(crs$mapping[[1]] %in% names(cf_projections))) {
    return(crs$definition)
  }
  parameters <- proj_parameters(crs)
  if (!any(c("R", "a") %in% names(parameters))) parameters$datum <- "WGS84"
  paste0("+", names(parameters), "=", vapply(parameters, format, "", digits = 15), collapse = " ")
}

split_proj <- function(proj) {
  terms <- regmatches(proj, gregexpr("[+][A-Za-z_0-9]+=[^ ]+", proj))[[1]]
  as.list(stats::setNames(sub("^[^=]*=", "", terms), sub("^[+]([^=]*)=.*", "\\1", terms)))
}

proj_number <- function(terms, name, default = NULL) {
  value <- suppressWarnings(as.double(terms[[name]]))
  if (isTRUE(is.finite(value))) value else default
}

proj_metres <- function(proj) {
  terms <- split_proj(proj)
  unit <- terms[["units"]] %||% "m"
  proj_number(
    terms, "to_meter", if (unit == "us-ft") 1200 / 3937 else length_in_metres(unit) %||% 1
  )
}

rotated_mapping_from_proj <- function(proj) {
  terms <- split_proj(proj)
  list(
    grid_mapping_name = "rotated_latitude_longitude",
    grid_north_pole_latitude = proj_number(terms, "o_lat_p", 90),
    grid_north_pole_longitude = wrap_longitude(proj_number(terms, "lon_0", 0) - 180),
    north_pole_grid_longitude = proj_number(terms, "o_lon_p", 0)
  )
}

# CF attributes for the projections in the table, for readers that know no WKT; else NULL.
mapping_from_proj <- function(proj) {
  terms <- expand_utm(split_proj(proj), south = grepl("+south", proj, fixed = TRUE))
  name <- names(which(vapply(cf_projections, `[[`, "", 1) == terms[["proj"]] %||% ""))
  if (length(name) == 0 || !is.null(terms[["pm"]])) {
    return(NULL)
  }
  name <- name[if (length(name) > 1 && abs(proj_number(terms, "lat_0", 0)) < 90) 2 else 1]
  terms$k <- terms[["k"]] %||% terms[["k_0"]]
  known <- cf_parameter_names(name)
  found <- Filter(length, sapply(names(known), proj_number, terms = terms, simplify = FALSE))
  if (!is.null(found[["lat_1"]])) found$lat_1 <- c(found$lat_1, proj_number(terms, "lat_2"))
  for (origin in c("x_0", "y_0")) found[[origin]] <- (found[[origin]] %||% 0) / proj_metres(proj)
  c(list(grid_mapping_name = name), stats::setNames(found, known[names(found)]))
}

# The Swiss grids' projection, to CF an oblique Mercator whose line runs east; else NULL.
oblique_mapping <- function(proj, metres) {
  terms <- split_proj(proj)
  if (identical(terms[["proj"]], "somerc")) {
    number <- function(name, default = 0) proj_number(terms, name, default)
    list(
      grid_mapping_name = "oblique_mercator", azimuth_of_central_line = 90,
      latitude_of_projection_origin = number("lat_0"),
      longitude_of_projection_origin = number("lon_0"),
      scale_factor_at_projection_origin = number("k_0", 1), false_easting = number("x_0") / metres,
      false_northing = number("y_0") / metres
    )
  }
}

# WKT 2 with axes in another unit, and so without the code of the system that it was.
with_wkt_unit <- function(wkt, metres) {
  unit <- sprintf("LENGTHUNIT[\"%s\",%.15g]", if (metres == 1000) "kilometre" else "unit", metres)
  axis_unit <- "(ORDER\\[[12]\\],\\s*)LENGTHUNIT\\[[^][]*(ID\\[[^]]*\\])?\\]"
  sub(",\\s*ID\\[[^]]*\\]\\]$", "]", gsub(axis_unit, paste0("\\1", unit), wkt))
}

expand_utm <- function(terms, south) {
  if (!identical(terms[["proj"]], "utm")) {
    return(terms)
  }
  utils::modifyList(terms, list(
    proj = "tmerc", lon_0 = 6 * proj_number(terms, "zone", 31) - 183, lat_0 = 0, k = 0.9996,
    x_0 = 5e5, y_0 = if (south) 1e7 else 0
  ))
}

# With its network on, PROJ fetches grids of datum shifts. The user's setting comes back afterwards.
local_offline_proj <- function(frame = parent.frame()) {
  if (isTRUE(suppressWarnings(sf::sf_proj_network()))) {
    sf::sf_proj_network(FALSE)
    withr::defer(sf::sf_proj_network(TRUE), frame)
  }
}

# Projected coordinates to longitude and latitude, or back with `inverse`.
project_with_sf <- function(crs, x, y, inverse, call) {
  definition <- crs_definition(crs)
  if (is.null(definition)) {
    abort_finerain(c(
      "A grid with no known projection cannot be matched with another coordinate system.",
      i = "Give its {.arg crs} to {.fn read_field}, {.fn read_gauges} or {.fn as_field}."
    ), "grid", call)
  }
  need_package("sf", "to convert between projections", call)
  local_offline_proj()
  own <- parse_with_sf(definition, call)
  lonlat <- sf::st_crs("OGC:CRS84")
  scale <- crs$metres / proj_metres(own$proj4string)
  known <- is.finite(x + y)
  points <- cbind(as.double(x), as.double(y))
  transform <- function(from, to, points) {
    tryCatch(
      sf::sf_project(from, to, points, keep = TRUE, warn = FALSE, authority_compliant = FALSE),
      error = function(error) {
        abort_finerain(c(
          "PROJ cannot relate {.val {strtrim(definition, 80)}} to longitude and latitude.",
          i = "Give another {.arg crs} to {.fn read_field}, {.fn read_gauges} or {.fn as_field}."
        ), "grid", call)
      }
    )
  }
  if (any(known)) {
    given <- points[known, , drop = FALSE]
    points[known, ] <- if (inverse) {
      transform(lonlat, own, given) / scale
    } else {
      transform(own, lonlat, given * scale)
    }
  }
  points[!is.finite(points)] <- NA
  list(x = points[, 1], y = points[, 2])
}

# As as_crs() takes it. A definition says what its own unit is, which need not be that of the axes.
crs_text <- function(crs) {
  if (crs$type != "projected") {
    return(crs_definition(if (crs$type == "rotated") crs else new_crs("lonlat")))
  }
  definition <- crs_definition(crs)
  if (is.null(definition)) {
    return(length_units(crs$metres))
  }
  proj <- if (has_sf()) parse_with_sf(definition, NULL)$proj4string else definition
  if (isTRUE(all.equal(proj_metres(proj), crs$metres))) {
    return(definition)
  }
  paste0(gsub(" [+](units|to_meter)=[^ ]+", "", proj), sprintf(" +to_meter=%.15g", crs$metres))
}
