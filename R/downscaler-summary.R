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
  new_summary(describe_downscaler(object), c(
    list(parameters = parameters[!names(parameters) %in% c("median_se", "std_error")]),
    if (is_map(object)) list(terms = map_effects(state), fields = field_table(state)),
    if (!is.null(state$gam)) term_tables(state$gam),
    if (!is.null(state$kriging)) list(local_effect = local_effect_table(state))
  ))
}

local_effect_table <- function(state) {
  noise <- state$kriging$noise_per_value * mean(1 / state$record)
  data.frame(
    sd = sqrt(state$kriging$variance), noise_sd = sqrt(noise),
    range_km = if (state$kriging$signal$shared > 0) state$kriging$signal$range else NA
  )
}

field_label <- function(field) {
  paste0(statistic_names[field$statistic], if (field$luck > 0) ", away from records")
}

# How much each term moves each field.
map_effects <- function(state) {
  do.call(rbind, lapply(state$fields, function(field) {
    terms <- as.character(field$terms)
    data.frame(
      field = rep(field_label(field), length(terms)), term = terms, sd = unname(field$effects)
    )
  }))
}

field_table <- function(state) {
  do.call(rbind, lapply(state$fields, function(field) {
    fit <- field$fit
    data.frame(
      field = field_label(field), wide_sd = sqrt(fit$wide$variance), wide_km = fit$wide$range,
      local_sd = sqrt(fit$kernel$variance), local_km = fit$kernel$range,
      own_sd = sqrt(fit$kernel$nugget),
      noise_sd = stats::median(state$records$deviations[, field$statistic], na.rm = TRUE)
    )
  }))
}

#' @export
logLik.finerain_downscaler <- function(object, ...) {
  if (is_map(object)) map_log_likelihood(object) else gam_log_likelihood(downscaler_gam(object))
}

# A record's statistic weighs in its own cell's map by the ratio of their variances, and those
# weights add up to the degrees of freedom. As in the additive models, the lowest values meet a
# floor.
map_log_likelihood <- function(model) {
  state <- model$state
  rows <- state$rows
  at <- own_cells(model)$coefficients[rows, , drop = FALSE]
  variates <- pmax(
    gev_law$probability(without_dry_blocks(model$setup)$maxima[rows, , drop = FALSE], at), -2.5
  )
  densities <- -log(at[, 2]) - (1 + at[, 3]) * pmin(variates, 20) - exp(-variates)
  # Without fields, what is a cell's own counts as noise.
  own <- vapply(
    state$fields[1:3], function(field) field$fit$kernel$nugget * !field$fit$has_fields, 1
  )
  own <- rep(own, each = length(rows))
  variances <- state$today$variances[rows, , drop = FALSE]
  weights <- (variances - own) / (state$records$deviations^2 + own)
  structure(
    sum(densities, na.rm = TRUE), df = sum(pmin(weights, 1)[!is.na(state$records$values)]),
    nobs = sum(!is.na(densities)), class = "logLik"
  )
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
    if (is_map(model)) describe_map(model$state),
    if (!is.null(model$state$kriging)) {
      sprintf("Local effects have a spread of %.1f%%", 100 * sqrt(model$state$kriging$variance))
    }
  )
}

describe_map <- function(state) {
  terms <- unique(unlist(lapply(state$fields, `[[`, "terms")))
  error <- stats::median(sqrt(state$today$variances[, 1]), na.rm = TRUE)
  c(
    paste("Terms: ", if (length(terms) > 0) toString(terms) else "none"),
    sprintf("The location of a typical cell is known to %.1f%%", 100 * error)
  )
}
