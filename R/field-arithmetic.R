#' Arithmetic on fields
#'
#' `+`, `-`, `*`, `/`, `^`, the comparisons, `&`, `|` and `!` take a field and a number, or two
#' fields on the same cells. `abs()`, `sqrt()`, `exp()`, `expm1()`, `log()`, `log10()` and `log1p()`
#' take one. A missing value stays missing, and a comparison gives 1 or 0.
#'
#' Two fields must have the same times and members, but one without times, or with one member,
#' serves all those of the other.
#'
#' @section Units:
#' In a sum, a difference, a comparison or a ratio, the second field is converted to the units of
#' the first; but a series goes to those of a map without times. A difference of temperatures stays
#' one, and converts without an offset. Ratios of like things, and comparisons, have the units
#' `"1"`, and so should a map of factors.
#'
#' A number is taken to be in the field's units, and the result keeps them. But a conversion by hand
#' gets the units that it leads to: `86400 * pr` is in mm/day, and `tas - 273.15` in degC. This
#' holds for factors of 24 or more, either way; [convert_units()] does any conversion.
#'
#' Other results have no units. Give them theirs with [as_field()], before you take maxima.
#'
#' @param e1,e2 Fields, or one field and one number.
#' @param x A field.
#' @param ... Must be empty.
#' @return A field, lazy if either operand is.
#' @examples
#' fields <- example_fields()
#' warmer <- 1.07 * fields$coarse
#' summary(warmer - fields$coarse)
#' area_mean(fields$fine, fields$elevation > 1500)
#' @name field_arithmetic
#' @export
Ops.finerain_field <- function(e1, e2) {
  call <- rlang::current_env()
  operation <- .Generic # nolint: object_usage_linter.
  if (missing(e2)) {
    return(switch(operation, `+` = e1, `-` = -1 * e1, `!` = e1 == 0))
  }
  check_operation(operation, c(like_operations, "*", "/", "^", "&", "|"), call)
  operands <- lapply(list(e1, e2), function(x) {
    if (!is_field(x) && !(is.numeric(x) && isTRUE(is.finite(x)))) {
      abort_finerain("A field goes with another field, or with one finite number.", call = call)
    }
    reopen(x, call)
  })
  if (is_field(e1) && is_field(e2)) {
    check_paired(operands[[1]], operands[[2]], call)
    operands <- in_like_units(operands, operation, call)
  }
  computed_field(operation, operands, operation_variable(operation, operands, call), call)
}

#' @rdname field_arithmetic
#' @export
Math.finerain_field <- function(x, ...) {
  call <- rlang::current_env()
  operation <- .Generic # nolint: object_usage_linter.
  check_operation(operation, c("abs", "sqrt", "exp", "expm1", "log", "log10", "log1p"), call)
  if (...length() > 0) abort_finerain("{.fn {operation}} of a field takes no other argument.")
  computed_field(operation, list(x), if (operation == "abs") x else without_units(list(x)), call)
}

check_operation <- function(operation, offered, call) {
  if (!operation %in% offered) {
    abort_finerain(c(
      "Fields have no {.code {operation}}, only {.code {offered}}.",
      i = "{.fn as.array} gives their values."
    ), call = call)
  }
}

check_paired <- function(a, b, call) {
  check_same_grid(a$grid, b$grid, "e1", "e2", call)
  if (!is.null(a$time) && !is.null(b$time)) {
    intervals <- c("start", "end")
    if (!same_calendar(a$time, b$time) || !identical(a$time[intervals], b$time[intervals])) {
      abort_finerain(c(
        "The two fields are for different times.",
        x = "{describe_time(a$time)[[1]]}.", x = "{describe_time(b$time)[[1]]}.",
        i = "Cut them to the same with {.fn subset}. To compare climates, see {.fn change_factor}."
      ), "time", call)
    }
  }
  if (min(length(a$members), length(b$members)) > 1 && !identical(a$members, b$members)) {
    abort_finerain("The two fields have different members.", call = call)
  }
}

# `variable` has the result's `name`, `units` and `attributes`.
computed_field <- function(operation, operands, variable, call) {
  operands <- lapply(operands, function(x) if (is_field(x)) with_screen_closed(x, call) else x)
  fields <- Filter(is_field, operands)
  # Only a factor leaves running totals, and their like, what they were.
  is_scaled <- length(fields) == 1 && operation %in% c("*", "/") && !is.na(variable$units)
  if (!is_scaled) for (f in fields) check_no_doubt(f, "field", call)
  timed <- Filter(function(f) !is.null(f$time), fields)
  f <- c(timed, fields)[[1]]
  members <- lapply(fields, `[[`, "members")
  f["members"] <- members[which.max(lengths(members))]
  f$averaged <- any(vapply(fields, `[[`, TRUE, "averaged"))
  if (length(unique(lapply(timed, `[[`, "meaning"))) > 1) f$meaning <- NULL
  if (!is_scaled) f$dates <- NULL else f$meaning <- variable$meaning
  f[c("name", "units", "attributes")] <- variable[c("name", "units", "attributes")]
  f$screened <- do.call(join_findings, lapply(fields, `[[`, "screened"))
  is_negated <- operation == "-" || isTRUE(Find(is.numeric, operands) < 0)
  if (is_negated || !is_scaled) f$is_signed <- if (is_negated) TRUE
  plans <- lapply(operands, function(x) {
    if (is_field(x)) stream_plan(x, call) else memory_plan(x, c(1, 1, 1))
  })
  f$source <- list(shape = as.double(field_shape(f)), operation = operation, inputs = plans)
  f$steps <- list()
  if (any(vapply(fields, is_lazy, TRUE))) f else in_memory(f, call)
}
