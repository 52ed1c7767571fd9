# Maxima as a matrix of cells x blocks.

# A vector, matrix or field of maxima as a matrix of rows x blocks, with what is known about it and
# the table of what was `screened`.
maxima_sample <- function(x, pool = FALSE, arg = caller_arg(x), call = caller_env(),
                          is_pooled = FALSE, seconds = day_seconds) {
  if (is_field(x)) {
    sample <- field_sample(as_maxima(x, arg, call, is_pooled), pool)
    check_finite(sample$maxima, arg, call)
    return(sample)
  }
  found <- screen_numbers(bare_sample(x, arg, call), TRUE, seconds)
  list(maxima = found$values, screened = found$screened, may_be_dry = TRUE)
}

bare_sample <- function(x, arg, call) {
  values <- numeric_rows(x, "a numeric vector, a matrix or a field of maxima", arg, call)
  check_finite(values, arg, call)
}

check_finite <- function(values, arg, call) {
  if (cpp_any_infinite(values)) {
    abort_finerain(
      c("{.arg {arg}} holds infinite values.", i = "Use {.code NA} for a missing maximum."),
      call = call
    )
  }
  values
}

numeric_rows <- function(x, expected, arg, call) {
  all_missing <- is.logical(x) && all(is.na(x))
  if (!(is.numeric(x) || all_missing) || length(dim(x)) > 2 || length(x) == 0) {
    abort_argument(x, expected, arg, call)
  }
  if (!is.matrix(x)) x <- matrix(x, nrow = 1)
  if (!is.double(x)) storage.mode(x) <- "double"
  x
}

# As tapply() and apply() leave a table of years by sites.
check_sites_in_rows <- function(x, call) {
  are_times <- function(labels) length(labels) > 1 && all(looks_like_date(labels))
  if (are_times(rownames(x)) && !are_times(sub("^X", "", colnames(x)))) {
    abort_finerain(c(
      "The rows of {.arg x} are named like years or dates, but each would be taken as a site.",
      i = "For a column a site, give {.code t(x)}. If the rows are sites, give {.code unname(x)}."
    ), "orientation", call)
  }
}

field_sample <- function(field, pool = FALSE) {
  values <- field_values(field)
  members <- field$members
  years <- maxima_years(field)
  if (length(dim(values)) == 3 && pool) {
    dim(values) <- c(nrow(values), length(values) / nrow(values))
    years <- members <- NULL
  } else if (length(dim(values)) == 3) {
    values <- matrix(aperm(values, c(1, 3, 2)), ncol = ncol(values))
  }
  list(
    maxima = values, years = years, grid = field$grid, members = members,
    units = field_units(field), meaning = maxima_meaning(field), screened = field$screened,
    origin = field$origin, may_be_dry = is_rain(field)
  )
}

check_enough_blocks <- function(count, arg, unit = "maxima", call = caller_env()) {
  if (count < fewest_maxima) {
    abort_finerain(c(
      "Too few years: {.arg {arg}} has {count} {unit} a cell, and a fit needs {fewest_maxima}.",
      i = "Twenty years or more give usable return levels."
    ), "too_few", call)
  }
}

# Rows are paired by position, so the same names in another order would be a silent mismatch.
check_same_rows <- function(a, b, a_name, b_name, call) {
  check_same_grid(a$grid, b$grid, a_name, b_name, call)
  labels <- lapply(list(a, b), function(x) {
    as.character(x$members %||% rownames(x$coefficients %||% x$maxima))
  })
  if (setequal(labels[[1]], labels[[2]]) && !identical(labels[[1]], labels[[2]])) {
    abort_finerain(
      "{.arg {a_name}} and {.arg {b_name}} have their sites or members in different orders.",
      "grid", call
    )
  }
}
