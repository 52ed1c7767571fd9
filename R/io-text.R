# Tables in files. A table is a data frame whose text is in factors, so that work is done once for
# each distinct cell. Its attributes are the `notes` above the header and the count of lines `above`
# its first row.

check_table_size <- function(bytes, call) {
  if (bytes > 2e9) abort_finerain("The file is past the limit of 2 GB, unpacked.", "limit", call)
}

# `names` are of columns that tell the header.
read_table <- function(path, encoding, call, names = NULL) {
  text_table(open_text(path, list(encoding = encoding), call), list(value = names), call)
}

# The `path` of the file as plain UTF-8, which lasts as long as `env`; its first `lines`; and these
# as `head`, with "?" for what does not decode.
open_text <- function(path, style, call, env = parent.frame()) {
  if (file.access(path, 4) != 0) abort_finerain("The file is not readable.", "file", call)
  check_table_size(file.size(path), call)
  encoding <- style$encoding %||% "UTF-8"
  plain <- withr::local_tempfile(.local_envir = env)
  if (grepl("[.]xls[xm]?$", path, ignore.case = TRUE)) {
    cells <- workbook_cells(path, style$sheet, call)
    data.table::fwrite(cells, plain, sep = "\t", col.names = FALSE)
  } else if (encoding != "UTF-8" || grepl("[.](gz|bz2|xz)$", path, ignore.case = TRUE)) {
    bytes <- list(unpacked_bytes(path, call))
    text <- tryCatch(iconv(bytes, encoding, "UTF-8"), error = function(error) NA)
    if (is.na(text)) abort_encoding(encoding, call)
    writeLines(text, plain, useBytes = TRUE)
  } else {
    plain <- path
  }
  lines <- readLines(plain, 1000, warn = FALSE, skipNul = TRUE)
  lines <- sub("^\ufeff", "", lines, useBytes = TRUE)
  list(path = plain, lines = lines, head = iconv(lines, "UTF-8", "UTF-8", sub = "?"))
}

unpacked_bytes <- function(path, call) {
  connection <- withr::local_connection(gzfile(path, "rb"))
  pieces <- list(raw())
  while (length(piece <- readBin(connection, "raw", 2^24)) > 0) {
    pieces <- c(pieces, list(piece))
    check_table_size(sum(as.double(lengths(pieces))), call)
  }
  unlist(pieces)
}

abort_empty <- function(message, call) abort_finerain(message, c("empty", "file"), call)

abort_encoding <- function(encoding, call) {
  abort_finerain(c(
    "The file is not text in {.val {encoding}}.",
    i = "Give its {.arg encoding}, such as {.val windows-1252}, {.val windows-1250} or
         {.val UTF-16}."
  ), "encoding", call)
}

workbook_cells <- function(path, sheet, call) {
  need_package("readxl", "to read workbooks", call)
  cells <- naming_failure(call, readxl::read_excel(
    path, sheet, readxl::cell_rows(c(1, NA)), FALSE, "list", .name_repair = "minimal"
  ))
  others <- if (is.null(sheet)) readxl::excel_sheets(path)[-1]
  if (length(others) > 0) {
    inform_finerain("Only the first {.arg sheet} is read, not {.val {others}}.", "unused")
  }
  if (length(cells) == 0) abort_empty("The {.arg sheet} is empty.", call)
  lapply(unname(as.list(cells)), function(column) {
    text <- vapply(column, function(cell) as.character(unclass(cell)), "")
    is_time <- vapply(column, is.object, TRUE)
    # A time of day is stored as one on this date.
    times <- format_briefly(as.double(unlist(column[is_time])), "proleptic_gregorian")
    replace(text, is_time, sub("^1899-12-31T", "", times))
  })
}

# A library's error, or its warning that it left something out, as our error.
naming_failure <- function(call, work) {
  fail <- function(problem) {
    # Its advice is about arguments that our users do not have.
    problem <- sub("Consider .*(First discarded)", "\\1", conditionMessage(problem))
    abort_finerain("The file cannot be read as a table. {problem}", "file", call)
  }
  result <- tryCatch(recording(work, muffle = TRUE), error = fail)
  if (length(result$conditions) > 0) fail(result$conditions[[1]])
  result$value
}

# What each line would name, were it the header. "Station:" is a label in a note, and no name.
line_names <- function(lines, by_spaces = is_spaced(lines)) {
  cells <- strsplit(substr(lines, 1, 5000), if (by_spaces) "[\t;|, ]" else "[\t;|,]")
  distinct <- unique(unlist(cells))
  names <- ifelse(grepl("[:=]\\W*$", distinct), "", plain_names(distinct))
  names <- split(names[match(unlist(cells), distinct)], rep(seq_along(cells), lengths(cells)))
  lapply(unname(names[as.character(seq_along(cells))]), function(line) line[nzchar(line)])
}

is_spaced <- function(lines) !any(grepl("[\t;|,]", utils::tail(lines[grepl("[0-9]", lines)], 3)))

# Titles and notes may come first. The header is the line that names the most columns we know, or
# else the fuller of the two lines above the first date.
find_header <- function(lines, named, call) {
  lines <- utils::head(lines, 200)
  is_dated <- looks_like_date(sub("^\\W+", "", lines)) & grepl("[0-9]\\W*[\t;|, ]", lines)
  names <- line_names(replace(lines, is_dated, ""), is_spaced(lines))
  width <- lengths(names)
  words <- unlist(names)
  count <- function(is_met) tabulate(rep(seq_along(names), width)[is_met], length(names))
  keys <- count(is_key_name(words) | words %in% plain_names(named))
  known <- keys + count(is_value_name(words))
  is_prose <- count(words %in% c("at", "for", "from", "of", "the")) > 0
  is_series <- count(plays(words, "time")) > 0 & known > keys
  merit <- (keys > 0 & width > 1 & !is_prose) * (1000 * (known + 3 * is_series) + pmin(width, 999))
  above <- utils::tail(which(width > 1 & cumsum(is_dated) == 0), if (any(is_dated)) 2 else 200)
  header <- if (any(merit > 0)) which.max(merit) else above[which.max(width[above])]
  if (length(header) == 0) {
    abort_finerain(c(
      "The file has no header.",
      i = "It needs a row that names the columns, such as {.code date,station,rain}."
    ), "file", call)
  }
  header
}

# fread() pads short rows only when it is told the separator, so it chooses one on two lines first.
# `choose` gives its further arguments from these lines, split.
split_text <- function(text, first, choose, call, header = TRUE) {
  read <- function(...) {
    data.table::fread(
      ..., header = header, dec = ".", na.strings = "NA", encoding = "UTF-8", logical01 = FALSE,
      integer64 = "double", keepLeadingZeros = TRUE, data.table = FALSE, showProgress = FALSE
    )
  }
  lines <- utils::head(grep("\\w", text$head[first:length(text$head)], value = TRUE), 2)
  if (length(lines) <= header) abort_empty("The file has no rows of data.", call)
  opening <- function(...) {
    suppressWarnings(read(text = paste0(lines, "\n", collapse = ""), colClasses = "character", ...))
  }
  # With a wrong separator, quotes may not parse.
  tried <- function(sep) tryCatch(opening(sep = sep), error = function(error) NULL)
  chosen <- tried("auto")
  sep <- Find(function(sep) identical(tried(sep), chosen), c(",", ";", "\t", "|", " "))
  table <- naming_failure(call, rlang::exec(
    read, file = text$path, skip = text$lines[first], sep = sep %||% ",", fill = TRUE,
    !!!choose(opening(sep = sep %||% ",", fill = TRUE))
  ))
  table <- structure(table, notes = text$head[seq_len(first - 1)], above = first - !header)
  if (header) check_repeated_headers(table, call)
  if (identical(sep, " ")) check_spaced_rows(table, text, call)
  table
}

# Tables that are pasted together must have the same columns.
check_repeated_headers <- function(table, call) {
  # A header leaves text in the columns, unless numbers name them.
  may_repeat <- vapply(table, is.character, TRUE) | grepl("^[0-9]", names(table))
  rows <- if (is.character(table[[1]]) && all(utils::head(may_repeat, 3))) {
    which(table[[1]] == names(table)[1])
  }
  for (row in setdiff(rows, 1)) {
    cells <- vapply(table, function(column) as_label(column[row]), "")
    other <- which(cells != names(table) & !cells %in% c("", "NA"))
    if (length(other) > 0) {
      advice <- "Put tables with different columns in separate files."
      abort_cell(table, other[1], row, "is a header for something else", advice, call)
    }
  }
}

# Between spaces, an empty cell would shift those after it.
check_spaced_rows <- function(table, text, call) {
  lines <- readLines(text$path, warn = FALSE)[attr(table, "above") + seq_len(nrow(table))]
  is_short <- !grepl(sprintf("^\\s*(\\S+\\s+){%d}\\S", ncol(table) - 1), lines, useBytes = TRUE)
  for (row in which(is_short & ends_in_numbers(lines))) {
    advice <- "Write {.val NA} for a missing value, or separate the cells by commas."
    abort_cell(table, 1, row, "begins a row with too few cells", advice, call)
  }
}

ends_in_numbers <- function(lines) {
  grepl("^[^#:=]*[0-9](:[0-9]+)*\"?[\t;|, ]+\"?-?[0-9.]+\\W*$", lines, useBytes = TRUE)
}

text_table <- function(text, style, call) {
  if (!all(validUTF8(text$lines))) abort_encoding("UTF-8", call)
  header <- find_header(text$head, c(style$station, style$time, style$value), call)
  above <- as.character(which(ends_in_numbers(text$head[seq_len(header - 1)])))
  if (length(above) > 0) {
    inform_finerain("Line{?s} {above}, above the header, {?is/are} not used.", "unused")
  }
  # A date must keep its zone.
  read <- function(is_text) {
    split_text(text, header, call = call, function(opening) {
      is_text <- is_text | grepl(":[0-9]{2} ?[-+][0-9]", opening[1, ])
      list(colClasses = list(character = which(is_text)))
    })
  }
  table <- read(identical(style$decimal, ","))
  # Identifiers such as 10.10 and 1E5 are no numbers.
  is_id <- plays(names(table), "id") | names(table) %in% style$station
  if (any(is_id & vapply(table, is.double, TRUE))) table <- read(is_id)
  tidy <- function(cells) {
    if (!all(validUTF8(cells))) abort_encoding("UTF-8", call)
    if (any(grepl("(^\"[^\"]*|\n.*)[,;\t][^\"]*[0-9][^\"]*$", cells))) {
      abort_finerain("A quote is never closed.", "file", call)
    }
    # Spreadsheets keep text from becoming a number or a formula with =" " or a leading apostrophe.
    cells <- chartr("\u00a0\uff08\uff09\uff0e\uff10-\uff19", " ().0-9", fill_missing(cells, "NA"))
    cells <- gsub("\"\"", "\"", gsub("\\s+", " ", cells))
    trimws(sub("^=\"(.*)\"$|^'(?=[=+@-]|[0-9]+$)", "\\1", cells, perl = TRUE))
  }
  names(table) <- tidy(names(table))
  without_unnamed(map_elements(table, function(x) if (is.character(x)) coded(x, tidy) else x), call)
}

# R and pandas write row numbers under an empty name; spreadsheets leave empty columns.
without_unnamed <- function(table, call) {
  unnamed <- which(names(table) == paste0("V", seq_along(table)))
  for (j in rev(unnamed)) {
    filled <- which(!is.na(table[[j]]) & !table[[j]] %in% "")
    if (j > 1 && length(filled) > 0 && all(j:ncol(table) %in% unnamed)) {
      advice <- "A decimal comma, or a comma in a name, needs quotes or another separator."
      abort_cell(table, j, filled[1], "has no name: more cells than the header has", advice, call)
    }
    is_counter <- j == 1 && is.integer(table[[1]]) && all(table[[1]] <= nrow(table), na.rm = TRUE)
    if (length(filled) == 0 || is_counter) table[[j]] <- NULL
  }
  table
}
