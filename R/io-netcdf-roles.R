# Which variables of a NetCDF file are data, and which are coordinates.

# What marks each kind of coordinate, in the order tried: a standard name, units, an `axis`
# attribute or a name. Rotated axes come first, since some are given in degrees east and north.
axis_marks <- list(
  time = list(name = c("time", "times", "date", "datetime", "valid_time", "year", "years")),
  x = list(standard_name = c("grid_longitude", "projection_x_coordinate"), name = "rlon"),
  y = list(standard_name = c("grid_latitude", "projection_y_coordinate"), name = "rlat"),
  lon = list(
    standard_name = "longitude",
    units = outer(c("degree", "degrees"), c("_east", "_e", "e"), paste0),
    name = c("lon", "lons", "long", "longitude", "xlong", "xlong_m", "nav_lon")
  ),
  lat = list(
    standard_name = "latitude",
    units = outer(c("degree", "degrees"), c("_north", "_n", "n"), paste0),
    name = c("lat", "lats", "latitude", "xlat", "xlat_m", "nav_lat")
  ),
  x = list(axis = "x", name = c("x", "xc", "easting", "projection_x_coordinate")),
  y = list(axis = "y", name = c("y", "yc", "northing", "projection_y_coordinate"))
)

# A name in `axis_marks`, or "".
axis_kind <- function(variable) {
  marks <- vapply(
    c("standard_name", "units", "axis"), text_attribute, "", attributes = variable$attributes
  )
  marks <- tolower(c(marks, name = short_name(variable)))
  if (is_time_units(marks[["units"]])) {
    return("time")
  }
  for (i in seq_along(axis_marks)) {
    for (mark in names(axis_marks[[i]])) {
      if (marks[[mark]] %in% axis_marks[[i]][[mark]]) {
        return(names(axis_marks)[i])
      }
    }
  }
  ""
}

is_time_units <- function(units) {
  grepl(" since ", units, fixed = TRUE) || startsWith(units, "day as ")
}

linking_attributes <- c(
  "coordinates", "bounds", "climatology", "grid_mapping", "ancillary_variables", "cell_measures",
  "formula_terms", "node_coordinates", "node_count", "part_node_count", "interior_ring"
)

# The variables that could be the data: numbers that describe no other variable. Those with a time
# axis, and then those with units, put the rest out of the running.
plausible_variables <- function(file) {
  linked <- sub(".*/", "", unlist(lapply(file$variables, attribute_words, linking_attributes)))
  found <- Filter(function(variable) {
    name <- short_name(variable)
    structural <- c("sample_dimension", "instance_dimension", "cf_role", "compress")
    holds_numbers(variable) && variable$axis == "" && !name %in% c(linked, variable$dimensions) &&
      !grepl("_(bnds|bounds)$", name) && !any(structural %in% names(variable$attributes))
  }, file$variables)
  times <- unlist(lapply(Filter(function(one) one$axis == "time", file$variables), function(one) {
    utils::head(one$dimensions, 1)
  }))
  preferences <- list(
    function(variable) !all(variable$dimensions %in% times),
    function(variable) any(variable$dimensions %in% times),
    function(variable) nzchar(variable_units(variable))
  )
  # The records of a ragged file lie along the time dimension alone.
  if (is_ragged(file)) preferences <- preferences[-1]
  for (preferred in preferences) {
    if (any(vapply(found, preferred, TRUE))) found <- Filter(preferred, found)
  }
  found
}

holds_numbers <- function(variable) {
  length(variable$dimensions) > 0 && !is_text(variable) && variable$type != "other"
}

variable_units <- function(variable) {
  text_attribute(variable$attributes, c("units", "Units", "unit"))
}

choose_variable <- function(file, name, call) {
  if (is.null(name)) {
    found <- plausible_variables(file)
  } else {
    found <- file$variables[names(file$variables) == sub("^/", "", name)]
    if (length(found) == 0) found <- Filter(function(one) short_name(one) == name, file$variables)
    found <- Filter(holds_numbers, found)
  }
  if (length(found) == 1) {
    return(found[[1]])
  }
  choices <- names(if (length(found) > 1) found else plausible_variables(file))
  problem <- if (length(found) > 1) {
    "{.file {file$path}} has several variables."
  } else if (is.null(name)) {
    "{.file {file$path}} has no variable that holds a field."
  } else {
    "{.file {file$path}} has no numeric variable {.val {name}}."
  }
  advice <- if (length(choices) > 0) "Set {.arg variable} to {.or {.val {choices}}}."
  abort_finerain(c(problem, i = advice), "variable", call)
}

# The variables that could be coordinates of `variable`: those it names first, then those of its
# dimensions, then any others in reach that lie along its dimensions or hold one value.
coordinates_of <- function(file, variable) {
  named <- c(attribute_words(variable, "coordinates"), variable$dimensions)
  named <- unlist(lapply(named, function(name) find_variable(file, name, variable)$name))
  in_reach <- Filter(function(one) startsWith(variable$name, group_of(one)), file$variables)
  Filter(function(one) {
    along <- value_dimensions(one)
    single <- one$axis == "time" && all(one$shape[seq_along(along)] == 1)
    one$name != variable$name && one$type != "other" &&
      (all(along %in% variable$dimensions) || single)
  }, file$variables[unique(c(named, names(in_reach)))])
}
