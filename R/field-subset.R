#' Take part of a field
#'
#' @param x A field.
#' @param years Whole numbers: the years to keep. A step belongs to the year of its middle, and a
#'   block of maxima to the year that labels it, so a winter goes by its January.
#' @param months Whole numbers from 1 to 12: the months to keep.
#' @param bbox Four numbers, `c(xmin, ymin, xmax, ymax)` or named so in any order, a terra
#'   extent, or an [sf::st_bbox()]. Cells whose centres lie in it are kept. It is in longitude and
#'   latitude, in either convention and across 0 or 180 degrees if need be; on a projected grid it
#'   may be in the grid's own coordinates instead. A rotated, projected or curvilinear grid keeps
#'   the smallest rectangle of cells that holds them all.
#' @param sites Strings: the names of the points to keep. They stay in the field's order.
#' @param members The members to keep: text for their labels, such as `"850"`, or whole numbers for
#'   their positions.
#' @param steps Whole numbers: the positions, in `x`, of the time steps to keep.
#' @param ... Must be empty.
#' @return A field, lazy if `x` is.
#' @examples
#' rain <- example_fields()$coarse
#' subset(rain, years = 1991:2000, months = 6:8, bbox = c(8, 46, 8.6, 46.5))
#' @export
subset.finerain_field <- function(x, years = NULL, months = NULL, bbox = NULL, members = NULL,
                                  steps = NULL, sites = NULL, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  if (!is.null(years %||% months %||% steps)) check_timed(x, "x", call)
  if (!is.null(steps)) x <- select_steps(x, check_positions(steps, field_steps(x), call))
  if (!is.null(years)) {
    if (!is.numeric(years) || !rlang::is_integerish(years, finite = TRUE)) {
      abort_argument(years, "whole numbers", "years", call)
    }
    own <- if (is_maxima(x)) maxima_years(x) else step_months(x$time) %/% 12L
    x <- keep_steps(x, own %in% years, "`years`", call)
  }
  if (!is.null(months)) {
    x <- keep_steps(x, steps_in_months(x, check_months(months), call), "`months`", call)
  }
  if (!is.null(bbox)) x <- crop_field(x, cells_in_box(x$grid, bbox, "bbox", call))
  if (!is.null(sites)) x <- crop_field(x, are_named(x$grid, sites, call))
  if (!is.null(members)) x <- keep_members(x, members, call)
  settle(x)
}

are_named <- function(grid, sites, call) {
  if (!is.character(sites) || length(sites) == 0) abort_argument(sites, "names", "sites", call)
  absent <- setdiff(sites, grid$name)
  if (length(absent) > 0) {
    abort_finerain("The field has no point named {.or {.val {absent}}}.", call = call)
  }
  grid$name %in% sites
}

check_positions <- function(steps, count, call) {
  if (!is.numeric(steps) || length(steps) == 0 || !all(steps %in% seq_len(count))) {
    abort_argument(steps, paste("positions from 1 to", count), "steps", call)
  }
  sort(unique(as.integer(steps)))
}

keep_steps <- function(f, keep, what, call) {
  if (!any(keep)) {
    abort_finerain(
      "No time step lies in {what}: the field runs from {describe_span(f$time)}.", "time", call
    )
  }
  select_steps(f, which(keep))
}

steps_in_months <- function(f, months, call) {
  if (!is_maxima(f)) {
    return(month_of_year(step_months(f$time)) %in% months)
  }
  share <- vapply(block_months(f), function(own) mean(own %in% months), 0)
  if (any(share > 0 & share < 1, na.rm = TRUE)) {
    abort_finerain(c(
      "{.arg months} would split the field's blocks, which span several months each.",
      i = "Choose the months when the maxima are taken, in {.fn block_maxima}."
    ), "time", call)
  }
  share %in% 1
}

keep_members <- function(f, members, call) {
  index <- match(members, if (is.numeric(members)) seq_along(f$members) else f$members)
  if (length(index) == 0 || anyNA(index)) {
    abort_finerain(c(
      "{.arg members} must be labels, as text, or positions of the field's members.",
      i = if (is.null(f$members)) "It has none." else "They are {.val {f$members}}."
    ), call = call)
  }
  if (!is.null(f$dates)) f$dates <- keep_members(f$dates, members, call)
  f$members <- f$members[index]
  add_step(f, "select_members", index = index - 1L)
}

check_box <- function(box, arg, call) {
  corners <- c("xmin", "ymin", "xmax", "ymax")
  if (inherits(box, "SpatExtent")) {
    box <- c(terra::xmin(box), terra::ymin(box), terra::xmax(box), terra::ymax(box))
  }
  ordered <- if (is.numeric(box)) {
    as.double(if (setequal(names(box), corners)) box[corners] else box)
  }
  if (length(ordered) != 4 || anyNA(ordered) || ordered[2] > ordered[4]) {
    abort_argument(box, "four numbers, `c(xmin, ymin, xmax, ymax)`", arg, call)
  }
  ordered
}

# Whether each cell's centre lies in the box.
cells_in_box <- function(grid, box, arg, call) {
  crs <- if (inherits(box, "bbox") && !is.na(sf::st_crs(box))) as_crs(sf::st_crs(box), call)
  box <- check_box(box, arg, call)
  check_located(grid, call)
  within <- function(at, angular) {
    slack <- 4e-7 * max(abs(box[is.finite(box)]), 1)
    width <- box[3] - box[1]
    east <- at$x - box[1] + slack
    across <- if (angular && width < 360) {
      east %% 360 <= width %% 360 + 2 * slack
    } else {
      angular | (east >= 0 & at$x <= box[3] + slack)
    }
    (across & at$y >= box[2] - slack & at$y <= box[4] + slack) %in% TRUE
  }
  if (!is.null(crs)) {
    inside <- within(coords_on(new_points(box[1], box[2], crs), grid, call = call), is_angular(crs))
  } else if (grid$crs$type == "projected") {
    inside <- within(cell_centres(grid), FALSE)
    placed <- !is.null(grid$lon) || !is_bare_plane(grid$crs)
    if (!any(inside) && placed && looks_like_degrees(box[c(1, 3)], box[c(2, 4)])) {
      inside <- within(cell_lonlat(grid, call), TRUE)
    }
  } else {
    inside <- within(cell_lonlat(grid, call), TRUE)
  }
  if (!any(inside)) {
    abort_finerain(c(
      "No cell has its centre in {.arg {arg}}, read as {.code c(xmin, ymin, xmax, ymax)}.",
      i = "The field covers {describe_extent(grid)}."
    ), "grid", call)
  }
  inside
}

# Keeps the points that are `inside`, or the rectangle that holds the cells that are.
crop_field <- function(f, inside) {
  grid <- f$grid
  if (is.null(grid$shape)) {
    return(select_cells(f, which(inside), crop_grid(grid, which(inside))))
  }
  inside <- matrix(inside, grid$shape[1])
  spanned <- function(index) seq(min(index), max(index))
  rows <- spanned(which(colSums(inside) > 0))
  columns <- which(rowSums(inside) > 0)
  gap <- which(diff(columns) > 1)
  if (grid$crs$type != "lonlat" || length(gap) != 1) {
    columns <- spanned(columns)
    cropped <- crop_grid(grid, columns, rows)
  } else {
    west <- columns[-seq_len(gap)]
    east <- columns[seq_len(gap)]
    cropped <- join_at_seam(crop_grid(grid, west, rows), crop_grid(grid, east, rows))
    columns <- c(west, east)
  }
  select_cells(f, rectangle_cells(columns, rows, grid$shape[1]), cropped)
}

# The two ends of a global grid, side by side.
join_at_seam <- function(west, east) {
  shift <- if (max(west$x) > 180) -360 else 0
  new_grid(
    c(west$x, east$x + 360) + shift, west$y, west$crs,
    c(west$x_edges, east$x_edges[-1] + 360) + shift, west$y_edges
  )
}
