#' Make a field from data in R
#'
#' @param data One of:
#'   * a numeric array `[x, y, time]` or `[x, y, time, member]`, or a matrix `[x, y]`;
#'   * for points, a matrix `[point, time]`, whose row names name them, or an array
#'     `[point, time, member]`; or a vector, the series of one point;
#'   * a field, to give it other `units` or another `name` without changing its values;
#'   * a zoo or xts series, with a column for each point;
#'   * a data frame with a row for each value. Its columns are found by name: `lon` and `lat`, or
#'     `x` and `y`; `time`, `date` or `year`; and optionally `id` or `name`, `elevation` and
#'     `member`. Unnamed places that form a lattice become a grid, and others are points. For a
#'     column a gauge, or a table of stations, see [read_gauges()];
#'   * a terra `SpatRaster` or a `stars` object, which bring their coordinates, projection, times
#'     and units.
#' @param x,y Numeric vectors: the axes of a grid, in any order, or the coordinates of points.
#'   Matrices of each cell's coordinates give a curvilinear grid. A grid without them has cells of
#'   1 km.
#' @param time A `Date` or `POSIXct` vector, text such as `"2001-02-30T12:00"`, or whole numbers,
#'   which are years. `NULL` for no time axis. Date-times are kept in UTC, but if all are midnight
#'   in their own zone they keep their dates.
#' @param units A string. The default is `"mm"` with a time axis, and `"m"` without.
#' @param crs The coordinate system of `x` and `y`: `"lonlat"`; an EPSG code, a PROJ string, WKT or
#'   an [sf::st_crs()]; a list of CF grid-mapping attributes; or `"m"` or `"km"` for a plane with no
#'   projection. By default, coordinates that could be degrees are, and others are metres.
#' @param name A string: the variable's name.
#' @param origin A string that names the climate model behind a field, in place of what its file
#'   said; or `NA` for none. A downscaler refuses a change between two models.
#' @param calendar A string: a CF calendar, such as `"standard"`, `"noleap"` or `"360_day"`.
#' @param stamp `"start"`, `"middle"` or `"end"`: where `time` lies in the interval that a value
#'   covers. See [read_field()] for the default.
#' @param members A character vector of labels for the members.
#' @param value A string: the column, or the stars attribute, that holds the values. `NULL` will do
#'   when only one could be meant.
#' @param duration,months,window For values that are already maxima: their duration, as text such
#'   as `"1 day"`; the months that they were taken from, as whole numbers; and whether their windows
#'   were `"fixed"`, as calendar days are, or `"sliding"`.
#' @param ... Passed on to the method, which takes no others.
#' @return A field in memory.
#' @examples
#' days <- seq(as.Date("2001-01-01"), as.Date("2002-12-31"), by = "day")
#' rain <- array(rexp(3 * 2 * 730), c(3, 2, 730))
#' as_field(rain, x = c(8, 8.1, 8.2), y = c(46, 46.1), time = days, units = "mm/day")
#'
#' gauges <- data.frame(
#'   name = rep(c("Valley", "Pass"), each = 3), lon = rep(c(8.2, 8.6), each = 3), lat = 46.5,
#'   elevation = rep(c(400, 2100), each = 3), year = 2001:2003, rain = c(31, 44, 28, 63, 51, 80)
#' )
#' as_field(gauges, duration = "1 day", months = 6:8)
#' @export
as_field <- function(data, ...) UseMethod("as_field")

#' @rdname as_field
#' @export
as_field.finerain_field <- function(data, units = NULL, name = NULL, origin = NULL, ...) {
  check_no_dots(...)
  if (!is.null(origin)) data$origin <- if (!anyNA(origin)) c(model = check_string(origin))
  if (!is.null(units)) data$units <- check_string(units)
  if (!is.null(name)) data$name <- check_string(name)
  if (!is.null(units %||% name)) data$attributes <- list()
  data
}

#' @rdname as_field
#' @export
as_field.default <- function(data, x = NULL, y = NULL, time = NULL, units = NULL, crs = NULL,
                             name = NULL, calendar = "standard", stamp = NULL, members = NULL,
                             duration = NULL, months = NULL, window = NULL, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  if (!(is.numeric(data) || is.logical(data)) || length(data) == 0 || length(dim(data)) > 4) {
    abort_argument(
      data, "a numeric array, a data frame, a SpatRaster or a stars object", "data", call
    )
  }
  own_times <- if (is.null(time) && length(x) <= NCOL(data)) zoo_times(data)
  if (!is.null(own_times)) {
    time <- own_times
    data <- t(matrix(unclass(data), length(time), dimnames = list(NULL, colnames(data))))
  }
  check_time_is_last(dim(data), time, call)
  if (!is.null(crs)) crs <- as_crs(crs)
  make_time <- time_maker(time, calendar, stamp, call)
  shape <- dim(data) %||% if (is.null(time)) length(data) else c(1L, length(data))
  cells <- if (holds_points(shape, x, y, time)) {
    array_points(shape[1], x, y, crs, rownames(data), call)
  } else {
    array_grid(shape[1:2], x, y, crs, call)
  }
  shape <- c(grid_size(cells$grid), shape[-seq_len(cells$rank)], 1L, 1L)
  has_members <- length(dim(data)) == cells$rank + 2
  if (shape[2] != max(length(time), 1)) {
    abort_finerain(
      "{.arg data} has {shape[2]} time step{?s}, but {.arg time} has {length(time)}.", call = call
    )
  }
  if (has_members) members <- members %||% dimnames(data)[[cells$rank + 2]] %||% seq_len(shape[3])
  if (!is.null(members) && length(members) != shape[3]) {
    abort_finerain(
      "{.arg data} has {shape[3]} member{?s}, but {.arg members} has {length(members)}.",
      call = call
    )
  }
  instants <- if (!is.null(time)) distinct_instants(time, calendar, call)
  values <- array(as.double(data), shape[1:3])
  if (is.unsorted(cells$index) || is.unsorted(instants)) {
    values <- values[cells$index, order(instants %||% 1), , drop = FALSE]
  }
  f <- new_field(
    values, cells$grid, if (!is.null(time)) make_time(sort(instants)),
    members = if (!is.null(members)) as_label(members)
  )
  declare_maxima(label_field(f, name, units, call), duration, months, window)
}

# The index of a zoo or xts series, if it holds times.
zoo_times <- function(data) {
  index <- if (inherits(data, "zoo")) attr(data, "index")
  if (inherits(data, "xts")) {
    .POSIXct(as.vector(index), attr(index, "tzone") %||% "UTC")
  } else if (inherits(index, "yearmon")) {
    month_text(unclass(index))
  } else if (inherits(index, c("Date", "POSIXt")) || is_years(index) && min(index) > 1000) {
    index
  }
}

check_time_is_last <- function(shape, time, call) {
  if (length(time) > 1 && identical(which(shape == length(time)), 1L)) {
    abort_finerain(c(
      "{.arg time} has {length(time)} steps, which fits only the first dimension of {.arg data}.",
      i = "Time follows the cells: {.code t(data)} for a column a point, or {.fn aperm} to
           {.code [x, y, time]}."
    ), call = call)
  }
}

label_field <- function(f, name, units, call) {
  f$units <- check_string(units %||% if (is.null(f$time)) "m" else "mm", "units", call)
  f$name <- check_string(name %||% "value", "name", call)
  f
}

# A function from ascending instants to a time axis, for a user's `time`, `calendar` and `stamp`.
time_maker <- function(time, calendar, stamp, call) {
  calendar <- calendar_name(check_string(calendar, call = call), call)
  if (!is.null(stamp)) check_choice(stamp, c("start", "middle", "end"), call = call)
  function(stamps) {
    if (is_years(time)) {
      return(time_from_years(stamps, calendar))
    }
    if (inherits(time, "Date") && length(stamps) == 1) {
      return(new_time(calendar, stamps, stamps, stamps + day_seconds, "start"))
    }
    time_from_stamps(stamps, calendar, stamp)
  }
}

distinct_instants <- function(time, calendar, call) {
  instants <- as_instants(time, calendar, "time", call)
  if (anyDuplicated(instants) > 0) {
    abort_finerain("{.arg time} holds {format(time[anyDuplicated(instants)])} twice.", "time", call)
  }
  instants
}

holds_points <- function(shape, x, y, time) {
  if (length(shape) %in% c(1, 4) || is.matrix(x)) {
    return(length(shape) == 1)
  }
  fits <- function(coordinate, size) is.null(coordinate) || length(coordinate) == size
  as_grid <- fits(x, shape[1]) && fits(y, shape[2]) && max(length(time), 1) == c(shape, 1)[3]
  !as_grid && fits(x, shape[1]) && fits(y, shape[1]) && length(time) == shape[2]
}

# Both give the `grid`, the `index` of its cells in the array, and their `rank` in it.
array_points <- function(count, x, y, crs, names, call) {
  for (coordinate in list(x, y)) {
    if (!is.null(x %||% y) && (!is.numeric(coordinate) || length(coordinate) != count)) {
      abort_finerain(
        "{.arg x} and {.arg y} must each hold {count} number{?s}, one for each point.", call = call
      )
    }
  }
  x <- x %||% rep(NA_real_, count)
  y <- y %||% x
  list(grid = new_points(x, y, crs %||% guess_crs(x, y), names), index = seq_len(count), rank = 1)
}

array_grid <- function(shape, x, y, crs, call) {
  if (is.null(x) && is.null(y)) crs <- crs %||% new_crs("projected", 1000)
  x <- x %||% seq_len(shape[1])
  y <- y %||% seq_len(shape[2])
  given <- if (is.matrix(x)) dim(x) else c(length(x), length(y))
  if (!is.numeric(x) || !is.numeric(y) || any(given != shape)) {
    abort_finerain(
      "{.arg data} has {shape[1]} by {shape[2]} cells, so {.arg x} and {.arg y} must hold that many
       numbers, not {given[1]} and {given[2]}.",
      call = call
    )
  }
  cells <- if (is.matrix(x)) {
    if (isTRUE(crs$type %in% c("projected", "rotated"))) {
      lonlat <- cell_lonlat(new_points(c(x), c(y), crs), call)
      x[] <- lonlat$x
      y[] <- lonlat$y
    }
    arrange_lonlat_arrays(x, y, call)
  } else {
    arrange_grid(x, y, crs %||% guess_crs(x, y), call = call)
  }
  list(grid = cells$grid, index = rectangle_cells(cells$columns, cells$rows, shape[1]), rank = 2)
}

coerce_field <- function(x, arg = caller_arg(x), call = caller_env(), variable = NULL) {
  if (is_field(x)) {
    return(reopen(x, call))
  }
  if (is.character(x)) {
    paths <- find_grid_files(x, arg, call)
    if (is_csv_path(paths[1]) && is.na(grid_format(paths[1]))) {
      abort_finerain(c(
        "{.arg {arg}} names a table, not a NetCDF, GRIB or GeoTIFF file.",
        i = "Read it with {.fn read_gauges}, and pass the result."
      ), "file", call)
    }
    return(read_grids(paths, variable, list(), call))
  }
  if (is.numeric(x) && length(x) > 1 || is.data.frame(x)) {
    abort_finerain(c(
      "{.arg {arg}} must be a field, not {.obj_type_friendly {x}}.",
      i = "Give it places and times with {.fn as_field}."
    ), call = call)
  }
  if (!inherits(x, c("SpatRaster", "stars"))) {
    abort_argument(
      x, "a field, a path that read_field() takes, a SpatRaster or a stars object", arg, call
    )
  }
  as_field(x)
}
