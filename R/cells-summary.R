# How a law for each cell is shown.

describe_cell_fit <- function(fit) {
  title <- paste0("<", law_of(fit)$title, " fit>")
  rows <- nrow(fit$coefficients)
  methods <- c(
    mle = "maximum likelihood", lmoments = "L-moments", prior = "likelihood with a shape prior",
    smooth = "smooth curves over all durations", plain = "one power law of all durations"
  )
  how <- if (fit$method %in% names(methods)) {
    paste("by", methods[[fit$method]])
  } else {
    sprintf("from the \"%s\" model", fit$method)
  }
  c(
    paste(title, format_count(rows), if (rows == 1) "cell," else "cells,", how),
    if (!is.null(fit$grid)) paste("Cells: ", describe_grid(fit$grid)),
    if (!is.null(fit$members)) paste("Members:", length(fit$members)),
    if (!is.null(fit$meaning)) {
      paste0("Data:   ", describe_meaning(fit$meaning), ", in ", fit$units)
    },
    paste("Status:", paste(describe_statuses(fit$status), collapse = "; "))
  )
}

parameter_table <- function(estimates, errors) {
  parameter <- colnames(estimates)
  if (nrow(errors) == 1) {
    return(data.frame(parameter, estimate = c(estimates), std_error = c(errors)))
  }
  spread <- t(apply(estimates, 2, stats::quantile, 0:4 / 4, na.rm = TRUE, names = FALSE))
  colnames(spread) <- c("min", "q25", "median", "q75", "max")
  median_se <- apply(errors, 2, stats::median, na.rm = TRUE)
  data.frame(parameter, spread, median_se, row.names = NULL)
}

# `notes` are further lines of the heading. A parameter that was given has no error.
summarise_cells <- function(fit, notes = NULL) {
  errors <- standard_errors(fit)
  errors[, colSums(errors == 0, na.rm = TRUE) == nrow(errors)] <- NA
  new_summary(c(describe_cell_fit(fit), notes), list(
    parameters = parameter_table(fit$coefficients, errors), status = status_table(fit$status)
  ))
}

#' @export
summary.finerain_cells <- function(object, ...) summarise_cells(object)

#' @export
print.finerain_cells <- function(x, ...) {
  about <- summary(x)
  cat_lines(attr(about, "heading"))
  print(about$parameters, digits = 4, row.names = FALSE)
  invisible(x)
}

#' @export
as.data.frame.finerain_cells <- function(x, ...) {
  table <- data.frame(cell_table(x), x$coefficients, error_columns(x), row.names = NULL)
  table$n <- x$count
  table$log_likelihood <- x$log_likelihood
  table$extrapolated <- x$extrapolated
  table$status <- x$status
  table
}
