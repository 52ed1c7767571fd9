# Durations and clock times as text.

parse_duration <- function(text, arg = caller_arg(text), call = caller_env()) {
  if (inherits(text, "difftime") && length(text) == 1) {
    text <- paste(as.double(text, units = "secs"), "seconds")
  }
  seconds <- if (rlang::is_string(text)) duration_seconds(text) else NA
  if (is.na(seconds)) abort_argument(text, "a duration such as \"24 hours\"", arg, call)
  seconds
}

# The seconds of each element of a `duration` argument, which may not be empty.
parse_durations <- function(duration, call) {
  if (length(duration) == 0) parse_duration(duration, "duration", call)
  vapply(seq_along(duration), function(i) parse_duration(duration[i], "duration", call), 0)
}

format_duration <- function(seconds) {
  sizes <- c(
    year = 12 * month_seconds, month = month_seconds, day = day_seconds, hour = 3600, minute = 60
  )
  vapply(seconds, function(one) {
    if (is.na(one)) {
      return("unknown duration")
    }
    size <- c(sizes[one %% sizes == 0], second = 1)[1]
    paste0(format_count(one / size), " ", names(size), if (one != size) "s")
  }, "", USE.NAMES = FALSE)
}

# Seconds after midnight, from text such as "06:00".
parse_clock <- function(text, arg = caller_arg(text), call = caller_env()) {
  clocks <- is.character(text) && length(text) > 0 && all(grepl("^[0-9]{1,2}:[0-9]{2}$", text))
  seconds <- if (clocks) cpp_parse_instants(paste("1970-01-01", text), "standard") else NA
  if (anyNA(seconds)) abort_argument(text, "a time of day such as \"06:00\"", arg, call)
  seconds %% day_seconds
}
