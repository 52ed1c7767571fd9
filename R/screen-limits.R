# What rain and ground can be.

# The most rain ever measured in some seconds, in mm. Between the records that the WMO and NOAA
# list, from Barot's minute to Cherrapunji's year, it follows a power of the duration.
world_record <- function(seconds) {
  minutes <- c(1, 8, 15, 60, 600, 1440, 2880, 4320, 5760, 44640, 527040)
  depths <- c(38, 126, 198, 401, 1400, 1825, 2493, 3929, 4936, 9300, 26461)
  within <- stats::approx(log(minutes), log(depths), log(seconds / 60), rule = 2)$y
  exp(within) * pmax(seconds / (60 * max(minutes)), 1)
}

# A depth that is about as rare in some seconds as `daily` is in a day.
like_daily <- function(daily, seconds) daily * (seconds / day_seconds)^(1 / 3)

# From the deepest trench to the highest summit, in metres.
ground_range <- c(-11000, 8900)

# What archives write for a missing value. Only the first few can be nothing else, in any variable.
sure_codes <- c(-9999, -9999.9, -99999, -32767, -32768)
fill_codes <- c(
  sure_codes, -9, -9.9, -9.99, -99, -99.9, -99.99, -999, -999.9, -999.99, 99.9, 99.99, 999, 999.9,
  999.99, 9999, 9999.9, 32767, 65535, 99999
)
largest_number <- 1e19

is_fill_code <- function(x) signif(x, 6) %in% fill_codes | abs(x) > largest_number

# Which of some numbers, of unknown units, are codes that stand far from all the others.
lone_codes <- function(x) {
  outer <- cpp_places_beyond(x, -9, 99.9)
  codes <- outer[is_fill_code(x[outer]) & is.finite(x[outer])]
  # Among many values a few look like codes by chance. If others lie on both sides of them, none is
  # lone, and the copies below are saved.
  others <- x[setdiff(outer, codes)]
  are_amid <- length(codes) == 0 ||
    any(others > max(x[codes])) && min(x[codes]) > 0 && cpp_lowest(x) < min(x[codes])
  if (are_amid || length(codes) == sum(!is.na(x))) {
    return(integer())
  }
  ends <- range(x[-codes], na.rm = TRUE)
  width <- max(diff(ends), abs(ends[2]))
  codes[x[codes] > ends[2] + 2 * width | x[codes] < ends[1] - min(width, 8 + 10 * max(-ends[1], 0))]
}
