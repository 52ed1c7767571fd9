# Usage: coverage.R PACKAGE GCOV

main <- function(package, gcov) {
  # Without optimisation, Eigen makes the tests too slow.
  flags <- "-O1 --coverage -Wno-ignored-attributes"
  options(
    covr.gcov = gcov, covr.gcov_args = "--relative-only",
    covr.flags = c(CXX17FLAGS = flags, CXX20FLAGS = flags, LDFLAGS = "--coverage")
  )
  found <- covr::package_coverage(
    package, line_exclusions = c("R/RcppExports.R", "src/RcppExports.cpp")
  )
  lines <- covr::tally_coverage(found, by = "line")
  missed <- sort(tapply(lines$value == 0, lines$filename, sum), decreasing = TRUE)
  writeLines(sprintf("%4d lines not run in %s", head(missed, 15), names(head(missed, 15))))
  folder <- sub("/.*", "", lines$filename)
  shares <- tapply(lines$value > 0, folder, mean)
  writeLines(sprintf("%s/: %.1f%% of %d lines", names(shares), 100 * shares, table(folder)))
  quit(status = !isTRUE(all(shares[c("R", "src")] >= 0.9)))
}

do.call(main, as.list(commandArgs(trailingOnly = TRUE)))
