# What the headers of a GRIB file say, by the octets of WMO's Manual on Codes (FM 92).

# A row for each field:
#   offset, length, band, bands  its message, and its place among that message's fields
#   grid, parameter              equal for the same grid, and for the same quantity
#   centre, level_type, level, member
#   run, start, end              instants. `start` is NA where no period is given
#   statistic                    "accum", "avg", "max", "min" or "instant"
#   precision                    the step between packed values
grib_index <- function(path, call) {
  index <- with_core(cpp_grib_index, path, call = call)
  fields <- list2DF(index[c("offset", "length", "band", "grid")])
  fields$bands <- rep(rle(fields$offset)$lengths, rle(fields$offset)$lengths)
  rows <- split(seq_len(nrow(fields)), index$edition)
  described <- Map(function(own, describe) {
    sections <- lapply(index[c("identification", "product", "packing")], function(bytes) {
      octet_reader(bytes[, own, drop = FALSE])
    })
    describe(sections, index$discipline[own])
  }, rows, list("1" = describe_grib_1, "2" = describe_grib_2)[names(rows)])
  cbind(fields[unlist(rows, use.names = FALSE), ], do.call(rbind, unname(described)))
}

# A function that gives, for each column, the number in `count` octets from octet `first`.
octet_reader <- function(bytes) {
  columns <- nrow(bytes) * (seq_len(ncol(bytes)) - 1)
  function(first, count = 1, signed = FALSE) {
    value <- 0
    for (i in seq_len(count) - 1) value <- 256 * value + as.integer(bytes[columns + first + i])
    half <- 256^count / 2
    if (signed) ifelse(value >= half, half - value, value) else value
  }
}

# From the month, day, hour and minute that start at octet `first`.
grib_instants <- function(year, read, first) {
  cpp_parse_instants(sprintf(
    "%04d-%02d-%02dT%02d:%02d", year, read(first), read(first + 1), read(first + 2), read(first + 3)
  ), "standard")
}

grib_seconds <- function(count, unit, edition) {
  seconds <- c("0" = 60, "1" = 3600, "2" = 86400, "10" = 10800, "11" = 21600, "12" = 43200)
  seconds <- c(seconds, if (edition == 1) c("13" = 900, "14" = 1800, "254" = 1) else c("13" = 1))
  ifelse(count == 0, 0, count * unname(seconds[as.character(unit)]))
}

describe_grib_1 <- function(sections, discipline) {
  read <- sections$product
  run <- grib_instants(100 * (read(25) - 1) + read(13), read, 14)
  after <- function(count) run + grib_seconds(count, read(18), 1)
  range <- read(21)
  has_period <- range %in% 2:5
  is_ecmwf <- read(5) == 98
  # ECMWF's older accumulations are marked as instants, and run from the start of the forecast.
  is_total <- is_ecmwf & read(4) == 128 & read(9) %in% c(142:144, 228)
  lead <- ifelse(has_period, read(20), ifelse(range == 10, read(19, 2), read(19) * (range == 0)))
  from_run <- is_total & range %in% c(0, 10) & lead > 0
  is_ncep_member <- read(5) == 7 & read(41) == 1
  data.frame(
    parameter = paste(1, read(5), read(4), read(9)), centre = read(5), level_type = read(10),
    level = read(11, 2),
    member = ifelse(is_ecmwf, read(50), ifelse(is_ncep_member, read(42, 2), 0)),
    run = run, start = ifelse(has_period, after(read(19)), ifelse(from_run, run, NA)),
    end = after(lead),
    statistic = ifelse(is_total | range == 4, "accum", ifelse(range == 3, "avg", "instant")),
    precision = 2^sections$packing(5, 2, TRUE) / 10^read(27, 2, TRUE)
  )
}

describe_grib_2 <- function(sections, discipline) {
  read <- sections$product
  centre <- sections$identification(6, 2)
  run <- grib_instants(sections$identification(13, 2), sections$identification, 15)
  template <- read(8, 2)
  lead <- run + grib_seconds(read(19, 4, TRUE), read(18), 2)
  # Where the templates of plain, ensemble and derived statistics give the end of their period.
  at <- c(35, 38, 37)[match(template, c(8, 11, 12))]
  has_period <- !is.na(at)
  at[!has_period] <- 35
  end <- ifelse(has_period, grib_instants(read(at, 2), read, at + 2), lead)
  statistic <- c("avg", "accum", "max", "min")[match(read(at + 12), 0:3)]
  # Probabilities, percentiles and spreads share their parameter with the amount itself.
  product <- ifelse(template %in% c(2, 12), 1000 + read(35), template * !template %in% c(1, 8, 11))
  level <- ifelse(read(24) == 255, 0, read(25, 4, TRUE) / 10^read(24, 1, TRUE))
  data.frame(
    parameter = paste(2, centre, discipline, read(10), read(11), product), centre = centre,
    level_type = read(23), level = ifelse(read(23) == 100, level / 100, level),
    member = ifelse(template %in% c(1, 11), read(36), 0),
    run = run, start = ifelse(has_period, lead, NA), end = end,
    statistic = ifelse(has_period & !is.na(statistic), statistic, "instant"),
    precision = ifelse(
      sections$packing(10, 2) == 4, 0,
      2^sections$packing(16, 2, TRUE) / 10^sections$packing(18, 2, TRUE)
    )
  )
}
