doubts <- list(
  running_total = list(
    what = "running totals, not the rain of each step",
    fix = "Read it with {.code accumulated = TRUE} to take differences, or {.code FALSE} if the
           values are per step after all."
  ),
  reduced_total = list(
    what = "daily sums or maxima of ERA5-Land, whose hours are running totals",
    fix = "Read the hourly file instead, or pass {.code accumulated = FALSE} if its differences had
           been taken."
  ),
  daily_means = list(
    what = "means of daily totals, not the total of each step",
    fix = "Read it with {.code units = \"{f$units}/day\"}, or {.code units = \"{f$units}\"} if
           the values are totals after all."
  ),
  step_maxima = list(
    what = "the maxima within each step, of a duration that the file does not give",
    fix = "Read it with that duration, as in {.code duration = \"1 hour\"}."
  ),
  hourly_samples = list(
    what = "ECMWF accumulations, which may cover one hour and not the whole step",
    fix = "Read it with {.code units = \"{f$units}/hour\"} for samples of hourly data, or
           {.code units = \"{f$units}\"} for totals of each step."
  )
)

check_no_doubt <- function(f, arg, call) {
  if (!is.null(f$doubt)) {
    doubt <- doubts[[f$doubt]]
    abort_finerain(c("{.arg {arg}} holds {doubt$what}.", i = doubt$fix), f$doubt, call)
  }
}
