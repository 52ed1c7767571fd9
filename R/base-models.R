# What every model class shares: a format number, and the way that it prints.

newest_model_format <- 1L

check_format <- function(object, call = caller_env()) {
  if (!isTRUE(object$format <= newest_model_format)) {
    abort_finerain(c(
      "This model is in format {object$format %||% 'unknown'}, which this finerain cannot open.",
      i = "Update the package."
    ), "format", call)
  }
  object
}

cat_lines <- function(...) {
  cat(paste0(c(...), "\n"), sep = "")
}

# Lines of text, then named data frames, which are also the summary's elements.
new_summary <- function(heading, tables) {
  structure(Filter(NROW, tables), heading = heading, class = "finerain_summary")
}

print_heading <- function(model) {
  cat_lines(attr(summary(model), "heading"))
  invisible(model)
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

# Data frames with the same columns as one, with their names in a new column `label`.
stack_tables <- function(tables, label, before = names(tables[[1]])[1]) {
  columns <- lapply(stats::setNames(nm = names(tables[[1]])), function(name) {
    do.call(c, lapply(unname(tables), `[[`, name))
  })
  labels <- stats::setNames(list(rep(names(tables), vapply(tables, nrow, 1L))), label)
  list2DF(append(columns, labels, match(before, names(columns)) - 1))
}

format_percent <- function(share, digits = 1) {
  sprintf("%.*f%%", digits, 100 * share)
}

each_column <- function(values, f) {
  matrix(unlist(lapply(values, f), use.names = FALSE), ncol = length(values))
}
