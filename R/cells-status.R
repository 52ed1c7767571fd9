# The status of each cell's fit.

# From the best to the worst. Files hold their positions.
fit_statuses <- c(
  ok = "fitted",
  doubtful = "doubtful",
  no_data = "without data",
  too_few = "with too few values",
  constant = "with constant values",
  tied = "with many tied lowest values",
  failed = "where the fit did not converge"
)

fewest_maxima <- 5

as_status <- function(names) {
  structure(match(names, names(fit_statuses)), levels = names(fit_statuses), class = "factor")
}

describe_statuses <- function(status) {
  counts <- tabulate(status, length(fit_statuses))
  paste(format_count(counts), fit_statuses)[counts > 0]
}

status_table <- function(status) {
  counts <- as.data.frame(table(status), responseName = "cells")
  counts[counts$cells > 0, ]
}

warn_statuses <- function(status, doubtful_hint = FALSE) {
  bad <- status[unclass(status) != 1L]
  if (length(bad) == 0) {
    return(invisible())
  }
  doubtful <- bad == "doubtful"
  warn_finerain(c(
    "{format_count(length(bad))} of {format_count(length(status))}
     {cli::qty(length(status))}cell{?s} {cli::qty(length(bad))}{?has/have} no sound fit:
     {describe_statuses(bad)}.",
    i = if (!all(doubtful)) "Cells without a fit are {.code NA}.",
    i = if (doubtful_hint && any(doubtful)) {
      "Short records give wild shapes and return levels. A shape prior steadies them:
       {.code method = \"prior\"}."
    },
    i = "{.code as.data.frame()} of the result gives each cell's status."
  ), "cells")
}

# The status that each row would get for its sample alone.
sample_statuses <- function(maxima) as_status(with_core(cpp_sample_statuses, maxima))
