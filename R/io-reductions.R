# What a file says was done to its values over time: in `cell_methods`, or in its history.

# A row for each method of CF 7.3 that applies to time: its `method`, the seconds of the period that
# it was taken `within`, and those of the `interval` of the values that went into it.
time_methods <- function(text) {
  entry <- "((?:[^\\s:()]+:\\s*)+)(\\w+)((?:\\s+(?:where|over|within)\\s+\\w+)*)\\s*(\\([^)]*\\))?"
  entries <- regmatches(text, gregexpr(entry, text, perl = TRUE))[[1]]
  piece <- function(number) sub(entry, paste0("\\", number), entries, perl = TRUE)
  axes <- strsplit(tolower(piece(1)), ":\\s*")
  place <- vapply(axes, function(names) grep("^(t|.*time[0-9]*|time_\\w+)$", names)[1], 1L)
  intervals <- regmatches(piece(4), gregexpr("interval: *\\K[0-9.]+ *\\w+", piece(4), perl = TRUE))
  # One interval serves all of an entry's axes. Several match them in order.
  interval <- unlist(Map(function(own, i) own[if (length(own) > 1) i else 1], intervals, place))
  within <- ifelse(grepl("within", piece(3)), sub(".*within\\s+(\\w+).*", "\\1", piece(3)), NA)
  seconds <- function(text) vapply(as.character(text), duration_seconds, 0, USE.NAMES = FALSE)
  data.frame(
    method = sub("^max$", "maximum", tolower(piece(2))), within = seconds(within),
    interval = seconds(interval)
  )[!is.na(place), ]
}

# CDO puts its latest operator first in the history, and the Climate Data Store puts it last.
history_method <- function(history) {
  cdo <- "(?<= |-)(y?(year|seas|mon|day)|tim|timsel)(max|min|sum|mean|avg|std|pctl)(?= |,)"
  store <- "(daily|monthly)_(reduce\\([^\n]*how=['\"]?\\K\\w+|\\K(sum|mean|max|min)(?=\\())"
  found <- c(
    regmatches(history, regexpr(cdo, history, perl = TRUE)),
    rev(regmatches(history, gregexpr(store, history, perl = TRUE))[[1]])
  )
  if (length(found) > 0 && !grepl("^y(seas|mon|day)max", found[1])) {
    method <- sub("^(y?(year|seas|mon|day)|timsel|tim)", "", found[1])
    switch(method, max = "maximum", avg = "mean", method)
  }
}

# The last `method`, with its `interval` and what the method before was taken `within`, as far as
# they are known. CDO may leave `cell_methods` as it found them.
time_reduction <- function(attributes, global) {
  methods <- time_methods(text_attribute(attributes, "cell_methods"))
  count <- nrow(methods)
  stated <- if (count > 0) methods$method[count]
  done <- history_method(text_attribute(global, "history"))
  if (identical(done, "maximum") && !identical(stated, done) || is.null(stated)) {
    return(list(method = done))
  }
  list(method = stated, within = methods$within[count - 1], interval = methods$interval[count])
}
