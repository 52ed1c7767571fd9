# The units that a table states for its rain.

# "tenths of mm", "1/10 mm" and "mm*10" as UDUNITS takes them.
with_scale <- function(text) {
  swaps <- c(
    "^(tenths?|10ths?|1/10(th)?|0[.,]1)( of)?( an?)? ?(?=[cim])" = "0.1 ",
    "^(hundredths?|100ths?|1/100(th)?|0[.,]01)( of)?( an?)? ?(?=[cim])" = "0.01 ",
    "^(mm ?[/*x] ?10|tenths)$" = "0.1 mm", "\\bin(s|[.])$" = "in"
  )
  for (form in names(swaps)) text <- sub(form, swaps[[form]], text, perl = TRUE)
  text
}

# Each text as a unit of rain, or NA. Beside rain, "(am)" is not in attometres.
gauge_units <- function(text) {
  text <- with_scale(sub("^in (?=.)", "", tolower(trimws(text)), perl = TRUE))
  distinct <- unique(text)
  vapply(distinct, function(units) {
    unit <- if (!is.na(units)) water_unit(units)
    is_unit <- !is.null(unit) && (unit$per != "step" || unit$mm >= 1e-3 && unit$mm <= 1000)
    if (is_unit) units else NA_character_
  }, "", USE.NAMES = FALSE)[match(text, distinct)]
}

# The first unit of rain among the words of each text, or NA. `words` are further spellings.
unit_among <- function(text, words = "[(]in[)]") {
  scale <- "(tenths?|hundredths?|100?ths?|1/100?(th)?|0[.,]0?1)( of)?( an?)? ?"
  depth <- paste0("mm( ?[/*x] ?10)?|cm|millimet(re|er)s?|inch(es)?|", words)
  rate <- "(/| | per )(h|hr|hour|d|day)"
  found <- captured(sprintf("(?<![a-z0-9])((%s)?(%s)(%s)?)(?![a-z])", scale, depth, rate), text)
  gauge_units(sub(paste0(rate, "$"), "/\\2", gsub("[()]", "", found)))
}

# The units in names such as "max_mm", "RainInches", "Rain_in_Tot" or "RR [1/10 mm]"; or NA.
name_units <- function(names) {
  words <- tolower(gsub("_|(?<=[a-z]{2})(?=[A-Z])", " ", names, perl = TRUE))
  is_rain <- is_value_name(words)
  # After a station's name, "(IN)" is more likely a state, and a unit can only come last.
  words[!is_rain & grepl("[[(][A-Z]{1,2}[])]$", names)] <- ""
  units <- gauge_units(captured("[[(]([^[(]+)[])]", words))
  is_open <- is.na(units) & (is_rain | grepl("[ /](mm|cm|in|inch|inches|h|hr|hour|d|day)$", words))
  last <- "(?<= |[.(])(in|tenths)(?=\\W*(tot|per|h|hr|hour|d|day)?\\W*( hour| day)?$)"
  replace(units, is_open, unit_among(words[is_open], last))
}

# From a legend such as "RR : precipitation in 0.1 mm", or a title such as "Rainfall (inches)".
note_units <- function(notes, columns, others) {
  terms <- sub("^[# ]*([0-9-]+ +)?(.*?) *[:=].*", "\\2", notes, perl = TRUE)
  is_other <- terms %in% others | grepl("(?i)snow|resolution|accura|^\\W*original unit", notes)
  notes <- tolower(if (any(terms %in% columns)) notes[terms %in% columns] else notes[!is_other])
  # These state no unit: "a 5 inch gauge", "from inches", the town of Inch, "CM SAF", "yyyy-mm-dd".
  decoys <- c(
    "(?<![0-9/.,])(?!0[.,]0?1 ?[cim]|1/10)[0-9][0-9.,]*[ -]?(mm|cm|inch)\\w*", "from \\w+",
    "(?<!an |in |\\d|\\d |[([]|: |ths |of )(inch|cm)\\b", "(y|dd|hh)[-/:.]mm|mm[-/.](dd|yy)"
  )
  notes <- gsub(paste(decoys, collapse = "|"), "", notes, perl = TRUE)
  stats::na.omit(unit_among(notes[order(!is_value_name(notes))]))
}

# One for each of `columns`: by its name, the cell below it, or the notes; or else mm.
column_units <- function(table, columns, notes, call) {
  if (any(grepl("^([hq]pcp|qgag|(hourly|daily)precipitation)$", tolower(columns)))) {
    abort_finerain(c(
      "NOAA gives {.field {columns}} in inches, hundredths or mm, and does not say which.",
      i = "Give the {.arg units} that you ordered."
    ), "units", call)
  }
  below <- vapply(table[columns], function(x) if (is.factor(x)) as.character(x[1]) else "", "")
  below <- gsub("^[[(]|[])]$", "", below)
  below[tolower(below) %in% missing_words | is_number_text(below)] <- NA
  units <- fill_missing(name_units(columns), gauge_units(below))
  noted <- note_units(notes, columns, setdiff(names(table), columns))
  if (anyNA(units) && length(noted) == 0 && !all(units %in% c(NA, "mm"))) {
    abort_finerain(c(
      "{.field {columns[!units %in% c(NA, 'mm')]}} state{?s/} a unit, and
       {.field {columns[is.na(units)]}} {?does/do} not.",
      i = "Give each column its unit, or give {.arg units} for all."
    ), "doubt", call)
  }
  factor(fill_missing(units, c(noted, "mm")[1]))
}

# `units` is a factor, of one unit or one for each of the records. Those in several units, or in
# tenths, become millimetres.
with_record_units <- function(records, units, call) {
  records$units <- levels(units)[1]
  if (nlevels(units) == 1 && !grepl("^0", records$units)) {
    return(records)
  }
  sizes <- lapply(levels(units), water_unit)
  is_depth <- vapply(sizes, function(size) identical(size$per, "step"), TRUE)
  if (length(sizes) > 1 && !all(is_depth)) {
    abort_finerain("The values are in different units: {.val {levels(units)}}.", "units", call)
  }
  if (all(is_depth)) {
    records$value <- round(records$value * vapply(sizes, `[[`, 0, "mm")[units], 8)
    records$units <- "mm"
  }
  records
}

row_units <- function(table, call) {
  column <- find_column(table, "unit")
  units <- coded(as_label(table[[column]]), function(text) gauge_units(sub("^$", "mm", text)))
  for (row in which(is.na(units))) abort_cell(table, column, row, "is no unit of rain", NULL, call)
  units
}
