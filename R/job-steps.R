# The main job's computing: maxima, fits and levels, and the checks that the report shows.

# `stage` is the `run` of open_stages().
take_job_maxima <- function(inputs, options, with_references, stage, call) {
  take <- function(field, arg) {
    if (is.null(field)) {
      return(NULL)
    }
    fields <- if (is_plain_list(field)) field else list(field)
    identity <- list(lapply(fields, field_identity), options[c("block", "months", "duration")])
    stage("maxima", identity, {
      maxima <- job_maxima(field, options, arg, call)
      if (is_plain_list(maxima)) lapply(maxima, in_memory, call) else in_memory(maxima, call)
    })
  }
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

# The job's `key` stands for its model in the inputs of later stages. `begin` is the function of
# job_progress().
fit_job <- function(maxima, inputs, options, stages, begin, call) {
  stage <- stages$run
  has_intervals <- !is.null(options$conf_level)
  key <- rlang::hash(list(
    maxima[c("fine", "coarse")], if (!is.null(inputs$elevation)) field_identity(inputs$elevation),
    model_identity(options$model), has_intervals
  ))
  begin("model")
  widen_heap(grid_size(first_field(maxima$fine)$grid))
  model <- stage("model", key, fit_gev_downscaler(
    maxima$fine, maxima$coarse, inputs$elevation, options$model,
    uncertainty = has_intervals
  ))
  begin("runs")
  run_changes <- job_run_changes(inputs$runs, model, options, stages, call)
  begin("levels")
  predict_climates <- function(at) {
    fits <- lapply(c(list(training = list()), maxima$climates), function(climate) {
      stage(
        "prediction", list(key, climate$coarse, climate$baseline, at, options$check_meaning),
        stats::predict(
          model, climate$coarse, climate$baseline, at, check_meaning = options$check_meaning
        )
      )
    })
    c(fits, run_climates(inputs$runs, run_changes, model, fits$training, call))
  }
  # Gauges say little as a map of their own.
  grid <- first_field(maxima$fine)$grid
  are_mapped <- is.null(grid$shape) && !is.null(inputs$elevation)
  fits <- predict_climates(if (are_mapped) around_gauges(inputs$elevation, grid))
  levels_at <- function(at) {
    fits <- predict_climates(at)
    stack_tables(with_site_changes(lapply(fits, site_levels, options), fits, options), "climate")
  }
  list(
    key = key, model = model, fits = fits,
    levels = lapply(fits, return_level, options$period, options$conf_level),
    changes = lapply(fits[-1], change_factor, fits$training, options$period, options$conf_level),
    sites = if (!is.null(inputs$sites)) levels_at(inputs$sites),
    gauges = if (are_mapped && options$report) levels_at(NULL)
  )
}

site_levels <- function(fit, options) {
  levels <- return_level(fit, options$period, options$conf_level)
  marks <- lapply(
    duration_parts(fit), function(part) rep(part$extrapolated, length(options$period))
  )
  levels$extrapolated <- unlist(marks, use.names = FALSE)
  levels
}

# A check that the data are too few for is reported as such, and does not cost the maps. A check
# that is not there is NULL.
assess_job <- function(job, climates, stage, begin) {
  model <- job$model
  unless_refused <- function(expr, what) {
    tryCatch(expr, finerain_error = function(error) {
      if (inherits(error, c("finerain_error_worker", "finerain_error_memory"))) stop(error)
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
  begin("validation")
  validation <- stage("validation", job$key, if (is_durations(model)) {
    shown <- reported_durations(model)
    each_duration(new_durations(model$durations[shown], model$seconds[shown]), validate)
  } else {
    validate(model)
  })
  begin("gaps")
  referenced <- Filter(function(climate) !is.null(climate$reference), climates)
  gaps <- lapply(referenced, function(climate) {
    stage("gap", list(job$key, climate), unless_refused(
      robustness_gap(model, climate$reference, climate$coarse, baseline = climate$baseline),
      "robustness gap"
    ))
  })
  list(validation = validation, gaps = Filter(length, gaps))
}

# What screening found in the model's inputs, and in each climate's.
job_findings <- function(job) {
  climates <- findings_by_input(lapply(job$fits, screen_rain))
  found <- rbind(screen_rain(job$model), climates)
  `row.names<-`(found[!duplicated(found[names(no_findings)]), ], NULL)
}
