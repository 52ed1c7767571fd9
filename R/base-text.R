# Text that people read.

format_count <- function(n) {
  format(n, big.mark = ",", scientific = FALSE, trim = TRUE)
}

format_percent <- function(share, digits = 1) {
  sprintf("%.*f%%", digits, 100 * share)
}

capitalise <- function(text) paste0(toupper(substring(text, 1, 1)), substring(text, 2))

with_units <- function(label, units) {
  if (length(units) == 1 && !units %in% c(NA, "", "1")) paste0(label, " (", units, ")") else label
}

cat_lines <- function(...) {
  cat(paste0(c(...), "\n"), sep = "")
}

# Lines of text, then named data frames, which are also the summary's elements.
new_summary <- function(heading, tables) {
  structure(Filter(NROW, tables), heading = heading, class = "finerain_summary")
}

#' @export
print.finerain_summary <- function(x, digits = 4, ...) {
  cat_lines(attr(x, "heading"))
  for (name in names(x)) {
    cat_lines("", paste0("$", name))
    print(x[[name]], digits = digits, row.names = FALSE)
  }
  invisible(x)
}

# What the first group of `pattern` matches in each text, or NA.
captured <- function(pattern, text) {
  found <- regexpr(pattern, as.character(text), perl = TRUE)
  start <- attr(found, "capture.start")[, 1]
  text <- substring(text, start, start + attr(found, "capture.length")[, 1] - 1)
  replace(text, which(found < 0), NA)
}
