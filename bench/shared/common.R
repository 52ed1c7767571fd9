# What the benchmarks share.

library(finerain)

real_path <- function(...) {
  path <- file.path(Sys.getenv("FINERAIN_DATA", "../shared/data"), ...)
  if (!all(file.exists(path))) stop("FINERAIN_DATA must hold ", file.path(...)[1])
  path
}

real_field <- function(...) read_field(real_path(...))

# Fine and coarse maxima of a climate.
ukcp18_climate <- function(period, factor) {
  fine <- load_field(real_field("ukcp18", paste0("rx1hr_", period, ".nc")))
  list(fine = fine, coarse = coarsen(fine, factor))
}

winter_climate <- function(series, factor) {
  winters <- function(f) suppressMessages(block_maxima(f, months = c(12, 1, 2)))
  list(fine = winters(series), coarse = winters(coarsen(series, factor)))
}

# The least elapsed time of a few runs.
seconds <- function(run, times = 3) {
  min(replicate(times, system.time(run())[["elapsed"]]))
}

print_table <- function(table, title, digits = 3) {
  cells <- lapply(table, function(x) {
    if (is.double(x)) formatC(x, digits = digits, format = "f", big.mark = ",") else x
  })
  row <- function(...) paste0("| ", paste(..., sep = " | "), " |")
  writeLines(c(
    "", title, "", do.call(row, as.list(names(table))),
    paste0(strrep("|---", ncol(table)), "|"), do.call(row, unname(cells))
  ))
}

# Rscript with the package of the library `first`, or else with this one.
rscript_with <- function(first, arguments, ...) {
  paths <- paste0("R_LIBS=", paste(c(first, .libPaths()), collapse = .Platform$path.sep))
  system2(file.path(R.home("bin"), "Rscript"), arguments, ..., env = paths)
}
