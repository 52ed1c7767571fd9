# Units as text. UDUNITS knows their sizes. Here is only what the files of this field mean by them.

day_seconds <- 86400
# An average month, by which durations of months and years are counted.
month_seconds <- 365.25 * day_seconds / 12

# Words that UDUNITS lacks, or gives another meaning: to it, "mb" is an area and "C" a charge.
unit_words <- c(
  hrs = "h", mins = "min", dy = "day", mb = "mbar", pa = "Pa", hpa = "hPa", kpa = "kPa", gpm = "m",
  k = "K", c = "degC", f = "degF"
)

replace_words <- function(text, words) {
  for (word in names(words)) {
    text <- gsub(sprintf("(?<![A-Za-z_])(%s)(?![A-Za-z_])", word), words[[word]], text, perl = TRUE)
  }
  text
}

# What an amount of water is written in. Other lengths, as "gpm" and "knots", measure other things.
water_words <- "k?g|[kcm]?m|in|ft|l|(kilo|centi|milli)?(gram|met|lit|inch|foot|feet)(re|er|e)?s?"

# Names, and the symbols of these files, come in any case. Other symbols keep theirs, as "MJ" must.
any_case <- paste0(
  "[a-z]{4,}|", water_words, "|secs?|min|hrs?|da?y|mon?|yrs?|[shdakcf]|(?<=[0-9])e",
  "|[hk]?pa|mb|gpm|deg|per|of"
)

# A number binds to the word after it: "mm/3h" is for three hours.
udunits_text <- function(units) {
  text <- gsub("[\u207b\u2212]", "-", gsub("[{}]", "", units))
  text <- chartr("\u00b9\u00b2\u00b3\u00b7_", "123  ", text)
  text <- gsub(sprintf("(?i)(?<![a-z])(%s)(?![a-z])", any_case), "\\L\\1", text, perl = TRUE)
  text <- sub(" (of )?(liquid )?(water|w[.]e[.])( equivalent)?", "", text, ignore.case = TRUE)
  text <- gsub("(?<=[a-z0-9])[.*]+(?=[ /)]|$)", "", text, perl = TRUE)
  text <- sub("^(degrees?|deg|\u00b0) ?(?=[kcf])", "", trimws(text), perl = TRUE)
  text <- gsub(" *([*^/]) *", "\\1", text)
  # All that follows the stroke of "kg/m2s" divides.
  text <- sub("^kg/m(\\^|[*]{2})?2[ .*]?(s|sec|h|hr|d|day)$", "kg/m2/\\2", text)
  counted <- "(^|[ /(]|(?<![*])[*])([0-9][0-9.]*(?:e-?[0-9]+)?)[ *-]*([a-z]+)"
  sub("^common ", "common_", gsub(counted, "\\1(\\2 \\3)", text, perl = TRUE))
}

known_conversions <- new.env(parent = emptyenv())

# A value in `to` is one in `from` times `factors`, plus `offset`. NULL if they do not convert.
udunits_conversion <- function(from, to) {
  if (anyNA(c(from, to)) || max(nchar(c(from, to), "bytes")) > 200) {
    return(NULL)
  }
  key <- rlang::hash(c(from, to))
  known_conversions[[key]] <- known_conversions[[key]] %||% tryCatch(
    {
      unit <- function(text) {
        units::as_units(replace_words(text, unit_words), force_single_symbol = TRUE)
      }
      # A long step keeps the factor's digits beside an offset, and a power of two adds no error.
      ends <- unit(from) * c(0, 2^40)
      as.double(units::set_units(ends, unit(to), mode = "standard"))
    },
    error = function(error) NA, warning = function(warning) NA
  )
  ends <- known_conversions[[key]]
  # UDUNITS would also convert a unit to its reciprocal.
  if (all(is.finite(ends)) && ends[2] > ends[1]) {
    # Its rounding would leave a litre on a square metre just off 1 mm, and so off a threshold.
    factor <- diff(ends) / 2^40
    is_short <- abs(signif(factor, 10) / factor - 1) < 1e-15
    list(factors = if (is_short) signif(factor, 10) else factor, offset = ends[1])
  }
}

# Months and years have no fixed length, so they are not left to UDUNITS. Gives the `text` with a
# second for each month, and whether it `has_months`.
without_months <- function(units) {
  text <- if (is.na(units) || !validEnc(units)) NA_character_ else udunits_text(units)
  counted <- replace_words(text, c("mo|mon|months?" = "s", "a|yrs?|years?" = "(12 s)"))
  list(text = counted, has_months = !identical(counted, text))
}

# Between units of the same dimension.
plain_conversion <- function(from, to) {
  from <- without_months(from)
  to <- without_months(to)
  if (from$has_months == to$has_months) udunits_conversion(from$text, to$text)
}

# The size of a unit in `base`, or NULL.
unit_size <- function(text, base) {
  conversion <- udunits_conversion(text, base)
  if (identical(conversion$offset, 0)) conversion$factors
}

length_in_metres <- function(units) unit_size(without_months(units)$text, "m")

is_temperature_unit <- function(units) !is.null(plain_conversion(units, "K"))

# Units of water as `mm` `per` "step", "second" or "month"; NULL for any others.
water_unit <- function(units) {
  # The usual case need not wait for UDUNITS to load.
  if (identical(units, "mm")) {
    return(list(mm = 1, per = "step"))
  }
  unit <- without_months(units)
  is_water <- grepl(sprintf("(?<![a-z])(%s)(?![a-z])", water_words), unit$text, perl = TRUE)
  for (per in c("", " s-1")[is_water]) {
    # A kilogram of water is a litre.
    size <- function(base) unit_size(unit$text, paste0(base, per))
    mm <- c(1000 * size("m"), size("kg m-2"))
    if (length(mm) > 0) {
      rate <- if (unit$has_months) "month" else "second"
      return(list(mm = mm, per = if (per == "") "step" else rate))
    }
  }
}

# A length of time as its `seconds` or its `months`, with 0 for the other; NULL for other text.
time_unit <- function(text) {
  unit <- without_months(text)
  size <- unit_size(unit$text, "s")
  if (!is.null(size)) list(seconds = size * !unit$has_months, months = size * unit$has_months)
}

# Seconds, or NA for text that is not a duration.
duration_seconds <- function(text) {
  unit <- time_unit(text)
  if (is.null(unit)) NA_real_ else unit$seconds + unit$months * month_seconds
}
