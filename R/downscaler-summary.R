#' @export
print.finerain_downscaler <- function(x, ...) {
  cat_lines(describe_downscaler(x))
  invisible(x)
}

#' @export
summary.finerain_downscaler <- function(object, ...) {
  state <- object$state
  fitted <- own_cells(object)
  parameters <- parameter_table(fitted$coefficients, standard_errors(fitted))
  local <- if (object$spec$local_effect) {
    noise <- state$kriging$noise_per_value * mean(1 / state$record)
    data.frame(
      sd = sqrt(state$kriging$variance), noise_sd = sqrt(noise),
      range_km = if (state$kriging$signal$shared > 0) state$kriging$signal$range else NA
    )
  }
  new_summary(describe_downscaler(object), c(
    list(parameters = parameters[!names(parameters) %in% c("median_se", "std_error")]),
    if (!is.null(state$gam)) term_tables(state$gam),
    list(local_effect = local)
  ))
}

#' @export
logLik.finerain_downscaler <- function(object, ...) {
  gam_log_likelihood(downscaler_gam(object))
}

downscaler_gam <- function(model, call = caller_env()) {
  if (is.null(model$state$gam)) {
    abort_finerain("The {.val {model$spec$name}} model has no terms or likelihood.", "method", call)
  }
  local_edf <- if (model$spec$local_effect) local_freedom(model$state, model$setup$grid)
  c(model$state$gam, list(formulas = model$spec$formulas, local_edf = local_edf))
}

describe_downscaler <- function(model) {
  setup <- model$setup
  describe_source <- function(source) {
    c(
      describe_grid(source$grid),
      sprintf(
        "%s, %d to %d", describe_meaning(source$meaning), min(source$years), max(source$years)
      )
    )
  }
  c(
    sprintf("<GEV downscaler> \"%s\" model", model$spec$name),
    paste(c("Fine:  ", "       "), describe_source(setup)),
    if (is.null(setup$coarse)) {
      "Coarse: none; the model uses terrain alone"
    } else {
      paste(c("Coarse:", "       "), describe_source(setup$coarse))
    },
    if (!is.null(model$state$gam)) describe_formulas(downscaler_gam(model)),
    if (model$spec$local_effect) {
      sprintf("Local effects have a spread of %.1f%%", 100 * sqrt(model$state$kriging$variance))
    }
  )
}
