#' Arithmetic on fields
#'
#' `+`, `-`, `*`, `/`, `^`, the comparisons, `&`, `|` and `!` take a field and a number, or two
#' fields on the same cells. `abs()`, `sqrt()`, `exp()`, `expm1()`, `log()`, `log10()` and `log1p()`
#' take one. A missing value stays missing, and a comparison gives 1 or 0.
#'
#' Two fields must have the same times and members, but one without times, or with one member,
#' serves all those of the other.
#'
#' In a sum, a difference, a comparison or a ratio, the second field is converted to the units of
#' the first. A number is taken to be in the field's units, and as a factor it keeps them. Ratios of
#' like things, and comparisons, have the units `"1"`. Other results have none that finerain knows.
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
  check_choice(operation, c(like_operations, "*", "/", "^", "&", "|"), "operator", call)
  operands <- lapply(list(e1, e2), function(x) {
    if (is_field(x)) reopen(x, call) else check_numbers(x, -Inf, Inf, TRUE, "operand", call)
  })
  if (is_field(e1) && is_field(e2)) operands <- matched_fields(operands, operation, call)
  computed_field(operation, operands, operation_units(operation, operands), call)
}

#' @rdname field_arithmetic
#' @export
Math.finerain_field <- function(x, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  functions <- c("abs", "sqrt", "exp", "expm1", "log", "log10", "log1p")
  operation <- check_choice(.Generic, functions, "function", call) # nolint: object_usage_linter.
  computed_field(operation, list(x), if (operation == "abs") x$units else NA_character_, call)
}

comparisons <- c("==", "!=", "<", "<=", ">", ">=")
like_operations <- c("+", "-", comparisons)

# Two fields that pair up, with the second in the units of the first where they must be.
matched_fields <- function(fields, operation, call) {
  a <- fields[[1]]
  b <- fields[[2]]
  check_same_grid(a$grid, b$grid, "e1", "e2", call)
  if (!is.null(a$time) && !is.null(b$time)) {
    intervals <- c("start", "end")
    if (!same_calendar(a$time, b$time) || !identical(a$time[intervals], b$time[intervals])) {
      abort_finerain(c(
        "The two fields are for different times.",
        x = "{describe_time(a$time)[[1]]}.", x = "{describe_time(b$time)[[1]]}."
      ), "time", call)
    }
  }
  if (min(length(a$members), length(b$members)) > 1 && !identical(a$members, b$members)) {
    abort_finerain("The two fields have different members.", call = call)
  }
  are_known <- !anyNA(c(a$units, b$units)) && a$units != b$units
  is_ratio <- operation == "/" && are_known && b$units != "1" &&
    !is.null(unit_conversion(b, a$units, call))
  if (is_ratio || are_known && operation %in% like_operations) b <- in_units(b, a$units, "e2", call)
  list(a, b)
}

operation_units <- function(operation, operands) {
  units <- vapply(operands, function(x) if (is_field(x)) x$units else "1", "")
  if (operation %in% c(comparisons, "&", "|")) {
    "1"
  } else if (operation %in% c("+", "-")) {
    Find(is_field, operands)$units
  } else if (operation %in% c("*", "/") && units[2] %in% "1") {
    units[1]
  } else if (operation == "*" && units[1] %in% "1") {
    units[2]
  } else if (operation == "/" && isTRUE(units[1] == units[2])) {
    "1"
  } else {
    NA_character_
  }
}

computed_field <- function(operation, operands, units, call) {
  fields <- Filter(is_field, operands)
  # Only a factor leaves running totals, and their like, what they were.
  is_scaled <- length(fields) == 1 && operation %in% c("*", "/") &&
    identical(units, fields[[1]]$units)
  if (!is_scaled) for (f in fields) check_no_doubt(f, "operand", call)
  timed <- Filter(function(f) !is.null(f$time), fields)
  f <- c(timed, fields)[[1]]
  members <- lapply(fields, `[[`, "members")
  f["members"] <- members[which.max(lengths(members))]
  f$averaged <- any(vapply(fields, `[[`, TRUE, "averaged"))
  if (length(unique(lapply(timed, `[[`, "meaning"))) > 1) f$meaning <- NULL
  if (!is_scaled) f$dates <- NULL
  if (!identical(units, f$units)) f[c("name", "attributes")] <- list("value", list())
  f$units <- units
  plans <- lapply(operands, function(x) {
    if (is_field(x)) stream_plan(x, call) else memory_plan(x, c(1, 1, 1))
  })
  f$source <- list(shape = as.double(field_shape(f)), operation = operation, inputs = plans)
  f$steps <- list()
  if (any(vapply(fields, is_lazy, TRUE))) f else in_memory(f, call)
}
