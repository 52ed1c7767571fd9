# Lists of runs, each of which holds several durations.

holds_durations <- function(x) {
  is_named <- is_plain_list(x) && length(x) > 0 &&
    !anyNA(vapply(rlang::names2(x), duration_seconds, 1))
  is_named || is_duration_list(x)
}

# Runs that have one duration are told from durations by sharing it.
holds_runs <- function(x) {
  seconds <- stats::na.omit(stated_durations(x))
  !holds_durations(x) && (any(vapply(x, is_plain_list, TRUE)) || anyDuplicated(seconds))
}

# The named seconds of the durations in `x`, or in its first run; NULL if it has just one.
held_durations <- function(x, arg, call) {
  if (holds_durations(x)) {
    return(split_durations(x, arg, call)$seconds)
  }
  if (is_plain_list(x) && length(x) > 0) held_durations(x[[1]], arg, call)
}

# `x` with each list of durations in it replaced by its entry for one of them.
of_duration <- function(x, seconds, arg, call) {
  if (!holds_durations(x)) {
    return(if (is_plain_list(x)) lapply(x, of_duration, seconds, arg, call) else x)
  }
  given <- split_durations(x, arg, call)
  if (!seconds %in% given$seconds && !arg %in% c("coarse", "baseline")) {
    abort_finerain("{.arg {arg}} has no maxima of {format_duration(seconds)}.", "maxima", call)
  }
  nearest_duration(seconds, given)
}
