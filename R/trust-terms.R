#' Weigh and choose a model's terms
#'
#' `drop1()` refits the model without each term in turn, and gives the rise in AIC.
#' `select_terms()` starts from no feature, and adds the one that most lowers the [CRPS][scores] on
#' held-out blocks of cells, until none does.
#'
#' @details
#' The AIC allows for storms that cells share, but not for lasting patterns that the model lacks. So
#' it ranks terms, but a rise in it does not show that a term helps elsewhere. The search measures
#' that. It stops when the best gain is under `min_gain`, or under its own standard error. The
#' chosen model's held-out score is flattered a little by the choice.
#'
#' Both leave out a downscaler's local effect, or its spatial patterns, while they compare, since
#' those would stand in for any missing term. The search gives each feature a curve in the location
#' and in the scale. The `"scaled"` model already weighs its terms by the data, so it seldom gains.
#' For it, the search tries by default only features that do not depend on the amount of rain.
#'
#' @param object A fit from [fit_gev_gam()] or [fit_gev_downscaler()].
#' @param scope Strings: the terms to drop, as `summary()` names them. The default is all that no
#'   interaction needs.
#' @param ... Not used.
#' @param model A model from [fit_gev_downscaler()] that has terms.
#' @param features Strings: the features to try, or `NULL` for all that apply.
#' @param folds A whole number: the folds of blocks, as in [cross_validate()].
#' @param min_gain A number: the least share by which a feature must lower the CRPS.
#' @param max_cells A whole number: the search uses an even sample of at most this many cells.
#' @return `drop1()`: a data frame with the `parameter`, `term`, effective degrees of freedom `df`,
#'   `AIC` and its `rise` over the whole model's, which is the first row.
#'
#'   `select_terms()`: a list of class `finerain_selection`, with the chosen `features` and the
#'   `model` refitted with them. `as.data.frame()` has a row for each `step` and `feature` tried,
#'   with its `crps`, its `gain`, that gain's `std_error`, and whether it was `chosen`.
#'
#'   `plot()` draws either.
#' @examples
#' region <- example_fields()
#' model <- fit_gev_downscaler(
#'   block_maxima(region$fine), block_maxima(region$coarse), region$elevation, "vglm",
#'   uncertainty = FALSE
#' )
#' drop1(model)
#' select_terms(model, c("loc1", "relief"), folds = 2)
#' @export
select_terms <- function(model, features = NULL, folds = 5, min_gain = 5e-4, max_cells = 4000) {
  call <- rlang::current_env()
  model <- check_downscaler(model)
  if (!is_map(model)) downscaler_gam(model)
  kind <- kind_of(model$spec)
  check_whole(folds, min = 2)
  check_numbers(min_gain, single = TRUE)
  check_whole(max_cells, min = 20)
  available <- recorded_features(model$setup, call = call)
  features <- search_features(features, available, model$spec, call)
  setup <- model$setup
  cells <- recorded_cells(setup)
  setup$maxima[cells[-spread_sample(length(cells), max_cells)], ] <- NA
  plan <- validation_folds(setup, "space", folds, call)
  score <- function(sets) {
    forecasters <- lapply(sets, function(set) {
      spec <- kind$with_features(model$spec, set, available)
      downscaler_forecaster(replace(spec, "local_effect", FALSE), setup)
    })
    score_forecasters(setup, forecasters, plan, 0.5, call, "Trying features")
  }

  chosen <- character()
  steps <- list()
  while (length(features) > 0) {
    sets <- lapply(stats::setNames(nm = features), function(feature) c(chosen, feature))
    step <- search_step(score(c(list(` ` = chosen), sets)), setup, folds, min_gain)
    steps <- c(steps, list(cbind(step = rep(length(steps) + 1L, nrow(step)), step)))
    if (!any(step$chosen)) break
    chosen <- c(chosen, step$feature[step$chosen])
    features <- setdiff(step$feature, chosen)
  }
  spec <- kind$with_features(model$spec, chosen, available)
  new_stored("finerain_selection", list(
    features = chosen, steps = do.call(rbind, steps),
    model = refit_downscaler(spec, model$setup, call, uncertainty = !is.null(model$replicates))
  ))
}

search_features <- function(features, available, spec, call) {
  offered <- varying(names(available), available)
  if (!is.null(features)) {
    return(check_choices(features, offered, call = call))
  }
  regional <- c("x", "y", "lon", "lat", "regional_dispersion", "regional_lift", "coarse_shape")
  amounts <- if (scales_with_rain(spec)) c(amount_features, nearest_features)
  features <- setdiff(offered, c(regional, amounts))
  if (length(features) == 0) abort_finerain("The model's inputs give no feature.", call = call)
  features
}

# `totals` starts with the model so far.
search_step <- function(totals, setup, folds, min_gain) {
  gains <- lapply(totals[-1], crps_gain, totals[[1]], setup, folds)
  step <- data.frame(
    feature = names(totals)[-1],
    crps = vapply(totals[-1], function(total) sum(total$years) / sum(total$pit), 1),
    gain = vapply(gains, `[[`, 1, "gain"), std_error = vapply(gains, `[[`, 1, "error"),
    row.names = NULL
  )
  step <- step[order(-step$gain), ]
  step$chosen <- seq_len(nrow(step)) == 1 & step$gain > pmax(step$std_error, min_gain)
  `rownames<-`(step, NULL)
}

#' @export
as.data.frame.finerain_selection <- function(x, ...) {
  x$steps
}

#' @export
print.finerain_selection <- function(x, ...) {
  cat_lines(
    "<Term selection> by CRPS on held-out blocks",
    paste("Chosen:", if (length(x$features) > 0) toString(x$features) else "no feature"),
    "The best of each step:"
  )
  print(x$steps[!duplicated(x$steps$step), ], digits = 4, row.names = FALSE)
  invisible(x)
}

#' @rdname select_terms
#' @export
drop1.finerain_downscaler <- function(object, scope = NULL, ...) {
  check_no_dots(...)
  call <- rlang::current_env()
  if (!is_map(object)) downscaler_gam(object)
  setup <- object$setup
  # A smaller model must not gain the cells that lack a dropped feature.
  setup$maxima[is.na(stats::coef(object)[, 1]), ] <- NA
  if (is_map(object)) {
    return(drop_map_terms(object, setup, scope, call))
  }
  drop_terms(open_formulas(object$spec), scope, call, function(formulas) {
    spec <- replace(object$spec, c("formulas", "local_effect"), list(formulas, FALSE))
    train_resampled(setup, spec, call = call)$state$gam
  })
}

#' @rdname select_terms
#' @export
drop1.finerain_gam <- function(object, scope = NULL, ...) {
  check_no_dots(...)
  formulas <- lapply(open_formulas(object), right_side)
  drop_terms(formulas, scope, rlang::current_env(), function(formulas) refit_gam(object, formulas))
}

# `fit(formulas)` gives an additive fit.
drop_terms <- function(formulas, scope, call, fit) {
  labels <- lapply(formulas, function(formula) stats::drop.scope(stats::terms(formula)))
  table <- data.frame(
    parameter = rep(gev_parameters, lengths(labels)),
    label = as.character(unlist(labels, use.names = FALSE))
  )
  table$term <- vapply(seq_len(nrow(table)), function(i) {
    label <- table$label[i]
    env <- environment(formulas[[table$parameter[i]]])
    smooths <- parse_formula(stats::reformulate(label, env = env))$smooths
    if (length(smooths) > 0) smooths[[1]]$label else label
  }, "")
  if (!is.null(scope)) {
    table <- table[table$term %in% check_choices(scope, unique(table$term), call = call), ]
  }
  variants <- Map(function(parameter, label) {
    removal <- rlang::new_formula(NULL, call("-", quote(.), str2lang(label)))
    replace(formulas, parameter, list(stats::update(formulas[[parameter]], removal)))
  }, table$parameter, table$label)
  dropped_table(table, c(list(formulas), unname(variants)), function(x) gam_log_likelihood(fit(x)))
}

# A term leaves every field that reads it.
drop_map_terms <- function(model, setup, scope, call) {
  terms <- unique(as.character(map_effects(model$state)$term))
  if (!is.null(scope)) terms <- check_choices(scope, terms, call = call)
  spec <- replace(model$spec, "local_effect", FALSE)
  table <- list(parameter = rep("all", length(terms)), term = terms)
  dropped_table(table, c(list(NULL), terms), function(term) {
    map_log_likelihood(trained_downscaler(setup, c(spec, dropped = term), FALSE, call))
  })
}

# The first of the `variants` is the whole model.
dropped_table <- function(table, variants, log_likelihood) {
  fits <- map_with_progress(variants, log_likelihood, "Dropping terms")
  aic <- vapply(fits, stats::AIC, 1)
  structure(data.frame(
    parameter = c("", table$parameter), term = c("<none>", table$term),
    df = vapply(fits, attr, 1, "df"), AIC = aic, rise = aic - aic[1]
  ), class = c("finerain_dropped", "data.frame"))
}
