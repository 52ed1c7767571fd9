#' Downscale rain in space and time by diffusion
#'
#' One network predicts the mean of the fine rain from a few coarse steps and the terrain. A second
#' draws what the mean leaves out, by denoising diffusion, so that each member is a plausible field
#' with realistic peaks. `fit_edsr()` trains the EDSR super-resolution network from scratch, as a
#' deterministic baseline. Both need LibTorch: see [finerain_sitrep()].
#'
#' @section Presets:
#' `"paper"` is the model of Defez et al.: U-Nets with attention over time and in windows, rain
#' capped at 55 mm/h, and 1,000 sampling steps. It looks only at the past, and draws each coarse
#' step on its own. Its context, noise schedule and conservation function are those published for
#' the nearest of the factors (1, 3), (10, 1), (10, 3) and (25, 6); [tune_diffusion()] finds others.
#' It needs about a day on a GPU.
#'
#' `"fast"` trains usefully in minutes on a laptop. It works on \eqn{\log(1 + r / s)}, where \eqn{s}
#' is the mean of wet pixels, has no cap, and sees two coarse steps on either side. The mean network
#' also predicts its own error, which scales the residual. Each coarse step is drawn to continue its
#' neighbours, in 4 network calls, by a sampler that is fitted to follow one of many steps. After
#' training, the spread, the share of dry pixels and the peaks of heavy showers are calibrated on
#' crops. Events on different grids may come from different radars, so it is told how grainy each
#' grid's rain is, and draws the grain that belongs to the place.
#'
#' @section Training:
#' Crops are drawn where it rains, from as much of the fields as fits in 8 times
#' `options(finerain.memory)`; a longer record is read in turns. Missing pixels are left out of the
#' loss, and context never crosses a gap in time. The learning rate follows a cosine over the
#' budget. Each network keeps the weights that validated best, and stops early once they no longer
#' improve, or with a warning if its loss is not finite. Only a budget in `steps` repeats exactly,
#' and only on the same device and threads.
#'
#' @section Settings:
#' `settings` may override these; `model$settings` shows the values in use.
#' * Context: `before` and `after`, in coarse steps.
#' * Sizes: `mean_widths`, `residual_widths`, `blocks` (of the mean network), and the sides of
#'   training crops in coarse cells, `mean_crop` and `residual_crop`.
#' * Training: `batch`, `learning_rate`, `weight_decay`, `checks` (validations within the budget),
#'   `patience` (in checks), `validation_share`, `fold` (1 to 4, for tiles), `checkpoint_seconds`,
#'   `cap` (mm/h), `moved` (the share of crops whose storms are given another motion), and the flags
#'   `mixed_precision`, `augment` (turns, mirrors, scales and moves crops), `calibrate` and
#'   `match_peaks` (tapers peaks to the observed ones, and keeps them under a ceiling).
#' * Sampling: `sampler` and `sampling_steps`, as in [predict()][predict.finerain_diffusion], and
#'   `chain`: one coarse step in this many is drawn freely, and the others continue it.
#' * For `"paper"`: `beta_max`, and the `power` \eqn{p} and `threshold` \eqn{a} of
#'   \eqn{F(x) = ((x - a)_+^p - a)_+}, which shapes rain, as a share of the largest in training,
#'   before its total is conserved.
#'
#' @param fine A field of rain on a grid, or an unnamed list of them, one an event. Their grids may
#'   differ, but not their cell size or time step. Paths of NetCDF files work too.
#' @param coarse A field, or a list like `fine`: the coarse rain at the same times. If its cells do
#'   not nest in the fine ones, it is regridded. `NULL` takes the means of `fine`, as [coarsen()]
#'   does. For `predict()`, one field.
#' @param elevation A field of heights, a list with one (or `NULL`) for each event, or `NULL`.
#' @param factor One or two whole numbers, `c(space, time)`: the fine cells along the side of a
#'   coarse one, and the fine steps in a coarse one (1 by default). Needed only without `coarse`.
#'   For `fit_diffusion()` with the preset `"fast"`, a list of them trains one model for all.
#' @param preset A string, `"fast"` or `"paper"`.
#' @param minutes A number: the time for all training. Without `steps`, the default is 10.
#' @param steps A whole number: the most training steps for each network.
#' @param conserve A string: whether members keep the coarse total in each `"cell"`, only over each
#'   `"frame"` as in the paper, or `"none"`. The default is `"cell"` if `coarse` is the mean of
#'   `fine`, and otherwise `"none"`, so that the networks may correct its bias.
#' @param mean_only A flag: whether to leave out the diffusion.
#' @param attention A flag: whether the paper's networks have attention. `"fast"` has none.
#' @param validation A string: whether to hold out the last 15% of each stretch of `"time"`, or four
#'   of 16 `"tiles"`, one in each row and column.
#' @param checkpoint A string: a file to which training is saved every minute. If it exists, the
#'   same call goes on from it.
#' @param device A string: `"auto"`, `"cpu"` or `"cuda"`. CUDA has never run on a real GPU.
#' @param settings A named list; see below.
#' @param seed A whole number, or `NULL` to draw on R's random numbers.
#' @param start A model from `fit_diffusion()` to go on from, such as one of another radar or
#'   factor, or `NULL`. The new model has its preset, context and widths, and learns at half the
#'   usual rate.
#' @return A model for [predict()][predict.finerain_diffusion]. `summary()` gives each network's
#'   training and scores on validation crops, and `plot()` the loss curves, which are also the data
#'   frame `model$losses`.
#' @references Defez et al., on scale-adaptive diffusion for the super-resolution of precipitation
#'   in space and time.
#' @seealso [score_fields()], [plot_members()], and [fit_rainfarm()] for other baselines.
#' @examplesIf !is.na(finerain_sitrep()$libtorch)
#' fields <- example_fields()
#' # Far too little training to be of use.
#' model <- fit_diffusion(subset(fields$fine, years = 1981), factor = 4, steps = 3)
#' summary(model)
#' predict(model, subset(fields$coarse, years = 1982), members = 5)
#' fit_edsr(subset(fields$fine, years = 1981), factor = 4, steps = 1, settings = list(blocks = 1))
#' @export
fit_diffusion <- function(fine, coarse = NULL, elevation = NULL, factor = NULL, preset = "fast",
                          minutes = NULL, steps = NULL, conserve = NULL, mean_only = FALSE,
                          attention = TRUE, validation = "time", checkpoint = NULL, device = "auto",
                          settings = list(), seed = NULL, start = NULL) {
  call <- rlang::current_env()
  if (!is.null(start)) {
    start <- check_start(start, if (!missing(preset)) preset, call)
    preset <- start$settings$architecture
    attention <- start$settings$attention
  }
  chosen <- c(training_choices(minutes, steps, validation, device, call), list(
    architecture = check_choice(preset, c("fast", "paper")), mean_only = check_flag(mean_only),
    attention = check_flag(attention) && preset == "paper"
  ))
  if (!is.null(conserve)) chosen$conserve <- check_choice(conserve, c("none", "cell", "frame"))
  data <- events_by_factor(fine, coarse, elevation, factor, preset, call)
  train_networks(data, chosen, settings, checkpoint, seed, call, start)
}

#' @rdname fit_diffusion
#' @export
fit_edsr <- function(fine, coarse = NULL, factor = NULL, minutes = NULL, steps = NULL,
                     validation = "time", checkpoint = NULL, device = "auto", settings = list(),
                     seed = NULL) {
  call <- rlang::current_env()
  chosen <- c(
    training_choices(minutes, steps, validation, device, call),
    list(architecture = "edsr", mean_only = TRUE, attention = FALSE, conserve = "none")
  )
  data <- training_events(fine, coarse, NULL, factor, call)
  train_networks(list(data), chosen, settings, checkpoint, seed, call)
}

check_start <- function(start, preset, call) {
  start <- check_stored(start, "finerain_diffusion", "fit_diffusion", "start", call)
  own <- start$settings$architecture
  if (own == "edsr") abort_argument(start, "a model from fit_diffusion(), not EDSR", "start", call)
  if (!is.null(preset) && !identical(preset, own)) {
    abort_finerain(c(
      "{.arg start} has the preset {.val {own}}, which training must keep.",
      i = "Leave out {.arg preset}."
    ), call = call)
  }
  start
}

# `data` has the training events at each factor. `chosen` holds what the fitting function's own
# arguments decide, and `given` is the user's `settings`.
train_networks <- function(data, chosen, given, checkpoint, seed, call, start = NULL) {
  starts <- lapply(if (!is.null(start)) data, function(one) {
    model_at_factor(start, nearest_factor(start, one$layout))
  })
  defaults <- saved_checkpoint(checkpoint, call)$defaults[[chosen$architecture]]
  factors <- diffusion_settings(data, chosen, given, start, defaults, call)
  # Crops of any factor can be cut from the pieces for the longest.
  longest <- which.max(vapply(factors, `[[`, 1, "time"))
  archive <- training_archive(data[[longest]], factors[[longest]], call)
  drawn <- with_seed(seed, draw_seed(), call)
  # The key is computed only if there is a checkpoint.
  state <- open_checkpoint(checkpoint, diffusion_key(data, factors, start, seed, call), drawn, call)
  fit <- with_core(
    cpp_fit_diffusion, archive, lapply(factors, c, seed = state$seed), starts, state$stages,
    state$save,
    label = "Training", call = call
  )
  record <- training_record(fit$stages, c("mean", "residual"))
  parts <- Map(function(data, settings, calibration, trial) {
    list(
      layout = data$layout, settings = settings, networks = calibration,
      ceilings = if (settings$match_peaks) source_ceilings(data, call),
      validation = score_trial(trial, settings, state$seed)
    )
  }, data, factors, fit$calibrations, fit$trials)
  kind <- if (chosen$mean_only) "mean network" else "diffusion"
  method <- sprintf("%s, preset \"%s\"", kind, chosen$architecture)
  if (chosen$architecture == "edsr") method <- "EDSR"
  first <- parts[[1]]
  new_stored("finerain_diffusion", list(
    method = method, layout = first$layout, settings = first$settings,
    networks = c(fit$networks, first$networks), training = record$networks, losses = record$losses,
    ceilings = first$ceilings, validation = first$validation, further = parts[-1],
    had_start = !is.null(start)
  ))
}

diffusion_key <- function(data, factors, start, seed, call) {
  more <- list(
    further = unlist(lapply(factors[-1], `[`, c("space", "time"))),
    start = if (!is.null(start)) fingerprint(unlist(start$networks, use.names = FALSE))
  )
  run_key(data[[1]], c(factors[[1]], seed = seed, Filter(length, more)), call)
}

# The scores of the members that the core drew for validation crops.
score_trial <- function(trial, settings, seed) {
  if (length(trial$observed) == 0) {
    return(NULL)
  }
  grid <- new_grid(seq_len(trial$nx), seq_len(trial$ny), new_crs("projected", 1))
  steps <- as.double(seq_len(length(trial$observed) / grid_size(grid)))
  time <- new_time("standard", steps, steps, steps + 1, "bounds")
  members <- new_field(trial$members, grid, time, members = seq_len(settings$trial_members))
  observed <- new_field(trial$observed, grid, time)
  as.data.frame(score_fields(members, observed, seed = seed, max_cells = 0))
}

#' @export
summary.finerain_diffusion <- function(object, ...) {
  settings <- object$settings
  kept <- c(cell = "each cell's total", frame = "each frame's total", none = "no total")
  heading <- c(
    describe_sequence_model(object),
    paste0(
      "  trained for ", format_count(sum(object$training$steps)), " steps in ",
      signif(sum(object$training$minutes), 2), " minutes, ",
      if (is.null(settings$terrain_scale)) "without" else "with", " terrain; keeps ",
      kept[[settings$conserve]]
    )
  )
  factors <- vapply(factor_layouts(object), function(layout) toString(layout$factor), "")
  scores <- object$validation
  if (length(factors) > 1) {
    heading <- c(heading, paste0("  also for the factor (", factors[-1], ")"))
    each <- c(list(scores), lapply(object$further, `[[`, "validation"))
    if (!is.null(scores)) scores <- stack_tables(stats::setNames(each, factors), "factor")
  }
  new_summary(heading, list(training = object$training, validation = scores))
}
