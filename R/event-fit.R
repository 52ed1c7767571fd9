#' Learn which days bring extreme local rain
#'
#' Fits a small neural network for each season, from large-scale predictors to a region's daily
#' rain, as a regional model or gauges give it. [select_events()] then finds the days of a long
#' coarse run that are worth simulating in detail.
#'
#' **The output ranks days. It does not estimate trends or amounts**: like any regression it shrinks
#' extremes, and it misses much of their growth in a warmer climate.
#'
#' In each season the predictors are ranked, and a network is fitted for the top \eqn{i} of them
#' with \eqn{j \le i} hidden neurons: \eqn{(N^2 + N) / 2} networks for \eqn{N} predictors. The one
#' with the best validation correlation is refitted from several starts, which are averaged. The
#' years are split into `folds` consecutive parts, and each part is predicted from the others.
#'
#' A season alone has few days to learn from. So by default its prediction is a weighted mean of
#' its own network, a network and a ridge regression for all seasons together, and those two
#' adjusted to the season. The weights follow each part's errors on years that it did not see.
#'
#' A network is a linear model plus one layer of hinges with rounded knees, so it contains ridge
#' regression and does not level off at extremes. It is fitted by L-BFGS, with a weight decay that
#' follows the noise and leaves needless neurons at zero. Fits that do not converge are counted,
#' with a warning.
#'
#' Series are joined by date, each in its own calendar. Days that one lacks, or with a missing
#' value, are left out and counted.
#'
#' @param target A data frame of `date` and one numeric column, or a one-cell field, such as from
#'   [area_mean()]. Dates are `Date`s, date-times, or text such as `"2001-02-30"` in any calendar.
#' @param predictors A data frame of `date` and numeric columns, or a field or named list of fields.
#'   Fields go through [event_predictors()].
#' @param region `NULL` or four numbers: the `region` of [event_predictors()], for predictors that
#'   are fields. The default is a box around the target if that is a field, and else tiles.
#' @param seasons `NULL` for DJF, MAM, JJA and SON, or a named list of months, such as
#'   `list(year = 1:12)`. A season needs 60 days.
#' @param protocol A string. `"nested"` makes every choice inside the calibration years, by three
#'   inner folds, so the reported skill is fair. `"paper"` chooses on the last fold and then also
#'   scores it, as Gómez-Navarro et al. do, which is faster and flatters the skill. It gives each
#'   season its own network alone.
#' @param ranking A string, or `NULL` for the protocol's own. `"joint"` (nested) drops the least
#'   useful input of a network on all predictors, one after another, and so finds those that matter
#'   only together. `"single"` (paper) takes the validation correlation of a network with one input
#'   and one neuron.
#' @param folds A whole number: the parts of the record. Two are swapped halves.
#' @param max_inputs,max_neurons Whole numbers: the largest network that is searched.
#' @param starts A whole number: the fits that are averaged, of which 1,000 at most are made.
#' @param max_steps A whole number: the steps after which a fit counts as not converged.
#' @param rain `NULL`, or a string: the predictor that is coarse rain, to compare with. The default
#'   is the best of those named like rain, or of all if none is.
#' @param seed A whole number for [set.seed()], or `NULL`. The generator's state is put back after a
#'   seeded call.
#' @return A model of class `finerain_event_selector`: a plain list. Its `fits` has, for each
#'   season, its own `network`, the `ranking`, the scores of the `search` and, if nested, the parts'
#'   `weights`; `days` has the out-of-sample predictions. See [summary.finerain_event_selector()],
#'   [plot.finerain_event_selector()] and [score_events()].
#' @references Gómez-Navarro, Raible, García-Valero, Messmer, Montávez and Martius. Event selection
#'   for dynamical downscaling: a neural network approach for physically-constrained precipitation
#'   events.
#' @examples
#' date <- seq(as.Date("1991-01-01"), as.Date("2000-12-31"), by = "day")
#' predictors <- data.frame(date, pr = rexp(3653), wind = rnorm(3653), other = rnorm(3653))
#' local_rain <- with(predictors, pr * (1 + pmax(wind, 0)) * rgamma(3653, 10, 10))
#' model <- fit_event_selector(data.frame(date, local_rain), predictors)
#' summary(model)
#' select_events(model, predictors, n = 3)
#' @export
fit_event_selector <- function(target, predictors, region = NULL, seasons = NULL,
                               protocol = "nested", ranking = NULL, folds = 2, max_inputs = 35,
                               max_neurons = max_inputs, starts = 5, max_steps = 2000,
                               rain = NULL, seed = NULL) {
  call <- rlang::current_env()
  seasons <- check_seasons(seasons, call)
  check_choice(protocol, c("nested", "paper"))
  ranking <- ranking %||% c(nested = "joint", paper = "single")[[protocol]]
  settings <- list(
    protocol = protocol, ranking = check_choice(ranking, c("joint", "single")),
    folds = check_whole(folds, 2), max_inputs = check_whole(max_inputs, 1),
    max_neurons = check_whole(max_neurons, 1), starts = min(check_whole(starts, 1), 1000),
    max_steps = min(check_whole(max_steps, 1), 1e9)
  )
  observed <- single_series(target, "target", call)
  given <- training_predictors(predictors, target, region, call)
  joined <- join_days(observed, given$series, seasons, max(60, 30 * folds), call)
  x <- joined$x
  days <- joined$days
  if (!is.null(rain)) check_choice(rain, colnames(x))

  counts <- c(fits = 0, unconverged = 0)
  tools <- list(call = call, tally = function(count) counts <<- counts + count)
  fits <- with_seed(seed, fit_seasons(x, days, joined$rows, c(settings, tools)))
  days[c("network", "ridge", "fold", "rain")] <- NA_real_
  for (season in names(fits)) {
    rows <- joined$rows[[season]]
    known <- x[rows, , drop = FALSE]
    coarse <- rain_baseline(known, days$observed[rows], rain)
    days[rows, c("network", "ridge", "fold")] <- fits[[season]]$predicted
    days$rain[rows] <- coarse$sign * known[, coarse$name]
    fits[[season]]$predicted <- NULL
    fits[[season]] <- c(fits[[season]], predictor_spread(known), list(rain = coarse))
  }
  if (counts[["unconverged"]] > 0) {
    warn_finerain(c(
      "{format_count(counts[['unconverged']])} of {format_count(counts[['fits']])} fits did not
       converge, and were used as they stood.",
      i = "Raise {.arg max_steps}."
    ), "unconverged")
  }
  new_stored("finerain_event_selector", list(
    fits = fits, days = days, seasons = seasons, calendar = observed$calendar,
    units = observed$units, recipe = given$recipe, settings = settings,
    left_out = joined$left_out, convergence = counts
  ))
}

# `rows` are each season's usable days, in order of time.
fit_seasons <- function(x, days, rows, settings) {
  if (settings$protocol == "paper") {
    return(map_with_progress(rows, function(own) {
      fit_paper_season(x[own, , drop = FALSE], days$observed[own], days$year[own], settings)
    }, "Searching networks"))
  }
  days$season <- factor(days$season, names(rows))
  fit_blended_seasons(x[unlist(rows), , drop = FALSE], days[unlist(rows), ], settings)
}

# The `series`, and the `recipe` that makes them from fields if that is known.
training_predictors <- function(predictors, target, region, call) {
  if (is.data.frame(predictors)) {
    if (!is.null(region)) {
      abort_finerain("{.arg region} needs {.arg predictors} that are fields.", call = call)
    }
    series <- table_series(predictors, "predictors", call)
    return(list(series = series, recipe = intact_recipe(series, attr(predictors, "origin"))))
  }
  fields <- predictor_fields(predictors, "predictors", call)
  region <- if (is.null(region)) {
    region_around(target, fields, call)
  } else {
    check_box(region, "region", call)
  }
  make_predictors(fields, region, NULL, FALSE, TRUE, "predictors", call)
}

predictor_fields <- function(x, arg, call) {
  if (!is_field(x) && !is_plain_list(x)) {
    abort_argument(x, "a data frame with a `date` column, or a named list of fields", arg, call)
  }
  named_fields(x, arg, call)
}

# The target's `days` with their predictors `x`, the usable `rows` of each season in order of time,
# and counts of the days `left_out`.
join_days <- function(target, predictors, seasons, fewest, call) {
  matched <- match_days(target, predictors)
  check_shared_days(matched, target, predictors, c("target", "predictors"), call)
  x <- predictors$values[matched, , drop = FALSE]
  empty <- colSums(!is.na(x)) == 0
  if (any(empty) && !all(empty)) {
    warn_finerain("Left out {.field {colnames(x)[empty]}}: no value on any day.", "predictors")
    x <- x[, !empty, drop = FALSE]
  }
  check_magnitudes(cbind(target$values, x), call)
  days <- data.frame(day = target$day, day_seasons(target, seasons), observed = target$values[, 1])
  complete <- stats::complete.cases(x, days$observed)
  rows <- intersect(order(days$day), which(complete))
  is_shared <- !is.na(matched) & !is.na(days$observed)
  warn_patchy(x[is_shared, , drop = FALSE])
  rows <- split(rows, factor(days$season[rows], intersect(names(seasons), days$season[is_shared])))
  usable <- vapply(rows, function(i) length(i) >= fewest && !is_constant(days$observed[i]), TRUE)
  if (!any(usable)) {
    abort_finerain(c(
      "Too few days: a season needs {fewest} with all values, and a target that varies.",
      i = "{.arg target} and {.arg predictors} share {sum(complete)} complete day{?s}."
    ), "too_few", call)
  }
  if (!all(usable)) {
    warn_finerain(
      "No network for {names(rows)[!usable]}: a season needs {fewest} days with all values, and a
       target that varies.", "seasons"
    )
  }
  left_out <- c(
    target_only = sum(is.na(matched)),
    predictors_only = length(predictors$day) - sum(!is.na(matched)),
    missing = sum(!is.na(matched) & !complete),
    no_network = sum(complete) - sum(lengths(rows[usable]))
  )
  if (sum(left_out[c("target_only", "missing")]) > 0) {
    inform_finerain("{describe_left_out(left_out)}")
  }
  list(x = x, days = days, rows = rows[usable], left_out = left_out)
}

# A day is used only if it has every predictor.
warn_patchy <- function(x) {
  lost <- mean(!stats::complete.cases(x))
  if (isTRUE(lost > 0.5)) {
    absent <- colSums(is.na(x))
    absent <- names(absent)[absent > max(absent) / 2]
    warn_finerain(c(
      "{format_percent(lost, 0)} of the days lack a predictor, most often {.field {absent}}.",
      i = "Leave those out; or for fields, give a wider {.arg region}."
    ), "predictors")
  }
}

# Beyond these sizes, sums of squares overflow or vanish.
check_magnitudes <- function(values, call) {
  size <- apply(abs(values), 2, max, 0, na.rm = TRUE)
  wild <- size > 1e60 | (size > 0 & size < 1e-60)
  if (any(wild)) {
    abort_finerain(c(
      "The values of {.field {names(size)[wild]}} are too large or too small to fit.",
      i = "Write missing values as {.code NA}, or change the units."
    ), call = call)
  }
}

describe_left_out <- function(left_out) {
  reasons <- c(
    target_only = "unmatched in the target", predictors_only = "unmatched in the predictors",
    missing = "with a missing value", no_network = "in no fitted season"
  )
  left_out <- left_out[left_out > 0]
  if (length(left_out) > 0) {
    counts <- paste(format_count(left_out), reasons[names(left_out)])
    paste0("Days left out: ", toString(counts), ".")
  }
}

predictor_spread <- function(x) {
  list(
    centre = colMeans(x), spread = apply(x, 2, stats::sd), range = apply(x, 2, range),
    days = nrow(x)
  )
}

# The predictor that the network must beat. It is chosen on all days, which can only flatter it.
rain_baseline <- function(x, y, rain) {
  named <- vapply(colnames(x), function(name) is_named_rain(list(name = name)), TRUE)
  candidates <- rain %||% colnames(x)[named | !any(named)]
  correlations <- apply(x[, candidates, drop = FALSE], 2, plain_correlation, y)
  is_rain <- !is.null(rain) || any(named)
  best <- which.max(if (is_rain) correlations else abs(correlations))
  list(name = candidates[best], sign = if (is_rain || correlations[best] >= 0) 1 else -1)
}
