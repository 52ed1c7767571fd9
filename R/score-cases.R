# Lines a forecast up with what was observed, row by row: a list of `observed` and either
# `parameters` or `members`. `cells` is set when the rows are cells x times.
score_cases <- function(forecast, observed, check_meaning, paired = TRUE, call = caller_env()) {
  check_flag(check_meaning, call = call)
  check_one_duration(observed, "observed", call)
  if (is_fit(forecast)) {
    return(gev_cases(forecast, observed, check_meaning, call))
  }
  if (is_field(forecast)) {
    check_field(observed, "observed", call)
    if (check_meaning) check_same_duration(forecast, observed, c("forecast", "observed"), call)
    return(field_cases(forecast, observed, paired, call))
  }
  is_vector <- is.atomic(forecast) && is.null(dim(forecast)) && length(forecast) > 0
  if (is_vector && length(observed) == length(forecast) && paired) {
    forecast <- matrix(forecast)
  }
  members <- numeric_rows(forecast, "a fit, a field or a numeric matrix", "forecast", call)
  values <- numeric_rows(observed, "a numeric vector or matrix", "observed", call)
  if (!is.matrix(observed) && nrow(members) > 1) values <- t(values)
  check_row_count(nrow(values), nrow(members), call)
  list(members = members, observed = values)
}

gev_cases <- function(forecast, observed, check_meaning, call) {
  fit <- as_cells(forecast, arg = "forecast", call = call)
  sample <- if (is_fit(observed)) {
    observed
  } else if (is_field(observed)) {
    maxima_sample(observed, call = call)
  } else {
    list(maxima = bare_sample(observed, "observed", call))
  }
  if (is.null(sample$maxima)) {
    abort_finerain(c(
      "{.arg observed} is a prediction, and holds no maxima.",
      i = "To compare two fits, use {.code score_cvm(type = \"omega2\")}."
    ), call = call)
  }
  check_same_cells(fit, sample, check_meaning, call)
  values <- sample$maxima
  if (check_meaning) values <- values * sliding_ratio(fit, sample, "observed")
  is_vector <- is.atomic(observed) && !is.matrix(observed)
  if (!is.matrix(values) || is_vector && nrow(fit$coefficients) > 1) values <- matrix(values)
  list(parameters = gev_of(fit), observed = rows_for(values, fit, call))
}

# One set of observations serves every member of a fit.
rows_for <- function(values, fit, call) {
  rows <- nrow(fit$coefficients)
  if (nrow(values) < rows && nrow(values) * length(fit$members) == rows) {
    values <- values[rep_len(seq_len(nrow(values)), rows), , drop = FALSE]
  }
  check_row_count(nrow(values), rows, call)
  values
}

check_row_count <- function(given, wanted, call) {
  if (given != wanted) {
    abort_finerain(
      "{.arg forecast} is for {wanted} cell{?s} or case{?s}, but {.arg observed} has {given}.",
      call = call
    )
  }
}

check_same_cells <- function(forecast, observed, check_meaning, call) {
  check_same_rows(forecast, observed, "forecast", "observed", call)
  if (check_meaning) {
    check_same_meaning(observed$meaning, forecast$meaning, "observed", "the forecast is for",
      call = call
    )
  }
}

check_same_duration <- function(a, b, args, call) {
  if (is_maxima(a) && is_maxima(b)) {
    meanings <- lapply(list(a, b), maxima_meaning)
    if (length(meaning_differences(meanings[[1]], meanings[[2]], "duration")) > 0) {
      abort_finerain(
        "{.arg {args[1]}} holds {describe_meaning(meanings[[1]])}, but {.arg {args[2]}} holds
         {describe_meaning(meanings[[2]])}.", "meaning", call
      )
    }
  }
}

# Units that are not known are taken to agree.
in_scored_units <- function(f, units, arg, call) {
  if (anyNA(c(units, f$units)) || f$units == units) f else in_units(f, units, arg, call)
}

forecast_first <- "The forecast comes first, and the observations second."

field_cases <- function(forecast, observed, paired, call) {
  check_same_grid(forecast$grid, observed$grid, "forecast", "observed", call)
  members <- field_values(in_scored_units(forecast, observed$units, "forecast", call))
  values <- field_values(observed)
  cells <- nrow(values)
  if (!paired) {
    return(list(members = matrix(members, cells), observed = matrix(values, cells)))
  }
  check_one_member(observed, "observed", forecast_first, call)
  if (!identical(field_times(forecast), field_times(observed))) {
    abort_finerain(c(
      "{.arg forecast} and {.arg observed} are for different times.",
      i = "Cut them to the same with {.fn subset}, or compare distributions with {.fn score_cvm}."
    ), call = call)
  }
  list(members = matrix(members, length(values)), observed = matrix(values), cells = cells)
}
