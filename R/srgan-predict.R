#' Downscale coarse fields with an SRGAN
#'
#' The result is lazy: a day is computed when it is read, and is the same whichever others are.
#' Keep it with [load_field()] or [write_field()], which also takes a list of variables. Each
#' variable runs the network for itself, with the same noise, so two take twice as long as one.
#'
#' A climate model's fields are biased beside the reanalysis that the network learnt from. Given a
#' `baseline`, each is first mapped to the quantiles that the training's had in that cell and month.
#' A warning then says which inputs leave their training range, how often, and where. The network
#' has no experience there.
#'
#' @section The change in rain:
#' A network learns how its inputs go together from day to day. Warm winter days are wet, so left to
#' itself it would take warming for wetting. With `keep_change`, rain has the fine climate of the
#' training, times the change of the coarse rain from `baseline`, or else from the training.
#' * Rain is drawn from inputs that have lost their change in the mean over the whole domain, month
#'   by month. Other outputs, such as temperature, see the inputs as they are.
#' * It is then scaled, by factors that vary smoothly in space, so that its mean and its ever
#'   heavier steps change as those of the coarse rain do. So does each month's mean.
#' * The change is that of all the steps given, for each member of `coarse`. A run of 38 years or
#'   more is taken in periods of about 25.
#'
#' To find the factors, `predict()` draws up to 4 members once, and so takes as long as reading
#' them. Those members together have the change, so each depends a little on their number.
#'
#' Rain that has no coarse version among the inputs is left as it is. With `mapping = FALSE`
#' the fine climate is the network's own for the `baseline`, and without one rain is not scaled.
#'
#' @param object A model from [fit_srgan()].
#' @param coarse A field, or a named list of the fields that the model was trained with, on any
#'   grids that cover its own. Dates that any of them lacks are left out.
#' @param members A whole number: the members to draw for each member of `coarse`. Those of the
#'   `"paper"` preset are all the same.
#' @param baseline Like `coarse`: the same climate model over the years of the training, in any
#'   calendar. Or `NULL`.
#' @param method A string: how the `baseline` corrects `coarse`, as in [fit_quantile_map()].
#'   `"delta"` keeps the climate model's change in each quantile.
#' @param mapping A flag: whether to map the outputs' quantiles. `NULL` does if the model can.
#' @param keep_change A flag: whether rain keeps the coarse rain's change. `NULL` does so for a
#'   climate, unless `method` is `"empirical"`: for 240 days or more, or 20 steps with a `baseline`.
#' @inheritParams fit_diffusion
#' @param ... Must be empty.
#' @return A lazy field in the units of the training's `fine`, or a named list of them. It is
#'   missing where that was, and where an input is missing.
#' @examplesIf !is.na(finerain_sitrep()$libtorch)
#' fields <- example_fields()
#' july <- lapply(fields[c("fine", "coarse")], subset, years = 1981:1982, months = 7)
#' model <- fit_srgan(july$fine, july$coarse, fields$elevation, steps = 3)
#' plot(predict(model, july$coarse, seed = 1), steps = 1:4)
#' @export
predict.finerain_srgan <- function(object, coarse, members = 1, baseline = NULL, method = "delta",
                                   mapping = NULL, device = "auto", seed = NULL, keep_change = NULL,
                                   ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  device <- choose_device(device, call)
  check_members(members, call)
  check_choice(method, mapping_methods)
  mapping <- check_flag(mapping %||% !is.null(object$maps), "mapping")
  if (mapping && is.null(object$maps)) {
    abort_finerain("The model has no mapping: it was fitted with {.code mapping = FALSE}.")
  }
  if (missing(coarse)) abort_finerain("{.arg coarse} is needed, to be downscaled.")
  given <- pair_by_date(
    srgan_inputs(object, coarse, "coarse", call), "The fields of {.arg coarse}", call
  )
  if (length(unique(lapply(given, `[[`, "members"))) > 1) {
    abort_finerain("The fields of {.arg coarse} must have the same members.")
  }
  keep_change <- keep_change %||% (method == "delta" && is_climate(given[[1]], !is.null(baseline)))
  check_flag(keep_change)
  past <- if (!is.null(baseline)) srgan_inputs(object, baseline, "baseline", call)
  inputs <- if (is.null(past)) given else corrected_inputs(object, given, past, method, call)
  warn_unseen_months(object$references[[1]], inputs[[1]])
  warn_outside(object$references, inputs, if (is.null(baseline)) {
    "The network extrapolates there. For a climate model's fields, give its {.arg baseline}."
  } else {
    "The network extrapolates there."
  }, call)
  seed <- with_seed(seed, draw_seed(), call)
  outputs <- object$settings$outputs
  simplify_variables(Map(function(output, index) {
    draw <- function(inputs) {
      f <- network_field(object, inputs, index, members, seed, device, call)
      if (mapping) {
        return(mapped_field(object$maps[[index]], f, call))
      }
      if (output$is_rain) rescale_field(f, 1, lowest = 0) else f
    }
    rain <- output$partner + 1
    if (!keep_change || !output$is_rain || rain == 0) {
      return(draw(inputs))
    }
    drawn <- draw(levelled_inputs(object, inputs, call))
    fine <- if (mapping) {
      object$maps[[index]]
    } else if (!is.null(past)) {
      paired <- pair_by_date(past, "The fields of {.arg baseline}", call)
      draw(levelled_inputs(object, corrected_inputs(object, paired, past, method, call), call))
    }
    if (is.null(fine)) {
      return(drawn)
    }
    reference <- object$references[[rain]]
    with_coarse_change(drawn, fine, given[[rain]], past[[rain]], reference, object, call)
  }, outputs, seq_along(outputs)))
}

# The `given` inputs without the bias that they had in the `past`.
corrected_inputs <- function(model, given, past, method, call) {
  Map(function(f, past, reference) {
    if (any(month_counts(list(f)) > 0 & month_counts(list(past)) == 0)) {
      abort_finerain("{.arg baseline} lacks some of the months of {.arg coarse}.", "time", call)
    }
    map <- for_members(with_source(reference, list(past), call), f, "coarse", call)
    mapped_field(if (method == "delta") with_change(map, f, "coarse", call) else map, f, call)
  }, given, past, model$references)
}

srgan_inputs <- function(model, x, arg, call) {
  inputs <- model$settings$inputs
  cells <- nesting_grid(model$grid, model$factor)
  Map(function(f, input) {
    mapping_input(f, input$is_rain, cells, arg, call, model$grid)
  }, match_variables(x, inputs, arg, call), inputs)
}

# One output of the networks, before rain is kept from going below zero.
network_field <- function(model, inputs, index, members, seed, device, call) {
  generator <- c(model[c("settings", "networks", "layers", "expected")], list(
    kind = "srgan", output = index - 1, device = device, seed = seed
  ))
  target <- list(grid = model$grid, time = inputs[[1]]$time, members = members)
  drawn_field(generator, inputs, c(model$factor, 1), target, model$settings$outputs[[index]], call)
}
