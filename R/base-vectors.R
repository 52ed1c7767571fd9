# Small helpers for vectors and tables.

each_column <- function(values, f) {
  matrix(unlist(lapply(values, f), use.names = FALSE), ncol = length(values))
}

is_constant <- function(x) all(x == x[1])

commonest <- function(x) {
  runs <- rle(sort(x))
  runs$values[which.max(runs$lengths)]
}

fill_missing <- function(values, fallback) {
  absent <- is.na(values)
  values[absent] <- rep_len(fallback, length(values))[absent]
  values
}

# At most `count` of 1:n, spread by the golden ratio so that they do not line up on a grid.
spread_sample <- function(n, count) {
  if (n <= count) {
    return(seq_len(n))
  }
  sort(unique(1L + as.integer(n * ((seq_len(count) * (sqrt(5) - 1) / 2) %% 1))))
}

# `values` has a row for each of `rows`; the others of `count` get NA.
spread_rows <- function(values, rows, count) {
  values[match(seq_len(count), rows), , drop = FALSE]
}

# Numbers as names, never in scientific notation.
as_label <- function(x) if (is.numeric(x)) sprintf("%.15g", x) else as.character(x)

# Data frames with the same columns as one, with their names in a new column `label`.
stack_tables <- function(tables, label, before = names(tables[[1]])[1]) {
  columns <- lapply(stats::setNames(nm = names(tables[[1]])), function(name) {
    do.call(c, lapply(unname(tables), `[[`, name))
  })
  labels <- stats::setNames(list(rep(names(tables), vapply(tables, nrow, 1L))), label)
  list2DF(append(columns, labels, match(before, names(columns)) - 1))
}

is_outside <- function(values, range) (values < range[1] | values > range[2]) %in% TRUE

# The most extreme of many cells passes the old extreme by a little through chance alone.
with_margin <- function(range) range + c(-0.05, 0.05) * diff(range)

# A name for some numbers that no version of R or of a package changes.
fingerprint <- function(x) {
  x <- as.matrix(x)
  columns <- vapply(seq_len(ncol(x)), function(j) {
    numbers <- fill_missing(as.double(x[, j]) + 0, -Inf)
    cli::hash_raw_sha1(writeBin(numbers, raw(), endian = "little"))
  }, "")
  cli::hash_sha1(paste(columns, collapse = ""))
}

# Equal for equal rows, and counted in order of appearance.
row_keys <- function(table) {
  cpp_row_keys(lapply(table, function(x) if (is.character(x)) enc2utf8(x) else x), nrow(table))
}

# The first row that has each of row_keys().
first_rows <- function(keys) cpp_first_rows(keys)

# The last row of each distinct value, in order of appearance.
last_rows <- function(x) length(x) + 1L - match(unique(x), rev(x))

# A factor with its levels in order of appearance, once `tidy` has had each.
coded <- function(x, tidy = identity) {
  codes <- cpp_row_keys(list(x), length(x))
  labels <- tidy(x[first_rows(codes)])
  levels <- unique(labels[!is.na(labels)])
  if (length(levels) < length(labels)) codes <- match(labels, levels)[codes]
  attributes(codes) <- list(levels = levels, class = "factor")
  codes
}

# Keeps the attributes without `[<-`, which on a data frame takes time with the square of its
# columns.
map_elements <- function(x, f, ...) {
  if (is.list(x)) `attributes<-`(lapply(unclass(x), f, ...), attributes(x)) else x
}
