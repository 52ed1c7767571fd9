#' What an event selector chose, and how well it does
#'
#' Every score is out of sample: each day is predicted by a network that was fitted to other years.
#'
#' @param object,x A model from [fit_event_selector()].
#' @param ... Must be empty.
#' @return `fitted()`: a numeric vector with each day's out-of-sample prediction, in the order of
#'   the target, and `NA` for the days that were left out. `residuals()` is the target less that.
#'
#'   `summary()`: a list of data frames.
#'   * `seasons`: the `days`; the hidden `neurons` and `predictors` of the season's own network for
#'     all years; the prediction's `correlation` with the target, beside those of `coarse_rain`
#'     alone and of the season's `ridge` regression on all predictors; and, with the nested
#'     protocol, the `weight` of that network in the prediction.
#'   * `capture`: how many of the target's `top` storms lie within the first `candidates` of the
#'     `network`, of `coarse_rain` and of `ridge`.
#' @examples
#' fields <- example_fields()
#' valley <- area_mean(subset(fields$fine, years = 1981:1990), c(8.5, 46.5, 8.6, 46.6))
#' model <- fit_event_selector(valley, list(pr = fields$coarse), seasons = list(summer = 6:8))
#' summary(model)
#' summary(fitted(model))
#' @export
summary.finerain_event_selector <- function(object, ...) {
  check_no_dots(...)
  top <- rep(c(5, 10, 20), each = 3)
  new_summary(describe_selector(object), list(
    seasons = season_table(object), capture = capture_table(object, top, top * c(1, 2, 5))
  ))
}

#' @rdname summary.finerain_event_selector
#' @export
fitted.finerain_event_selector <- function(object, ...) {
  check_no_dots(...)
  object$days$network
}

#' @export
residuals.finerain_event_selector <- function(object, ...) {
  check_no_dots(...)
  object$days$observed - object$days$network
}

#' @export
nobs.finerain_event_selector <- function(object, ...) nrow(scored_days(object))

#' @rdname summary.finerain_event_selector
#' @export
print.finerain_event_selector <- function(x, ...) {
  cat_lines(describe_selector(x), "")
  table <- season_table(x)
  print(table[names(table) != "predictors"], digits = 3, row.names = FALSE)
  invisible(x)
}

# The columns of a model's `days` that hold predictions, by the names that users see.
selector_sources <- c(network = "network", coarse_rain = "rain", ridge = "ridge")

# The days that have predictions, in order of time.
scored_days <- function(model) {
  days <- model$days[!is.na(model$days$network), ]
  cbind(days[order(days$day), ], calendar = model$calendar)
}

describe_selector <- function(model) {
  days <- scored_days(model)
  counts <- format_count(model$convergence)
  rain <- unique(vapply(model$fits, function(fit) fit$rain$name, ""))
  c(
    paste0(
      "<event selector> ", length(model$fits[[1]]$centre), " predictors on ",
      format_count(nrow(days)), " days, ",
      paste(day_labels(range(days$day), model$calendar), collapse = " to ")
    ),
    paste0(
      "Correlations are out of sample, over ", model$settings$folds, " folds",
      if (model$settings$protocol == "paper") ", but the network was chosen on the last", "."
    ),
    paste0("Coarse rain alone is ", toString(rain), "."),
    describe_left_out(model$left_out),
    paste0("Networks fitted: ", counts[["fits"]], "; not converged: ", counts[["unconverged"]], ".")
  )
}

season_table <- function(model) {
  days <- scored_days(model)
  do.call(rbind, lapply(names(model$fits), function(season) {
    own <- days[days$season == season, ]
    fit <- model$fits[[season]]
    scores <- lapply(selector_sources, function(name) plain_correlation(own[[name]], own$observed))
    row <- data.frame(
      season,
      days = nrow(own), inputs = length(fit$network$inputs), neurons = fit$network$neurons,
      correlation = scores$network, scores[-1], predictors = toString(fit$network$inputs)
    )
    row$weight <- fit$weights[["season_network"]]
    row
  }))
}

# A candidate holds a true storm if it spans that storm's peak day.
capture_table <- function(model, top, candidates) {
  days <- scored_days(model)
  peaks <- find_storms(days$day, days$observed, days$season)$peak
  held <- lapply(selector_sources, function(name) {
    storms <- find_storms(days$day, days[[name]], days$season)
    holder <- vapply(utils::head(peaks, max(top)), function(peak) {
      c(which(storms$first <= peak & storms$last >= peak), Inf)[1]
    }, 0)
    unlist(Map(function(k, n) sum(utils::head(holder, k) <= n), top, candidates))
  })
  data.frame(top, candidates, held)[top <= length(peaks), ]
}
