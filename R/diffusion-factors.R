# One model for several factors. It is laid out as a model for the first, and `further` has
# the `layout`, `settings`, `ceilings`, `validation` and calibrated `networks` of each other. All
# weights are with the first; see Scopes in src/neural/layers.h.

# What training_events() gives, for each factor.
events_by_factor <- function(fine, coarse, elevation, factor, preset, call) {
  if (is_plain_list(factor) && any(names(factor) %in% c("space", "time"))) {
    abort_finerain(c(
      "A list in {.arg factor} holds several factors, each in space and time.",
      i = "For one, write {.code c(space = 10, time = 3)}."
    ), call = call)
  }
  factors <- if (is_plain_list(factor) && length(factor) > 0) unname(factor) else list(factor)
  if (length(factors) > 1) {
    factors <- unique(lapply(factors, check_factor, call))
    problem <- if (!is.null(coarse)) {
      "Several factors need the means of {.arg fine}: leave out {.arg coarse}, which has one."
    } else if (preset != "fast") {
      "Only the preset {.val fast} takes several factors."
    }
    if (!is.null(problem)) abort_finerain(problem, call = call)
  }
  data <- list(training_events(fine, coarse, elevation, factors[[1]], call))
  screened <- lapply(data[[1]]$events, `[[`, "fine")
  c(data, lapply(factors[-1], training_events, fine = screened, coarse = NULL,
                 elevation = elevation, call = call))
}

factor_layouts <- function(model) c(list(model$layout), lapply(model$further, `[[`, "layout"))

# As a model for that factor alone.
model_at_factor <- function(model, index) {
  own <- paste0("factor", index, ".")
  for (name in if (length(model$further) > 0) c("mean_weights", "residual_weights")) {
    layers <- model$networks[[name]]
    ends <- layers[startsWith(as.character(names(layers)), own)]
    layers[substring(names(ends), nchar(own) + 1)] <- ends
    model$networks[[name]] <- layers[!startsWith(as.character(names(layers)), "factor")]
  }
  if (index > 1) {
    part <- model$further[[index - 1]]
    part$networks <- replace(model$networks, names(part$networks), part$networks)
    model[names(part)] <- part
  }
  replace(model, "further", list(list()))
}

nearest_factor <- function(model, layout) {
  which.min(vapply(factor_layouts(model), function(x) sum(log(x$factor / layout$factor)^2), 1))
}

# The model for `factor`, or else for the resolution of `coarse`.
model_for <- function(model, coarse, factor, call) {
  layouts <- factor_layouts(model)
  known <- paste0("(", vapply(layouts, function(x) toString(x$factor), ""), ")")
  if (!is.null(factor)) {
    index <- match(paste0("(", toString(check_factor(factor, call)), ")"), known)
    if (is.na(index)) {
      abort_finerain("{.arg factor} must be one that the model learnt: {.or {known}}.", call = call)
    }
    return(model_at_factor(model, index))
  }
  if (length(layouts) == 1 || missing(coarse)) {
    return(model)
  }
  f <- coerce_field(coarse, "coarse", call)
  check_timed(f, "coarse", call)
  gaps <- vapply(layouts, resolution_gap, 1, f)
  if (!any(is.finite(gaps)) || sum(gaps == min(gaps)) > 1) {
    abort_finerain(c(
      "The resolution of {.arg coarse} does not single out one of the model's factors, {known}.",
      i = "Give {.arg factor}."
    ), "resolution", call)
  }
  model_at_factor(model, which.min(gaps))
}

# Infinite if the time steps differ. Arrays without coordinates have only their shape to go by.
resolution_gap <- function(layout, f) {
  step <- layout$step * layout$factor[["time"]]
  if (!identical(f$time$basis, "unknown") && step_seconds(f$time)[1] != step) {
    return(Inf)
  }
  if (is.null(f$grid$shape) || is_indexed(f$grid)) {
    return(1 - any(vapply(layout$domains, function(d) identical(d$coarse$shape, f$grid$shape), NA)))
  }
  gap <- abs(log(prod(cell_size(f$grid)) / prod(layout$cell_size)))
  if (is.na(gap)) 1 else gap
}
