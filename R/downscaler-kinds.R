# Everything that sets one kind of downscaler apart from another.

default_downscaler <- "scaled"

#   title         what a report calls it
#   links         those that it takes, its own first
#   local_effect  whether cells have an effect of their own, unless the user says otherwise
#   needs_coarse
#   reads         its features, if it has no terms to show them
#   terms         (features, maxima, chosen): the terms of its location and of its scale
#   is_relative   whether it reads no amount of rain but as an offset. Its splines are then held to
#                 their range, and the noise in a coarse change is damped
#   train         (task, left_out, full): its state
#   evaluator     (setup, spec, state, grid, call): see downscaler_evaluator()
#   plain_fit     (task, state, features): the parameters that its lasting misfit is measured from
#   with_features (spec, features, available): its spec over these features alone
downscaler_kinds <- function() {
  additive <- function(title, ...) {
    utils::modifyList(list(
      title = title, links = c("identity", "log"), train = train_additive,
      evaluator = additive_evaluator, with_features = spline_spec
    ), list(...))
  }
  list(
    scaled = additive(
      "the scaled model",
      links = "log", local_effect = TRUE, terms = scaled_terms, is_relative = TRUE,
      with_features = function(spec, features, available) replace(spec, "chosen", list(features))
    ),
    vgam = additive("the published additive model", terms = vgam_terms),
    vglm = additive(
      "the published linear model",
      terms = vglm_terms, with_features = term_spec
    ),
    delta = list(
      title = "delta change", reads = "coarse_mean", train = train_delta,
      evaluator = delta_evaluator, plain_fit = delta_plain_fit
    ),
    coarse = list(
      title = "the coarse rain as it is", needs_coarse = TRUE, reads = coarse_parameters,
      train = function(...) list(), evaluator = coarse_evaluator
    ),
    formulas = additive("the model of your formulas")
  )
}

# Those that users choose by name.
named_downscalers <- function() setdiff(names(downscaler_kinds()), "formulas")

# Of a spec, or of what a user gave as `model`.
kind_of <- function(model) {
  downscaler_kinds()[[if (is.character(model)) model else model[["name"]] %||% "formulas"]]
}

# `features` is a data frame for the cells that have a record. `chosen` names the features of the
# splines, in place of the kind's own choice.
downscaler_spec <- function(model, features, maxima, link = NULL, local_effect = NULL,
                            chosen = NULL) {
  kind <- kind_of(model)
  spec <- list(name = if (is.character(model)) model else "formulas")
  if (!is.null(kind$links)) {
    if (is.character(model)) model <- formulas_of(kind$terms(features, maxima, chosen))
    spec$formulas <- model
    spec$chosen <- chosen
    spec$link <- link %||% if (isTRUE(local_effect)) "log" else kind$links[1]
  }
  c(spec, local_effect = local_effect %||% isTRUE(kind$local_effect))
}

# What a user would give as `model`.
spec_model <- function(spec) if (spec$name %in% named_downscalers()) spec$name else spec$formulas

# The features that a model reads.
spec_features <- function(spec, available) {
  intersect(available, kind_of(spec)$reads %||% unlist(lapply(spec$formulas, all.vars)))
}

# A function of (features, replicate) that gives sites x 3. What depends only on where the sites
# are is worked out once. Its attribute "unexplained" is the mean square of the part of the log
# local effect that the model leaves out, or that the records cannot show.
downscaler_evaluator <- function(setup, spec, state, grid, call = caller_env()) {
  evaluate <- kind_of(spec)$evaluator(setup, spec, state, grid, call)
  misfit <- sum(state$misfit$variance, state$misfit$bias^2)
  structure(evaluate, unexplained = attr(evaluate, "unexplained") %||% misfit)
}
