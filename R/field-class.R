# A field is a list of class `finerain_field`:
#   name, units, attributes  the variable; attributes are its standard_name and long_name
#   grid                     see grid-class.R
#   time                     see field-time.R, or NULL
#   members                  labels, or NULL
#   source, steps            where values come from, and what is pending; see field-stream.R
#   meaning, averaged        see field-meaning.R
#   dates                    for maxima, a field of the instants at which they fell
#   dropped                  for maxima, how many incomplete blocks were left out
#   doubt                    why the values are not rain per step; see field-doubts.R

new_field <- function(source, grid, time = NULL, units = NA_character_, name = "value",
                      members = NULL, attributes = list()) {
  f <- structure(
    list(
      name = name, units = units, attributes = attributes, grid = grid, time = time,
      members = members, source = NULL, steps = list(), averaged = FALSE
    ),
    class = "finerain_field"
  )
  f$source <- if (is.list(source)) source else memory_source(source, field_shape(f))
  f
}

new_static_field <- function(values, grid, units, name) {
  new_field(values, grid, units = units, name = name)
}

is_field <- function(x) inherits(x, "finerain_field")

check_field <- function(x, arg = caller_arg(x), call = caller_env()) {
  if (!is_field(x)) {
    abort_finerain(c(
      "{.arg {arg}} must be a field, not {.obj_type_friendly {x}}.",
      i = "Make one with {.fn read_field}, {.fn read_gauges} or {.fn as_field}."
    ), call = call)
  }
  x
}

check_timed <- function(f, arg, call) {
  if (is.null(f$time)) abort_finerain("{.arg {arg}} has no time axis.", "time", call)
}

field_grid <- function(f) f$grid
field_name <- function(f) f$name
field_members <- function(f) f$members
field_steps <- function(f) max(length(f$time$stamp), 1L)
field_shape <- function(f) c(grid_size(f$grid), field_steps(f), max(length(f$members), 1L))

#' Times and units of a field
#'
#' @param f A field.
#' @return `field_times()`: a character vector of the stamps that the source gave its steps, as
#'   `YYYY-MM-DDThh:mm:ss` in UTC and in the field's own calendar, so 30 February may appear. It is
#'   empty for a field with no time axis.
#'
#'   `field_units()`: a string, `NA` if the units are unknown.
#' @examples
#' rain <- example_fields()$coarse
#' head(field_times(rain))
#' field_units(rain)
#' @export
field_times <- function(f) {
  check_field(f)
  if (is.null(f$time)) character() else format_instants(f$time$stamp, f$time$calendar)
}

#' @rdname field_times
#' @export
field_units <- function(f) check_field(f)$units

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
as.array.finerain_field <- function(x, ...) {
  values <- field_values(x)
  dim(values) <- c(grid_shape(x$grid) %||% nrow(values), dim(values)[-1])
  values
}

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

#' @export
format.finerain_field <- function(x, ...) {
  lines <- c(
    grid = paste0(describe_grid(x$grid), "; ", describe_extent(x$grid)),
    describe_time(x$time),
    members = if (!is.null(x$members)) {
      paste0(length(x$members), " (", toString(x$members, width = 60), ")")
    },
    units = if (is.na(x$units)) "unknown" else x$units,
    maxima = if (is_maxima(x) && !is.null(x$meaning)) describe_meaning(maxima_meaning(x)),
    dropped = if (isTRUE(x$dropped > 0)) cli::pluralize("{x$dropped} incomplete block{?s}"),
    caution = if (!is.null(x$doubt)) doubts[[x$doubt]]$what,
    values = describe_source(x)
  )
  title <- paste(c(x$name, x$attributes[["long_name"]]), collapse = ": ")
  c(paste("<field>", title), paste0("  ", format(names(lines)), "  ", lines))
}

#' @export
print.finerain_field <- function(x, ...) {
  writeLines(format(x, ...))
  invisible(x)
}

describe_time <- function(time) {
  if (is.null(time)) {
    return(c(time = "none"))
  }
  count <- length(time$stamp)
  step <- common_step(time)
  gaps <- sum(time$start[-1] > time$end[-count])
  c(
    time = paste0(
      format_count(count), if (count == 1) " step" else " steps",
      if (!is.na(step)) paste(" of", format_duration(step)),
      if (is.na(step) && count > 1) " of unequal length", ", ", describe_span(time),
      if (gaps > 0) cli::pluralize(", with {gaps} gap{?s}")
    ),
    calendar = paste0(time$calendar, "; ", time_bases[[time$basis]])
  )
}

describe_source <- function(f) {
  if (!is.null(f$source$generator)) {
    return("drawn when needed by a downscaler")
  }
  paths <- unique(vapply(f$source$parts, `[[`, "", "path"))
  if (length(paths) == 0) {
    return("in memory")
  }
  others <- if (length(paths) > 1) paste(" and", format_count(length(paths) - 1), "more")
  paste0("read when needed from ", basename(paths[1]), others)
}

check_one_member <- function(f, arg, advice, call) {
  if (length(f$members) > 1) {
    abort_finerain(
      c("{.arg {arg}} has {length(f$members)} members, where one is needed.", i = advice),
      call = call
    )
  }
}
