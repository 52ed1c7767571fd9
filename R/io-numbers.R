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
  place <- paste(if (is.null(above)) "Row" else "Line", sum(above, attr(table, "row.names")[row]))
  abort_finerain(c(
    "{place} has {.val {cell}} in column {.field {names(table[column])}}, which {problem}.",
    i = advice
  ), "cell", call)
}

# A list of the numbers in `columns`. For measurements, `rain` says which cannot be negative.
table_numbers <- function(table, columns, style, call, rain = NULL) {
  decimal <- style$decimal %||% decimal_mark(table[columns], call)
  own_codes <- suppressWarnings(as.double(style$na))
  advice <- "If it marks a missing value, add it to {.arg na}."
  flags <- character()
  numbers <- Map(function(column, name, is_rain) {
    fail <- function(rows, problem) {
      if (length(rows) > 0) abort_cell(table, name, rows[1], problem, advice, call)
    }
    text <- levels(column)
    values <- if (is.null(text)) as.double(column) else parse_numbers(text, decimal)
    if (!is.null(text)) {
      flag <- ifelse(is.na(values), "", sub(cell_pattern, "\\2", text, perl = TRUE))
      flags <<- union(flags, flag[nzchar(flag)])
      values[grepl(trace_pattern, tolower(text))] <- 0
      is_missing <- tolower(text) %in% missing_words | text %in% style$na |
        toupper(flag) %in% c(doubting_flags, setdiff(toupper(style$na), ""))
      is_bad <- is.na(values) & !is_missing
      problem <- paste0("is not a number with the decimal mark \"", decimal, "\"")
      if (any(is_bad)) fail(which(is_bad[column]), problem)
      values <- replace(values, is_missing, NA)[column]
    }
    least <- min(own_codes[own_codes >= 0], 999, na.rm = TRUE)
    is_plain <- min(values, 0, na.rm = TRUE) == 0 && max(values, 0, na.rm = TRUE) < least
    odd <- if (!is_plain) which(values < 0 | values >= least)
    codes <- c(own_codes, -999, -999.9, -9999, -9999.9, -99999, if (!is.na(is_rain)) value_codes)
    is_code <- values[odd] %in% codes
    problem <- if (isTRUE(is_rain)) "is not an amount of rain" else "is infinite"
    is_rain <- isTRUE(is_rain) & (values[odd] < 0 | values[odd] == 999.9)
    fail(odd[!is_code & (is_rain | is.infinite(values[odd]))], problem)
    if (any(is_code)) values[odd[is_code]] <- NA
    values
  }, table[columns], columns, rain %||% NA)
  if (length(flags) > 0) {
    is_out <- toupper(flags) %in% c(doubting_flags, toupper(style$na))
    inform_finerain(c(
      if (any(is_out)) "Values flagged {.val {flags[is_out]}} are left out.",
      if (!all(is_out)) "Values flagged {.val {flags[!is_out]}} are kept; {.arg na} can name flags."
    ), "flags")
  }
  numbers
}

# Accumulated, missing, suspect or wrong.
doubting_flags <- c("A", "M", "S", "X", "?")
value_codes <- c(-99, -99.9, -99.99, 9999, 9999.9, 99999)
