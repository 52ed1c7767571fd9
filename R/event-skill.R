#' Skill in finding extreme days, by percentile
#'
#' Scores a daily series against another at ever higher percentiles, season by season.
#'
#' A day is an event in a series if it is above that series' own percentile, so a bias does not
#' count. The metrics are:
#' * `correlation`: Pearson's, over the days that are observed events;
#' * `hit_rate`: the share \eqn{H} of observed events that were forecast;
#' * `false_alarm_rate`: the share \eqn{F} of other days that were forecast as events;
#' * `sedi`: the symmetric extremal dependence index,
#'   \deqn{\frac{\log F - \log H - \log(1 - F) + \log(1 - H)}
#'   {\log F + \log H + \log(1 - F) + \log(1 - H)},}
#'   which is 0 without skill and 1 at best. Where there are no misses or no false alarms, but not
#'   both, half of one is counted.
#'
#' Days are autocorrelated, so whole seasons are resampled: jointly for the bands, and for the
#' no-skill line with each observed season set against the forecasts of another year. With no dates,
#' or fewer than 8 years, \eqn{n} days are resampled in blocks of \eqn{\sqrt n}.
#'
#' @param forecast A data frame of `date` and one numeric column, a one-cell field, or a numeric
#'   vector. For the skill in a second climate, give the result of
#'   [predict()][predict.finerain_event_selector]. A model from [fit_event_selector()] gives its
#'   out-of-sample skill, beside that of coarse rain and of ridge regression.
#' @param observed A series in the same forms, joined by date; `NULL` for a model. Two vectors must
#'   have the same length.
#' @param percentiles Numbers between 0 and 100.
#' @param seasons `NULL` or a named list of months, as in [fit_event_selector()]. A model has its
#'   own.
#' @param replicates A whole number: the size of each bootstrap. 0 gives estimates alone.
#' @inheritParams fit_event_selector
#' @param conf_level A number: the coverage of the bands. The no-skill line is one-sided, at the
#'   level of a band's edge: 95% by default.
#' @param x A result of `score_events()`.
#' @param metrics Strings: the metrics to draw.
#' @param ... Must be empty.
#' @return A data frame of `source`, `season`, `metric`, `percentile` and `estimate`; the
#'   bootstrap's `median`, `lower` and `upper`; and `no_skill`, which a skilful estimate is above
#'   (for false alarms, below). A score that is not defined is `NA`. `plot()` gives a ggplot.
#' @references Gómez-Navarro et al., as in [fit_event_selector()], who take the SEDI from Ferro and
#'   Stephenson.
#' @examples
#' observed <- rexp(2000)
#' skill <- score_events(observed + rnorm(2000), observed, replicates = 200)
#' skill[skill$percentile == 95, ]
#' plot(skill)
#' @export
score_events <- function(forecast, observed = NULL, percentiles = 1:99, seasons = NULL,
                         replicates = 1000, conf_level = 0.9, seed = NULL) {
  call <- rlang::current_env()
  settings <- skill_settings(percentiles, replicates, conf_level, call)
  if (!inherits(forecast, "finerain_event_selector")) {
    days <- paired_days(forecast, observed, check_seasons(seasons, call), call)
    return(with_seed(seed, skill_table(days, c(forecast = "forecast"), settings)))
  }
  if (!is.null(observed) || !is.null(seasons)) {
    abort_finerain(c(
      "A model is scored against its own target, in its own seasons.",
      i = "For other days, give {.code predict(model, predictors)} as {.arg forecast}."
    ))
  }
  days <- scored_days(reopen(forecast))
  with_seed(seed, skill_table(season_parts(days, forecast$seasons), selector_sources, settings))
}

skill_settings <- function(percentiles, replicates, conf_level, call) {
  check_numbers(percentiles, 0, 100, call = call)
  if (all(percentiles >= 0.5 & percentiles < 1)) {
    warn_finerain(
      "{.arg percentiles} run from 0 to 100. Did you mean {100 * percentiles}?", "percentiles"
    )
  }
  check_whole(replicates, call = call, max = 1e5)
  check_numbers(conf_level, 0, 1, single = TRUE, call = call)
  list(
    percentiles = sort(unique(percentiles)), replicates = replicates, conf_level = conf_level,
    call = call
  )
}

season_parts <- function(days, seasons) {
  split(days, factor(days$season, names(seasons)), drop = TRUE)
}

# For each season, the days on which both series have a value, in order of time.
paired_days <- function(forecast, observed, seasons, call) {
  plain <- vapply(list(forecast, observed), function(x) is.numeric(x) && NCOL(x) == 1, TRUE)
  if (any(plain)) {
    if (!all(plain) || length(forecast) != length(observed)) {
      abort_finerain(
        "{.arg forecast} and {.arg observed} must both have dates, or be vectors of one length.",
        call = call
      )
    }
    seasons <- list(all = 1:12)
    days <- data.frame(forecast = c(forecast), observed = c(observed))
    days[c("season", "year")] <- list(rep("all", nrow(days)), integer(nrow(days)))
  } else {
    forecast <- single_series(forecast, "forecast", call)
    observed <- single_series(observed, "observed", call)
    rows <- match_days(observed, forecast)
    check_shared_days(rows, forecast, observed, c("forecast", "observed"), call)
    days <- data.frame(
      day = observed$day, forecast = forecast$values[rows, 1], observed = observed$values[, 1],
      day_seasons(observed, seasons), calendar = observed$calendar
    )[order(observed$day), ]
  }
  known <- is.finite(days$forecast) & is.finite(days$observed)
  parts <- Filter(function(part) nrow(part) >= 10, season_parts(days[known, ], seasons))
  if (length(parts) == 0) {
    abort_finerain("Too few days: a season needs 10 with both values.", "too_few", call)
  }
  lost <- sum(!is.na(days$season)) - sum(vapply(parts, nrow, 0L))
  if (lost > 0) {
    inform_finerain(
      "Days of {.arg observed} left out, as unmatched or missing: {format_count(lost)}."
    )
  }
  parts
}

# `sources` are the columns to score, named by their labels.
skill_table <- function(parts, sources, settings) {
  cases <- expand.grid(season = names(parts), source = names(sources), stringsAsFactors = FALSE)
  table <- do.call(rbind, unname(Map(function(season, source) {
    days <- parts[[season]]
    skill <- pair_skill(days[[sources[[source]]]], days$observed, days$year, settings)
    data.frame(source, season, skill)
  }, cases$season, cases$source)))
  structure(table, conf_level = settings$conf_level, class = c("finerain_skill", "data.frame"))
}

pair_skill <- function(forecast, observed, year, settings) {
  if (length(unique(year)) < 8) year <- year_stretches(0 * year, floor(sqrt(length(year))))
  starts <- c(0L, cumsum(rle(year)$lengths))
  scores <- function(resampling, count) {
    seed <- if (resampling == "none") 0L else draw_seed()
    with_core(
      cpp_skill_by_percentile, forecast, observed, starts, settings$percentiles / 100,
      resampling, count, seed, label = "Resampling", call = settings$call
    )
  }
  own <- scores("none", 1)
  table <- data.frame(
    metric = rep(own$metrics, each = length(settings$percentiles)),
    percentile = settings$percentiles, estimate = replace(own$scores[, 1], is.na(own$scores), NA)
  )
  if (settings$replicates == 0) {
    return(table)
  }
  edges <- (1 + c(0, -1, 1) * settings$conf_level) / 2
  quantiles <- function(resampling) {
    values <- scores(resampling, settings$replicates)$scores
    result <- t(apply(values, 1, stats::quantile, edges, na.rm = TRUE, names = FALSE))
    result[is.na(table$estimate), ] <- NA
    result
  }
  table[c("median", "lower", "upper")] <- quantiles("joint")
  chance <- quantiles("independent")
  table$no_skill <- ifelse(table$metric == "false_alarm_rate", chance[, 2], chance[, 3])
  table
}
