# Some monthly archives write "mm/m" for mm a month.
working_units <- function(f) {
  if (identical(f$units, "mm/m") && has_long_steps(f$time)) "mm/month" else f$units
}

field_words <- function(f) tolower(paste(c(f$name, unlist(f$attributes)), collapse = " "))

is_named_rain <- function(f) {
  grepl("precip|(^|[^a-z])(rain|(pr|prcp|prec[clt]?|tp|rr|ppt)($|[^a-z]))", field_words(f))
}

# Heights and winds share their units with rain, and are told from it by name.
is_rain <- function(f) {
  other <- paste0(
    "wind|velocity|speed|altitude|height|elevation|orog|terrain|snow.depth|vapou?r|",
    "^(z|zg|[uv]a?s?|dem|hgt|prw)[0-9]*( |$)"
  )
  !is.null(water_unit(working_units(f))) && (is_named_rain(f) || !grepl(other, field_words(f)))
}

# CF's mark of a temperature that is converted without an offset.
difference_mark <- "temperature: difference"

is_difference <- function(f) identical(f$attributes$units_metadata, difference_mark)

# The seconds of rain that each value stands for; 0 or NA where unknown.
value_seconds <- function(f) {
  if (is.null(f$time)) {
    return(0)
  }
  if (is.null(f$meaning)) step_seconds(f$time) else rep(rain_duration(f), field_steps(f))
}

# For each step, how many of `per` a value stands for.
amount_span <- function(f, per, call) {
  if (per == "step") {
    return(rep(1, field_steps(f)))
  }
  seconds <- value_seconds(f)
  if (!isTRUE(all(seconds > 0))) {
    abort_finerain(c(
      "A rate cannot be turned into an amount, or back, when the length of a step is unknown.",
      i = "Give the field two times or more, time bounds, or the {.arg duration} of its maxima."
    ), "units", call)
  }
  if (per == "second") {
    return(seconds)
  }
  first <- first_months(f$time)
  last <- last_months(f$time)
  month_length <- (month_start(last + 1L, f$time$calendar) - month_start(first, f$time$calendar)) /
    (last - first + 1L)
  seconds / month_length
}

# `factors` for each step and an `offset`, or NULL when the units do not convert.
unit_conversion <- function(f, units, call) {
  from <- water_unit(working_units(f))
  to <- water_unit(units)
  if (!is_rain(f) || is.null(to)) {
    conversion <- plain_conversion(f$units, units) %||% geopotential_conversion(f, units)
    if (!is.null(conversion) && is_difference(f)) conversion$offset <- 0
    return(conversion)
  }
  factors <- from$mm / to$mm
  if (from$per != to$per) {
    factors <- factors * amount_span(f, from$per, call) / amount_span(f, to$per, call)
  }
  list(factors = factors, offset = 0)
}

# Energy for each kilogram has other meanings too, as CAPE has.
geopotential_conversion <- function(f, units) {
  is_height <- is.null(f$time) || grepl("geopot|orog|^(z|fis|phis)( |$)", field_words(f))
  factor <- plain_conversion(f$units, "m2 s-2")$factors / 9.80665 / length_in_metres(units)
  if (is_height && length(factor) == 1) list(factors = factor, offset = 0)
}

rescale_field <- function(f, factors, offset = 0, lowest = -Inf) {
  if (all(factors == 1) && offset == 0 && lowest == -Inf) {
    return(f)
  }
  factors <- rep_len(as.double(factors), field_steps(f))
  add_step(f, "rescale", factors = factors, offset = offset, lowest = lowest)
}

#' Convert a field to other units
#'
#' Rain converts between depths (`"mm"`, `"m"`, `"inches"`, `"kg m-2"`) and rates (`"mm/day"`,
#' `"mm h-1"`, `"kg m-2 s-1"`, `"mm/month"`). A depth is the amount in one time step, by that
#' step's own length, or for maxima the amount over their duration. Temperatures convert between
#' `"K"`, `"degC"` and `"degF"`, a geopotential to a height, and other quantities, such as
#' pressures, among their own units.
#'
#' @param f A field.
#' @param units A string: the units wanted.
#' @return A field, lazy if `f` is.
#' @examples
#' rain <- example_fields()$coarse
#' convert_units(rain, "kg m-2 s-1")
#' @export
convert_units <- function(f, units) {
  f <- check_field(f)
  check_string(units)
  settle(in_units(f, units, "f", rlang::current_env()))
}

in_units <- function(f, units, arg, call) {
  check_no_doubt(f, arg, call)
  if (identical(f$units, units)) {
    return(f)
  }
  conversion <- unit_conversion(f, units, call)
  if (is.null(conversion)) {
    abort_finerain(c(
      "{.arg {arg}} cannot be converted from {.val {f$units}} to {.val {units}}.",
      i = "If its units are wrong or absent, give the right {.arg units} when you read it, or to
           {.fn as_field}."
    ), "units", call)
  }
  if (!is.null(f$meaning)) f$meaning$duration <- rain_duration(f)
  f <- rescale_field(f, conversion$factors, conversion$offset)
  f$units <- units
  # CF ties a standard name to a dimension.
  if (is_rain(f)) f$attributes$standard_name <- NULL
  f
}

# Rain in mm; other variables as they are.
in_millimetres <- function(f, arg, call) {
  if (is_rain(f) || is_named_rain(f)) in_units(f, "mm", arg, call) else f
}
