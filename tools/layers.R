# Usage: layers.R [FOLDER], for the package in that folder or the current one.
# Fails if a file of R/ uses a name that is defined in a later row of the table of layers in
# docs/architecture.md, or in another area of its own row. A file's area starts its name.

# Each area's row, by name.
read_rows <- function(path) {
  cells <- strsplit(grep("^\\| [0-9]+ \\|", readLines(path), value = TRUE), "|", fixed = TRUE)
  areas <- lapply(cells, function(row) strsplit(gsub("[` ]", "", row[3]), ",")[[1]])
  rows <- vapply(cells, function(row) as.integer(row[2]), 1L)
  stats::setNames(rep(rows, lengths(areas)), unlist(areas))
}

strings_in <- function(code) {
  if (is.call(code) || is.pairlist(code)) {
    unlist(lapply(as.list(code), strings_in))
  } else if (is.character(code)) {
    code
  }
}

# Messages run the code between their braces, and a string can name a function.
names_used <- function(code) {
  strings <- as.character(strings_in(code))
  braced <- unlist(regmatches(strings, gregexpr("[{][^.?{}][^{}]*[}]", strings)))
  inside <- unlist(lapply(braced, function(text) {
    tryCatch(all.names(str2lang(text)), error = function(error) NULL)
  }))
  locals <- function(code) {
    if (!is.call(code)) {
      return(NULL)
    }
    own <- if (identical(code[[1]], quote(`function`))) names(code[[2]])
    c(own, codetools::findLocals(code), unlist(lapply(as.list(code), locals)))
  }
  globals <- codetools::findGlobals(as.function(list(code)))
  unique(c(globals, setdiff(c(inside, grep("_", strings, value = TRUE)), locals(code))))
}

# A row for each statement, with the `name` that it defines and those that it `uses`.
read_statements <- function(folder) {
  files <- setdiff(list.files(folder, "[.]R$"), "RcppExports.R")
  do.call(rbind, lapply(files, function(file) {
    code <- as.list(parse(file.path(folder, file), keep.source = FALSE))
    name <- vapply(code, function(x) if (inherits(x, "<-")) deparse1(x[[2]]) else "", "")
    data.frame(file, area = sub("[-.].*", "", file), name, uses = I(lapply(code, names_used)))
  }))
}

find_faults <- function(statements, rows) {
  from <- statements[rep(seq_len(nrow(statements)), lengths(statements$uses)), ]
  to <- statements[match(unlist(statements$uses), statements$name), ]
  against <- which(from$area != to$area & rows[to$area] >= rows[from$area])
  defined <- statements$name[nzchar(statements$name)]
  c(
    sprintf("The area %s is in no row.", setdiff(statements$area, names(rows))),
    sprintf("The area %s has no file.", setdiff(names(rows), statements$area)),
    sprintf("%s is defined twice.", defined[duplicated(defined)]),
    sprintf("R/%s: %s uses %s, of R/%s.", from$file, from$name, to$name, to$file)[against]
  )
}

main <- function(root = ".") {
  rows <- read_rows(file.path(root, "docs/architecture.md"))
  faults <- find_faults(read_statements(file.path(root, "R")), rows)
  writeLines(faults)
  quit(status = length(faults) > 0)
}

do.call(main, as.list(commandArgs(trailingOnly = TRUE)))
