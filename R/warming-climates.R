# A list with an entry for each climate, or for each climate model. An entry may itself hold several
# durations, so the two kinds of list have a class each.
as_climates <- function(x) {
  entries <- if (is_plain_list(x) && !is_duration_list(x)) x else list(x)
  structure(entries, class = c("finerain_climates", "list"))
}

# `x` with an entry for each of `climates`. One serves them all. Several are paired by name, or in
# order if neither list has names.
align_climates <- function(x, climates, arg, climates_arg, call) {
  if (length(x) > 1 && !is.null(names(x) %||% names(climates))) {
    if (!has_same_names(climates, x)) {
      listed <- function(x) if (is.null(names(x))) "no names" else toString(dQuote(names(x), FALSE))
      abort_finerain(c(
        "It is not clear which entry of {.arg {arg}} goes with which of {.arg {climates_arg}}.",
        x = "{.arg {climates_arg}} has {listed(climates)}, and {.arg {arg}} has {listed(x)}.",
        i = "Give both the same names."
      ), "names", call)
    }
    x <- x[names(climates)]
  }
  as_climates(rep_len(unclass(x), length(climates)))
}
