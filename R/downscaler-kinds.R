# Everything that sets one kind of downscaler apart from another.

default_downscaler <- "scaled"

#   title         what a report calls it
#   links         those that it takes, its own first
#   local_effect  whether cells have an effect of their own, unless the user says otherwise
#   needs_coarse
#   is_relative   whether k times the coarse rain gives k times every level, whatever its features
#   train         (setup, spec, uncertainty, call, cells): its `state` and `replicates`. If there
#                 are `cells`, only those will be predicted
#   predict       (model, sources, sites, uncertainty, call): see predict_downscaler()
#   with_features (spec, features, available): its spec over these features alone
#
# All but the spatial model get their errors from a jackknife, and have these too:
#
#   reads         its features, if it has no terms to show them
#   terms         (features): the terms of its location and of its scale
#   fit           (task, left_out, full): its state
#   evaluator     (setup, spec, state, grid, call): see downscaler_evaluator()
#   plain_fit     (task, state, features): the parameters that its lasting misfit is measured from
downscaler_kinds <- function() {
  resampled <- function(...) list(train = train_resampled, predict = predict_resampled, ...)
  additive <- function(title, ...) {
    utils::modifyList(resampled(
      title = title, links = c("identity", "log"), fit = train_additive,
      evaluator = additive_evaluator, with_features = spline_spec
    ), list(...))
  }
  list(
    scaled = list(
      title = "the spatial model", links = "log", local_effect = TRUE, is_relative = TRUE,
      train = train_map, predict = predict_map,
      with_features = function(spec, features, available) replace(spec, "chosen", list(features))
    ),
    vgam = additive("the published additive model", terms = vgam_terms),
    vglm = additive("the published linear model", terms = vglm_terms, with_features = term_spec),
    delta = resampled(
      title = "delta change", reads = "coarse_mean", fit = train_delta,
      evaluator = delta_evaluator, plain_fit = delta_plain_fit
    ),
    coarse = resampled(
      title = "the coarse rain as it is", needs_coarse = TRUE, reads = coarse_parameters,
      fit = function(...) list(), evaluator = coarse_evaluator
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

downscaler_spec <- function(model, setup, link = NULL, local_effect = NULL, call) {
  kind <- kind_of(model)
  spec <- list(name = if (is.character(model)) model else "formulas")
  if (is.list(model) || !is.null(kind$terms)) {
    features <- recorded_features(setup, call)
    spec <- c(spec, if (is.list(model)) {
      formulas_over(model, features, call)
    } else {
      list(formulas = formulas_of(kind$terms(features)))
    })
  }
  if (!is.null(kind$links)) {
    spec$link <- link %||% if (isTRUE(local_effect)) "log" else kind$links[1]
  }
  c(spec, local_effect = local_effect %||% isTRUE(kind$local_effect))
}

# What a refit keeps of a spec. `chosen` names the spatial model's features, in place of its terms.
own_choices <- function(spec) spec[intersect(c("chosen", "is_relative"), names(spec))]

# Additive models that were stored with coarse rain as an offset alone say so themselves. Their
# splines are held to their range, and the noise in a coarse change is damped.
scales_with_rain <- function(spec) isTRUE(spec$is_relative %||% kind_of(spec)$is_relative)

# What a user would give as `model`.
spec_model <- function(spec) {
  if (spec$name %in% named_downscalers()) spec$name else open_formulas(spec)
}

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

is_map <- function(model) !is.null(model$state$fields)
