# Tables as people save them. The result of read_csv_text() is a data frame of text, with each
# row's `line` in the file, the `delimiter`, the `notes` above the header and any row of `units`
# below it as attributes.

max_csv_bytes <- 2e9

read_csv_text <- function(path, call) {
  lines <- read_text_lines(path, call)
  line <- grep("^\\s*(#|\"?sep=|$)", lines, invert = TRUE, perl = TRUE)
  if (length(line) < 2) abort_finerain("The file has no rows of data.", "file", call)
  delimiter <- find_delimiter(lines[line])
  records <- join_quoted_lines(lines[line], line, call)
  cells <- split_cells(records$text, delimiter)
  header <- find_header(cells, call)
  names <- cells[header, ]

  rows <- data_rows(cells, header)
  if (length(rows) == 0) abort_finerain("The file has no rows of data.", "file", call)
  units <- if (rows[1] > header + 1) stats::setNames(cells[header + 1, ], names)
  cells <- cells[rows, , drop = FALSE]
  line <- records$line[rows]
  check_row_widths(cells, names, line, call)
  # R and pandas write row numbers under an empty name; spreadsheets leave empty columns.
  unnamed <- which(names == "")
  useless <- vapply(unnamed, function(j) all(grepl("^[0-9]{0,7}$", cells[, j])), TRUE)
  keep <- setdiff(seq_along(names), unnamed[useless])
  repeated <- names[keep][duplicated(names[keep])]
  if (length(repeated) > 0) {
    abort_finerain("Two columns are named {.val {repeated[1]}}.", "file", call)
  }
  names[unnamed] <- paste("column", unnamed)
  table <- list2DF(stats::setNames(lapply(keep, function(j) cells[, j]), names[keep]))
  notes <- lines[seq_len(records$line[header] - 1)]
  structure(table, line = line, delimiter = delimiter, notes = notes, units = units)
}

read_text_lines <- function(path, call) {
  size <- file.size(path)
  if (size > max_csv_bytes || file.access(path, 4) != 0) {
    abort_finerain("The file is not readable, or is past the limit of 2 GB.", "file", call)
  }
  # This reads plain and compressed files alike.
  connection <- withr::local_connection(gzfile(path, "rb"))
  pieces <- list(raw())
  while (length(piece <- readBin(connection, "raw", max(size, 1e6))) > 0) {
    pieces <- c(pieces, list(piece))
    if (sum(as.double(lengths(pieces))) > max_csv_bytes) {
      abort_finerain("Unpacked, the file is past the limit of 2 GB.", "file", call)
    }
  }
  bytes <- if (length(pieces) == 2) pieces[[2]] else unlist(pieces)
  mark <- paste(utils::head(bytes, 2), collapse = "")
  if (mark %in% c("fffe", "feff")) {
    text <- iconv(list(bytes), "UTF-16", "UTF-8")
  } else if (any(bytes == 0)) {
    text <- NA
  } else {
    text <- rawToChar(bytes)
    if (!validUTF8(text)) text <- iconv(text, "CP1252", "UTF-8", sub = "?")
  }
  if (is.na(text)) {
    abort_finerain(
      c("The file is not text.", i = "Unpack an archive, or save a workbook as CSV."), "file", call
    )
  }
  Encoding(text) <- "UTF-8"
  for (swap in list(c("\ufeff", ""), c("\u00a0", " "), c("\r\n", "\n"), c("\r", "\n"))) {
    text <- gsub(swap[1], swap[2], text, fixed = TRUE)
  }
  strsplit(text, "\n", fixed = TRUE)[[1]]
}

# The one that splits the most lines alike. A comma may be a decimal mark, so it must do clearly
# better than the others. "" stands for runs of spaces.
find_delimiter <- function(lines) {
  sample <- gsub("\"[^\"]*\"", "", utils::head(lines, 500))
  delimiters <- c("\t", ";", "|", ",")
  agreement <- vapply(delimiters, function(delimiter) {
    counts <- nchar(sample) - nchar(gsub(delimiter, "", sample, fixed = TRUE))
    if (all(counts == 0)) 0 else mean(counts == commonest(counts[counts > 0]))
  }, 0)
  if (max(agreement) == 0) "" else delimiters[which.max(agreement * c(1, 1, 1, 0.7))]
}

# A quoted cell may hold line breaks.
join_quoted_lines <- function(text, line, call) {
  quotes <- nchar(text) - nchar(gsub("\"", "", text, fixed = TRUE))
  open <- cumsum(quotes) %% 2 == 1
  if (!any(open)) {
    return(list(text = text, line = line))
  }
  starts <- !c(FALSE, open[-length(open)])
  if (open[length(open)]) {
    abort_finerain("A quote on line {max(line[starts])} is never closed.", "file", call)
  }
  joined <- vapply(split(text, cumsum(starts)), paste, "", collapse = " ", USE.NAMES = FALSE)
  list(text = joined, line = line[starts])
}

# A character matrix, with short rows filled out.
split_cells <- function(text, delimiter) {
  read <- function(reader, ...) {
    connection <- textConnection(text, encoding = "UTF-8")
    on.exit(close(connection))
    reader(
      connection, sep = delimiter, quote = "\"", comment.char = "", blank.lines.skip = FALSE, ...
    )
  }
  columns <- read(
    scan,
    what = rep(list(""), max(read(utils::count.fields), 1, na.rm = TRUE)), fill = TRUE,
    multi.line = FALSE, na.strings = character(), encoding = "UTF-8", quiet = TRUE
  )
  # Spreadsheets keep text from becoming a number with a leading ' or =.
  matrix(gsub("^[ \t'=]+|[ \t]+$", "", unlist(columns), perl = TRUE), ncol = length(columns))
}

# Titles and notes may come first. The header is the fullest early row that names a column we
# know, or else the first full row.
find_header <- function(cells, call) {
  early <- utils::head(cells, 200)
  filled <- rowSums(early != "")
  known <- rowSums(matrix(is_key_name(early), nrow(early)))
  merit <- (known > 0 & filled > 1) * (filled + known)
  header <- which.max(if (any(merit > 0)) merit else filled >= max(filled - 1, 2))
  first <- early[header, early[header, ] != ""][1]
  if (known[header] == 0 && early[header, 1] != "" && looks_like_date(first)) {
    abort_finerain(c(
      "The table has no header.",
      i = "Add a first row that names the columns, such as {.code date,station,rain}."
    ), "file", call)
  }
  header
}

# Leaves out empty rows, repeats of the header, a row of units under it, and notes or totals at
# the foot.
data_rows <- function(cells, header) {
  rows <- seq_len(nrow(cells))[-seq_len(header)]
  body <- cells[rows, , drop = FALSE]
  filled <- rowSums(body != "")
  repeats <- colSums(t(body) != cells[header, ]) == 0
  first <- body[cbind(seq_along(rows), max.col(body != "", "first"))]
  has_digit <- rowSums(matrix(grepl("[0-9]", body), nrow(body))) > 0
  summary <- grepl("^(grand )?(totals?|sum|mean|average)\\b", first, ignore.case = TRUE)
  note <- filled == 1 & !looks_like_date(first)
  is_data <- has_digit & !repeats & !summary & !note
  within <- cumsum(is_data) > 0 & rev(cumsum(rev(is_data))) > 0
  rows[within & filled > 0 & !repeats]
}

check_row_widths <- function(cells, names, line, call) {
  beyond <- seq_along(names) > max(which(names != ""))
  long <- which(rowSums(cells[, beyond, drop = FALSE] != "") > 0)
  if (length(long) > 0) {
    abort_finerain(c(
      "Line {line[long[1]]} has more cells than the header has names.",
      i = "A decimal comma, or a comma in a name, needs quotes or another delimiter."
    ), "file", call)
  }
}

# Numbers ----------------------------------------------------------------------------------------

missing_words <- c(
  "", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "missing", "m", "-", "--", "---", ".",
  "?", "\u2013", "\u2014"
)

is_missing_word <- function(text, na) tolower(text) %in% missing_words | text %in% na

# Without what may stand between digits whatever the decimal mark.
bare_numbers <- function(text) {
  gsub("(?<=[0-9])[ '\u2019\u202f](?=[0-9]{3})", "", chartr("\u2212", "-", text), perl = TRUE)
}

number_pattern <- function(decimal) {
  group <- if (decimal == ".") "," else "."
  sprintf(
    "^[-+]?(([0-9]+|[1-9][0-9]{0,2}([%s][0-9]{3})+)([%s][0-9]*)?|[%s][0-9]+)([eE][-+]?[0-9]+)?$",
    group, decimal, decimal
  )
}

reads_as_number <- function(text, decimal) {
  grepl(number_pattern(decimal), bare_numbers(text), perl = TRUE)
}

# The decimal mark of the distinct cells `text`. "1,234" could be either, so it needs another
# cell to settle it; so does "1.234" in a table with semicolons.
find_decimal <- function(text, delimiter, call) {
  point <- reads_as_number(text, ".")
  comma <- reads_as_number(text, ",")
  if (any(point != comma)) {
    return(if (sum(comma & !point) > sum(point & !comma)) "," else ".")
  }
  doubtful <- text[point & grepl(if (delimiter == ";") "[.,]" else ",", text)]
  if (length(doubtful) > 0) {
    abort_finerain(c(
      "{.val {doubtful[1]}} could have a decimal mark or a thousands separator.",
      i = "Pass {.code decimal = \",\"} or {.code decimal = \".\"}."
    ), "doubt", call)
  }
  "."
}

parse_numbers <- function(text, decimal) {
  distinct <- unique(text)
  plain <- gsub(if (decimal == ".") "," else ".", "", bare_numbers(distinct), fixed = TRUE)
  plain[!reads_as_number(distinct, decimal)] <- NA
  as.double(chartr(",", ".", plain))[match(text, distinct)]
}

# Whether most of a column's cells are numbers, in either style.
is_number_column <- function(text) {
  text <- unique(text)
  text <- text[!is_missing_word(text, NULL)]
  length(text) == 0 || mean(reads_as_number(text, ".") | reads_as_number(text, ",")) >= 0.5
}

abort_cell <- function(table, column, row, problem, advice, call) {
  abort_finerain(c(
    "Line {attr(table, 'line')[row]} has {.val {table[[column]][row]}} in column {.field {column}},
     which {problem}.",
    i = advice
  ), "cell", call)
}

# Turns `columns` into numbers. `na` holds the user's codes for missing values.
with_numbers <- function(table, columns, decimal, na, call) {
  decimal <- decimal %||%
    find_decimal(unique(unlist(table[columns], use.names = FALSE)), attr(table, "delimiter"), call)
  for (column in columns) {
    text <- table[[column]]
    numbers <- parse_numbers(text, decimal)
    unread <- which(is.na(numbers))
    trace <- tolower(text[unread]) %in% c("t", "tr", "trace")
    numbers[unread[trace]] <- 0
    bad <- unread[!trace & !is_missing_word(text[unread], na)]
    if (length(bad) > 0) {
      problem <- paste0("is not a number with the decimal mark \"", decimal, "\"")
      abort_cell(
        table, column, bad[1], problem, "If it marks a missing value, add it to {.arg na}.", call
      )
    }
    codes <- c(-9999, -9999.9, -999, -999.9, -99999, suppressWarnings(as.double(na)))
    table[[column]] <- replace(numbers, numbers %in% codes | text %in% na, NA)
  }
  table
}
