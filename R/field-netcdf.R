# An open NetCDF file is a list of its `path`, a `handle`, its global `attributes`, and its
# `variables` by full name, each with `name`, `type`, `dimensions`, `shape` and `attributes`.

# Runs `use(file)` and closes the file. Our errors from within it gain the file's name.
with_netcdf <- function(path, use, call) {
  handle <- with_core(function(context) cpp_nc_open(path), call = call)
  on.exit(cpp_nc_close(handle))
  header <- with_core(function(context) cpp_nc_header(handle), call = call)
  variables <- lapply(header$variables, function(variable) {
    variable$name <- as_utf8(variable$name)
    variable$dimensions <- as_utf8(variable$dimensions)
    variable$axis <- axis_kind(variable)
    variable
  })
  names(variables) <- vapply(variables, `[[`, "", "name")
  file <- list(path = path, handle = handle, attributes = header$attributes, variables = variables)
  naming_file(path, use(file))
}

naming_file <- function(path, work) {
  withCallingHandlers(work, finerain_error = function(error) {
    if (!grepl(basename(path), conditionMessage(error), fixed = TRUE)) {
      error$body <- c(error$body, i = paste0("In '", path, "'."))
      stop(error)
    }
  })
}

# Old files hold Latin-1.
as_utf8 <- function(text) {
  invalid <- !validUTF8(text)
  text[invalid] <- iconv(text[invalid], "latin1", "UTF-8")
  Encoding(text) <- "UTF-8"
  text
}

# The first of `names` that is there as text, or "".
text_attribute <- function(attributes, names) {
  for (name in names) {
    value <- attributes[[name]]
    if (is.character(value)) {
      return(gsub("^\\s+|\\s+$", "", as_utf8(paste(value, collapse = " ")), perl = TRUE))
    }
  }
  ""
}

# Some producers write numbers as text.
numbers_attribute <- function(attributes, name) {
  value <- attributes[[name]]
  if (is.character(value)) value <- suppressWarnings(as.double(sub("[fF]$", "", as_utf8(value))))
  as.double(value[!is.na(value)])
}

number_attribute <- function(attributes, name, default) c(numbers_attribute(attributes, name), default)[1]

attribute_words <- function(variable, names) {
  text <- vapply(names, text_attribute, "", attributes = variable$attributes)
  unlist(strsplit(text[nzchar(text)], "[[:space:],]+"), use.names = FALSE)
}

short_name <- function(variable) sub(".*/", "", variable$name)
group_of <- function(variable) sub("[^/]*$", "", variable$name)
is_text <- function(variable) variable$type %in% c("char", "string")

# The last dimension of a character array only spells its strings.
value_dimensions <- function(variable) {
  if (variable$type == "char") utils::head(variable$dimensions, -1) else variable$dimensions
}

# The variable that `from` means by `name`: in its own group, or else the nearest above.
find_variable <- function(file, name, from) {
  group <- if (startsWith(name, "/")) "" else group_of(from)
  repeat {
    found <- file$variables[[paste0(group, sub("^/", "", name))]]
    if (!is.null(found) || group == "") {
      return(found)
    }
    group <- sub("[^/]*/$", "", group)
  }
}

# The variable that an attribute of `from` names, or NULL.
linked_variable <- function(file, from, attribute) {
  name <- sub(":$", "", attribute_words(from, attribute)[1])
  if (length(name) == 1) find_variable(file, name, from)
}

# All of a small variable, unpacked. With `first_of`, only the first slice along that dimension.
variable_values <- function(file, variable, call, first_of = NULL) {
  count <- replace(variable$shape, variable$dimensions %in% first_of, 1)
  values <- with_core(function(context) cpp_nc_values(file$handle, variable$name, count), call = call)
  if (is.character(values)) {
    return(trimws(as_utf8(values)))
  }
  packing <- variable_packing(variable)
  if (packing$unsigned) values <- values %% 2^integer_bits[[variable$type]]
  values[values %in% packing$missing | is.nan(values)] <- NA
  values * packing$scale + packing$offset
}

# Packing ----------------------------------------------------------------------------------------

integer_bits <- c(byte = 8, short = 16, int = 32)

# What NetCDF-C leaves where nothing was written. Bytes have no such value.
default_fills <- c(
  short = -32767, ushort = 65535, int = -2147483647, uint = 4294967295,
  int64 = -9223372036854775806, uint64 = 18446744073709551614,
  float = 9.969209968386869e36, double = 9.969209968386869e36
)

as_single <- function(x) readBin(writeBin(x, raw(), size = 4), "double", length(x), size = 4)

# How stored numbers become values; see `Packing` in src/field/file_stream.h.
variable_packing <- function(variable) {
  attributes <- variable$attributes
  type <- variable$type
  unsigned <- type %in% names(integer_bits) && tolower(text_attribute(attributes, "_Unsigned")) == "true"
  as_stored <- function(x) {
    if (unsigned) x <- ifelse(x < 0, x + 2^integer_bits[[type]], x)
    as.double(if (type == "float") as_single(x) else x)
  }
  fill <- attributes[["_FillValue"]] %||% default_fills[names(default_fills) == type]
  missing <- c(if (is.numeric(fill)) unname(fill), numbers_attribute(attributes, "missing_value"))
  scale <- number_attribute(attributes, "scale_factor", 1)
  offset <- number_attribute(attributes, "add_offset", 0)
  valid <- valid_range(variable, scale, offset, as_stored)
  list(
    scale = scale, offset = offset, missing = unique(as_stored(missing[!is.na(missing)])),
    lowest = valid[1], highest = valid[2], unsigned = unsigned
  )
}

# CF gives the valid range in stored numbers. Some producers give it in unpacked ones, which shows
# in its being real where the variable is a small integer.
valid_range <- function(variable, scale, offset, as_stored) {
  given <- variable$attributes[intersect(c("valid_range", "valid_min", "valid_max"), names(variable$attributes))]
  range <- numbers_attribute(given, "valid_range")
  if (length(range) != 2) {
    range <- c(number_attribute(given, "valid_min", -Inf), number_attribute(given, "valid_max", Inf))
  }
  small <- variable$type %in% c("byte", "ubyte", "short", "ushort")
  if (small && any(vapply(given, is.double, TRUE)) && isTRUE(scale > 0 & is.finite(scale + offset))) {
    range <- (range - offset) / scale + c(-0.5, 0.5)
  } else {
    range[is.finite(range)] <- as_stored(range[is.finite(range)])
  }
  if (range[1] < range[2]) range else c(-Inf, Inf)
}

# Which variable is what -------------------------------------------------------------------------

# "time", "lon", "lat", "x", "y" or "".
axis_kind <- function(variable) {
  text <- function(name) tolower(text_attribute(variable$attributes, name))
  name <- tolower(short_name(variable))
  units <- text("units")
  standard <- text("standard_name")
  is_one <- function(pattern, value) grepl(paste0("^(", pattern, ")$"), value, perl = TRUE)
  tests <- c(
    time = grepl(" since |^day as ", units) || is_one("times?|date|date_?time|valid_time|years?", name),
    x = is_one("grid_longitude|projection_x_coordinate", standard) || name == "rlon",
    y = is_one("grid_latitude|projection_y_coordinate", standard) || name == "rlat",
    lon = is_one("degrees?[_ ]?e(ast)?", units) || standard == "longitude" ||
      is_one("lons?|long|longitudes?|xlong(_m)?|nav_lon", name),
    lat = is_one("degrees?[_ ]?n(orth)?", units) || standard == "latitude" ||
      is_one("lats?|latitudes?|xlat(_m)?|nav_lat", name),
    x = text("axis") == "x" || is_one("xc?|easting|projection_x_coordinate", name),
    y = text("axis") == "y" || is_one("yc?|northing|projection_y_coordinate", name)
  )
  c(names(which(tests)), "")[1]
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

variable_units <- function(variable) text_attribute(variable$attributes, c("units", "Units", "unit"))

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
    one$name != variable$name && one$type != "other" && (all(along %in% variable$dimensions) || single)
  }, file$variables[unique(c(named, names(in_reach)))])
}
