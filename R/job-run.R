#' The main job: from files to return-level maps
#'
#' Takes block maxima where it is given series, fits a downscaler, and writes the return levels of
#' the training climate and of each climate in `apply_to`.
#'
#' @section Files:
#' For each climate there is `return_levels_<climate>.nc`, CF NetCDF with the return levels, their
#' intervals, the GEV parameters and each cell's status; and `return_levels_<climate>.png`, with the
#' maps; each period has a colour scale that all climates share. The training climate is called
#' `training`. The
#' others take their name in `apply_to`, or else that of their file. `model.rds` holds the fitted
#' downscaler. With gauges, the maps are on the grid of `elevation`.
#'
#' @param fine Fine rain, on a grid or at gauges, as a series or as block maxima: a field, or the
#'   paths or glob of its files.
#' @param coarse Coarse rain of the same climate, likewise. `NULL` makes it from `fine` if there is
#'   a `factor`, and otherwise gives a model of terrain alone.
#' @param elevation A field of heights, or the path of a file that holds one.
#' @param apply_to Coarse rain of other climates: a field; a character vector with a path or glob
#'   for each climate; a list of either; or `NULL`.
#' @param output A string: the folder for the results, made if need be. `NULL` takes
#'   `finerain-results`, with a number added if that exists.
#' @param factor A whole number, or `NULL`. Coarse rain is then `fine` averaged over blocks of this
#'   many cells a side. `apply_to` and `baseline` are on the fine grid, and are coarsened likewise.
#' @param baseline A field or paths: the run of the training period by the model behind `apply_to`,
#'   if that is another model than `coarse`. Or a list with one for each climate.
#' @param variable A string: the name of the rain in the files, if they hold several variables.
#' @param block,months,duration Passed to [block_maxima()]: a string, whole numbers, and text. By
#'   default a series gives yearly maxima of one step, and maxima stay as they are.
#' @param periods Numbers above 1: return periods in years.
#' @param model A string or a list of formulas, as for [fit_gev_downscaler()].
#' @param conf_level A number between 0 and 1, or `NULL` for no intervals.
#' @param overwrite A flag: replace results that are already in `output`?
#' @return Invisibly, a list of the `model`, the `fits` and return `levels` of each climate, and the
#'   paths of the `files`.
#' @examples
#' region <- example_fields()
#' output <- tempfile()
#' job <- downscale_extremes(
#'   region$fine, region$coarse, region$elevation,
#'   apply_to = list(future = region$coarse_future), output = output, conf_level = NULL
#' )
#' basename(job$files)
#' unlink(output, recursive = TRUE)
#' @export
downscale_extremes <- function(fine, coarse = NULL, elevation = NULL, apply_to = NULL,
                               output = NULL, factor = NULL, baseline = NULL, variable = NULL,
                               block = NULL, months = NULL, duration = NULL,
                               periods = c(2, 10, 50, 100), model = "scaled", conf_level = 0.9,
                               overwrite = FALSE) {
  call <- rlang::current_env()
  check_numbers(periods, above = 1)
  check_conf_level(conf_level)
  check_flag(overwrite)
  climates <- job_climates(apply_to, baseline, call)
  check_job_inputs(coarse, factor, climates, call)
  check_downscaler_model(model, NULL, NULL, is.null(coarse %||% factor), call)
  files <- job_files(output, c("training", names(climates)), overwrite, call)
  options <- list(
    factor = factor, variable = variable, block = block, months = months, duration = duration
  )
  inputs <- open_job_inputs(fine, coarse, elevation, climates, options, call)

  cli::cli_inform("Taking maxima and fitting the model.")
  fitted <- fit_gev_downscaler(
    job_maxima(inputs$fine, options, "fine", call),
    job_maxima(inputs$coarse, options, "coarse", call),
    inputs$elevation, model,
    uncertainty = !is.null(conf_level)
  )
  # Gauges say little as a map of their own.
  at <- if (is.null(grid_shape(field_grid(inputs$fine)))) inputs$elevation
  fits <- lapply(c(list(training = list()), inputs$climates), function(climate) {
    stats::predict(
      fitted, job_maxima(climate$coarse, options, "apply_to", call),
      job_maxima(climate$baseline, options, "baseline", call), at
    )
  })
  levels <- lapply(fits, return_level, sort(unique(periods)), conf_level)
  job <- list(model = fitted, fits = fits, levels = levels)
  job$files <- unlist(files, use.names = FALSE)
  write_job(job, files, overwrite, call)
  cli::cli_inform(c(v = "The results are in {.file {normalizePath(dirname(files$model))}}."))
  invisible(job)
}

check_job_inputs <- function(coarse, factor, climates, call) {
  if (!is.null(factor)) check_whole(factor, min = 2, call = call)
  if (!is.null(coarse) && !is.null(factor)) {
    abort_finerain("Give {.arg coarse} or {.arg factor}, not both.", call = call)
  }
  if (is.null(coarse %||% factor) && length(climates) > 0) {
    abort_finerain(
      "{.arg apply_to} needs {.arg coarse} or {.arg factor}: terrain alone cannot follow a
       climate.",
      call = call
    )
  }
}
