# Long tables of results by cell: return levels, return periods, intensities and change factors.

# A long table of `columns`, each cells x the values of the one entry in `by`. The attribute
# "about" holds what plots and files need to put the rows back on their grid.
new_levels <- function(fit, quantity, by, columns, units, conf_level = NULL) {
  cells <- nrow(fit$coefficients)
  count <- length(by[[1]])
  table <- list2DF(c(
    lapply(cell_table(fit), rep, times = count), lapply(by, rep, each = cells),
    lapply(columns, as.vector), list(status = rep(fit$status, count))
  ))
  about <- list(
    quantity = quantity, by = names(by), units = units, value_units = fit$units,
    conf_level = conf_level, grid = fit$grid, meaning = fit$meaning
  )
  about$may_be_sea <- fit$may_be_sea
  structure(table, about = about, class = c("finerain_levels", "data.frame"))
}

# The tables of cell_parts(), one under the other. `columns` has an entry a part.
levels_of_parts <- function(parts, quantity, by, columns, units, conf_level = NULL) {
  tables <- Map(new_levels, parts, quantity, list(by), columns, list(units), list(conf_level))
  if (is.null(attr(parts, "seconds"))) {
    return(tables[[1]])
  }
  about <- attr(tables[[1]], "about")
  about$seconds <- attr(parts, "seconds")
  about$may_be_sea <- Reduce(intersect, lapply(parts, `[[`, "may_be_sea"))
  if (!is.null(about$meaning)) about$meaning[c("duration", "window")] <- list(NA, NA)
  table <- stack_tables(tables, "duration", before = names(by))
  structure(table, about = about, class = class(tables[[1]]))
}

#' @export
`[.finerain_levels` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) attr(part, "about") <- attr(x, "about")
  part
}

# The keys that tell a table's maps apart, with their distinct values.
level_axes <- function(levels, arg = caller_arg(levels), call = caller_env()) {
  about <- attr(levels, "about")
  absent <- setdiff(c("cell", about$by, "estimate"), names(levels))
  if (is.null(about) || length(absent) > 0 || nrow(levels) == 0) {
    abort_finerain(
      "{.arg {arg}} has lost rows or columns that it needs. Use the table as it was made.",
      call = call
    )
  }
  keys <- intersect(c(about$by, "duration", "member", "run"), names(levels))
  axes <- lapply(as.list(levels)[keys], unique)
  axes[[about$by]] <- sort(axes[[about$by]])
  axes
}

# One column as an array of cells x the axes, NA where the table has no row.
level_array <- function(levels, column, axes) {
  values <- array(NA_real_, c(grid_size(attr(levels, "about")$grid), lengths(axes, FALSE)))
  at <- do.call(cbind, c(list(levels$cell), Map(match, as.list(levels)[names(axes)], axes)))
  if (anyDuplicated(drop((at - 1) %*% cumprod(c(1, dim(values)[-ncol(at)]))))) {
    abort_finerain("The table has several rows for one cell and {names(axes)}.", call = NULL)
  }
  values[at] <- as.numeric(levels[[column]])
  values
}

quantity_names <- c(
  return_level = "Return level", return_period = "Return period", change_factor = "Change factor",
  intensity = "Intensity", depth = "Depth"
)

# The columns that can be mapped and written.
column_titles <- c(
  estimate = "", lower = "lower end of the interval of the ",
  upper = "upper end of the interval of the ", min = "lowest climate model's ",
  max = "highest climate model's ", agreement = "share of models that agree with the ",
  robust = "robustness (1 or 0) of the "
)

column_title <- function(column, about) {
  lead <- c(column_titles, width = "relative width of the interval of the ")[[column]]
  interval <- sprintf("%g%% interval", 100 * (about$conf_level %||% NA))
  paste0(sub("interval", interval, lead), tolower(quantity_names[[about$quantity]]))
}

cell_labels <- function(table) {
  labels <- table[["name"]] %||% paste("Cell", table$cell)
  keys <- intersect(c("member", "run", "duration"), names(table))
  labels <- do.call(paste, c(list(labels), table[keys]))
  factor(labels, unique(labels))
}
