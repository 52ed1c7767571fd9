# How a field is shown.

#' @export
format.finerain_field <- function(x, ...) {
  lines <- c(
    grid = paste0(describe_grid(x$grid), "; ", describe_extent(x$grid)),
    describe_time(x$time),
    members = if (!is.null(x$members)) {
      paste0(length(x$members), " (", toString(x$members, width = 60), ")")
    },
    layout = x$layout,
    units = if (is.na(x$units)) "unknown" else x$units,
    maxima = if (is_maxima(x) && !is.null(x$meaning)) describe_meaning(maxima_meaning(x)),
    dropped = if (isTRUE(x$dropped > 0)) cli::pluralize("{x$dropped} incomplete block{?s}"),
    caution = if (!is.null(x$doubt)) doubts[[x$doubt]]$what,
    values = describe_source(x)
  )
  title <- paste(c(x$name, x$attributes[["long_name"]]), collapse = ": ")
  c(paste("<field>", title), paste0("  ", format(names(lines)), "  ", lines))
}

#' @export
print.finerain_field <- function(x, ...) {
  writeLines(format(x, ...))
  invisible(x)
}

describe_source <- function(f) {
  if (!is.null(f$source$generator)) {
    return("drawn when needed by a downscaler")
  }
  if (!is.null(f$source$operation)) {
    return("computed when needed from other fields")
  }
  paths <- unique(vapply(f$source$parts, `[[`, "", "path"))
  if (length(paths) == 0) {
    return("in memory")
  }
  others <- if (length(paths) > 1) paste(" and", format_count(length(paths) - 1), "more")
  paste0("read when needed from ", basename(paths[1]), others)
}

#' Summarise the values of a field
#'
#' A lazy field is read once, a part at a time.
#'
#' @param object A field.
#' @param ... Must be empty.
#' @return A list that prints what `print()` does, and holds the data frame `values`: the `count` of
#'   finite values and of those `missing`, and their `min`, `mean`, `sd` and `max`.
#' @examples
#' summary(example_fields()$coarse)
#' @export
summary.finerain_field <- function(object, ...) {
  check_no_dots(...)
  cells <- as.data.frame(cell_moments(list(object), rlang::current_env()))
  cells <- cells[cells$count > 0, ]
  count <- sum(cells$count)
  mean <- sum(cells$count * cells$mean) / count
  squares <- sum(cells$count * (cells$sd^2 + (cells$mean - mean)^2))
  values <- data.frame(
    count, missing = prod(field_shape(object)) - count, min = min(cells$lowest, Inf), mean,
    sd = if (count > 1) sqrt(squares / (count - 1)) else NA_real_, max = max(cells$highest, -Inf)
  )
  if (count == 0) values[-(1:2)] <- NA_real_
  new_summary(format(object), list(values = values))
}

# R's defaults would work on the list that a field is, and not on its values.
refuse_as_array <- function(x, ...) {
  abort_finerain(c(
    "This does not work on a field.",
    i = "{.fn summary} gives its range and mean, {.fn subset} a part, and {.fn as.array} all."
  ), "method", NULL)
}

#' @export
Summary.finerain_field <- function(x, ..., na.rm) refuse_as_array() # nolint: object_name_linter.

#' @export
mean.finerain_field <- refuse_as_array

#' @export
as.matrix.finerain_field <- refuse_as_array

#' @exportS3Method utils::head
head.finerain_field <- refuse_as_array

#' @exportS3Method utils::tail
tail.finerain_field <- refuse_as_array
