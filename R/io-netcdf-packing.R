# Missing codes, valid ranges and packing of a NetCDF variable.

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
  marked <- tolower(text_attribute(attributes, "_Unsigned"))
  # Before there was such a mark, a range of shorts up to 255 made a byte unsigned.
  highest <- c(attributes[["valid_range"]][2], attributes[["valid_max"]])
  unsigned <- type %in% names(integer_bits) && marked == "true" ||
    type == "byte" && marked == "" && is.integer(highest) && any(highest %in% 128:255)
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
  given <- variable$attributes[grep("^valid_(range|min|max)$", names(variable$attributes))]
  range <- numbers_attribute(given, "valid_range")
  if (length(range) != 2) {
    range <- c(
      number_attribute(given, "valid_min", -Inf), number_attribute(given, "valid_max", Inf)
    )
  }
  small <- variable$type %in% c("byte", "ubyte", "short", "ushort")
  is_unpacked <- small && any(vapply(given, is.double, TRUE))
  if (is_unpacked && scale > 0 && is.finite(scale + offset)) {
    range <- (range - offset) / scale + c(-0.5, 0.5)
  } else {
    range[is.finite(range)] <- as_stored(range[is.finite(range)])
  }
  if (range[1] < range[2]) range else c(-Inf, Inf)
}
