#' Downscale daily fields with the right spatial correlation
#'
#' An SRGAN (super-resolution generative adversarial network) is a neural network that learns to
#' draw fine maps, against a second one that tries to tell them from real ones. This is the
#' physics-informed one of Oyama et al. It turns coarse fields, such as rain,
#' temperature and sea-level pressure, into fine ones. Each output is then mapped through its cell's
#' quantiles, as in [fit_quantile_map()]. The network gives the pattern, and the mapping the
#' distribution. Leave pressure out of `coarse` for the paper's SRGAN baseline. A model serves the
#' grid that it was trained on, and needs LibTorch: see [finerain_sitrep()].
#'
#' @section Data:
#' Days are paired by date, and those that any field lacks are left out. So `coarse` must follow
#' the real weather, as a reanalysis does. Its fields may be on different grids: each is
#' interpolated to cells that nest the fine ones, and extended over its edge by up to two cells.
#' Each fine variable is masked where it has no values, as at sea. The last 15% of every two months
#' or so is held out for validation.
#'
#' @section Presets:
#' `"paper"` has two stages, such as 10 then 5 for a factor of 50, or one for a prime. Each joins
#' the fine terrain to its inputs by strided convolutions, has 16 residual blocks of 64 channels and
#' a pixel shuffle for each prime, and gives the terrain back as an extra output. It is pre-trained
#' on the mean squared error, to which 0.001 times the adversarial loss is then added. After a pass
#' over the data, the discriminator alone is trained if its loss is above 0.6, and the generator
#' alone if it is below 0.45, at most 5 times in a row. Training and prediction use tiles of 100
#' pixels. It is deterministic, and needs a GPU to match the paper's skill.
#'
#' `"fast"` is small, and trains in minutes. It sees the day before and after, and each pixel's
#' place, mean and deviation. It also takes noise, so its members differ. A best guess is too
#' smooth, and its correlations too high; so after pre-training, the squared error gives way to the
#' CRPS of two members and the squared error of their correlations between pixels. It has one stage
#' up to a factor of 8. Correlations are learnt within tiles of 128 pixels.
#'
#' In symbols, with target \eqn{y}, members \eqn{a, b} and discriminator \eqn{D}, the paper's
#' generator lowers \eqn{(a - y)^2 - \alpha \log D(a)}. The fast one has \eqn{(|a - y| + |b - y| -
#' |a - b|) / 2 + \lambda (C_a - C_y)(C_b - C_y)} in place of the square, where \eqn{C} is the
#' correlation of two pixels over a batch.
#'
#' @section Limits:
#' The network knows only the weather of its training. So in another climate the change in rain is
#' [that of the coarse rain][predict.finerain_srgan], which must be among the inputs. Noise is drawn
#' afresh each day, so spells last only as long as the coarse fields make them. Members of `"fast"`
#' spread a little too narrowly on years that it has not seen.
#'
#' @section Settings:
#' `settings` may override these; `model$settings` shows the values in use.
#' * Sizes: `stages` (1 or 2), `width`, `blocks`, `discriminator_width`, `crop` (in pixels), and for
#'   `"fast"`, `fine_width` and `context` (in steps).
#' * Losses: `adversarial_weight`, and for `"fast"`, `correlation_weight`.
#' * Schedule: `pretraining_share` (of `minutes`), `pass_steps` and `most_repeats`.
#' * `batch`, `learning_rate`, `weight_decay`, `checks`, `patience`, `validation_share`,
#'   `checkpoint_seconds` and `mixed_precision`, as in [fit_diffusion()].
#'
#' @param fine A field on a grid, or a named list of them on one grid: the variables to give. An
#'   unnamed list holds separate periods. Paths of NetCDF files work too.
#' @param coarse The same, for the variables to take. A fine variable's coarse version is the
#'   one of its name, or else the first that is rain too or has its units. `NULL` takes the means of
#'   `fine`.
#' @param elevation A field of heights, or `NULL`.
#' @param factor A whole number from 2 to 50: the fine cells along the side of a coarse one. The
#'   default is that of the finest field in `coarse`, rounded.
#' @param steps A whole number: the most steps for each phase of each stage.
#' @param mapping A flag: whether to fit the quantile mapping of the outputs. That runs the networks
#'   over the training period, in addition to `minutes`.
#' @inheritParams fit_diffusion
#' @return A model for [predict()][predict.finerain_srgan]. `summary()` describes the training, and
#'   `plot()` draws the loss curves, which are `model$losses`. `model$passes` gives the
#'   discriminator's loss in each pass, and which networks were trained.
#' @references Oyama et al. (2022), Deep generative model super-resolves spatially correlated
#'   multiregional climate data.
#' @seealso [score_fields()]
#' @examplesIf !is.na(finerain_sitrep()$libtorch)
#' fields <- example_fields()
#' july <- lapply(fields[c("fine", "coarse")], subset, years = 1981:1982, months = 7)
#' # Far too little training to be of use.
#' model <- fit_srgan(july$fine, july$coarse, fields$elevation, steps = 3)
#' summary(model)
#' predict(model, july$coarse, members = 2)
#' @export
fit_srgan <- function(fine, coarse = NULL, elevation = NULL, factor = NULL, preset = "fast",
                      minutes = NULL, steps = NULL, mapping = TRUE, checkpoint = NULL,
                      device = "auto", settings = list(), seed = NULL) {
  call <- rlang::current_env()
  check_flag(mapping)
  chosen <- c(
    training_choices(minutes, steps, "time", device, call),
    preset = check_choice(preset, names(srgan_presets))
  )
  data <- srgan_data(fine, coarse, elevation, factor, call)
  encoding <- srgan_encoding(data, preset, call)
  settings <- c(
    srgan_settings(data, chosen, settings, call), encoding[c("inputs", "outputs")],
    layers = ncol(encoding$layers)
  )
  archive <- srgan_archive(data, encoding$layers, settings, call)
  events <- Map(
    function(fine, coarse) list(fine = fine, coarse = coarse, domain = data["height"]),
    rep_len(unlist(data$fine, FALSE), sum(lengths(c(data$fine, data$coarse)))),
    rep_len(unlist(data$coarse, FALSE), sum(lengths(c(data$fine, data$coarse))))
  )
  state <- open_checkpoint(
    checkpoint, run_key(list(events = unname(events)), c(settings, seed = seed), call),
    with_seed(seed, draw_seed(), call), call
  )
  fit <- with_core(
    cpp_fit_srgan, archive, c(settings, seed = state$seed), state$stages, state$save,
    label = "Training", call = call
  )
  phases <- paste0("stage ", rep(1:2, each = 2), ", ", c("pre-training", "adversarial"))
  record <- training_record(fit$stages, phases)
  model <- new_stored("finerain_srgan", list(
    grid = data$grid, factor = data$factor, layers = encoding$layers, expected = encoding$expected,
    settings = settings, networks = fit$networks,
    training = record$networks, losses = record$losses, passes = pass_record(fit$stages, phases),
    days = sum(vapply(data$fine[[1]], field_steps, 1)), has_terrain = !is.null(elevation),
    holds_means = is.null(coarse),
    references = Map(function(fields, input) {
      target_map(fields, month_groups("month", fields), srgan_quantiles, input$is_rain, call)
    }, data$coarse, settings$inputs)
  ))
  if (mapping) model$maps <- output_maps(model, data, state$seed, call)
  model
}

srgan_quantiles <- 101

pass_record <- function(stages, phases) {
  stack_tables(stats::setNames(lapply(stages, function(stage) {
    data.frame(
      pass = seq_along(stage$rival$losses), discriminator_loss = stage$rival$losses,
      trained = stage$rival$turns
    )
  }), phases[seq_along(stages)]), "network")
}

# Where it is cheap, several draws steady the network's quantiles.
output_maps <- function(model, data, seed, call) {
  is_cheap <- model$settings$preset == "fast" && model$days * grid_size(model$grid) < 5e6
  draws <- expand.grid(event = seq_along(data$fine[[1]]), seed = if (is_cheap) 1:3 else 1)
  Map(function(fine, output, index) {
    drawn <- Map(function(event, offset) {
      inputs <- lapply(data$coarse, `[[`, event)
      network_field(model, inputs, index, 1, bitwXor(seed, offset), model$settings$device, call)
    }, draws$event, draws$seed)
    map <- target_map(fine, month_groups("month", fine), srgan_quantiles, output$is_rain, call)
    with_source(map, drawn, call)
  }, data$fine, model$settings$outputs, seq_along(data$fine))
}

#' @export
summary.finerain_srgan <- function(object, ...) {
  settings <- object$settings
  inputs <- c(names(settings$inputs), if (object$has_terrain) "terrain")
  heading <- c(
    sprintf("<downscaler> SRGAN, preset \"%s\"", settings$preset),
    paste0("  from ", toString(inputs), " to ", toString(names(settings$outputs))),
    paste0(
      "  ", describe_grid(object$grid), ", a factor of ", paste(settings$factors, collapse = " x ")
    ),
    paste0(
      "  given ", format_count(object$days), " steps; trained for ",
      signif(sum(object$training$minutes), 2), " minutes; ",
      if (is.null(object$maps)) "no" else "with", " quantile mapping"
    )
  )
  new_summary(heading, object["training"])
}
