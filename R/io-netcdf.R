# An open NetCDF file is a list of its `path`, a `handle`, its global `attributes`, and its
# `variables` by full name, each with `name`, `type`, `dimensions`, `shape` and `attributes`. A
# Zarr store has a function to `read` values in place of the handle.

# Runs `use(file)` and closes the file.
with_netcdf <- function(path, use, call) {
  handle <- with_core(function(context) cpp_nc_open(path), call = call)
  on.exit(cpp_nc_close(handle))
  header <- with_core(function(context) cpp_nc_header(handle), call = call)
  variables <- lapply(header$variables, function(variable) {
    variable$axis <- axis_kind(variable)
    variable
  })
  names(variables) <- vapply(variables, `[[`, "", "name")
  file <- list(path = path, handle = handle, attributes = header$attributes, variables = variables)
  naming_file(path, use(file))
}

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
  values <- if (is.null(file$handle)) {
    file$read(variable, count)
  } else {
    with_core(function(context) cpp_nc_values(file$handle, variable$name, count), call = call)
  }
  if (is.character(values)) {
    return(values)
  }
  packing <- variable_packing(variable)
  if (packing$unsigned) values <- values %% 2^integer_bits[[variable$type]]
  values[values %in% packing$missing | is.nan(values)] <- NA
  values * packing$scale + packing$offset
}
