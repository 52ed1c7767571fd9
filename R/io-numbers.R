# The cells of a table as numbers: missing values, traces and flags.

missing_words <- c(
  "", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "missing", "m", "-", "--", "---", ".",
  "?", "\u2013", "\u2014"
)

# A number, perhaps with its unit or a flag; or a trace.
cell_pattern <- paste0(
  "^([-+\u2212]?[.,]?[0-9][0-9.,' \u2019\u202f]*?(?:[eE][-+]?[0-9]+)?)",
  " ?(?:mm?|([A-Za-z*#?!]?))$"
)
trace_pattern <- "^(t|tr|trace|< ?0?[.,][0-9]+)$"

is_number_text <- function(text) {
  grepl(cell_pattern, text, perl = TRUE) | grepl(trace_pattern, tolower(text))
}

# Units, totals and notes may stand among the numbers.
is_number_column <- function(column) {
  if (!is.factor(column)) {
    return(is.numeric(column) || is.logical(column) && all(is.na(column)))
  }
  text <- utils::head(levels(column), 500)
  text <- text[!tolower(text) %in% missing_words]
  3 * sum(is_number_text(text) | grepl("^\\W?[0-9]+[.,][0-9]+\\D+$", text)) >= length(text)
}

# fread() has read the numbers that have a decimal point. A comma in the rest is a decimal mark,
# unless it could as well group thousands.
decimal_mark <- function(columns, call) {
  text <- unlist(lapply(columns, levels), use.names = FALSE)
  commas <- grep("^[^,]*,[0-9]+[^.,]?$", text[is_number_text(text)], value = TRUE)
  angles <- unlist(lapply(columns[plays(names(columns), c("lon", "lat"))], levels))
  is_comma <- !all(grepl("^-?[1-9][0-9]{0,2},[0-9]{3}$", commas) & !commas %in% angles)
  # Beside decimal commas, 1.250 may be a height.
  is_grouped <- function(x) {
    parted <- if (is.double(x)) x[which(x %% 1 > 0)]
    length(parted) > 0 && all(parted > 1 & parted < 10)
  }
  is_doubt <- if (is_comma) any(vapply(columns, is_grouped, TRUE)) else !any(grepl("[.]", text))
  if (length(commas) > 0 && is_doubt) {
    abort_finerain(c(
      "{.val {commas[1]}} could have a decimal mark or a thousands separator.",
      i = "Pass {.code decimal = \",\"} or {.code decimal = \".\"}."
    ), "doubt", call)
  }
  if (is_comma) "," else "."
}

parse_numbers <- function(text, decimal) {
  group <- sprintf("(?<=[0-9])[%s' \u2019\u202f](?=[0-9]{3}\\b)", chartr(".,", ",.", decimal))
  text <- gsub(group, "", ifelse(grepl(cell_pattern, text, perl = TRUE), text, NA), perl = TRUE)
  text <- sub(cell_pattern, "\\1", text, perl = TRUE)
  suppressWarnings(as.double(chartr(if (decimal == ",") ",.\u2212" else ".,\u2212", ".,-", text)))
}

abort_cell <- function(table, column, row, problem, advice, call) {
  above <- attr(table, "above")
  cell <- table[[column]][row]
  cell <- if (is.na(cell)) "" else as_label(cell)
  row <- sum(above, attr(table, "row.names")[row])
  abort_finerain(c(
    "{if (is.null(above)) 'Row' else 'Line'} {row} has {.val {cell}} in column
     {.field {names(table[column])}}, which {problem}.",
    i = advice
  ), "cell", call)
}

# A list of the numbers in `columns`. For measurements, `rain` says which cannot be negative.
table_numbers <- function(table, columns, style, call, rain = NA) {
  decimal <- style$decimal %||% decimal_mark(table[columns], call)
  numbers <- Map(function(column, name, is_rain) {
    refuse <- function(rows, problem) {
      advice <- "If it marks a missing value, add it to {.arg na}."
      if (length(rows) > 0) abort_cell(table, name, rows[1], problem, advice, call)
    }
    values <- if (is.factor(column)) text_numbers(column, decimal, style$na, refuse) else column
    without_codes(as.double(values), style$na, is_rain, refuse)
  }, table[columns], columns, rain)
  flags <- setdiff(cell_flags(unique(unlist(lapply(table[columns], levels)))), "")
  is_out <- is_doubting_flag(flags, style$na)
  notes <- c(
    if (any(is_out)) "Values flagged {.val {flags[is_out]}} are left out.",
    if (!all(is_out)) "Values flagged {.val {flags[!is_out]}} are kept; {.arg na} can name flags."
  )
  if (length(notes) > 0) inform_finerain(notes, "flags")
  numbers
}

cell_flags <- function(text) {
  ifelse(grepl(cell_pattern, text, perl = TRUE), sub(cell_pattern, "\\2", text, perl = TRUE), "")
}

# Accumulated, missing, suspect or wrong.
is_doubting_flag <- function(flags, na) {
  nzchar(flags) & toupper(flags) %in% c("A", "M", "S", "X", "?", toupper(na))
}

text_numbers <- function(column, decimal, na, refuse) {
  text <- levels(column)
  values <- replace(parse_numbers(text, decimal), grepl(trace_pattern, tolower(text)), 0)
  is_missing <- tolower(text) %in% missing_words | text %in% na |
    is_doubting_flag(cell_flags(text), na)
  is_bad <- is.na(values) & !is_missing
  problem <- paste0("is not a number with the decimal mark \"", decimal, "\"")
  if (any(is_bad)) refuse(which(is_bad[column]), problem)
  replace(values, is_missing, NA)[column]
}

# `is_rain` is NA for positions, where -99 or 9999 may be meant.
without_codes <- function(values, na, is_rain, refuse) {
  codes <- c(suppressWarnings(as.double(na)), -999, -999.9, -9999, -9999.9, -99999)
  if (!is.na(is_rain)) codes <- c(codes, -99, -99.9, -99.99, 9999, 9999.9, 99999)
  least <- min(codes[codes >= 0], 999, na.rm = TRUE)
  if (min(values, 0, na.rm = TRUE) == 0 && max(values, 0, na.rm = TRUE) < least) {
    return(values)
  }
  odd <- which(values < 0 | values >= least)
  is_code <- values[odd] %in% codes
  is_wrong <- is.infinite(values[odd]) | isTRUE(is_rain) & (values[odd] < 0 | values[odd] == 999.9)
  problem <- if (isTRUE(is_rain)) "is not an amount of rain" else "is infinite"
  refuse(odd[is_wrong & !is_code], problem)
  replace(values, odd[is_code], NA)
}
