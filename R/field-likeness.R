# Whether two sets of maxima measure the same thing.

meaning_aspects <- c(
  duration = "duration", months = "months", blocks_per_year = "number of blocks a year",
  window = "kind of window, sliding or fixed",
  averaged = "order of averaging: a mean of maxima is higher than the maximum of means"
)

# What is unknown on either side is no difference.
meaning_differences <- function(a, b, aspects = names(meaning_aspects)) {
  if (is.null(a) || is.null(b)) {
    return(character())
  }
  # Without months, maxima are of the whole year if their duration shows that they were described.
  with_months <- function(x) {
    x$months <- sort(x$months %||% if (is.na(x$duration)) NA else 1:12, na.last = TRUE)
    x
  }
  a <- with_months(a)
  b <- with_months(b)
  differs <- vapply(aspects, function(aspect) {
    !anyNA(c(a[[aspect]], b[[aspect]])) && !isTRUE(all.equal(a[[aspect]], b[[aspect]]))
  }, TRUE)
  aspects[differs]
}

# `expectation` leads into the other meaning, as in "the model was trained on".
check_same_meaning <- function(given, expected, arg, expectation,
                               aspects = c("duration", "months", "blocks_per_year"),
                               call = caller_env()) {
  differences <- meaning_differences(given, expected, aspects)
  if (length(differences) > 0) {
    abort_finerain(c(
      "{.arg {arg}} holds {describe_meaning(given)}, but {expectation}
       {describe_meaning(expected)}.",
      x = "They differ in their {meaning_aspects[differences]}.",
      i = "Take both in the same way, or accept them with {.code check_meaning = FALSE}."
    ), "meaning", call)
  }
}

# What makes `observed` maxima like those of a `model` that raised calendar days to sliding ones.
# Several days of a daily series say that they slide, so those that say what its own did count too.
sliding_ratio <- function(model, observed, arg = NULL) {
  raised <- model$meaning$raised
  window <- observed$meaning$window
  if (is.null(raised) || is.null(observed$meaning) || !is.null(observed$meaning$raised)) {
    return(1)
  }
  if (is.na(window) && !is.null(arg)) {
    warn_finerain(c(
      "The model is of sliding windows. If {.arg {arg}} holds calendar days, they run
       {format_percent(1 - 1 / raised$factor, 0)} lower.",
      i = "Say which, with {.code window = 'fixed'} or {.code 'sliding'} when you read them."
    ), "sliding")
  }
  if (!is.na(window) && window %in% c("fixed", raised$window)) raised$factor else 1
}

# A field's `origin` is what its file says of the `model` that made it, that model's `driver`, and
# its `source`, as far as it says any.
origin_parts <- list(
  model = c("source_id", "model_id"), driver = c("driving_source_id", "driving_model_id"),
  source = "source"
)

# The texts in which two origins show different models, or NULL. Names outrank descriptions, which
# may also tell of the scenario and the years.
origin_difference <- function(a, b) {
  shared <- intersect(names(a), names(b))
  if (length(shared) > 1) shared <- setdiff(shared, "source")
  run <- "historical|future|present|scenario|projection|control|(rcp|ssp)[ 0-9.-]*|r\\d+i\\d+p\\w+"
  bare <- function(text) gsub(paste0(run, "|[0-9]{4,}|[^a-z0-9]"), "", tolower(text))
  part <- Find(function(name) bare(a[[name]]) != bare(b[[name]]), shared)
  if (!is.null(part)) c(a[[part]], b[[part]])
}
