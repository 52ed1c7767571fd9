# Lints every R file. Run from the top of the checkout, with the package installed.

r_files <- function(folders, pattern = "[.](R|Rmd)$") {
  list.files(folders, pattern, recursive = TRUE, full.names = TRUE)
}

# Makes the names that these files define known to lintr, without running the files.
declare_names <- function(files) {
  declared <- attach(NULL, name = "declared")
  for (call in unlist(lapply(files, function(file) as.list(parse(file))))) {
    if (inherits(call, "<-") && is.name(call[[2]])) {
      assign(as.character(call[[2]]), function(...) NULL, envir = declared)
    }
  }
}

# lintr calls a variable unused when only the braces of a cli message name it.
is_used_in_message <- function(lint) {
  pattern <- "^local variable '(.+)' assigned but may not be used$"
  if (!grepl(pattern, lint$message)) {
    return(FALSE)
  }
  rest <- c(tail(readLines(lint$filename), -lint$line_number), "}")
  rest_of_function <- rest[seq_len(match(TRUE, startsWith(rest, "}")))]
  use <- sprintf('".*[{][^}]*\\b\\Q%s\\E\\b', sub(pattern, "\\1", lint$message))
  any(grepl(use, rest_of_function, perl = TRUE))
}

lint_file <- function(file) {
  lints <- lintr::lint(file)
  lints[!vapply(lints, is_used_in_message, TRUE)]
}

lint_files <- function(files) {
  lints <- lapply(files, lint_file)
  for (found in lints[lengths(lints) > 0]) print(found)
  sum(lengths(lints))
}

main <- function() {
  options(lintr.linter_file = normalizePath(".lintr"), warn = 2)
  count <- lint_files(setdiff(r_files(c("R", "inst", "tools", "vignettes")), "R/RcppExports.R"))
  # Tests see testthat and their helpers; benchmarks share files too.
  attachNamespace("testthat")
  declare_names(c(r_files("tests", "^(helper|setup).*[.]R$"), r_files("bench", "[.]R$")))
  count <- count + lint_files(r_files(c("tests", "bench")))
  quit(status = count > 0)
}

main()
