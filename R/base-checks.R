# Argument checks. Each returns its value, or stops with an error that names the argument.

abort_argument <- function(x, expected, arg, call) {
  given <- if (is.atomic(x) && length(x) == 1) "{.val {x}}" else "{.obj_type_friendly {x}}"
  abort_finerain(paste0("{.arg {arg}} must be {expected}, not ", given, "."), call = call)
}

check_flag <- function(x, arg = caller_arg(x), call = caller_env()) {
  if (!rlang::is_bool(x)) abort_argument(x, "TRUE or FALSE", arg, call)
  x
}

check_string <- function(x, arg = caller_arg(x), call = caller_env()) {
  if (!rlang::is_string(x) || !nzchar(x)) abort_argument(x, "one string", arg, call)
  x
}

check_choice <- function(x, choices, arg = caller_arg(x), call = caller_env()) {
  if (!rlang::is_string(x) || !x %in% choices) {
    abort_argument(x, paste("one of", toString(dQuote(choices, FALSE))), arg, call)
  }
  x
}

check_whole <- function(x, min = 0, arg = caller_arg(x), call = caller_env(), max = Inf) {
  if (!rlang::is_scalar_integerish(x, finite = TRUE) || x < min) {
    abort_argument(x, paste("a whole number of at least", min), arg, call)
  }
  if (x > max) abort_argument(x, paste("at most", format_count(max)), arg, call)
  x
}

# Finite numbers strictly between `above` and `below`.
check_numbers <- function(x, above = -Inf, below = Inf, single = FALSE,
                          arg = caller_arg(x), call = caller_env()) {
  sized <- if (single) length(x) == 1 else length(x) > 0
  if (!is.numeric(x) || !sized || anyNA(x) || any(x <= above | x >= below)) {
    limits <- c(if (above > -Inf) paste("above", above), if (below < Inf) paste("below", below))
    expected <- if (single) "one finite number" else "finite numbers"
    abort_argument(x, trimws(paste(expected, paste(limits, collapse = " and "))), arg, call)
  }
  x
}

# For methods whose `...` exists only because the generic has it: a misspelt argument would
# otherwise be ignored.
check_no_dots <- function(..., call = caller_env()) {
  if (...length() > 0) {
    given <- dots_names(...)
    meant <- likely_arguments(given, call)
    abort_finerain(c(
      "Unknown argument{?s}: {.arg {given}}.",
      i = if (length(meant) > 0) "Did you mean {.or {.arg {meant}}}?"
    ), call = call)
  }
}

# For methods that R's own functions may call with further arguments, of which we know `expected`.
warn_dots <- function(..., expected = NULL, call = caller_env()) {
  given <- setdiff(dots_names(...), expected)
  meant <- likely_arguments(given, call)
  if (length(given) > 0) {
    warn_ignored(given, if (length(meant) > 0) paste0("Did you mean `", meant[1], "`?"))
  }
}

data_frame_arguments <- c("row.names", "optional", "stringsAsFactors")

warn_ignored <- function(arg, advice = NULL) {
  hint <- if (!is.null(advice)) "{advice}"
  warn_finerain(c("{.arg {arg}} {?is/are} ignored.", i = hint), "ignored")
}

dots_names <- function(...) {
  given <- ...names() %||% rep("", ...length())
  replace(given, is.na(given) | given == "", "(unnamed)")
}

# Names that mean the same, here or in other packages.
argument_synonyms <- list(
  c("at", "newdata", "sites"), c("conf_level", "level", "ci", "alpha"),
  c("period", "return.period"), c("replicates", "resamples"), c("value", "variable"),
  c("members", "nsim"), c("x", "lon"), c("y", "lat")
)

# The arguments of the function that runs in `frame` that `given` may stand for.
likely_arguments <- function(given, frame) {
  known <- if (is.environment(frame)) names(formals(rlang::frame_fn(frame) %||% identity))
  known <- setdiff(known, c("...", given))
  is_near <- utils::adist(known, given) <= 1 & nchar(known) > 3
  synonyms <- unlist(Filter(function(names) any(given %in% names), argument_synonyms))
  known[rowSums(is_near) > 0 | known %in% synonyms]
}

# The value of an argument that has two names. `first` has the default.
either_argument <- function(first, second, is_first_given, call = caller_env()) {
  if (is.null(second)) {
    return(first)
  }
  if (is_first_given) {
    names <- c(deparse(substitute(first)), deparse(substitute(second)))
    abort_finerain("Give {.arg {names[1]}} or {.arg {names[2]}}, not both.", call = call)
  }
  second
}

# Entries are paired by position, unless both lists have names.
match_entries <- function(x, to, arg, to_arg, call) {
  if (length(x) > 1 && rlang::is_named(x) && rlang::is_named(to)) {
    if (!setequal(names(to), names(x)) || anyDuplicated(names(to))) {
      abort_finerain(
        "{.arg {to_arg}} names {.val {names(to)}}, but {.arg {arg}} {.val {names(x)}}.",
        call = call
      )
    }
    x <- x[names(to)]
  }
  rep_len(x, length(to))
}

is_plain_list <- function(x) {
  is.list(x) && !is.object(x)
}

check_choices <- function(x, choices, arg = caller_arg(x), call = caller_env()) {
  if (!is.character(x) || length(x) == 0) abort_argument(x, "one or more strings", arg, call)
  for (one in x) check_choice(one, choices, arg, call)
  unique(x)
}
