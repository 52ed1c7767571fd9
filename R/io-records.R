# Fields from records: a value for a cell, a time and perhaps a member, in any order.

# `cell` indexes `grid`, and `time` the `instants`. Returns a field in memory, missing where there
# is no record. Equal `repeats` of a record "merge", or are "refused" if wet; any may "add".
field_from_records <- function(grid, cell, value, instants, member, make_time, call,
                               time = seq_along(instants), repeats = "merge") {
  stamps <- sort(unique(instants))
  members <- unique(member)
  shape <- c(grid_size(grid), max(length(stamps), 1), max(length(members), 1))
  step <- match(instants, stamps)[time]
  axis <- if (!is.null(instants)) make_time(stamps)
  values <- with_memory_error(
    cpp_place_records(value, cell, step, match(member, members), shape, repeats), prod(shape), call
  )
  row <- attr(values, "clash")
  if (!is.null(row)) {
    abort_clash(
      place = grid$name[cell[row[1]]] %||%
        if (anyNA(grid$x)) "the gauge" else toString(grid_coords(grid)[cell[row[1]], 1:2]),
      when = if (is.null(axis)) "" else paste(" at", describe_span(slice_time(axis, step[row[1]]))),
      values = c(row[2], value[row[1]]), is_log = repeats == "refused", call
    )
  }
  new_field(values, grid, axis, members = members)
}

abort_clash <- function(place, when, values, is_log, call) {
  abort_finerain(c(
    "There are two values for {.val {place}}{when}: {values}.",
    i = "Each place and time may have one value. Check for a column of times, stations or members
         that was not recognised.",
    i = if (is_log) {
      "For a log of tips, {.code absent = \"dry\"} adds them. For an hour that repeats when clocks
       go back, give the times in UTC or with their offsets."
    }
  ), "records", call)
}

# Station files in which each station has its own times: CF's contiguous and indexed ragged arrays,
# and its incomplete multidimensional ones.

# The variable that assigns the records along `dimensions`, or along any, to their stations.
ragged_index <- function(file, dimensions = NULL) {
  Find(function(one) {
    along <- attribute_words(one, "sample_dimension") %||%
      if ("instance_dimension" %in% names(one$attributes)) one$dimensions
    is_vector <- length(one$dimensions) == 1 && holds_numbers(one)
    is_vector && length(along) == 1 && along %in% (dimensions %||% along)
  }, file$variables)
}

is_ragged <- function(file) !is.null(ragged_index(file))

holds_records <- function(file, variable, time) {
  !is.null(time) && setequal(value_dimensions(time), variable$dimensions) &&
    (length(variable$dimensions) == 2 || !is.null(ragged_index(file, variable$dimensions)))
}

read_records <- function(file, variable, time, crs, call) {
  values <- variable_values(file, variable, call)
  index <- ragged_index(file, variable$dimensions)
  layout <- if (is.null(index)) {
    padded_layout(file, variable, time, call)
  } else {
    ragged_layout(file, index, call)
  }
  stations <- list(
    name = variable$name, attributes = variable$attributes, dimensions = layout$dimension,
    shape = layout$count
  )
  grid <- read_cells(file, stations, coordinates_of(file, stations), NULL, crs, call)$grid
  times <- read_stamps(file, time, call)
  known <- layout$station %in% c(NA, seq_len(layout$count))
  if (length(known) != length(values) || !all(known)) {
    abort_finerain("The stations' record counts do not fit {.val {variable$name}}.", "file", call)
  }
  packing <- variable_packing(variable)
  valid <- sort(c(packing$lowest, packing$highest) * packing$scale + packing$offset)
  values[which(values < valid[1] | values > valid[2])] <- NA
  used <- !is.na(times$stamp) & !is.na(layout$station)
  if (!any(used)) abort_finerain("{.val {variable$name}} has no record with a time.", "time", call)
  list(
    grid = grid, calendar = times$calendar, station = layout$station[used], value = values[used],
    stamp = times$stamp[used], start = times$start[used], end = times$end[used]
  )
}

# The stations' `dimension` and `count`, and the `station` of each record.
ragged_layout <- function(file, index, call) {
  numbers <- variable_values(file, index, call)
  dimension <- text_attribute(index$attributes, "instance_dimension")
  if (!nzchar(dimension)) {
    sound <- !anyNA(numbers) && all(numbers >= 0) && sum(numbers) <= 2.5e8
    return(list(
      dimension = index$dimensions, count = length(numbers),
      station = if (sound) rep(seq_along(numbers), numbers)
    ))
  }
  along <- Find(function(one) identical(value_dimensions(one), dimension), file$variables)
  list(dimension = dimension, count = along$shape[1] %||% 0, station = numbers + 1)
}

padded_layout <- function(file, variable, time, call) {
  located <- Find(function(one) {
    one$axis %in% c("lon", "x") && length(one$dimensions) == 1 &&
      one$dimensions %in% variable$dimensions
  }, file$variables)
  if (is.null(located) || !identical(time$dimensions, variable$dimensions)) {
    abort_finerain(
      "The time coordinate has two dimensions, and neither is one of stations.", "time", call
    )
  }
  at <- match(located$dimensions, variable$dimensions)
  station <- slice.index(array(0, rev(variable$shape)), 3 - at)
  list(dimension = located$dimensions, count = variable$shape[at], station = as.vector(station))
}

join_records <- function(parts, position, call) {
  records <- lapply(parts, `[[`, "records")
  first <- records[[1]]
  for (i in seq_along(records)) {
    if (!same_grid(records[[i]]$grid, first$grid) || !same_calendar(records[[i]], first)) {
      abort_finerain(
        "{.file {parts[[1]]$path}} and {.file {parts[[i]]$path}} differ in their stations or
         calendar.",
        "set", call
      )
    }
  }
  gather <- function(name) unlist(lapply(records, `[[`, name))
  stamp <- gather("stamp")
  make_time <- function(stamps) {
    if (!is.null(position) || length(gather("start")) != length(stamp)) {
      return(time_from_stamps(stamps, first$calendar, position))
    }
    at <- match(stamps, stamp)
    time_from_bounds(stamps, gather("start")[at], gather("end")[at], first$calendar)
  }
  field_from_records(first$grid, gather("station"), gather("value"), stamp, NULL, make_time, call)
}
