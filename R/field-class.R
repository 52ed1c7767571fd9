# A field is a list of class `finerain_field`:
#   name, units, attributes  the variable; attributes are its CF names and units_metadata
#   grid                     see grid-class.R
#   time                     see time-axis.R, or NULL
#   members                  labels, or NULL
#   source, steps            where values come from, and what is pending; see field-stream.R
#   meaning, averaged        see field-meaning.R
#   dates                    for maxima, a field of the instants at which they fell
#   dropped                  for maxima, how many incomplete blocks were left out
#   screened, restored       see field-screen.R
#   origin                   see field-likeness.R
#   layout                   how a table of gauges was laid out, in words
#   doubt                    why the values are not rain per step; see field-doubts.R

new_field <- function(source, grid, time = NULL, units = NA_character_, name = "value",
                      members = NULL, attributes = list()) {
  f <- new_stored("finerain_field", list(
    name = name, units = units, attributes = attributes, grid = grid, time = time,
    members = members, source = NULL, steps = list(), averaged = FALSE
  ))
  f$source <- if (is.list(source)) source else memory_source(source, field_shape(f))
  f
}

is_field <- function(x) inherits(x, "finerain_field")

check_field <- function(x, arg = caller_arg(x), call = caller_env()) {
  if (!is_field(x)) {
    abort_finerain(c(
      "{.arg {arg}} must be a field, not {.obj_type_friendly {x}}.",
      i = "Make one with {.fn read_field}, {.fn read_gauges} or {.fn as_field}."
    ), call = call)
  }
  reopen(x, call)
}

check_timed <- function(f, arg, call) {
  if (is.null(f$time)) abort_finerain("{.arg {arg}} has no time axis.", "time", call)
}

field_steps <- function(f) max(length(f$time$stamp), 1L)
field_shape <- function(f) c(grid_size(f$grid), field_steps(f), max(length(f$members), 1L))

#' Times, units, places and size of a field
#'
#' None of these reads the values.
#'
#' @param f,x A field.
#' @return `field_times()`: a character vector of the stamps that the source gave its steps, as
#'   `YYYY-MM-DDThh:mm:ss` in UTC and in the field's own calendar, so 30 February may appear. It is
#'   empty for a field with no time axis.
#'
#'   `field_units()`: a string, `NA` if the units are unknown.
#'
#'   `field_coords()`: a data frame with a row a cell, x fastest: its `x` and `y`, then `lon`,
#'   `lat`, `name` and `elevation` where the field has them.
#'
#'   `field_crs()`: a string, the coordinate system of `x` and `y`, as `crs` in [as_field()] and
#'   [sf::st_crs()] take it. For a plane with no known projection it is the unit, `"m"` or `"km"`.
#'
#'   `dim()`: the dimensions of [as.array()][as.array.finerain_field].
#' @examples
#' rain <- example_fields()$coarse
#' head(field_times(rain))
#' field_units(rain)
#' head(field_coords(rain))
#' field_crs(rain)
#' dim(rain)
#' @export
field_times <- function(f) {
  f <- check_field(f)
  if (is.null(f$time)) character() else format_instants(f$time$stamp, f$time$calendar)
}

#' @rdname field_times
#' @export
field_units <- function(f) check_field(f)$units

#' @rdname field_times
#' @export
field_coords <- function(f) grid_coords(check_field(f)$grid)

#' @rdname field_times
#' @export
field_crs <- function(f) crs_text(check_field(f)$grid$crs)

#' @rdname field_times
#' @export
dim.finerain_field <- function(x) {
  shape <- field_shape(x)
  as.integer(c(x$grid$shape %||% shape[1], shape[2], if (!is.null(x$members)) shape[3]))
}

#' The values of a field
#'
#' Both methods read all of a lazy field.
#'
#' @param x A field.
#' @param row.names,optional,... Ignored.
#' @return `as.array()`: a numeric array `[x, y, time]` for a grid, with both axes ascending, or
#'   `[point, time]`, with members as a last dimension if there are any. A field with no time axis
#'   has one step.
#'
#'   `as.data.frame()`: a row for each value, in the same order, with the coordinates `x` and `y`,
#'   then `lon`, `lat`, `name`, `elevation`, `time` (as [field_times()]) and `member` where the
#'   field has them, and `value`. Maxima also have the `date` of the last step of their window.
#' @examples
#' maxima <- block_maxima(example_fields()$coarse)
#' dim(as.array(maxima))
#' head(as.data.frame(maxima))
#' @export
as.array.finerain_field <- function(x, ...) `dim<-`(field_values(x), dim(x))

#' @rdname as.array.finerain_field
#' @export
# nolint next: object_name_linter. The generic names the arguments.
as.data.frame.finerain_field <- function(x, row.names = NULL, optional = FALSE, ...) {
  shape <- field_shape(x)
  if (prod(shape) > .Machine$integer.max) {
    abort_finerain(c(
      "{.arg x} has {format_count(prod(shape))} values, more than a data frame has room for.",
      i = "Take a part with {.fn subset}."
    ), "limit")
  }
  values <- as.vector(field_values(x))
  columns <- lapply(grid_coords(x$grid), rep, times = shape[2] * shape[3])
  if (!is.null(x$time)) columns$time <- rep(field_times(x), each = shape[1], times = shape[3])
  columns$member <- rep(x$members, each = shape[1] * shape[2])
  columns$value <- values
  if (!is.null(x$dates)) {
    instants <- as.vector(field_values(x$dates))
    distinct <- unique(instants)
    columns$date <- format_instants(distinct, x$time$calendar)[match(instants, distinct)]
  }
  list2DF(columns)
}

check_one_member <- function(f, arg, advice, call) {
  if (length(f$members) > 1) {
    abort_finerain(
      c("{.arg {arg}} has {length(f$members)} members, where one is needed.", i = advice),
      call = call
    )
  }
}

field_days <- function(f) (f$time$start + f$time$end) %/% (2 * day_seconds)

step_length <- function(f) step_seconds(f$time)[1]

check_same_calendar <- function(a, b, a_name, b_name, call) {
  if (!same_calendar(a$time, b$time)) {
    calendars <- c(a$time$calendar, b$time$calendar)
    abort_finerain(
      "{.arg {a_name}} and {.arg {b_name}} are in different calendars, {calendars}, so their steps
       cannot be paired.", "time", call
    )
  }
}

split_members <- function(f, name) {
  if (length(f$members) <= 1) {
    return(stats::setNames(list(f), name))
  }
  parts <- lapply(seq_along(f$members), keep_members, f = f, call = NULL)
  stats::setNames(parts, paste0(name, "_", f$members))
}

# An unnamed list holds events, and anything else is one. Entries are named as errors should call
# them.
as_event_list <- function(x, arg, call, count = NULL) {
  if (!is_plain_list(x)) {
    return(stats::setNames(rep(list(x), count %||% 1), rep(arg, count %||% 1)))
  }
  if (length(x) == 0 || length(x) != (count %||% length(x))) {
    abort_finerain(
      "{.arg {arg}} has {length(x)} event{?s}, and needs {count %||% 'at least one'}.",
      call = call
    )
  }
  if (length(x) > 1 && !is.null(names(x))) {
    abort_finerain(c(
      "{.arg {arg}} is a named list, which holds variables, but this takes only one variable.",
      i = "If these are events, give them in one order everywhere, and {.fn unname} the list."
    ), call = call)
  }
  stats::setNames(x, sprintf("%s[[%d]]", arg, seq_along(x)))
}
