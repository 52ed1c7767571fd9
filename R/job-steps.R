# The main job's computing: maxima, fits and levels, and the checks that the report shows.

take_job_maxima <- function(inputs, options, with_references, call) {
  take <- function(field, arg) job_maxima(field, options, arg, call)
  list(
    fine = take(inputs$fine, "fine"), coarse = take(inputs$coarse, "coarse"),
    climates = lapply(inputs$climates, function(climate) {
      list(
        coarse = take(climate$coarse, "apply_to"), baseline = take(climate$baseline, "baseline"),
        reference = if (with_references) take(climate$reference, "reference")
      )
    })
  )
}

fit_job <- function(maxima, inputs, options, call) {
  model <- fit_gev_downscaler(
    maxima$fine, maxima$coarse, inputs$elevation, options$model,
    uncertainty = !is.null(options$conf_level)
  )
  predict_climates <- function(at) {
    lapply(c(list(training = list()), maxima$climates), function(climate) {
      stats::predict(model, climate$coarse, climate$baseline, at)
    })
  }
  levels_of <- function(fits) lapply(fits, return_level, options$periods, options$conf_level)
  # Gauges say little as a map of their own.
  grid <- field_grid(first_field(maxima$fine))
  are_mapped <- is.null(grid_shape(grid)) && !is.null(inputs$elevation)
  fits <- predict_climates(if (are_mapped) around_gauges(inputs$elevation, grid))
  list(
    model = model, fits = fits, levels = levels_of(fits),
    changes = lapply(fits[-1], change_factor, fits$training, options$periods, options$conf_level),
    sites = if (!is.null(inputs$sites)) {
      stack_tables(levels_of(predict_climates(inputs$sites)), "climate")
    }
  )
}

# A check that the data are too few for is reported as such, and does not cost the maps. A check
# that is not there is NULL.
assess_job <- function(model, climates) {
  unless_refused <- function(expr, what) {
    tryCatch(expr, finerain_error = function(error) {
      warn_finerain(c("There is no {what}.", x = "{conditionMessage(error)}"), "report")
      NULL
    })
  }
  validate <- function(part) {
    can_fold <- function(by) {
      what <- paste("validation by", by)
      !is.null(unless_refused(validation_folds(part$setup, by, 5, NULL), what))
    }
    by <- Filter(can_fold, c("space", "years"))
    if (length(by) > 0) unless_refused(cross_validate(part, by), "validation")
  }
  referenced <- Filter(function(climate) !is.null(climate$reference), climates)
  list(
    validation = if (is_durations(model)) each_duration(model, validate) else validate(model),
    gaps = Filter(length, lapply(referenced, function(climate) {
      unless_refused(
        robustness_gap(model, climate$reference, climate$coarse, baseline = climate$baseline),
        "robustness gap"
      )
    }))
  )
}
