# Maxima that the other durations of their site and year speak against.

# `depths` and `sizes`, the depths over their sites' medians, are site-years x durations, in order
# of their `seconds`. `is_faulty` marks the site-years that have lost a high value already. Gives a
# matrix of checks, with NA where all is well.
contradicted_maxima <- function(depths, sizes, seconds, is_faulty) {
  checks <- array(NA_character_, dim(depths))
  mark <- function(rows, columns, check) checks[which(rows), columns] <<- check
  for (short in seq_along(seconds)) {
    mark(is_faulty & sizes[, short] > 2.5, short, "durations")
    for (long in seq_along(seconds)[-seq_len(short)]) {
      times <- seconds[long] / seconds[short]
      growth <- depths[, long] / depths[, short]
      # A calendar day can hold as little as half of a storm.
      mark(growth < 0.45 & sizes[, short] > 3, short, "durations")
      mark(growth < 0.45 & sizes[, long] < 0.4, long, "durations")
      mark(growth > 1.2 * (ceiling(times) + 1) & sizes[, long] > 3, long, "durations")
      # Rain does not keep one rate for hours.
      is_steady <- times >= 4 & seconds[long] >= 8 * 3600 & abs(growth / times - 1) < 0.005 &
        sizes[, long] > 1.5
      if (isTRUE(mean(is_steady, na.rm = TRUE) < 0.05)) {
        mark(is_steady, short:length(seconds), "stuck")
      }
    }
  }
  # Nor does it add one amount an hour over three steps from one long duration to the next.
  rates <- t(diff(t(depths)) / diff(seconds))
  for (first in which(utils::head(seconds, -3) >= 4 * 3600)) {
    run <- rates[, first + 0:2, drop = FALSE]
    is_steady <- rowSums(abs(run / run[, 1] - 1) < 0.005) == 3 & sizes[, first + 3] > 1.5 &
      run[, 1] > 0.5 * depths[, first] / seconds[first]
    if (isTRUE(mean(is_steady, na.rm = TRUE) < 0.05)) {
      mark(is_steady, first:length(seconds), "stuck")
    }
  }
  replace(checks, is.na(depths), NA)
}
