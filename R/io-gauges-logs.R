# Logs of tips, or of wet steps only.

# In minutes.
usual_steps <- c(1440, 720, 360, 180, 60, 30, 15, 10, 6, 5, 2, 1)

# The log as a series with no gaps. Each gauge is dry from the start of its first day to the end of
# its last, but for the steps that it lists.
log_field <- function(records, places, style, call) {
  stamps <- sort(unique(records$instants))
  fits <- function(minutes) all(diff(stamps) %% (60 * minutes) == 0)
  own <- 60 * c(Find(fits, usual_steps), 1 / 60)[1]
  step <- style$step %||% max(own, 60)
  if (step %% own != 0 && own %% step != 0 || records$is_years || day_seconds %% step != 0) {
    abort_finerain("A log needs dates, and a {.arg step} that fits them and the day.", "time", call)
  }
  # Stamps that close their steps stay on their grid, and a tip goes to the step that it falls in.
  origin <- if (step <= own) stamps[1] %% step else 0
  to_grid <- if (identical(style$stamp, "end")) ceiling else floor
  index <- to_grid((records$instants - origin) / step)
  each_day <- day_seconds / step
  first <- min(index, na.rm = TRUE) %/% each_day * each_day
  count <- (max(index, na.rm = TRUE) %/% each_day + 1) * each_day - first
  check_limit(count, max_steps, "time steps", call)
  records$time <- as.integer(index - first + 1)[records$time]
  records$instants <- origin + step * (first + seq_len(count) - 1)
  f <- records_field(records, places, style, call, "add")
  values <- matrix(f$source$values, grid_size(f$grid))
  rows <- split(seq_along(records$time), places$cell[records$site])
  for (cell in seq_along(rows)) {
    listed <- records$time[rows[[cell]]]
    days <- (range(listed) - 1) %/% each_day
    dry <- seq(days[1] * each_day + 1, (days[2] + 1) * each_day)[-(listed - days[1] * each_day)]
    values[cell, dry] <- 0
  }
  f$source$values <- as.vector(values)
  f
}

inform_if_log <- function(f, records) {
  step <- common_step(f$time)
  is_sparse <- isTRUE(step <= day_seconds) && diff(range(f$time$stamp)) > 2 * step * field_steps(f)
  if (is_sparse && field_steps(f) > 2 && isTRUE(mean(records$value == 0, na.rm = TRUE) < 0.05)) {
    inform_finerain(c(
      "Most steps are not listed, so they are missing, and hardly any that is listed is dry.",
      i = "For a log of wet steps only, pass {.code absent = \"dry\"}."
    ), "log")
  }
}
