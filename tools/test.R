# Usage: test.R DIRECTORY SUMMARY FILTER
# Runs the tests against the installed package, and writes their count to the file SUMMARY.

outcome <- function(test) {
  has <- function(kinds) any(vapply(test$results, inherits, TRUE, paste0("expectation_", kinds)))
  if (has(c("failure", "error"))) {
    "failed"
  } else if (has("skip") || !has("success")) {
    "skipped"
  } else {
    "passed"
  }
}

main <- function(directory, summary, filter) {
  options(rlang_backtrace_on_error = "none")
  reporter <- testthat::SummaryReporter$new(show_praise = FALSE, max_reports = 1000L)
  results <- testthat::test_dir(
    directory,
    filter = filter, package = "finerain", load_package = "installed",
    reporter = reporter, stop_on_failure = FALSE
  )
  count <- table(factor(vapply(results, outcome, ""), c("passed", "failed", "skipped")))
  # The reporter also sees errors outside any test, which the results can miss.
  failed <- max(count[["failed"]], reporter$failures$size() > 0)
  writeLines(c(
    sprintf("%d skipped", count[["skipped"]]),
    sprintf("%d passed, %d failed", count[["passed"]], failed)
  ), summary)
  quit(status = failed > 0)
}

do.call(main, as.list(commandArgs(trailingOnly = TRUE)))
