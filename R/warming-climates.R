# A list with an entry for each climate, or for each climate model. An entry may itself hold several
# durations, so the two kinds of list have a class each.
as_climates <- function(x) {
  entries <- if (is_plain_list(x) && !is_duration_list(x)) x else list(x)
  structure(entries, class = c("finerain_climates", "list"))
}

# `x` in the order of `climates` if they have the same names, and with an entry for each.
align_climates <- function(x, climates) {
  if (has_same_names(climates, x)) x <- x[names(climates)]
  as_climates(rep_len(unclass(x), length(climates)))
}
