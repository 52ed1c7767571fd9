#' Areal reduction factors
#'
#' A storm is not at its worst everywhere at once, so a catchment's design depth is less than that
#' at its points. The factor is the return level of the area's mean rain, over the mean of the
#' levels at its points. It is 1 for one cell, never rises with area, and never falls with duration.
#' Give it as `areal` to [idf_table()] or [design_storm()].
#'
#' @section Method:
#' The series is [screened][screen_rain] and read in parts. Levels come from a GEV, by the L-moments
#' of the yearly maxima of the area's mean, and by the mean L-moments of up to 400 of its points.
#' The area's skewness is drawn towards theirs, as far as the record leaves it in doubt. The ratio
#' is taken at durations and areas that double, put in order, and joined by a quadratic spline. The
#' interval is a jackknife over years, of the ratio with the area's own skewness, so the factor need
#' not lie in its middle. Members are pooled, and are taken to share their storms. A series of some
#' months only, such as winters, gives the factor of that season.
#'
#' With under 10 years, the ratio is that of the highest monthly peaks, two a year. That is the
#' factor of about 2 years. It is given for longer periods too, with a warning, and marked
#' `extrapolated`. Under 2 years is an error.
#'
#' A "point" is a cell of the series, so coarse cells give a factor that is too high for depths from
#' gauges. The gauges within an area are weighted by the ground that is nearest to each (Thiessen's
#' polygons), and few of them give too high a factor as well. A year counts where two thirds of the
#' area has data.
#'
#' @param series A field of rain with equal time steps: a grid, generated members, or a dense
#'   network of gauges. The cells of an array without coordinates count as 1 km wide.
#' @param region The catchment: a box, a mask or polygons, as in [area_mean()]; or `NULL` for the
#'   whole field. Nine tenths of it must lie within the series. Numbers that can be neither a box
#'   nor a mask are taken as `area`.
#' @param duration Text such as `"6 hours"`, or a difftime, from one time step to 30 days. It may
#'   hold several. `NULL` is the usual ones, from one step to 3 days.
#' @param area Numbers: areas in square kilometres. The factors are then those of discs of these
#'   sizes all over `region`. `NULL` is for the region itself.
#' @param min_coverage A number from 0 to 1: the share of a year or month that must have data.
#' @inheritParams return_level
#' @return A data frame with a row for each area, duration and period: `area_km2`, `duration`,
#'   `hours`, `period`, `factor`, with a `conf_level` its `lower` and `upper` ends, and whether it
#'   is `extrapolated` beyond what the series resolves. `plot()` draws it, and [write_field()] saves
#'   it as CSV.
#' @examples
#' rain <- example_fields()$fine
#' areal_reduction(rain, c(8.3, 46.3, 8.7, 46.6), c("1 day", "3 days"), c(10, 100))
#' plot(areal_reduction(rain, area = c(30, 100, 300, 1000, 3000), period = 10))
#' @export
areal_reduction <- function(series, region = NULL, duration = NULL, period = c(2, 10, 50, 100),
                            conf_level = 0.9, area = NULL, min_coverage = 0.9) {
  call <- rlang::current_env()
  series <- rain_series(check_field(series), call)
  step <- check_equal_steps(series, "series", call)
  seconds <- areal_durations(duration, step, call)
  period <- unique(check_numbers(period, above = 1))
  check_conf_level(conf_level)
  check_share(min_coverage)
  if (is.null(area) && are_sizes(region, series$grid)) {
    area <- region
    region <- NULL
  }
  if (!is.null(area)) area <- square_kilometres(area, call)

  ground <- series_ground(series$grid, call)
  km2 <- region_km2(ground, region, call)
  blocks <- areal_blocks(series, min_coverage, call)
  layout <- if (is.null(area)) {
    catchment_windows(ground, km2, call)
  } else {
    disc_windows(ground, km2 * !is.na(without_blanks(ground, series, call)$source), area, call)
  }
  widths <- as.integer(2^(seq_len(nodes_needed(max(seconds), step, 2)) - 1))
  raw <- raw_factors(series, layout, blocks, widths, period, conf_level %||% 0.9, call)

  area <- unique(area %||% layout$areas)
  across <- spline_basis(area, layout$areas)
  along <- spline_basis(seconds, step * widths)
  rows <- expand.grid(area = area, duration = seq_along(seconds), period = period)
  table <- data.frame(
    area_km2 = rows$area, duration = format_duration(seconds)[rows$duration],
    hours = seconds[rows$duration] / 3600, period = rows$period
  )
  smooth <- function(x) across %*% ordered_factors(x) %*% t(along)
  for (column in c("factor", if (!is.null(conf_level)) c("lower", "upper"))) {
    table[[column]] <- pmin(c(apply(raw[[column]], 3, smooth)), 1)
  }
  table$extrapolated <- are_unresolved(table, layout, blocks)
  about <- list(conf_level = conf_level)
  structure(table, about = about, class = c("finerain_areal", "data.frame"))
}

# Numbers that can be neither a box nor a mask.
are_sizes <- function(region, grid) {
  if (!is.numeric(region) || !is.null(dim(region)) || inherits(region, "bbox")) {
    return(FALSE)
  }
  if (length(region) != 4) {
    return(length(region) != grid_size(grid))
  }
  grid$crs$type != "projected" && !is.unsorted(region) && isTRUE(region[1] >= 0 && region[4] > 90)
}

# sf gives areas with their units.
square_kilometres <- function(area, call) {
  if (inherits(area, "units")) {
    area <- tryCatch(
      as.double(units::set_units(area, "km^2", mode = "standard")), error = function(error) NA
    )
  }
  if (!is.numeric(area) || length(area) == 0 || !all(is.finite(area) & area >= 0)) {
    abort_argument(area, "areas in square kilometres, from 0 up", "area", call)
  }
  area
}

rain_series <- function(series, call) {
  check_timed(series, "series", call)
  if (is_maxima(series) || !is.null(series$meaning)) {
    abort_finerain(c(
      "{.arg series} holds maxima, which do not show how wide each storm was.",
      i = "Give the series that they were taken from."
    ), "maxima", call)
  }
  if (!is_rain(series) && !is.na(series$units)) {
    abort_finerain(
      "{.arg series} must be rain, not {.val {series$name}} in {series$units}.", "units", call
    )
  }
  in_millimetres(screened(whole_steps(series, "step"), call), "series", call)
}

areal_durations <- function(duration, step, call) {
  usual <- 60 * c(5, 10, 15, 30, 60 * c(1, 2, 3, 6, 12, 24, 48, 72))
  seconds <- if (is.null(duration)) {
    c(step, usual[usual > step])
  } else {
    parse_durations(duration, call)
  }
  odd <- seconds[seconds < step | seconds > 30 * day_seconds]
  if (length(odd) > 0) {
    abort_finerain(
      "{.arg duration} must lie between the time step of {.arg series}, {format_duration(step)},
       and 30 days, not at {format_duration(odd[1])}.", "time", call
    )
  }
  unique(seconds)
}

# The `factor` and its `lower` and `upper` ends, each areas x widths x periods.
raw_factors <- function(series, layout, blocks, widths, period, conf_level, call) {
  windows <- with_points(layout$windows)
  points <- sort(unique(unlist(lapply(windows, `[[`, "points"))))
  maxima <- window_maxima(series, windows, points, blocks, widths, call)
  rows <- split(seq_along(windows), vapply(windows, `[[`, 1L, "node"))
  fewest <- if (is.null(blocks$months)) fewest_years else fewest_peaks * max(blocks$months / 2, 3)
  ratios <- array(0, c(length(rows), length(widths), length(period), 3))
  for (i in seq_along(rows)) {
    for (j in seq_along(widths)) {
      samples <- paired_samples(maxima[[j]], windows, rows[[i]], points, fewest)
      found <- level_ratios(samples, period, blocks$months, conf_level)
      if (is.null(found)) abort_thin_record(layout$areas[i], fewest, blocks, call)
      ratios[i, j, , ] <- found
    }
  }
  stats::setNames(asplit(exp(ratios), 4), colnames(found))
}

abort_thin_record <- function(km2, fewest, blocks, call) {
  abort_finerain(c(
    "{.arg series} has too little rain on record for an area of {format_count(signif(km2, 3))}
     square kilometres.",
    i = "It needs {fewest} {if (is.null(blocks$months)) 'years' else 'months'} in which two thirds
         of the area has data.",
    i = "Keep the gauges and the years that overlap with {.fn subset}, or lower
         {.arg min_coverage}."
  ), "blocks", call)
}

# Which rows say more than the series can, with a warning of why.
are_unresolved <- function(table, layout, blocks) {
  counts <- vapply(layout$windows, function(window) 1 / sum(window$weights^2), 0)
  counts <- tapply(counts, vapply(layout$windows, `[[`, 1L, "node"), mean)
  counts <- drop(spline_basis(table$area_km2, layout$areas) %*% counts)
  is_small <- counts < 2.5 & table$area_km2 > 0
  if (any(is_small)) {
    warn_finerain(c(
      "An area of {format_count(signif(max(table$area_km2[is_small]), 3))} square kilometres holds
       under three cells or gauges of {.arg series}, so its factor is too near 1.",
      i = "Such rows are marked {.field extrapolated}. A finer series resolves them."
    ), "resolution")
  }
  is_rare <- !is.null(blocks$months) & table$period > 2
  if (any(is_rare)) {
    warn_finerain(c(
      "{.arg series} has under {fewest_years} years, so every period has the factor of 2 years.",
      i = "Longer periods are marked {.field extrapolated}."
    ), "short")
  }
  is_small | is_rare
}

# How many nodes, each `ratio` times the last, the spline needs up to `largest`.
nodes_needed <- function(largest, first, ratio) round(log(max(largest / first, 1), ratio)) + 2

# Values x nodes: the quadratic B-spline in the logarithm, for nodes in a constant ratio. It keeps
# the order of its coefficients, and passes through the first and the last.
spline_basis <- function(values, nodes) {
  count <- length(nodes)
  if (count == 1) {
    return(matrix(1, length(values)))
  }
  at <- pmin(pmax(log(values / nodes[1], nodes[2] / nodes[1]), 0), count - 1)
  apart <- abs(outer(at, -1:count, `-`))
  basis <- ifelse(apart < 0.5, 0.75 - apart^2, pmax(1.5 - apart, 0)^2 / 2)
  inner <- diag(count)
  basis %*% rbind(2 * inner[1, ] - inner[2, ], inner, 2 * inner[count, ] - inner[count - 1, ])
}

# Areas x durations, falling down the columns and rising along the rows: the mean of the lowest such
# table above `x` and the highest below.
ordered_factors <- function(x) {
  sweep_both <- function(x, running) {
    x[] <- apply(x, 2, function(column) rev(running(rev(column))))
    matrix(apply(x, 1, running), nrow(x), byrow = TRUE)
  }
  turned <- function(x) array(rev(x), dim(x))
  x <- pmin(x, 1)
  (sweep_both(x, cummax) + turned(sweep_both(turned(x), cummin))) / 2
}
