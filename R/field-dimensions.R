# The units of arithmetic on fields: those that operands are brought to, and those of the result.

comparisons <- c("==", "!=", "<", "<=", ">", ">=")
like_operations <- c("+", "-", comparisons)

# Two fields in the same units, where the operation needs that.
in_like_units <- function(fields, operation, call) {
  is_map <- vapply(fields, function(f) is.null(f$time), TRUE)
  order <- if (!is_map[1] && is_map[2]) 2:1 else 1:2
  to <- fields[[order[1]]]
  from <- fields[[order[2]]]
  # Metres are the default of a map, which is then more likely one of factors than of rain.
  if (any(is_map) && !all(is_map) && is_rain(from) && to$units %in% "m" && !is_named_rain(to)) {
    abort_finerain(c(
      "One field is rain, and the other a map of heights in metres.",
      i = "Give the map its units, such as {.code as_field(map, units = \"1\")} for factors."
    ), "units", call)
  }
  differ <- isTRUE(from$units != to$units)
  is_ratio <- operation == "/" && differ && !"1" %in% c(from$units, to$units) &&
    !is.null(unit_conversion(from, to$units, call))
  if (is_ratio || differ && operation %in% like_operations) {
    check_same_span(from, to, call)
    fields[[order[2]]] <- in_units(from, to$units, paste0("e", order[2]), call)
  }
  fields
}

# Depths of two durations compare otherwise than their rates do.
check_same_span <- function(a, b, call) {
  pers <- unlist(lapply(list(a, b), function(f) water_unit(working_units(f))$per))
  spans <- c(value_seconds(a)[1], value_seconds(b)[1])
  if (length(unique(pers)) > 1 && isTRUE(all(spans > 0) && spans[1] != spans[2])) {
    abort_finerain(c(
      "One field is a depth and the other a rate, and their durations differ.",
      i = "Bring both to the units that you mean with {.fn convert_units}."
    ), "units", call)
  }
}

# The `name`, `units` and `attributes` of the result.
operation_variable <- function(operation, operands, call) {
  fields <- Filter(is_field, operands)
  units <- vapply(operands, function(x) if (is_field(x)) x$units else "1", "")
  if (operation %in% c(comparisons, "&", "|") ||
        operation == "/" && length(fields) == 2 && isTRUE(units[1] == units[2])) {
    return(list(name = "value", units = "1", attributes = list()))
  }
  kept <- switch(operation,
    `+` = , `-` = c(Filter(function(f) !is.null(f$time), fields), fields)[[1]],
    `*` = if (units[2] %in% "1" && is_field(operands[[1]])) fields[[1]] else
      if (units[1] %in% "1") operands[[2]],
    `/` = if (units[2] %in% "1" && is_field(operands[[1]])) fields[[1]]
  )
  if (!is_field(kept)) {
    return(without_units(fields))
  }
  if (length(fields) == 1) {
    return(converted_by_hand(kept, operation, operands, call))
  }
  if (operation %in% c("+", "-") && is_temperature_unit(kept$units)) {
    differences <- vapply(fields, is_difference, TRUE)
    is_change <- all(differences) || operation == "-" && !any(differences)
    kept$attributes$units_metadata <- if (is_change) difference_mark
  }
  kept
}

# Its name keeps rain of unknown units from being taken for a variable that is averaged over time.
without_units <- function(fields) {
  is_from_rain <- any(vapply(fields, function(f) {
    is_named_rain(f) || is_rain(f) && !is.null(f$time)
  }, TRUE))
  about <- if (is_from_rain) list(long_name = "function of rain") else list()
  list(name = "value", units = NA_character_, attributes = about)
}

# `f` with the units that the operation converts it to, if it does. A factor under 24 may well be
# meant as one: twice the rain of half an hour is also that of an hour.
converted_by_hand <- function(f, operation, operands, call) {
  number <- Find(is.numeric, operands)
  factor <- switch(operation, `*` = number, `/` = 1 / number, 1)
  offset <- switch(operation, `+` = number, `-` = if (is_field(operands[[1]])) -number else 0, 0)
  leads_to <- function(units) {
    found <- tryCatch(unit_conversion(f, units, call), finerain_error_units = function(error) NULL)
    !is.null(found) && all(abs(c(found$factors / factor - 1, found$offset - offset)) < 1e-9)
  }
  usual <- c("mm", "m", "mm/day", "mm/h", "kg m-2 s-1", "km", "hPa", "Pa", "degC", "K")
  units <- if (offset != 0 || abs(log(abs(factor))) > log(23.9)) Find(leads_to, usual)
  if (!is.null(units)) f <- in_units(f, units, "field", call)
  f
}
