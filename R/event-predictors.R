#' Daily predictors from fields
#'
#' Turns large-scale fields into the series that [fit_event_selector()] takes: means over boxes,
#' differences between boxes, lags, leads and anomalies.
#'
#' Each field gives five standard predictors for a `region`: its mean there (named as the field),
#' that mean a day before and after (`_lag1`, `_lead1`), and the differences between the boxes of
#' the same size to the north and south (`_ns`) and to the east and west (`_ew`). With neither
#' `region` nor `terms`, each field gives its means over 3 by 3 tiles (`_sw` to `_ne`) and over the
#' whole, the latter with its lag and lead; a one-cell field is taken as it is.
#'
#' On a lon/lat grid, cells count by the area that they share with a box. Elsewhere a box takes the
#' cells whose centres it holds, or else the one under its own centre. Rain is converted to mm, and
#' steps shorter than a day to days. Each member of a field, such as a pressure level, counts as a
#' field of its own, named like `ta_850`.
#'
#' @param fields A field, or a named list of fields. Their grids and periods may differ.
#' @param region `NULL`, or four numbers: the box `c(xmin, ymin, xmax, ymax)` around the target, in
#'   longitude and latitude.
#' @param terms `NULL`, or a named list of your own predictors. Each is a list of:
#'   * `field`: a string, the name of a field;
#'   * `box`: a box to average over. The default is the whole field;
#'   * `minus`: a box whose mean is subtracted, if any;
#'   * `lag` or `lead`: a whole number of days before or after, if any;
#'   * `anomaly`: `TRUE` or `FALSE`, in place of `anomalies`.
#' @param anomalies `TRUE` removes each predictor's annual cycle: its mean and up to three
#'   harmonics.
#' @param fill A lag or lead never crosses a gap in the dates, such as that between two
#'   winters. There, `TRUE` takes the day's own value, so that no day is lost; `FALSE` gives `NA`.
#' @return A data frame of `date`, as text, and a column for each predictor. It remembers how it was
#'   made, so a model that is fitted to it can be applied to other fields directly, unless you
#'   change or add columns.
#' @examples
#' rain <- subset(example_fields()$coarse, years = 1981:1985)
#' west <- c(8, 46, 8.6, 47.2)
#' east <- c(8.6, 46, 9.2, 47.2)
#' head(event_predictors(list(pr = rain), region = c(8.4, 46.4, 8.8, 46.8)))
#' head(event_predictors(list(pr = rain), terms = list(
#'   contrast = list(field = "pr", box = west, minus = east),
#'   upstream = list(field = "pr", box = west, lag = 1, anomaly = TRUE)
#' )))
#' @export
event_predictors <- function(fields, region = NULL, terms = NULL, anomalies = FALSE, fill = TRUE) {
  call <- rlang::current_env()
  check_flag(anomalies)
  check_flag(fill)
  fields <- named_fields(fields, "fields", call)
  if (!is.null(region)) region <- check_box(region, "region", call)
  made <- make_predictors(fields, region, terms, anomalies, fill, "fields", call)
  structure(series_table(made$series), origin = made)
}

# The recipe of the columns that still hold what event_predictors() gave them; NULL without one.
intact_recipe <- function(series, origin) {
  recipe <- origin$recipe
  if (!is.null(recipe)) {
    made <- origin$series$values[match_days(series, origin$series), , drop = FALSE]
    columns <- intersect(colnames(made), colnames(series$values))
    intact <- vapply(columns, function(name) identical(made[, name], series$values[, name]), TRUE)
    recipe$terms <- recipe$terms[columns[intact]]
  }
  recipe
}

# A recipe is a list of `terms`, `fill`, the `units` of the fields, and the annual `cycles` of the
# terms that are anomalies.
make_predictors <- function(fields, region, terms, anomalies, fill, arg, call) {
  standard <- if (!is.null(region) || is.null(terms)) {
    unlist(lapply(names(fields), function(name) {
      standard_terms(name, fields[[name]]$grid, region, call)
    }), recursive = FALSE)
  }
  terms <- c(standard, check_terms(terms, names(fields), call))
  repeated <- c("date", "season", names(terms))
  repeated <- repeated[duplicated(repeated)]
  if (length(repeated) > 0) {
    abort_finerain("The name {.field {repeated[1]}} is taken; rename that predictor.", call = call)
  }
  recipe <- list(terms = terms, fill = fill, units = lapply(fields, `[[`, "units"))
  series <- term_series(recipe, fields, arg, call)
  removed <- names(Filter(function(term) term[["anomaly"]] %||% anomalies, terms))
  recipe$cycles <- annual_cycles(series, removed)
  list(series = without_cycles(series, recipe$cycles), recipe = recipe)
}

# A named list of daily fields that have no members.
named_fields <- function(fields, arg, call) {
  if (is_field(fields)) fields <- list(fields)
  if (!is_plain_list(fields) || length(fields) == 0 || !all(vapply(fields, is_field, TRUE))) {
    abort_argument(fields, "a field or a named list of fields", arg, call)
  }
  unnamed <- rlang::names2(fields) == ""
  names(fields)[unnamed] <- vapply(fields[unnamed], `[[`, "", "name")
  fields <- unlist(unname(Map(split_members, fields, names(fields))), recursive = FALSE)
  if (anyDuplicated(names(fields))) {
    abort_finerain("Each field in {.arg {arg}} needs a name of its own.", call = call)
  }
  Map(function(f, name) daily_field(f, paste0(arg, "$", name), call), fields, names(fields))
}

check_terms <- function(terms, fields, call) {
  if (is.null(terms)) {
    return(NULL)
  }
  if (!is_plain_list(terms) || length(terms) == 0 || !rlang::is_named(terms)) {
    abort_argument(terms, "a named list of lists", "terms", call)
  }
  parts <- c("field", "box", "minus", "lag", "lead", "anomaly")
  Map(function(term, arg) {
    if (!is_plain_list(term) || !all(rlang::names2(term) %in% parts)) {
      abort_finerain("{.arg {arg}} must be a list with names among {.field {parts}}.", call = call)
    }
    part <- function(name, check, ...) {
      value <- term[[name]]
      if (!is.null(value)) check(value, ..., arg = paste0(arg, "$", name), call = call)
    }
    list(
      field = check_choice(term[["field"]], fields, paste0(arg, "$field"), call),
      box = part("box", check_box), minus = part("minus", check_box),
      shift = (part("lead", check_whole) %||% 0) - (part("lag", check_whole) %||% 0),
      anomaly = part("anomaly", check_flag)
    )
  }, terms, paste0("terms$", names(terms)))
}

# The series of a recipe's terms, on every day that one of its fields has.
term_series <- function(recipe, fields, arg, call) {
  used <- unique(vapply(recipe$terms, `[[`, "", "field"))
  columns <- list()
  for (name in used) {
    terms <- Filter(function(term) term$field == name, recipe$terms)
    f <- fields[[name]]
    label <- paste0(arg, "$", name)
    if (!anyNA(c(f$units, recipe$units[[name]])) && f$units != recipe$units[[name]]) {
      f <- in_units(f, recipe$units[[name]], label, call)
    }
    columns[[name]] <- field_terms(f, terms, recipe$fill, label, call)
  }
  calendars <- vapply(columns, `[[`, "", "calendar")
  if (length(unique(sub("proleptic_gregorian", "standard", calendars))) > 1) {
    abort_finerain(
      "The fields in {.arg {arg}} must share a calendar, but have {.val {unique(calendars)}}.",
      "time", call
    )
  }
  day <- sort(unique(unlist(lapply(columns, `[[`, "day"), use.names = FALSE)))
  values <- do.call(cbind, lapply(unname(columns), function(series) {
    series$values[match(day, series$day), , drop = FALSE]
  }))
  new_series(day, calendars[[1]], values[, names(recipe$terms), drop = FALSE])
}

# One pass over the field gives the means of all its boxes.
field_terms <- function(f, terms, fill, arg, call) {
  boxes <- unique(c(lapply(terms, `[[`, "box"), Filter(length, lapply(terms, `[[`, "minus"))))
  means <- box_means(f, boxes, arg, call)
  mean_of <- function(box) means[Position(function(other) identical(other, box), boxes), ]
  day <- field_days(f)
  values <- each_column(terms, function(term) {
    value <- mean_of(term$box) - if (is.null(term$minus)) 0 else mean_of(term$minus)
    source <- match(day + term$shift %||% 0, day)
    if (fill) source[is.na(source)] <- which(is.na(source))
    value[source]
  })
  colnames(values) <- names(terms)
  new_series(day, f$time$calendar, values)
}

# Annual cycles ----------------------------------------------------------------------------------

harmonics <- function(series, count) {
  date <- split_days(series)
  phase <- ((date$month - 1 + (date$day - 0.5) / 31) / 6) %o% seq_len(count)
  cbind(1, cospi(phase), sinpi(phase))
}

# The coefficients of each named column. A part of the year needs fewer harmonics than the whole.
annual_cycles <- function(series, columns) {
  if (length(columns) == 0) {
    return(NULL)
  }
  basis <- harmonics(series, if (length(unique(split_days(series)$month)) > 6) 3 else 2)
  lapply(rlang::set_names(columns), function(column) {
    known <- !is.na(series$values[, column])
    coefficients <- numeric(ncol(basis))
    if (any(known)) {
      coefficients <- qr.coef(qr(basis[known, , drop = FALSE]), series$values[known, column])
    }
    replace(coefficients, is.na(coefficients), 0)
  })
}

without_cycles <- function(series, cycles) {
  columns <- intersect(names(cycles), colnames(series$values))
  if (length(columns) > 0) {
    basis <- harmonics(series, (length(cycles[[1]]) - 1) / 2)
    series$values[, columns] <- series$values[, columns] - basis %*% do.call(cbind, cycles[columns])
  }
  series
}
