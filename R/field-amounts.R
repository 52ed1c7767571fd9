# Fields that cannot be rain as a whole, because their units are wrong.

# Most of the rain of many steps is past the world record.
check_within_record <- function(f, impossible, survey, rule, call) {
  past <- impossible[impossible > 0 & !is_fill_code(impossible)]
  count <- length(past) / length(survey$impossible$place) * survey$count
  is_common <- count > survey$wet / 4 && mean(survey$heavy_counts > 0) > 0.05
  if (is.finite(rule$heavy) && length(unique(past)) >= 5 && isTRUE(is_common)) {
    high <- stats::quantile(past, if (is_maxima(f)) 0.5 else 0.99, names = FALSE)
    measure <- rain_measure(f, call)
    abort_amounts(f, high * measure$mm, measure$seconds, "is past the world record", call)
  }
}

# `maxima`, in memory and in mm, were taken from `f`. Those of a few blocks could be freaks.
check_amounts <- function(f, maxima, call) {
  if (field_steps(maxima) >= 5) check_depths(f, maxima$source$values, rain_duration(maxima), call)
}

# `depths` are about as high as yearly maxima. Their `seconds` may be NA.
check_depths <- function(f, depths, seconds, call) {
  if (!is_screened(f) || !is_rain(f) || isTRUE(f$is_signed)) {
    return(invisible())
  }
  sample <- depths[spread_sample(length(depths), 20000)]
  sample <- sample[which(sample > 0)]
  if (length(unique(sample)) < 5) {
    return(invisible())
  }
  typical <- stats::median(sample)
  known <- fill_missing(seconds, day_seconds)
  # Only the wettest tropics have such maxima, and whole numbers are the mark of tenths.
  is_wettest <- typical > like_daily(285, known) && known <= 10 * day_seconds
  is_driest <- typical < 1 &&
    max(depths, na.rm = TRUE) < like_daily(0.5, fill_missing(seconds, 3600))
  problem <- if (is_wettest && all(abs(sample - round(sample)) < 1e-4)) {
    "is too much, and all values are whole numbers, as tenths would be"
  } else if (is_wettest && !is.na(seconds) && is_beyond_climate(typical, seconds, f$grid)) {
    "is more than any such climate has"
  } else if (is_driest) {
    "is less than any desert has"
  }
  if (!is.null(problem)) abort_amounts(f, typical, known, problem, call)
}

is_beyond_climate <- function(typical, seconds, grid) {
  typical > world_record(seconds) / 2 || is_polar(grid)
}

# Whether the cells lie beyond 45 degrees, as far as that is known without a projection library.
is_polar <- function(grid) {
  is_placed <- grid$crs$type != "projected" || !is.null(grid$lon)
  is_placed && !anyNA(grid$y) && min(abs(cell_lonlat(grid)$y)) > 45
}

# `depth` is a typical maximum in mm, if the units are right.
abort_amounts <- function(f, depth, seconds, problem, call) {
  units <- c("mm", "mm/day", "mm/h", "0.1 mm", "inches", "m", "m/day", "kg m-2 s-1", "m/s")
  size <- function(units) {
    f$units <- units
    found <- tryCatch(unit_conversion(f, "mm", call), finerain_error_units = function(error) NULL)
    found$factors[1] %||% NA_real_
  }
  if (!is.null(f$meaning)) f$meaning$duration <- seconds
  misfit <- abs(log(depth * vapply(units, size, 1) / size(f$units) / like_daily(40, seconds)))
  likely <- names(sort(misfit[which(misfit < min(misfit, na.rm = TRUE) + 0.5)]))
  advice <- sprintf("units = \"%s\"", utils::head(likely, 3)) # nolint: object_usage_linter.
  abort_finerain(c(
    "{.val {f$name}} cannot be rain in {.val {f$units}}: a typical maximum of
     {format_count(signif(depth, 3))} mm in {format_duration(seconds)} {problem}.",
    i = "Read it with {.or {.code {advice}}}, if that is what it holds.",
    i = if (is_maxima(f)) "If the duration is wrong, give the right {.arg duration}.",
    i = "If the values are right as they are, {.fn restore_rain} lets them through."
  ), "units", call)
}
