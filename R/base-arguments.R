# Arguments that are unknown or ignored.

# For functions whose `...` takes nothing: a misspelt argument would otherwise be ignored.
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
  if (length(given) > 0) {
    meant <- likely_arguments(given, call)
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
  c("members", "nsim"), c("x", "lon"), c("y", "lat"), c("newdata", "coarse", "predictors"),
  c("space", "factor"), c("sites", "cells")
)

# The arguments of the function that runs in `frame` that `given` may stand for.
likely_arguments <- function(given, frame) {
  known <- if (is.environment(frame)) names(formals(rlang::frame_fn(frame) %||% identity))
  known <- setdiff(known, c("...", given))
  is_near <- utils::adist(known, given) <= 1 & nchar(known) > 3
  synonyms <- unlist(Filter(function(names) any(given %in% names), argument_synonyms))
  known[rowSums(is_near) > 0 | known %in% synonyms]
}
