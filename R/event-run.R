# Running a model on the days of another simulation.

# The paper's protocol has no blend.
predicting_network <- function(fit) fit$blend %||% fit$network

# The `calendar` of a run, and its `days` with their predictions.
run_selector <- function(model, predictors, baseline, call) {
  series <- model_series(model, predictors, "predictors", call)
  cycles <- model$recipe$cycles
  if (!is.null(baseline)) {
    reference <- model_series(model, baseline, "baseline", call)
    if (!is.data.frame(baseline)) {
      cycles <- annual_cycles(reference, intersect(names(cycles), colnames(reference$values)))
      reference <- without_cycles(reference, cycles)
    }
    reference_season <- day_seasons(reference, model$seasons)$season
  }
  if (!is.data.frame(predictors)) series <- without_cycles(series, cycles)
  days <- data.frame(
    day = series$day, day_seasons(series, model$seasons), predicted = NA_real_, extrapolated = NA
  )
  strays <- shrunken <- NULL
  for (season in names(model$fits)) {
    fit <- model$fits[[season]]
    inputs <- predicting_network(fit)$inputs
    complete <- stats::complete.cases(series$values[, inputs, drop = FALSE])
    rows <- which(days$season == season & complete)
    if (length(rows) == 0) next
    x <- series$values[rows, , drop = FALSE]
    if (!is.null(baseline)) {
      normal <- reference$values[reference_season %in% season, , drop = FALSE]
      x <- like_training(x, normal, fit, season, call)
    }
    beyond <- beyond_range(x, fit)
    days$predicted[rows] <- run_network(predicting_network(fit), x, call)
    days$extrapolated[rows] <- rowSums(beyond[, inputs, drop = FALSE]) > 0
    strays <- rbind(strays, stray_predictors(beyond, fit$days, season))
    shrunken <- union(shrunken, shrunken_inputs(x, fit))
  }
  report_unpredicted(days, model, call)
  warn_strays(strays, is.null(baseline))
  if (length(shrunken) > 0) {
    warn_finerain(c(
      "{.field {shrunken}} var{?ies/y} less than a hundredth as much as in training.",
      i = "Check the units, or give a {.arg baseline}."
    ), "range")
  }
  list(days = days, calendar = series$calendar)
}

# The model's predictors, before any annual cycle is removed from those that come from fields. Only
# the networks' inputs must be there.
model_series <- function(model, x, arg, call) {
  needed <- unique(unlist(lapply(model$fits, function(fit) predicting_network(fit)$inputs)))
  known <- names(model$fits[[1]]$centre)
  if (is.data.frame(x)) {
    check_inputs(needed, names(x), arg, call)
    return(table_series(x[names(x) %in% c("date", known)], arg, call))
  }
  fields <- predictor_fields(x, arg, call)
  recipe <- model$recipe
  recipe$terms <- recipe$terms[names(recipe$terms) %in% known]
  if (!all(needed %in% names(recipe$terms))) {
    if (any(vapply(fields, function(f) grid_size(f$grid), 0) > 1)) {
      abort_finerain(c(
        "The model was fitted to a table, so it cannot make its predictors from fields.",
        i = "Give {.arg {arg}} as a data frame with {.field {needed}}."
      ), call = call)
    }
    check_inputs(needed, names(fields), arg, call)
    fields <- fields[names(fields) %in% known]
    return(make_predictors(fields, NULL, NULL, FALSE, TRUE, arg, call)$series)
  }
  sources <- vapply(recipe$terms, `[[`, "", "field")
  lone <- is_field(x) && length(fields) == 1 && is_constant(sources)
  if (lone) names(fields) <- sources[1]
  check_inputs(unique(sources[needed]), names(fields), arg, call)
  recipe$terms <- recipe$terms[sources %in% names(fields)]
  term_series(recipe, fields, arg, call)
}

check_inputs <- function(needed, given, arg, call) {
  absent <- setdiff(needed, given)
  if (length(absent) > 0) {
    abort_finerain(c(
      "{.arg {arg}} lacks {.field {absent}}, which the model needs.",
      i = "It has {.field {given}}."
    ), call = call)
  }
}

# Shifts and scales `x` as would give `reference` the training mean and spread.
like_training <- function(x, reference, fit, season, call) {
  counts <- colSums(!is.na(reference))
  known <- intersect(colnames(x), names(counts)[counts >= 30])
  if (!all(predicting_network(fit)$inputs %in% known)) {
    abort_finerain(c(
      "{.arg baseline} has too few days in {season}: each predictor needs 30.",
      i = "Give a baseline with the same seasons as {.arg predictors}."
    ), "too_few", call)
  }
  reference <- reference[, known, drop = FALSE]
  spread <- apply(reference, 2, stats::sd, na.rm = TRUE)
  scale <- ifelse(spread > 0, fit$spread[known] / spread, 1)
  t((t(x[, known, drop = FALSE]) - colMeans(reference, na.rm = TRUE)) * scale + fit$centre[known])
}

# How far each value lies outside the training range, as a share of that range; else 0.
beyond_range <- function(x, fit) {
  limits <- fit$range[, colnames(x), drop = FALSE]
  beyond <- t(pmax(limits[1, ] - t(x), t(x) - limits[2, ]) / (limits[2, ] - limits[1, ]))
  # A baseline moves the floor of rain a little, and with it every dry day.
  replace(beyond, is.na(beyond) | beyond < 0.02, 0)
}

# In the training climate, 2 in `trained` + 1 days lie outside the range by chance.
stray_predictors <- function(beyond, trained, season) {
  count <- colSums(beyond > 0)
  often <- count > 3 + 4 * nrow(beyond) * 2 / (trained + 1)
  strays <- which(often | colSums(beyond > 0.5) > 0)
  data.frame(
    predictor = colnames(beyond)[strays], season = rep(season, length(strays)),
    count = count[strays], share = count[strays] / nrow(beyond)
  )
}

# Rain in much smaller units stays inside the training range.
shrunken_inputs <- function(x, fit) {
  inputs <- predicting_network(fit)$inputs
  ratio <- apply(x[, inputs, drop = FALSE], 2, stats::sd) / fit$spread[inputs]
  inputs[which(nrow(x) >= 60 & ratio > 0 & ratio < 0.01)]
}

warn_strays <- function(strays, unadjusted) {
  if (NROW(strays) == 0) {
    return(invisible())
  }
  strays <- strays[order(strays$share, decreasing = TRUE), ]
  where <- sprintf(
    "%s in %s (%s %s, %g%%)", strays$predictor, strays$season, format_count(strays$count),
    ifelse(strays$count == 1, "day", "days"), signif(100 * strays$share, 2)
  )
  if (length(where) > 8) where <- c(where[1:7], paste(length(where) - 7, "more"))
  warn_finerain(c(
    "Predictors leave the training range: {where}.",
    i = "The ranking is less sure there, and says nothing about trends.",
    i = if (unadjusted) "For another climate model, give its own {.arg baseline}."
  ), "range")
}

report_unpredicted <- function(days, model, call) {
  unfitted <- sum(!days$season %in% names(model$fits))
  incomplete <- sum(is.na(days$predicted)) - unfitted
  causes <- c(
    i = if (unfitted > 0) {
      "Outside the model's seasons ({names(model$fits)}): {format_count(unfitted)}."
    },
    i = if (incomplete > 0) "With a missing input: {format_count(incomplete)}."
  )
  if (all(is.na(days$predicted))) {
    abort_finerain(c("No day of {.arg predictors} can be predicted.", causes), "time", call)
  }
  if (length(causes) > 0) {
    warn_finerain(c("Some days of {.arg predictors} have no prediction.", causes), "days")
  }
}
