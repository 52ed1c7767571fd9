#' Downscale rain by interpolation or RainFARM
#'
#' Baselines for [fit_diffusion()] that take seconds to fit and need no LibTorch.
#'
#' Interpolation repeats each coarse step for every fine step in it, and learns only the grid.
#'
#' RainFARM, the rainfall filtered autoregressive model, adds random detail.
#' It multiplies the interpolated coarse rain by \eqn{\exp(\sigma g)} and scales each coarse
#' cell to its total. The Gaussian field \eqn{g} has the spectrum
#' \eqn{|k|^{-\alpha} |\omega|^{-\beta}}, flat for waves longer than two coarse cells. The original
#' extrapolates the slopes from the coarse field and takes \eqn{\sigma = 1}. Here all three come
#' from `fine`: \eqn{\alpha} from its spectrum, \eqn{\beta} from its correlation between steps, and
#' \eqn{\sigma} from its mean departure from the coarse rain. RainFARM knows nothing of motion or
#' terrain, and leaves no pixel of a wet cell dry.
#'
#' @inheritParams fit_diffusion
#' @param method A string, `"bicubic"`, `"bilinear"` or `"nearest"`; see [regrid()].
#' @param object,x A model from one of these functions.
#' @param members A whole number: the members to draw for each member of `coarse`. Those of an
#'   interpolation are all the same.
#' @param ... Must be empty.
#' @return A model with `print()`, `summary()`, `predict()` and `plot()` methods. `predict()` gives
#'   a field, as [predict.finerain_diffusion()] describes. `plot()` draws what the model makes of
#'   one wet cell among dry ones. Every fine cell under a coarse value gets rain, also those that
#'   were missing in `fine`.
#' @references Rebora et al. (2006), \doi{10.1175/JHM517.1}.
#' @examples
#' fields <- example_fields()
#' fine <- subset(fields$fine, years = 1981)
#' coarse <- subset(fields$coarse, years = 1982, months = 1)
#' farm <- fit_rainfarm(fine, factor = 4)
#' summary(farm)
#' predict(farm, coarse, members = 3)
#' predict(fit_interpolation(fine, factor = 4), coarse)
#' @export
fit_rainfarm <- function(fine, coarse = NULL, factor = NULL, seed = NULL) {
  call <- rlang::current_env()
  data <- training_events(fine, coarse, NULL, factor, call)
  # Only the structure within cells is learnt, which a coarse model's own errors would blur.
  data$events <- lapply(data$events, `[`, c("fine", "domain"))
  settings <- c(as.list(data$layout$factor), before = 0, after = 1, validation = "none")
  archive <- training_archive(data, settings, call)
  seed <- with_seed(seed, draw_seed())
  fit <- with_core(cpp_fit_rainfarm, archive, seed, label = "Fitting")
  new_stored("finerain_rainfarm", list(method = "RainFARM", layout = data$layout, parameters = fit))
}

#' @rdname fit_rainfarm
#' @export
fit_interpolation <- function(fine, coarse = NULL, factor = NULL, method = "bicubic") {
  check_choice(method, c("bicubic", "bilinear", "nearest"))
  layout <- training_events(fine, coarse, NULL, factor, rlang::current_env())$layout
  label <- paste(method, "interpolation")
  new_stored("finerain_interpolation", list(method = label, layout = layout, kind = method))
}

#' @rdname fit_rainfarm
#' @export
predict.finerain_rainfarm <- function(object, coarse, members = 1, seed = NULL, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  task <- prediction_task(object, coarse, members, call)
  generated_field(object, task, list(kind = "rainfarm", parameters = object$parameters), seed, call)
}

#' @rdname fit_rainfarm
#' @export
predict.finerain_interpolation <- function(object, coarse, members = 1, seed = NULL, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  task <- prediction_task(object, coarse, members, call)
  f <- task$coarse
  f <- combine_cells(f, regrid_weights(f$grid, task$grid, object$kind, call), task$grid)
  f <- rescale_field(f, 1, lowest = 0)
  f <- select_steps(f, rep(seq_len(field_steps(f)), each = object$layout$factor[["time"]]))
  f$time <- task$time
  in_units(repeat_members(f, members), task$units, "coarse", call)
}

#' @export
summary.finerain_sequence_model <- function(object, ...) {
  new_summary(
    describe_sequence_model(object), list(parameters = as.data.frame(as.list(object$parameters)))
  )
}
