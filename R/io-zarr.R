# A Zarr store is described as an open NetCDF file is, so that CF's conventions are read once.

read_zarr_part <- function(path, variable, crs, files, call) {
  check_own_chunks(path, call)
  root <- zarr_info(path, character(), call)
  variables <- zarr_variables(root, "")
  file <- list(path = path, attributes = zarr_attributes(root), variables = variables)
  file$read <- function(variable, count) {
    if (length(count) > 0 && !is_text(variable)) {
      array <- list(path = path, variable = variable$name, zero = variable$zero)
      return(with_gdal(path, "Zarr", as.vector(zarr_values(array, 0 * count, count)), call))
    }
    array <- zarr_info(path, c("-detailed", "-array", paste0("/", variable$name)), call)
    text <- unlist(array[["values"]], use.names = FALSE)
    if (is_text(variable)) text else suppressWarnings(as.double(text))
  }
  part <- naming_file(path, read_part(file, variable, crs, call))
  c(part, list(format = "Zarr"), variables[[part$variable]][c("chunks", "zero", "precision")])
}

# GDAL follows Kerchunk's references to chunks elsewhere, which may be on the network.
check_own_chunks <- function(path, call) {
  listing <- file.path(path, ".zmetadata")
  text <- if (file.exists(listing)) readBin(listing, "raw", file.size(listing)) else raw()
  if (length(grepRaw("\"(record_size|refs)\"", text)) > 0) {
    abort_finerain(c(
      "{.file {path}} refers to data in other files, and is not a Zarr store of its own.",
      i = "Read those files."
    ), "file", call)
  }
}

# GDAL's description as nested lists, in which every value is text.
zarr_info <- function(path, options, call) {
  nodes <- with_gdal(path, "Zarr", call = call, {
    cpp_parse_json(sf::gdal_utils("mdiminfo", zarr_name(path), options = options, quiet = TRUE))
  })
  Encoding(nodes$value) <- "UTF-8"
  children <- split(seq_along(nodes$parent), factor(nodes$parent, 0:length(nodes$parent)))
  build <- function(node) {
    own <- children[[node + 1]]
    if (length(own) > 0) stats::setNames(lapply(own, build), nodes$name[own]) else nodes$value[node]
  }
  as.list(build(0))
}

zarr_name <- function(path) paste0("ZARR:\"", path, "\"")

zarr_attributes <- function(node) {
  lapply(as.list(node[["attributes"]]), unlist, use.names = FALSE)
}

zarr_variables <- function(group, prefix) {
  group <- Filter(is.list, group)
  names <- paste0(prefix, names(group[["arrays"]]), recycle0 = TRUE)
  own <- stats::setNames(Map(zarr_variable, group[["arrays"]], names), names)
  groups <- group[["groups"]]
  below <- Map(zarr_variables, groups, paste0(prefix, names(groups), "/", recycle0 = TRUE))
  c(own, unlist(unname(below), recursive = FALSE))
}

# sf unpacks what it reads, so the attributes that describe stored numbers are unpacked too.
zarr_variable <- function(array, name) {
  attributes <- c(zarr_attributes(array), units = array[["unit"]])
  scale <- number_attribute(array, "scale", 1)
  offset <- number_attribute(array, "offset", 0)
  stored <- c("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
  for (code in intersect(stored, names(attributes))) {
    attributes[[code]] <- numbers_attribute(attributes, code) * scale + offset
  }
  datatype <- text_attribute(array, "datatype")
  type <- if (datatype == "String") "string" else if (nzchar(datatype)) "double" else "other"
  shape <- as.double(unlist(array[["dimension_size"]]))
  dimensions <- vapply(array[["dimensions"]], function(one) if (is.list(one)) one$name else one, "")
  # GDAL's own stores have a coordinate system in place of a grid mapping.
  if (is.list(array[["srs"]])) attributes$crs_wkt <- attributes[["crs_wkt"]] %||% array$srs$wkt
  variable <- list(
    name = name, dimensions = sub(".*/", "", unname(dimensions)), shape = shape,
    type = if (datatype == "Float32" && scale == 1 && offset == 0) "float" else type,
    attributes = attributes, chunks = as.double(unlist(array[["block_size"]]) %||% shape),
    precision = if (scale != 1) abs(scale) else 0,
    # Zarr's own default fill is 0, which sf reads as missing.
    zero = if (number_attribute(array, "nodata_value", 1) == 0) offset else NA_real_
  )
  c(variable, list(axis = axis_kind(variable)))
}

zarr_values <- function(part, start, count) {
  if (identical(part$zero, 0) && length(count) > 1) {
    return(stored_zarr_values(part, start, count))
  }
  name <- paste0(if (grepl("/", part$variable)) "/", part$variable)
  found <- sf::gdal_read_mdim(zarr_name(part$path), name, offset = start, count = count)
  values <- found$array_list[[1]]
  attributes(values) <- NULL
  if (!is.na(part$zero)) values[is.na(values)] <- part$zero
  values
}

# sf cannot tell NaN from a fill of 0, so GDAL copies the numbers to a file that we can read.
stored_zarr_values <- function(part, start, count) {
  copy <- withr::local_tempfile(fileext = ".nc")
  view <- paste(sprintf("%.0f:%.0f", start, start + count), collapse = ",")
  array <- sprintf("name=/%s,dstname=copy,view=[%s]", part$variable, view)
  sf::gdal_utils(
    "mdimtranslate", zarr_name(part$path), copy, options = c("-of", "netCDF", "-array", array)
  )
  with_netcdf(copy, call = NULL, function(file) {
    scale <- variable_packing(file$variables$copy)$scale
    scale * with_core(function(context) cpp_nc_values(file$handle, "copy", count))
  })
}
