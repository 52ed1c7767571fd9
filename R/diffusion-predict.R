#' Draw fine rain from a trained model
#'
#' The result is lazy: members are drawn as they are read, a coarse step at a time, and are the same
#' whichever part is read and in whatever order. So a long run can stream into [block_maxima()] or
#' [write_field()]. Each use draws them again: to use them often, keep them with [load_field()].
#'
#' Blocks and tiles that do not fit in a few times `options(finerain.memory)` are drawn more than
#' once. Raise it for many members, or long durations, on a large domain.
#'
#' A large domain is covered with overlapping tiles, which are blended at every sampling step and so
#' leave no seams. Rain is never negative. A dry coarse cell stays dry, and a missing one missing.
#' Steps at the ends of the record, or beside a gap, are drawn from the context that they have.
#'
#' @param object A model from [fit_diffusion()] or [fit_edsr()].
#' @param coarse A field of rain on any domain, with the coarse cell size (within 15%) and time step
#'   of the training.
#' @param members A whole number: the members to draw for each member of `coarse`.
#' @param elevation A field of heights, for a model trained with terrain. `NULL` takes the
#'   training's, where that covers the domain.
#' @param steps A whole number from 2 to 1,000: the network calls for each member. `NULL` keeps the
#'   model's own. Another number takes the `"multistep"` sampler in place of the `"distilled"`.
#' @param sampler A string: `"distilled"`, which is fitted in training for 4 steps (or up to 8);
#'   `"multistep"`, a third-order solver that needs about 16; or the paper's `"ancestral"`, which
#'   needs hundreds. `NULL` keeps the model's own.
#' @param mean_only A flag: whether to give the mean network's prediction, without diffusion.
#' @param like A whole number: the training event whose grain and ceiling the members should have,
#'   if the events were on different grids. `NULL` takes one that covers the domain, else the one
#'   with the most similar terrain, else the first. If several events had this `coarse` grid, it
#'   also chooses among their fine grids.
#' @param factor One or two whole numbers: which of a model's several factors to use. `NULL` goes by
#'   the resolution of `coarse`.
#' @param ceiling A flag: whether pixels stay under a ceiling that comes from the training record.
#'   It lies at least a third above the highest value there, and rises with heavier coarse rain. But
#'   if the radar's values stop at a cap, it is that cap. `model$ceilings` has each grid's, in mm/h.
#' @inheritParams fit_diffusion
#' @param ... Must be empty.
#' @return A lazy field in the units of `coarse`, with a dimension of members if there are several.
#'   Depths, as in mm, are for the fine step.
#' @examplesIf !is.na(finerain_sitrep()$libtorch)
#' fields <- example_fields()
#' model <- fit_diffusion(subset(fields$fine, years = 1981), factor = 4, steps = 3)
#' members <- predict(model, subset(fields$coarse, years = 1982), members = 2, seed = 1)
#' plot(members, steps = 1:4)
#' @export
predict.finerain_diffusion <- function(object, coarse, members = 1, elevation = NULL, steps = NULL,
                                       sampler = NULL, mean_only = FALSE, like = NULL,
                                       device = "auto", seed = NULL, factor = NULL, ceiling = TRUE,
                                       ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  device <- choose_device(device, call)
  object <- model_for(object, coarse, factor, call)
  events <- length(object$layout$sources)
  if (!is.null(like) && check_whole(like, min = 1) > events) {
    abort_argument(like, paste("an event from 1 to", events), "like", call)
  }
  task <- prediction_task(object, coarse, members, call, like)
  settings <- with_sampler(object, steps, sampler, call)
  if (check_flag(mean_only)) {
    settings$residual_widths <- integer()
    object$networks$taper <- 1
  }
  if (!check_flag(ceiling)) object$ceilings <- NULL
  generator <- c(prediction_site(object, task, elevation, like, call), list(
    kind = "diffusion", settings = settings, networks = object$networks, device = device
  ))
  generated_field(object, task, generator, seed, call)
}

# The model's settings, with the user's choice of sampler.
with_sampler <- function(model, steps, sampler, call) {
  settings <- model$settings
  if (!is.null(steps)) check_setting(steps, "sampling_steps", diffusion_limits, call, "steps")
  if (!is.null(sampler)) check_choice(sampler, diffusion_limits$choices$sampler, call = call)
  is_distilled <- settings$sampler == "distilled"
  can_shortcut <- is_distilled && all(steps == settings$sampling_steps)
  if (identical(sampler, "distilled") && !can_shortcut) {
    abort_finerain(c(
      "The {.val distilled} sampler is fitted in training, for one number of steps, and this model
       has {if (is_distilled) paste('one for', settings$sampling_steps) else 'none'}.",
      i = "Use {.val multistep}."
    ), call = call)
  }
  if (is_distilled && !(can_shortcut && all(sampler == "distilled"))) {
    settings[c("sampler", "sampling_steps")] <- list("multistep", solver_steps)
  }
  utils::modifyList(settings, Filter(length, list(sampler = sampler, sampling_steps = steps)))
}
