#' @rdname model_methods
#' @export
update.finerain_downscaler <- function(object, ...) {
  call <- rlang::current_env()
  plan <- updated_plan(object, named_changes(list(...), names(formals(fit_gev_downscaler))), call)
  trained_downscaler(plan$setup, plan$spec, plan$uncertainty, call)
}

updated_plan <- function(object, changes, call) {
  spec <- object$spec
  # Another model comes with its own link and local effect.
  is_same_model <- !"model" %in% names(changes)
  settings <- if (is_same_model) {
    list(model = spec_model(spec), link = spec$link, local_effect = spec$local_effect)
  }
  if (is.null(spec$link)) settings$local_effect <- NULL
  if (isTRUE(changes$local_effect)) settings$link <- NULL
  settings <- c(settings, uncertainty = !is.null(object$replicates), check_meaning = TRUE)
  settings <- replace(as.list(settings), names(changes), changes)
  check_flag(settings$uncertainty, "uncertainty")
  inputs <- changes[intersect(c("fine", "coarse", "elevation", "covariates"), names(changes))]
  check_meaning <- check_flag(settings$check_meaning, "check_meaning")
  setup <- with_inputs(object$setup, inputs, check_meaning, call)
  check_layers_serve(object$setup, setup$grid, names(inputs), call)
  model <- settings$model
  model <- check_downscaler_model(
    model, settings$link, settings$local_effect, is.null(setup$coarse), call
  )
  anew <- downscaler_spec(model, setup, settings$link, settings$local_effect, call)
  if (is_same_model) anew <- c(anew, own_choices(spec))
  # Only the spatial model can read coarse rain of another duration.
  if (check_meaning && isTRUE(setup$is_of_set) && anew$name != default_downscaler) {
    check_same_meaning(setup$coarse$meaning, setup$meaning, "coarse", "`fine` holds", call = call)
  }
  list(setup = setup, spec = anew, uncertainty = settings$uncertainty)
}

# On a grid, a model keeps its terrain and covariates for its own cells only.
check_layers_serve <- function(old, grid, given, call) {
  held <- c(if (!is.null(old$terrain)) "elevation", if (length(old$covariates) > 0) "covariates")
  needed <- setdiff(held, given)
  if (length(needed) > 0 && !is.null(old$grid$shape) && !same_grid(old$grid, grid)) {
    abort_finerain("{.arg fine} is on other cells, so give {.arg {needed}} again.", "grid", call)
  }
}
