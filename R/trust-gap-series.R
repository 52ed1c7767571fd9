# The robustness gap of a model that draws whole series. Its quantiles are those of a GEV for each
# cell, fitted to the maxima that it draws.

is_series_model <- function(model) {
  inherits(model, c("finerain_sequence_model", "finerain_srgan", "finerain_quantile_map"))
}

# `drawing` has the `members`, any `baseline`, and arguments of block_maxima() in `blocks`.
# `score(fits, setup)` gives one duration's gap.
series_gap <- function(model, new, drawing, refit, cross_fit, score, call) {
  baseline <- drawing$baseline
  if (!is.null(baseline) && !inherits(model, "finerain_srgan")) {
    abort_finerain("This model takes no {.arg baseline}.", call = call)
  }
  blocks <- drawing$blocks
  is_known <- rlang::names2(blocks) %in% names(formals(block_maxima))[-1]
  rlang::inject(check_no_dots(!!!blocks[!is_known], call = call))
  rain <- new$fine[[new$rain]]
  months <- which(month_counts(list(rain)) > 0)
  if (length(months) < 12) blocks$months <- blocks$months %||% months
  maxima <- function(f) {
    found <- rlang::inject(block_maxima(f, !!!blocks))
    if (is_field(found)) list(found) else found
  }
  observed <- maxima(rain)
  setups <- lapply(observed, fine_source, call)
  parameters <- function(model, ...) {
    is_random <- inherits(model, c("finerain_srgan", "finerain_rainfarm")) ||
      isFALSE(model$settings$mean_only)
    drawn <- stats::predict(model, new$coarse, if (is_random) drawing$members else 1, ...)
    if (!is_field(drawn)) drawn <- drawn[[new$rain]]
    check_same_grid(rain$grid, drawn$grid, "fine", "model", call)
    lapply(maxima(in_units(drawn, rain$units, "fine", call)), function(f) {
      fit_gev_rows(matrix(field_values(f, call), grid_size(f$grid)), "lmoments")
    })
  }
  old <- if (is.null(baseline)) parameters(model) else parameters(model, baseline = baseline)
  refitted <- function(part) parameters(refit_series_model(model, part))
  again <- if (is.null(refit)) refitted(new) else parameters(refit)
  folds <- if (cross_fit) validation_folds(setups[[1]], "years", 5, call)
  crossed <- lapply(folds, function(fold) {
    refitted(without_blocks(new, slice_time(observed[[1]]$time, setups[[1]]$years %in% fold$years)))
  })
  gaps <- lapply(seq_along(setups), function(k) {
    scorer <- function(fold, found) list(years = fold$years, parameters = found[[k]])
    scorers <- if (cross_fit) Map(scorer, folds, crossed) else list(scorer(setups[[k]], again))
    score(list(old = old[[k]], new = again[[k]], scorers = scorers), setups[[k]])
  })
  if (length(gaps) == 1) {
    return(gaps[[1]])
  }
  seconds <- stats::setNames(vapply(observed, rain_duration, 1), names(observed))
  new_durations(stats::setNames(gaps, names(seconds))[order(seconds)], sort(seconds))
}

check_refit <- function(refit, model, cross_fit, call) {
  if (!is.null(refit) && !identical(class(refit)[1], class(model)[1])) {
    abort_argument(refit, "the same kind of model, trained on the new climate", "refit", call)
  }
  if (!is.null(refit) && cross_fit) {
    abort_finerain("{.arg cross_fit} trains its own models: leave {.arg refit} out.", call = call)
  }
  if (is.null(refit) && isTRUE(model$had_start)) {
    abort_finerain(c(
      "The model went on from a {.arg start}, so its own settings cannot train its like.",
      i = "Train one from that start on the new climate, and give it as {.arg refit}."
    ), call = call)
  }
}

# The `fine` variables under the model's names, which of them is the `rain`, and the `coarse` ones.
new_climate_series <- function(model, fine, coarse, call) {
  fine <- read_event_variables(fine, "fine", call)
  if (any(vapply(fine, is_maxima, TRUE))) {
    abort_finerain(c(
      "{.arg fine} holds maxima, but this model learns from whole series.",
      i = "Give the series that they were taken from."
    ), "maxima", call)
  }
  outputs <- model$settings$outputs %||% model$variables
  is_rain <- vapply(model$maps, `[[`, TRUE, "has_dry_days")
  if (inherits(model, "finerain_srgan")) is_rain <- vapply(outputs, `[[`, TRUE, "is_rain")
  rain <- if (length(outputs) > 1) names(outputs)[is_rain][1] else names(outputs) %||% "rain"
  if (length(fine) == 1) names(fine) <- rain
  if (!rain %in% names(fine) || !holds_rain(fine[[rain]], call)) {
    abort_finerain("{.arg fine} must hold the rain that the model gives.", call = call)
  }
  fine <- fine[intersect(names(outputs) %||% rain, names(fine))]
  if (is.null(coarse) && !isTRUE(model$holds_means %||% model$layout$holds_means)) {
    abort_finerain("The model needs the {.arg coarse} series of the new climate.", call = call)
  }
  factor <- model$layout$factor %||% c(model$factor, 1)
  coarse <- if (is.null(coarse)) {
    lapply(fine, function(f) coarsen(f, factor[[1]], factor[[2]]))
  } else {
    read_event_variables(coarse, "coarse", call)
  }
  inputs <- names(model$settings$inputs %||% outputs)
  if (length(coarse) > 1) coarse <- coarse[intersect(inputs %||% names(coarse), names(coarse))]
  list(fine = fine, rain = rain, coarse = simplify_variables(coarse))
}

# By their months, since the two sides of a quantile map may differ in calendar.
without_blocks <- function(series, time) {
  hidden <- unlist(Map(seq, first_months(time), last_months(time)))
  cut <- function(f) select_steps(f, which(!step_months(f$time) %in% hidden))
  series$fine <- lapply(series$fine, cut)
  series$coarse <- if (is_field(series$coarse)) cut(series$coarse) else lapply(series$coarse, cut)
  series
}
