# The rows of an additive model: which count, how much, and where and when they are.

gam_table <- function(data, call = caller_env()) {
  if (is.data.frame(data)) {
    return(as.data.frame(data))
  }
  if (!is_field(data)) abort_argument(data, "a data frame or a field of maxima", "data", call)
  table <- as.data.frame(data)
  if (!is.null(data$time)) {
    by_step <- function(x) rep_len(rep(x, each = grid_size(data$grid)), nrow(table))
    table$year <- by_step(maxima_years(data))
    months <- month_of_year(last_months(data$time))
    if (!is_constant(months)) table$month <- by_step(months)
  }
  table
}

# The `value` of a quosure among the columns of `data`, and the `setting` that a refit needs: code
# that would suit other data too, or else that value.
row_argument <- function(quosure, data, arg, call) {
  value <- tryCatch(rlang::eval_tidy(quosure, data), error = function(error) {
    abort_finerain(
      c("{.arg {arg}} does not work on these data.", x = "{conditionMessage(error)}"), call = call
    )
  })
  code <- rlang::quo_squash(quosure)
  if (rlang::is_string(value)) {
    code <- as.name(check_choice(value, names(data), arg, call))
    value <- data[[value]]
  }
  env <- rlang::quo_get_env(quosure)
  names <- free_names(code)
  outside <- setdiff(names$values, names(data))
  is_by_row <- vapply(outside, function(name) NROW(get0(name, env)) == nrow(data), TRUE)
  is_general <- length(outside) < length(names$values) && !any(is_by_row)
  scope <- if (is_general) pack_scope(replace(names, "values", list(outside)), env)
  list(value = value, setting = if (is_general) new_recipe(code, scope) else value)
}

as_row_argument <- function(setting) {
  if (!is.list(setting)) setting else rlang::new_quosure(setting$code, open_scope(setting$scope))
}

check_weights <- function(weights, count, call) {
  if (is.null(weights)) {
    return(NULL)
  }
  if (!is.numeric(weights) || length(weights) != count) {
    abort_argument(weights, "numeric, with one value a row", "weights", call)
  }
  if (any(weights < 0 | weights == Inf, na.rm = TRUE)) {
    abort_finerain("{.arg weights} must be finite, and not below 0.", call = call)
  }
  as.double(weights)
}

total_weight <- function(weights, rows) if (is.null(weights)) length(rows) else sum(weights[rows])

subset_rows <- function(subset, count, call) {
  if (is.null(subset)) {
    return(NULL)
  }
  if (is.logical(subset) && length(subset) == count) {
    return(which(subset))
  }
  is_index <- rlang::is_integerish(subset, finite = TRUE) && is.numeric(subset) &&
    all(abs(subset) <= count) && (all(subset >= 0) || all(subset <= 0))
  if (!is_index) abort_argument(subset, "a flag for each row, or numbers of rows", "subset", call)
  seq_len(count)[subset]
}

# `rows` is NULL for all.
take_rows <- function(x, rows) {
  if (is.null(rows)) x else if (is.data.frame(x)) x[rows, , drop = FALSE] else x[rows]
}

# The `years` and the `cells` of the rows, where the data tell them, and the `grid` of those cells.
# Only a field's grid `is_known` to mean what its coordinates say.
row_places <- function(data, rows, field, response) {
  if (!is.null(field)) {
    cells <- rep_len(seq_len(grid_size(field$grid)), nrow(data))
    places <- lapply(list(years = data$year, cells = cells), take_rows, rows)
    return(c(places, list(grid = field$grid, is_known = TRUE)))
  }
  data <- take_rows(data[!names(data) %in% response], rows)
  named <- function(names) stats::na.omit(match(names, tolower(names(data))))
  first <- function(names) Find(is.atomic, data[named(names)])
  years <- first(c("year", "time"))
  places <- list(years = if (!is.null(years)) match(years, sort(unique(years), na.last = TRUE)))
  for (axes in list(c("lon", "lat"), c("longitude", "latitude"), c("x", "y"))) {
    coords <- lapply(Filter(function(x) is.numeric(x) && !anyNA(x), data[named(axes)]), as.double)
    if (length(coords) == 2) {
      cells <- cpp_number_distinct_rows(coords, nrow(data)) + 1L
      coords <- lapply(coords, `[`, !duplicated(cells))
      crs <- if (axes[1] == "x") new_crs("projected", 1) else new_crs("lonlat")
      return(c(places, list(cells = cells, grid = new_points(coords[[1]], coords[[2]], crs))))
    }
  }
  sites <- first(c("site", "station", "name", "cell"))
  c(places, list(cells = if (!is.null(sites)) match(sites, unique(sites))))
}
