#' Select the events worth simulating
#'
#' `predict()` gives the network's rain for every day of a run. `select_events()` merges the days
#' of each storm, and lists the largest storms.
#'
#' Predictions rank days: they do not estimate amounts or trends. A warning names the predictors
#' that leave their training range on many more days than chance would bring, or by more than half
#' of that range.
#'
#' @param model,object A model from [fit_event_selector()].
#' @param predictors A data frame with `date` and the model's predictors, or the fields that they
#'   were made from, on any grid and in any calendar.
#' @param n A whole number: how many events to list.
#' @param baseline `NULL`, or the same source as `predictors` in the training climate, in the same
#'   form. Give it for another climate model: each predictor is then shifted and scaled, season by
#'   season, so that the baseline has the training mean and standard deviation.
#' @param by_season `TRUE` lists `n` events for each season, and ranks them within it.
#' @param separation A duration such as `"3 days"`. A storm takes in the days above their season's
#'   95th percentile that follow each other within this time, and no other event peaks so close.
#' @param spin_up A duration: how long a simulation runs before the first day that matters.
#' @param ... Must be empty.
#' @return `select_events()`: a data frame with a row an event, the largest first:
#'   * `date`, `season`, `predicted`: the storm's peak day, and its predicted rain;
#'   * `percentile`: of that rain among the predicted days of the run, from 0 to 100;
#'   * `return_period`: in years, within the run. The \eqn{k}th storm of \eqn{Y} years has
#'     \eqn{1 / (1 - e^{-k / Y})};
#'   * `start`, `end`: the times to simulate from and to. They span the spin-up, and the unbroken
#'     run of days above the 95th percentile around the peak;
#'   * `extrapolated`: whether an input of the network left its training range on the peak day.
#'
#'   `predict()`: a data frame of `date`, `season` and `predicted`, in the order of `predictors`.
#'   It is `NA` on days with a missing input, or in a season that has no network.
#'
#'   Dates and times are text in the run's own calendar, so 30 February may appear.
#' @examples
#' fields <- example_fields()
#' valley <- area_mean(subset(fields$fine, years = 1981:1990), c(8.5, 46.5, 8.6, 46.6))
#' model <- fit_event_selector(valley, list(pr = fields$coarse), seasons = list(summer = 6:8))
#' future <- subset(fields$coarse_future, months = 6:8)
#' select_events(model, list(pr = future), n = 5)
#' @export
select_events <- function(model, predictors, n = 10, baseline = NULL, by_season = FALSE,
                          separation = "3 days", spin_up = "12 hours") {
  call <- rlang::current_env()
  model <- check_stored(model, "finerain_event_selector", "fit_event_selector", "model")
  check_whole(n, min = 1)
  check_flag(by_season)
  separation <- duration_or_zero(separation) / day_seconds
  spin_up <- duration_or_zero(spin_up)
  run <- run_selector(model, predictors, baseline, call)
  days <- run$days[!is.na(run$days$predicted), ]
  days <- days[order(days$day), ]
  storms <- find_storms(days$day, days$predicted, days$season, separation)
  group <- if (by_season) factor(days$season, names(model$fits)) else rep(1L, nrow(days))
  events <- do.call(rbind, lapply(split(seq_len(nrow(days)), group, drop = TRUE), function(rows) {
    top <- utils::head(storms[storms$peak %in% rows, ], n)
    peak <- days[top$peak, ]
    instant <- function(row, seconds) {
      format_instants(days$day[row] * day_seconds + seconds, run$calendar)
    }
    years <- years_covered(days$day[rows], run$calendar)
    data.frame(
      date = day_labels(peak$day, run$calendar), season = peak$season, predicted = peak$predicted,
      percentile = 100 * findInterval(peak$predicted, sort(days$predicted[rows])) /
        (length(rows) + 1),
      return_period = variate_to_period(log(years / seq_len(nrow(top))), 1),
      start = instant(top$first, -spin_up), end = instant(top$last, day_seconds),
      extrapolated = peak$extrapolated
    )
  }))
  if (nrow(events) < n * length(unique(group))) {
    warn_finerain("{.arg predictors} holds only {nrow(events)} distinct event{?s}.", "few_events")
  }
  rownames(events) <- NULL
  events
}

#' @rdname select_events
#' @export
predict.finerain_event_selector <- function(object, predictors, baseline = NULL, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  run <- if (missing(predictors)) {
    if (!is.null(baseline)) warn_ignored("baseline", "It goes with `predictors`.")
    days <- object$days
    days$predicted <- days$network
    list(days = days, calendar = object$calendar)
  } else {
    run_selector(object, predictors, baseline, call)
  }
  date <- structure(day_labels(run$days$day, run$calendar), calendar = run$calendar)
  data.frame(date, run$days[c("season", "predicted")])
}

duration_or_zero <- function(text, arg = caller_arg(text), call = caller_env()) {
  if (rlang::is_string(text) && grepl("^0 [a-z]+$", text)) 0 else parse_duration(text, arg, call)
}

# The rows of each storm's `peak`, `first` and `last` day, the largest storm first. Days ascend.
find_storms <- function(day, value, season, separation = 3) {
  threshold <- stats::ave(value, season, FUN = function(x) stats::quantile(x, 0.95))
  as.data.frame(cpp_find_storms(day, value, value > threshold, separation)) + 1
}

# How many years the days would fill, if a year had just the months that they cover.
years_covered <- function(day, calendar) {
  month <- month_index(day * day_seconds, calendar)
  seen <- rle(month)
  seconds <- month_start(seen$values + 1L, calendar) - month_start(seen$values, calendar)
  per_month <- tapply(seconds / day_seconds, month_of_year(seen$values), mean)
  length(day) / sum(per_month)
}
