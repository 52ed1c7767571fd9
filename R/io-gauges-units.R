# The units that a table states for its rain.

# "tenths of mm", "1/10 mm" and "mm*10" as UDUNITS takes them.
with_scale <- function(text) {
  text <- sub("^(tenths?|1/10(th)?|0[.,]1)( of)?( an?)? ?(?=[cim])", "0.1 ", text, perl = TRUE)
  text <- sub(
    "^(hundredths?|1/100(th)?|0[.,]01)( of)?( an?)? ?(?=[cim])", "0.01 ", text, perl = TRUE
  )
  sub("^(mm ?[/*x] ?10|tenths)$", "0.1 mm", text)
}

# Each text as a unit of rain, or NA. Beside rain, "(am)" is not in attometres.
gauge_units <- function(text) {
  text <- with_scale(sub("^in (?=.)", "", tolower(trimws(text)), perl = TRUE))
  vapply(text, function(units) {
    unit <- if (!is.na(units)) water_unit(units)
    is_unit <- !is.null(unit) && (unit$per != "step" || unit$mm >= 1e-3 && unit$mm <= 1000)
    if (is_unit) units else NA_character_
  }, "", USE.NAMES = FALSE)
}

# The units that end names such as "max_mm", "rain (in)" or "RR [1/10 mm]"; or NA.
name_units <- function(names) {
  # After a station's name, "(IN)" is more likely a state than a unit.
  names[grepl("[[(][A-Z]{1,2}[])]$", names) & !is_value_name(names)] <- ""
  suffix <- "((tenths?[_ ](of[_ ])?)?(mm|cm|in|inch|inches)([_/](per_)?(h|hr|hour|d|day))?|tenths)"
  text <- captured(sprintf("(?i)(?|[[(]([^[(]+)[])]|[_ ]%s)$", suffix), names)
  text <- gsub("_", " ", sub("_(per_)?(h|hr|hour|d|day)$", "/\\2", text))
  gauge_units(unique(text))[match(text, unique(text))]
}

# From a legend such as "RR : precipitation in 0.1 mm", or a title such as "Rainfall (inches)".
note_units <- function(notes, columns, others) {
  terms <- sub("^[# ]*([0-9-]+ +)?(.*?) *[:=].*", "\\2", notes, perl = TRUE)
  is_other <- terms %in% others | grepl("snow|resolution|accura", notes, ignore.case = TRUE)
  notes <- if (any(terms %in% columns)) notes[terms %in% columns] else notes[!is_other]
  pattern <- paste0(
    "(?i)(?:[[(]|\\bin |units?\\W+)((tenths? of |hundredths of (an )?|1/100? ?|0[.,]0?1 ?)?",
    "(mm|cm|millimet\\w+|inch(es)?|(?<=[(])in(?=[)]))(/(h|hour|day))?)\\b(?! r?gau?g)"
  )
  stats::na.omit(gauge_units(stats::na.omit(captured(pattern, notes))))
}

# One for each of `columns`, or NA: by its name, the cell below it, or the notes.
column_units <- function(table, columns) {
  units <- name_units(columns)
  below <- vapply(table[columns], function(x) if (is.factor(x)) as.character(x[1]) else "", "")
  below <- gsub("^[[(]|[])]$", "", below)
  is_word <- !tolower(below) %in% missing_words & !is_number_text(below)
  units[is_word] <- fill_missing(units[is_word], gauge_units(below[is_word]))
  noted <- note_units(attr(table, "notes"), columns, setdiff(names(table), columns))
  fill_missing(units, c(units[!is.na(units)], noted, NA)[1])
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
