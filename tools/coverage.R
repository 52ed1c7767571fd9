# Usage: coverage.R PACKAGE GCOV LIST

# Some tests cut a process off, which leaves covr half a file.
ignore_broken_traces <- function() {
  merge <- utils::getFromNamespace("merge_coverage", "covr")
  is_whole <- function(path) !inherits(try(readRDS(path), silent = TRUE), "try-error")
  utils::assignInNamespace("merge_coverage", function(x) {
    merge(if (is.character(x)) Filter(is_whole, x) else x)
  }, "covr")
}

main <- function(package, gcov, list) {
  ignore_broken_traces()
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
  missed <- lines[lines$value == 0, ]
  writeLines(paste0(missed$filename, ":", missed$line), list)
  message("The lines that were not run are listed in ", list)
  folder <- sub("/.*", "", lines$filename)
  shares <- tapply(lines$value > 0, folder, mean)
  writeLines(sprintf("%s/: %.1f%% of %d lines", names(shares), 100 * shares, table(folder)))
  quit(status = !isTRUE(all(shares[c("R", "src")] >= 0.9)))
}

do.call(main, as.list(commandArgs(trailingOnly = TRUE)))
