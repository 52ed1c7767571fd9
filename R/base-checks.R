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

# Or one whose class says that it is still a list.
is_plain_list <- function(x) inherits(x, "list")

# Whether two lists can be paired by name.
has_same_names <- function(a, b) {
  rlang::is_named(a) && setequal(names(a), names(b)) && !anyDuplicated(names(a))
}

check_choices <- function(x, choices, arg = caller_arg(x), call = caller_env()) {
  if (!is.character(x) || length(x) == 0) abort_argument(x, "one or more strings", arg, call)
  for (one in x) check_choice(one, choices, arg, call)
  unique(x)
}

check_limit <- function(count, limit, what, call) {
  if (count > limit) {
    abort_finerain("A field may have {format_count(limit)} {what} at most.", "limit", call)
  }
}

need_package <- function(package, purpose, call) {
  if (package == "terra" && !isNamespaceLoaded(package)) on.exit(undo_terra_network())
  if (!requireNamespace(package, quietly = TRUE)) {
    abort_finerain(
      c("The {package} package is needed {purpose}.", i = "Install it from CRAN."), "package", call
    )
  }
}

# Some versions of terra turn PROJ's network on as they load, whatever the user has set.
undo_terra_network <- function() {
  is_wanted <- toupper(Sys.getenv("PROJ_NETWORK")) %in% c("ON", "YES", "TRUE")
  if (!is_wanted && isNamespaceLoaded("terra") && "projNetwork" %in% getNamespaceExports("terra")) {
    suppressMessages(getExportedValue("terra", "projNetwork")(FALSE))
  }
}
