# Grids from tables of sites.

# Patterns for the columns of a table, tried in order on names in lower case with "_" for
# punctuation. A coordinate or height may end in its unit, as in "x_km" and "Elevation (m)".
column_patterns <- list(
  lon = "^(station_)?(lon|long|lng|longitude)(_(deg|degrees|decimal|dd|dms|e|x|wgs84))*$",
  lat = "^(station_)?(lat|latitude)(_(deg|degrees|decimal|dd|dms|n|y|wgs84))*$",
  x = "^(x|easting|rlon)(_k?m|_degrees)?$",
  y = "^(y|northing|rlat)(_k?m|_degrees)?$",
  elevation = paste0(
    "^(station_)?(elev|elevation|alt|altitude|height|hght|orog|z)",
    "(_(in|k?m|met(re|er)s|ft|feet|m?asl|a?msl|a_s_l))*$"
  ),
  id = c(
    "^((station|site|gauge|stn)s?_?)?(id|code|no|nr|number)$",
    "^(station|site|gauge|stn|staid|location)$",
    "^((station|site|gauge|stn)_?)?name$"
  ),
  label = "^((station|site|gauge|stn)s?_?)?name$",
  member = "^(member|realization|realisation)$",
  time = c(
    "^(time|date_?time|time_?stamp|valid_time)(_utc)?$", "^(date|datum|fecha|yyyymmdd)(_|$)"
  ),
  year = "^(year|yr|yyyy|jahr|ann_?e+|a_o|ann?o|jaar)$",
  month = "^(month|mo|mon|monat|mois|mes|maand)$",
  day = "^(day|dy|dd|tag|jour|d[i_]a|dag)$", doy = "^(doy|day_of_year|yday|julian_day)$",
  hour = "^(hour|hr|hh|stunde|heure|hora)$", minute = "^minute$",
  unit = "^(units?(_of_measure(ment)?)?|uom|einheit)$",
  duration = "^(duration|dauer|dur_?e+)(_|$)"
)

plain_names <- function(names) gsub("^_|_$", "", gsub("[^a-z0-9]+", "_", tolower(names)))

plays <- function(names, roles) {
  grepl(paste(unlist(column_patterns[roles]), collapse = "|"), plain_names(names), perl = TRUE)
}

# The name of the column that plays `role`, or NULL.
find_column <- function(table, role) {
  names <- plain_names(names(table))
  for (pattern in column_patterns[[role]]) {
    found <- grep(pattern, names, perl = TRUE)
    if (length(found) > 0) {
      return(names(table)[found[1]])
    }
  }
  NULL
}

find_columns <- function(table, roles) unlist(lapply(roles, find_column, table = table))

column_metres <- function(column) {
  unit <- intersect(strsplit(plain_names(column), "_")[[1]], c("m", "km", "ft", "feet"))
  if (length(unit) > 0) length_in_metres(unit[1])
}

# The two columns that place a table's rows, or NULL. With both pairs, x and y are taken only if
# their coordinate system is known.
coordinate_columns <- function(table, prefer_xy) {
  pairs <- list(
    c(find_column(table, "lon"), find_column(table, "lat")),
    c(find_column(table, "x"), find_column(table, "y"))
  )
  pairs <- Filter(function(pair) length(pair) == 2, if (prefer_xy) rev(pairs) else pairs)
  if (length(pairs) > 0) pairs[[1]]
}

numeric_column <- function(table, column, call) {
  values <- table[[column]]
  if (!is.numeric(values) && !all(is.na(values))) {
    abort_finerain(
      "Column {.field {column}} must hold numbers, not {.obj_type_friendly {values}}.", call = call
    )
  }
  as.double(values)
}

# A point for each row. `crs` is that of x and y columns, or NULL to guess it.
points_from_table <- function(table, crs, call) {
  columns <- coordinate_columns(table, prefer_xy = !is.null(crs) && crs$type != "lonlat")
  x <- y <- rep(NA_real_, nrow(table))
  if (!is.null(columns)) {
    x <- numeric_column(table, columns[1], call)
    y <- numeric_column(table, columns[2], call)
    crs <- column_crs(columns[1], table, crs, guess_crs(x, y))
  }
  crs <- crs %||% new_crs("lonlat")
  if (is_angular(crs) && !looks_like_degrees(x, y)) {
    abort_finerain(c(
      "Columns {.field {columns}} do not hold longitudes and latitudes.",
      i = "Check their order, or name them x and y and give their {.arg crs}."
    ), "grid", call)
  }
  id <- find_column(table, "id")
  height <- find_column(table, "elevation")
  points <- new_points(
    x, y, crs,
    name = if (!is.null(id)) as_label(table[[id]]),
    elevation = if (!is.null(height)) {
      numeric_column(table, height, call) * (column_metres(height) %||% 1)
    }
  )
  label <- find_column(table[!names(table) %in% id], "label")
  points$label <- if (!is.null(label)) as_label(table[[label]])
  points
}

column_crs <- function(column, table, crs, guess) {
  if (identical(column, find_column(table, "lon"))) {
    return(new_crs("lonlat"))
  }
  metres <- column_metres(column)
  if (is.null(metres)) {
    return(crs %||% guess)
  }
  if (!identical(crs$type, "projected")) {
    new_crs("projected", metres)
  } else {
    with_axis_unit(crs, metres)
  }
}

as_grid <- function(x, like = NULL, arg = caller_arg(x), call = caller_env()) {
  if (is_grid(x)) {
    return(x)
  }
  if (!is.data.frame(x)) {
    return(coerce_field(x, arg, call)$grid)
  }
  crs <- if (identical(like$crs$type, "curvilinear")) new_crs("lonlat") else like$crs
  if (inherits(x, "sf")) {
    crs <- if (is.na(sf::st_crs(x))) crs else as_crs(sf::st_crs(x), call)
    x <- sf_sites(x, arg, call)
  }
  if (nrow(x) == 0 || is.null(coordinate_columns(x, FALSE))) {
    abort_finerain(
      "{.arg {arg}} must have rows, and columns {.field lon} and {.field lat}, or {.field x}
       and {.field y}.",
      call = call
    )
  }
  grid <- points_from_table(x, crs, call)
  if (!all(is.finite(grid$x + grid$y))) {
    abort_finerain(
      "Row {which(!is.finite(grid$x + grid$y))[1]} of {.arg {arg}} has no coordinates.", call = call
    )
  }
  if (grid$crs$type == "projected" && has_lonlat_arrays(like) && same_crs(grid$crs, like$crs)) {
    own <- coords_on(like, grid, call = call)
    grid[c("lon", "lat")] <- to_lonlat(like, own$x, own$y, call)
  }
  grid
}

sf_sites <- function(x, arg, call) {
  if (!all(sf::st_is(x, "POINT"))) {
    abort_finerain("{.arg {arg}} must hold points, not other geometries.", call = call)
  }
  table <- sf::st_drop_geometry(x)
  position <- sf::st_coordinates(x)
  kept <- table[c(find_column(table, "id"), find_column(table, "elevation"))]
  cbind(data.frame(x = position[, 1], y = position[, 2]), kept)
}
