#' Predict fine-scale extremes in another climate or place
#'
#' @details
#' Another coarse model's bias would pass for climate change. Give its run of the training period
#' as `baseline`, and only its own change is applied to the training features. Without one, coarse
#' rain on other cells than in training, or from a file that names another model, is an error.
#'
#' The default model multiplies today's map by the coarse source's change in the mean maximum, and
#' in the dispersion. Each is smoothed as far as sampling noise explains its pattern. Intervals come
#' from the posterior of the map and of the change.
#'
#' The other models use a jackknife over years, in up to 20 folds: the model is refitted without
#' each fold of the training years, and the features are rebuilt without each fold of every coarse
#' source. To that is added the lasting misfit in level and in spread. Their intervals are
#' lengthened on the side to which a few stormy years skew the estimate.
#'
#' An interval is Student's t on the log level. It does not cover error in the coarse model, a
#' change in how fine rain relates to coarse, or the error of a curve that extrapolates.
#'
#' A warning names the features that leave their training range by more than 5% of its width, and
#' says where; so it does for coarse rain that is 1.5 times the wettest in training, or two thirds
#' of the driest. `as.data.frame()` of the result marks those cells as `extrapolated`.
#'
#' @section Ensembles:
#' A list in `coarse`, or a field with members, holds the runs of an ensemble, on any grids and
#' calendars. Each has its own `baseline`, or one serves all. Whatever the model, the result is
#' today's map times the runs' mean change. Its intervals cover the map's own error and the runs'
#' real disagreement. [change_factor()] gives each run's change, and where they agree.
#'
#' @section Levels of warming:
#' With `scaling`, the result is today's map at `warming` degrees above the mean global temperature
#' of the model's own years. Those years were already warmer than pre-industrial times: if by 0.7
#' degrees, then a "2-degree world" is `warming = 1.3`. A level warmer than any run gives a
#' warning, and is marked `extrapolated`.
#'
#' Rates are interpolated between their durations, in the log of the duration. One for an hour or
#' less also serves shorter rain, and one for a day or more serves longer rain. Beyond that, as from
#' a daily model to hourly rain, a rate is carried only with `check_meaning = FALSE`.
#'
#' @param object A model from [fit_gev_downscaler()].
#' @param coarse A field of coarse block maxima, or the path of a file that holds one; a list of
#'   them; or `NULL` for the training climate.
#' @param baseline A field or path: maxima of the same source as `coarse`, in the training period.
#'   Or a list, paired with `coarse` by name, or else in order.
#' @param at `NULL` for the training cells; a field of heights, for its grid; or a data frame of
#'   sites, with `lon` and `lat` (or `x` and `y` in the training coordinates), and optionally `name`
#'   and `elevation`.
#' @param covariates A named list of fields that replace the model's own, for a region that those
#'   do not cover.
#' @param uncertainty A flag: work out standard errors? The model must have been fitted with them.
#' @param check_meaning A flag: refuse maxima of another duration, season or block than in training?
#' @param ... Not used.
#' @param scaling A fit from [fit_gev_scaling()], or a list with one for each run. Or a number, the
#'   change in log depth for 1 degree, such as `log(1.07)` for 7%. Or a data frame with a `duration`
#'   as text or a `duration_min`, the `rate`, and perhaps its standard error `rate_se`. Or
#'   numbers named by their durations, such as `c("1 hour" = 0.14, "1 day" = 0.08)`.
#' @param warming A number of degrees Celsius.
#' @param weights,family For a list of runs or of fits, as in [fit_gev_scaling()].
#' @return An object of class `finerain_gev`, as from [fit_gev()]. Cells that the coarse data or the
#'   terrain do not cover are `NA`, with status `no_data`.
#' @examples
#' region <- example_fields()
#' model <- fit_gev_downscaler(
#'   block_maxima(region$fine), block_maxima(region$coarse), region$elevation
#' )
#' predict(model, block_maxima(region$coarse_future))
#' predict(model, scaling = log(1.07), warming = 2)
#' @export
predict.finerain_downscaler <- function(object, coarse = NULL, baseline = NULL, at = NULL,
                                        covariates = NULL, uncertainty = TRUE,
                                        check_meaning = TRUE, ..., scaling = NULL, warming = NULL,
                                        weights = NULL, family = NULL) {
  call <- rlang::current_env()
  check_no_dots(...)
  check_flag(uncertainty)
  check_flag(check_meaning)
  asked <- asked_change(coarse, baseline, scaling, warming, weights, family, call)
  if (!is.null(asked)) {
    today <- stats::predict(object, at = at, covariates = covariates, uncertainty = uncertainty)
    prediction <- predict_changed(object, today, asked, check_meaning, call)
    return(warn_unchanged(prediction, today, call))
  }
  inputs <- prediction_inputs(object, coarse, baseline, at, covariates, TRUE, check_meaning, call)
  sources <- inputs$sources
  prediction <- predict_downscaler(object, sources, inputs$sites, uncertainty, call)
  prediction$screened <- join_findings(sources$after$screened, sources$before$screened)
  prediction$may_be_sea <- unrecorded_cells(object$setup, inputs$sites)
  warn_unreached(prediction, if (is.null(at)) object$setup$maxima)
  if (!is.null(coarse %||% at %||% covariates)) warn_extrapolated(prediction, object$spec)
  prediction
}

# These arguments, if they ask for an ensemble or a level of warming.
asked_change <- function(coarse, baseline, scaling, warming, weights, family, call) {
  if (is_fit(coarse)) {
    abort_finerain("A fit goes in {.arg scaling}, by name, with a {.arg warming}.", call = call)
  }
  has_runs <- is_plain_list(coarse) ||
    !is.null(coarse) && !is.data.frame(coarse) &&
      length(coerce_field(coarse, "coarse", call)$members) > 1
  if (!has_runs && !is_plain_list(scaling) && !is.null(weights %||% family)) {
    abort_finerain("{.arg weights} and {.arg family} are for a list of runs or fits.", call = call)
  }
  if (has_runs || !is.null(scaling %||% warming)) {
    mget(c("coarse", "baseline", "scaling", "warming", "weights", "family"))
  }
}

warn_unchanged <- function(prediction, today, call) {
  status <- prediction$status[today$status == "ok"]
  if (length(status) > 0 && all(status == "no_data")) {
    abort_finerain("The runs have no data at the sites.", "overlap", call)
  }
  warn_statuses(status)
  prediction
}

predict_changed <- function(model, today, asked, check_meaning, call) UseMethod("predict_changed")

prediction_inputs <- function(model, coarse = NULL, baseline = NULL, at = NULL, covariates = NULL,
                              uncertainty = TRUE, check_meaning = TRUE, call) {
  if (is.data.frame(coarse)) {
    abort_finerain(c(
      "{.arg coarse} must be a field of maxima.",
      i = "A data frame of sites goes in {.arg at}."
    ), call = call)
  }
  sources <- summing_findings(climate_sources(model$setup, coarse, baseline, check_meaning, call))
  list(sources = sources, sites = prediction_sites(model, at, covariates, sources$after$grid, call))
}

#' @export
as_cells.finerain_downscaler <- function(fit, ..., covariance = FALSE, arg, call) {
  stats::predict(fit, ..., uncertainty = covariance)
}

#' @export
own_cells.finerain_downscaler <- function(fit, covariance = FALSE) {
  cells <- predict_downscaler(fit, list(training = fit$setup$coarse), NULL, covariance)
  cells$may_be_sea <- unrecorded_cells(fit$setup, fit$setup)
  replace(cells, "maxima", list(fit$setup$maxima))
}

#' @export
predict_durations.finerain_downscaler <- function(part, whole, ...) {
  found <- warning_once(remembering(each_paired(whole, stats::predict, climate_arguments(...))))
  new_durations(ordered_if_led(found$durations, found$seconds), found$seconds)
}

# A kind predicts the `parameters`, and gives the `features` that it read. With uncertainty it adds
# the `deviations` of downscaler-uncertainty.R, their `degrees_of_freedom`, and either what is
# `unexplained` or the `centre` of a posterior.
predict_downscaler <- function(model, sources, sites = NULL, uncertainty = FALSE,
                               call = caller_env()) {
  setup <- model$setup
  sites <- sites %||% setup[c("grid", "static")]
  uncertainty <- uncertainty && !is.null(model$replicates)
  found <- kind_of(model$spec)$predict(model, sources, sites, uncertainty, call)
  parameters <- found$parameters
  parameters[!is.finite(rowSums(parameters)), ] <- NA
  sound <- !isFALSE(model$state$gam$converged) & abs(parameters[, 3]) <= 0.5 & parameters[, 1] > 0
  prediction <- new_gev(
    parameters, NULL, ifelse(is.na(parameters[, 1]), "no_data", ifelse(sound, "ok", "doubtful")),
    method = model$spec$name, blocks_per_year = setup$meaning$blocks_per_year,
    grid = sites$grid, units = setup$units, meaning = setup$meaning,
    period = range((sources$after %||% setup)$years)
  )
  outside <- lapply(outside_training(model, found$features), `&`, !is.na(parameters[, 1]))
  prediction$extrapolated <- Reduce(`|`, outside, logical(nrow(parameters)))
  prediction$outside <- Filter(function(count) count > 0, vapply(outside, sum, 1L))
  if (!is.null(model$state$lead)) prediction$is_led <- TRUE
  if (uncertainty) prediction <- with_deviations(prediction, found)
  if (isTRUE(setup$has_dry_blocks)) {
    dry <- dry_shares(setup, sites$grid)
    prediction <- with_dry_share(prediction, dry$share, dry$variance)
  }
  prediction
}

# The coarse sources by role: `training`, and for another climate `after`, and perhaps `before`.
climate_sources <- function(setup, coarse, baseline, check_meaning, call) {
  if (is.null(coarse) && !is.null(baseline)) {
    abort_finerain("{.arg baseline} needs the {.arg coarse} maxima that go with it.", call = call)
  }
  if (is.null(coarse)) {
    return(list(training = setup$coarse))
  }
  if (is.null(setup$coarse)) {
    abort_finerain(c(
      "This model uses terrain alone, so it cannot follow {.arg coarse}.",
      i = "Fit it with {.arg coarse} maxima of the training climate, or give {.arg coarse} and
           {.arg baseline} as lists of runs, whose change then scales the map."
    ), call = call)
  }
  sources <- list(training = setup$coarse, after = as_source(coarse, "coarse", call))
  if (!is.null(baseline)) {
    sources$before <- as_source(baseline, "baseline", call)
    check_same_grid(sources$after$grid, sources$before$grid, "coarse", "baseline", call)
  }
  if (check_meaning) check_source_meanings(sources, call)
  if (check_meaning) check_change_carries(sources$after$meaning, setup$meaning, call)
  check_one_model(sources, call)
  sources
}

# Short storms and long ones do not change alike, though those of over a day are taken to.
check_change_carries <- function(coarse, fine, call) {
  held <- pmin(pmax(c(coarse$duration, fine$duration), 3600), day_seconds)
  if (isTRUE(abs(diff(log(held))) > log(3))) {
    abort_finerain(c(
      "The change in coarse rain of {format_duration(coarse$duration)} says nothing of that in rain
       of {format_duration(fine$duration)}.",
      i = "Give coarse maxima nearer that duration, or carry the change over with
           {.code check_meaning = FALSE}."
    ), "meaning", call)
  }
}

# The difference between two models would pass for climate change.
check_one_model <- function(sources, call) {
  past <- sources$before %||% sources$training
  origins <- origin_difference(past$origin, sources$after$origin)
  if (!is.null(origins) || !same_lattice(past$grid, sources$after$grid)) {
    # nolint next: object_usage_linter.
    against <- if (is.null(sources$before)) "the training data" else "`baseline`"
    abort_finerain(c(
      "{.arg coarse} seems to come from another model than {against}, whose bias would pass for
       climate change.",
      x = if (is.null(origins)) {
        "It is on {describe_grid(sources$after$grid)}, not {describe_grid(past$grid)}."
      } else {
        "Its file names {.val {origins[2]}}, not {.val {origins[1]}}."
      },
      i = "Pass the same model's run of the training period as {.arg baseline}.",
      i = if (!is.null(origins)) {
        "If both are one model, {.code as_field(coarse, origin = NA)} says so."
      }
    ), "baseline", call)
  }
}

# How maxima were windowed and averaged cancels in a change from `baseline`, but not otherwise.
check_source_meanings <- function(sources, call) {
  every <- names(meaning_aspects)
  after <- sources$after$meaning
  check_same_meaning(
    after, sources$training$meaning, "coarse", "the model was trained on coarse",
    if (is.null(sources$before)) every else setdiff(every, c("window", "averaged")), call
  )
  check_same_meaning(sources$before$meaning, after, "baseline", "`coarse` holds", every, call)
}

prediction_sites <- function(model, at, covariates, coarse_grid, call) {
  setup <- model$setup
  if (is.null(at) && is.null(covariates)) {
    return(setup[c("grid", "static")])
  }
  own <- if (!is.null(at) && !is.data.frame(at)) elevation_layer(at, NULL, "at", call)
  grid <- if (is.data.frame(at)) as_grid(at, setup$grid, "at", call) else own$grid %||% setup$grid
  grid <- screened_heights(grid, call)$grid
  for (name in names(covariates)) {
    check_choice(name, names(setup$covariates), "names(covariates)", call)
  }
  setup$covariates[names(covariates)] <- covariate_layers(covariates, grid, call)
  static <- static_features(setup, grid, own, coarse_grid %||% setup$coarse$grid)
  read <- c(spec_features(model$spec, names(setup$static)), names(model$state$ranges))
  absent <- setdiff(intersect(read, names(setup$static)), names(static))
  if (length(absent) > 0) {
    abort_finerain("The model needs {.var {absent}}, which {.arg at} does not give.", call = call)
  }
  list(grid = grid, static = static, terrain = own)
}

# Cells that never had a record, such as the sea, are expected to lie outside the other inputs too.
warn_unreached <- function(prediction, maxima, call = caller_env()) {
  status <- prediction$status
  if (all(status == "no_data")) {
    abort_finerain("The sites do not overlap the terrain and the coarse data.", "overlap", call)
  }
  if (!is.null(maxima)) status <- status[status != "no_data" | rowSums(!is.na(maxima)) > 0]
  warn_statuses(status)
}
