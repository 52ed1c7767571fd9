#' The main job: from files to return-level maps
#'
#' Takes block maxima where it is given series, fits a downscaler, and writes the return levels of
#' the training climate and of each climate in `apply_to`, with a report on how far to trust them.
#'
#' @section Files:
#' * `return_levels_<climate>.nc`: CF NetCDF with the return levels, their intervals, the GEV
#'   parameters, each cell's status, and whether it is extrapolated; and in any other climate than
#'   the training one, the [change_factor()] from that. The training climate is called
#'   `training`. The others take their name in `apply_to`, or else that of their file. With gauges,
#'   the cells are those of `elevation`, out to half the network's width beyond it.
#' * `return_levels_<climate>.png`: maps of the levels and their change, hatched where that is not
#'   clear. Each period has a colour scale that all climates share. Sea without data is blank.
#' * `report.html`: an atlas in one page that needs no network. It opens with the answer. Its
#'   map gives any place's table, curves and CSV file. Then come [cross_validate()], the
#'   [robustness_gap()] where there is a fine reference, screening, methods and the call.
#' * `sites.csv`: the levels and changes at `sites`, and whether each is extrapolated. A name that a
#'   spreadsheet would take for a formula has an apostrophe before it.
#' * `design_depths.csv`: with `sites` and several [durations], each site's table of depths, with a
#'   row for each duration and columns for each period.
#' * `screened.csv`: the values that screening left out or found doubtful, as [screen_rain()] gives
#'   them.
#' * `model.rds`: the fitted downscaler.
#'
#' A job refuses to replace a file that it reads. With `overwrite = TRUE`, an earlier job's results
#' that this one does not make again are moved to a hidden folder, `.finerain-replaced`.
#'
#' @section Runs:
#' `runs` has a row for each run of an ensemble. Its paths may be globs, and may start from the
#' table's own folder.
#'
#' | Column | Holds |
#' |---|---|
#' | `model` | The model's name. Rows of one name, or of one driving global model, share a weight |
#' | `future` | Its rain, as a series or as maxima: a later time slice, or a whole transient run |
#' | `baseline` | Its rain in the training period. A transient run needs none, with `warming` |
#' | `temperature` | For `warming`: a CSV file of `year` and its global temperature |
#' | `weight` | Optional: the run's weight |
#'
#' For two slices, `temperature` may instead be the degrees by which `future` is the warmer.
#'
#' With `warming`, the runs give a rate, as in [fit_gev_scaling()], and each level is a climate such
#' as `warming_1.5`. Without it, their change from `baseline` to `future` is the climate `ensemble`.
#' The change factor then comes with the runs' range and agreement.
#'
#' @section Progress:
#' A message announces each stage, with its number and the seconds so far. Long work within a stage
#' shows a bar, which in a log is a line every few seconds. [suppressMessages()] silences both.
#'
#' @section Resuming:
#' The results appear together, at the end. Until then, each finished stage (maxima, model,
#' runs, predictions, validation, gaps) is kept in the hidden folder `.finerain-stages` of `output`,
#' under a hash of its inputs and of this installation. The same call goes on from them after it
#' was stopped, and a later call with `overwrite = TRUE` repeats only what has changed. A file
#' counts as changed if its size or either of its dates has; on Windows, its size or date of change.
#' The folder may be deleted at any time between runs. To spread the job over processes or a
#' cluster, see [workers].
#'
#' @param fine Fine rain, on a grid or at gauges, as a series or as block maxima: a field, or the
#'   paths or glob of its files.
#' @param coarse Coarse rain of the same climate, likewise. `NULL` makes it from `fine` if there is
#'   a `factor`, and otherwise gives a model of terrain alone.
#' @param elevation A field of heights, or the path of a file that holds one.
#' @param apply_to Coarse rain of other climates: a field; a character vector with a path or glob
#'   for each climate; a list of either; or `NULL`.
#' @param output A string: the folder for the results, made if need be. `NULL` takes
#'   `finerain-results`, with a number added if that exists and its job has ended.
#' @param factor A whole number, or `NULL`. Coarse rain is then `fine` averaged over blocks of this
#'   many cells a side. `apply_to` and `baseline` are on the fine grid, and are coarsened likewise.
#' @param baseline A field or paths: the run of the training period by the model behind `apply_to`,
#'   if that is another model than `coarse`. Or a list with one for each climate: under the same
#'   names, or in order if neither list has names.
#' @param variable A string: the name of the rain in the files, if they hold several variables.
#' @param block,months,duration Passed to [block_maxima()]: a string, whole numbers, and text. By
#'   default a series gives yearly maxima of one step, and maxima stay as they are. There may be
#'   several [durations].
#' @param period Numbers above 1: return periods in years.
#' @param model A string or a list of formulas, as for [fit_gev_downscaler()].
#' @param conf_level A number between 0 and 1, or `NULL` for no intervals.
#' @param overwrite A flag: replace results that are already in `output`?
#' @param reference Fine rain of the climates in `apply_to`, for the robustness gap: a field or
#'   paths, or one entry for each climate. With `factor` and no `baseline`, `apply_to` is its own.
#' @param sites A data frame of named sites, as `at` in [predict()][predict.finerain_downscaler], or
#'   the path of a CSV file of them; or `NULL`.
#' @param report A flag: validate the model and write the report? It takes most of the time.
#' @param screen A flag: [screen][screen_rain] the inputs?
#' @param restore Rows of an earlier job's `screened.csv` whose values are right after all: a data
#'   frame, the path of a CSV file, or `NULL`.
#' @param runs A data frame of climate runs, the path of a CSV file of them, or `NULL`.
#' @param warming Numbers, or `NULL`: degrees of global warming above the years of `fine`.
#' @param check_meaning A flag: refuse `runs` whose duration or season is not that of `fine`?
#'   `FALSE` carries a daily model's change to hourly rain.
#' @return Invisibly, a list of the `model`; the `fits` and return `levels` of each climate; the
#'   `changes` from the training climate; the tables of `sites` and of what was `screened`; with a
#'   report, the `validation`, each climate's `gaps`, and a table like `sites` for any `gauges`;
#'   and the paths of the `files`.
#' @examples
#' region <- example_fields()
#' output <- tempfile()
#' job <- downscale_extremes(
#'   region$fine, region$coarse, region$elevation,
#'   apply_to = list(future = region$coarse_future), output = output, conf_level = NULL,
#'   report = FALSE
#' )
#' basename(job$files)
#' unlink(output, recursive = TRUE)
#' @export
downscale_extremes <- function(fine, coarse = NULL, elevation = NULL, apply_to = NULL,
                               output = NULL, factor = NULL, baseline = NULL, variable = NULL,
                               block = NULL, months = NULL, duration = NULL,
                               period = c(2, 10, 50, 100), model = "scaled", conf_level = 0.9,
                               overwrite = FALSE, reference = NULL, sites = NULL, report = TRUE,
                               screen = TRUE, restore = NULL, runs = NULL, warming = NULL,
                               check_meaning = TRUE) {
  call <- rlang::current_env()
  check_numbers(period, above = 1)
  check_conf_level(conf_level)
  check_flag(overwrite)
  check_flag(report)
  if (!check_flag(screen)) rlang::local_options(finerain.screen = FALSE)
  climates <- job_climates(apply_to, baseline, reference, call)
  check_job_inputs(coarse, factor, climates, call)
  ensemble <- job_runs(runs, warming, names(climates), variable, call)
  check_downscaler_model(model, NULL, NULL, is.null(coarse %||% factor), call)
  has_durations <- is_plain_list(fine) || length(duration) > 1
  extras <- c(
    sites = if (!is.null(sites)) "sites.csv", report = if (report) "report.html",
    depths = if (!is.null(sites) && has_durations) "design_depths.csv"
  )
  read <- input_paths(
    list(fine, coarse, elevation, apply_to, baseline, reference, sites, restore, ensemble$read),
    match.call()
  )
  labels <- c("training", names(climates), ensemble$climates)
  files <- job_files(output, labels, extras, read, overwrite, call)
  options <- list(
    factor = factor, variable = variable, block = block, months = months, duration = duration,
    model = model, period = sort(unique(period)), conf_level = conf_level,
    restore = job_restored(restore, call), check_meaning = check_flag(check_meaning),
    report = report
  )
  has_references <- any(vapply(climates, function(climate) {
    !is.null(job_reference(climate, options))
  }, TRUE))
  begin <- job_progress(job_titles(report, !is.null(ensemble), has_references))
  begin("maxima")
  inputs <- without_screening_messages(
    open_job_inputs(fine, coarse, elevation, climates, options, call)
  )
  inputs$runs <- ensemble
  inputs$sites <- job_sites(sites, first_field(inputs$fine)$grid, call)

  warnings <- character()
  noting_warnings <- function(expr) {
    withCallingHandlers(without_screening_messages(expr), warning = function(warning) {
      text <- cli::ansi_strip(conditionMessage(warning))
      if (text %in% warnings) invokeRestart("muffleWarning")
      warnings <<- c(warnings, text)
    })
  }
  stages <- open_stages(dirname(files$model), call)
  maxima <- noting_warnings(take_job_maxima(inputs, options, report, stages$run, call))
  job <- noting_warnings(fit_job(maxima, inputs, options, stages, begin, call))
  job$screened <- job_findings(job)
  report_findings(job$screened)
  noting_warnings(warn_unrestored(options$restore, job$screened))
  job$files <- unlist(files, use.names = FALSE)
  site_grid <- if (!is.null(sites)) as_grid(inputs$sites, first_field(maxima$fine)$grid)
  if (report) {
    job <- c(job, noting_warnings(remembering(assess_job(job, maxima$climates, stages$run, begin))))
    record <- list(
      call = reproducing_call(match.call(), call), warnings = warnings, files = read,
      sites = site_grid, dropped_blocks = first_field(maxima$fine)$dropped %||% 0
    )
  }
  job$key <- NULL
  begin("files")
  publish(files, overwrite, function(drafts) {
    maps <- climate_maps(job$levels, job$changes, first_field(maxima$fine)$grid)
    write_job(job, maps, site_grid, drafts, call)
    if (report) write_text(report_page(job, maps, record), drafts$report, FALSE, call)
  }, call)
  stages$close()
  if (overwrite) set_aside_stale(job$files, read, call)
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
