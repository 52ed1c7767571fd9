#' Design storms
#'
#' A storm of alternating blocks. The wettest step holds the design depth of one step. The rain that
#' each further step adds to the design depth is put beside it, on either side in turn. So the
#' wettest window of every length holds that length's design depth. Where a curve steepens with
#' duration, no storm can do that: a window around the peak then holds the depth, and another more.
#'
#' @section SWMM:
#' [write_field()] saves the storm as a table if `path` ends in `.csv`, and as a user-prepared rain
#' file of the Storm Water Management Model (SWMM) if it ends in `.dat` or `.txt`.
#' A line has a station's ID, the year, month, day,
#' hour and minute at which a step starts, and its depth. A message gives the line for the model's
#' `[RAINGAGES]`: the format is `VOLUME`, and the units are `MM`.
#'
#' The ID is the site's name, with `_` for all but the letters A to Z, digits and hyphens; or else
#' such as `cell_12`. With several periods it ends as `_T100` does. IDs that would be the same are
#' numbered. Sites without a fit are left out.
#'
#' @param x What [idf_table()] takes: a fit, downscaler or prediction for several [durations], or a
#'   list of maxima. For `plot()`, the storm.
#' @param period Numbers above 1: return periods in years. Each has its own storm.
#' @param duration Text such as `"6 hours"`, or a difftime: the length of the storm.
#' @param step The same: the length of a block, which must divide `duration` into 10,000 at most.
#'   `NULL` is the longest usual step that gives 24 blocks or more.
#' @param peak A number from 0 to 1: the share of the storm that has passed at its peak.
#' @param areal For the mean rain of a catchment: a number up to 1, by which all depths are
#'   multiplied; the table of [areal_reduction()] for one area; or a data frame of your own with
#'   `factor`, and `duration` or `period`. A table is interpolated. Durations shorter than its own
#'   keep its first factor, longer ones follow its last slope if it has one, and periods beyond it
#'   take the nearest; all three are `extrapolated`. `NULL` is rain at a point.
#' @param ... Passed to [idf_table()], such as the sites `at` which a downscaler predicts.
#' @param f The storm.
#' @param start A date or time, or text such as `"2000-01-01 06:00"`: when the rain file begins.
#' @inheritParams write_field
#' @return A data frame with a row for each site, period and step: `cell`, the coordinates and any
#'   `name`, `period`, the `minutes` from the start of the storm to the end of the step, the `depth`
#'   in the step, its `intensity` an hour, and whether the depth comes from an `extrapolated` part
#'   of the curve. `plot()` draws the first sites.
#' @references Chow, Maidment and Mays (1988), Applied Hydrology, for the alternating block method.
#' @examples
#' rain <- example_fields()$fine
#' site <- regrid(rain, data.frame(name = "Pass", lon = 8.6, lat = 46.5))
#' maxima <- block_maxima(site, duration = c("1 day", "2 days", "5 days"))
#' catchment <- areal_reduction(rain, c(8.5, 46.4, 8.7, 46.6))
#' storm <- design_storm(maxima, 100, "3 days", "1 day", areal = catchment)
#' storm
#' plot(storm)
#' path <- tempfile(fileext = ".dat")
#' write_field(storm, path)
#' readLines(path)
#' unlink(path)
#' @export
design_storm <- function(x, period = 100, duration = "24 hours", step = NULL, peak = 0.5,
                         areal = NULL, ...) {
  call <- rlang::current_env()
  period <- unique(check_numbers(period, above = 1))
  seconds <- storm_seconds(parse_duration(duration), step, call)
  check_share(peak)
  if (!is.null(areal)) check_areal(areal, call)
  if ("conf_level" %in% ...names()) {
    warn_ignored("conf_level", "A storm has no interval; idf_table() gives those of its depths.")
  }
  table <- idf_table(x, period, duration = paste(as_label(seconds), "seconds"), ...)
  about <- attr(table, "about")
  table <- with_areal_factor(as.data.frame(table), areal, NULL, call)

  # The rows of each storm together, shortest first.
  keys <- intersect(c("hours", "cell", "member", "climate", "period"), names(table))
  ranks <- lapply(table[keys], function(key) if (is.numeric(key)) key else match(key, unique(key)))
  rows <- matrix(do.call(order, rev(unname(ranks))), length(seconds))
  depths <- matrix(table$depth[rows], nrow(rows))
  increments <- depths - rbind(0, depths[-nrow(rows), , drop = FALSE])
  check_increments(increments, depths, call)
  by_time <- block_order(length(seconds), peak)

  places <- c("climate", "cell", "x", "y", "lon", "lat", "name", "elevation", "member", "period")
  storm <- list2DF(lapply(table[intersect(places, names(table))], `[`, c(rows)))
  storm$minutes <- rep(seconds / 60, ncol(rows))
  storm$depth <- pmax(c(increments[by_time, ]), 0)
  storm$intensity <- storm$depth * 3600 / seconds[1]
  storm$extrapolated <- table$extrapolated[c(rows[by_time, ])]
  about <- list(step = seconds[1], units = about$value_units, coords = coord_units(about$grid))
  structure(storm, about = about, class = c("finerain_storm", "data.frame"))
}

# The end of each step.
storm_seconds <- function(duration, step, call) {
  usual <- c(duration, 60 * c(1, 2, 5, 10, 15, 30, 60, 120, 180, 360))
  step <- if (is.null(step)) {
    usual <- usual[duration %% usual == 0]
    max(usual[usual <= duration / 24], min(usual))
  } else {
    parse_duration(step, "step", call)
  }
  count <- duration / step
  if (abs(count - round(count)) > 1e-9 * count || count > 10000) {
    abort_finerain(
      "{.arg step} must divide {.arg duration} into a whole number of blocks, 10,000 at most, but
       {format_duration(step)} go into {format_duration(duration)}
       {format_count(signif(count, 6))} times.", "time", call
    )
  }
  step * seq_len(round(count))
}

check_increments <- function(increments, depths, call) {
  if (all(is.na(depths))) {
    abort_finerain("No site of {.arg x} has a fit, so there is no storm.", call = call)
  }
  if (any(increments < -1e-9 * abs(depths), na.rm = TRUE)) {
    abort_finerain(c(
      "The design depth falls as the duration grows, so no storm can hold it.",
      i = "Check that the factors in {.arg areal} rise with duration."
    ), call = call)
  }
}

# Which increment goes in each step. The two sides of the peak fill at rates in proportion to their
# lengths, so every window is divided by the peak as the whole storm is.
block_order <- function(count, peak) {
  at <- max(ceiling(peak * count - 1e-9), 1)
  offset <- seq_len(count) - at
  side <- ifelse(offset < 0, at - 1, count - at)
  turn <- ifelse(offset == 0, 0, (abs(offset) - 0.5) / side)
  order(order(turn, -offset))
}

#' @export
`[.finerain_storm` <- `[.finerain_levels`

#' @export
`[.finerain_areal` <- `[.finerain_levels`

# A label for each row, which is the same within a storm and differs between storms.
storm_keys <- function(storm) {
  do.call(paste, unname(storm[intersect(c("cell", "member", "climate", "period"), names(storm))]))
}

check_columns <- function(table, needed, arg, call) {
  if (is.null(attr(table, "about")) || !all(needed %in% names(table)) || nrow(table) == 0) {
    abort_finerain(
      "{.arg {arg}} has lost rows or columns that it needs. Use the table as it was made.",
      call = call
    )
  }
}
