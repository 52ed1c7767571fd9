#' What a model loses in another climate
#'
#' The robustness gap says how much worse a model does in a new climate than if it had been fitted
#' there. At probability \eqn{q} it is the [pinball loss][scores], in the new climate, of the model
#' trained in the old one, less that of the same model refitted in the new one. Both get the new
#' coarse rain. The relative gap divides by the refitted model's loss. After Largeau et al. (arXiv
#' 2507.09166).
#'
#' @details
#' The refitted model is scored on its own training data, which alone makes a small gap. With
#' `cross_fit`, each fold of years is scored by a refit that has not seen its fine maxima. That
#' refit has fewer years, so the gap then errs a little the other way.
#'
#' The interval is a jackknife over the new climate's years, with the fits held as they are.
#'
#' The `difference` between the two models' quantiles, old less refitted, is the sum of a
#' `location`, a `scale` and a `shape` part. Each is the effect of changing that parameter,
#' averaged over the orders in which the three can be changed.
#'
#' @section Models of whole series:
#' Such a model draws the new climate from `coarse`. Each cell's quantiles are then those of a GEV
#' that L-moments fit to the maxima of all the members, and are scored as any downscaler's are. The
#' maxima are yearly, over the months that `fine` has, unless `...` says otherwise.
#'
#' A network is refitted with its own terrain, settings and budget, so this takes as long as its
#' training did, and 6 times as long with `cross_fit`. Two trainings differ by chance, which the
#' interval leaves out. Interpolation learns nothing and has no gap, so compare the `loss` too.
#' A diffusion model of several factors is refitted for that of `coarse` alone, with its share of
#' the budget. One that went on from a `start` needs `refit`.
#'
#' @param model A model from [fit_gev_downscaler()]. Or one of whole series, from [fit_srgan()],
#'   [fit_diffusion()], [fit_edsr()], [fit_quantile_map()], [fit_rainfarm()] or
#'   [fit_interpolation()].
#' @param fine,coarse The new climate, as fields or paths. For a downscaler of maxima, block maxima,
#'   or lists of them for several [durations]; `coarse` is `NULL` for a model of terrain alone. For
#'   other models, series, or named lists of variables; `coarse` may be `NULL` for one that learnt
#'   from the means of `fine`.
#' @param prob Numbers between 0 and 1: probabilities of a block's maximum.
#' @param against A string. `"maxima"` scores against the fine maxima, which makes the loss a proper
#'   score. `"fit"` scores against the quantile of each cell's own L-moment fit.
#' @param cross_fit A flag: refit in five folds of years? It needs `against = "maxima"`.
#' @param conf_level A number between 0 and 1.
#' @inheritParams predict.finerain_downscaler
#' @param members A whole number: the members that a model of whole series draws.
#' @param refit Such a model, already trained on the new climate, or `NULL` to train one.
#' @param seed A whole number that fixes that training and the draws, or `NULL`.
#' @param x A result of `robustness_gap()`.
#' @param cells A flag: give a row for each cell too?
#' @param ... For a model of whole series, arguments of [block_maxima()], such as `duration`.
#' @return An object of class `finerain_gap`. `as.data.frame()` has a row a probability: `prob`, the
#'   `gap` in the maxima's units, the `relative` gap as a share, their intervals `lower`, `upper`,
#'   `relative_lower` and `relative_upper`, the two losses, and the `difference` and its parts.
#'   [plot()][plot.finerain_validation] draws it.
#' @references Largeau et al., Investigating the robustness of extreme precipitation
#'   super-resolution across climates (arXiv 2507.09166).
#' @examples
#' region <- example_fields()
#' model <- fit_gev_downscaler(
#'   block_maxima(region$fine), block_maxima(region$coarse), region$elevation,
#'   uncertainty = FALSE
#' )
#' robustness_gap(model, block_maxima(region$fine_future), block_maxima(region$coarse_future))
#'
#' july <- lapply(region[c("fine", "coarse", "fine_future", "coarse_future")], subset, months = 7)
#' robustness_gap(fit_quantile_map(july$fine, july$coarse), july$fine_future, july$coarse_future)
#' @export
robustness_gap <- function(model, fine, coarse = NULL, prob = 1:99 / 100, against = "maxima",
                           cross_fit = FALSE, conf_level = 0.9, baseline = NULL,
                           check_meaning = TRUE, members = 4, refit = NULL, seed = NULL, ...) {
  call <- rlang::current_env()
  if (missing(fine)) abort_finerain("{.arg fine} is needed: the fine rain of the new climate.")
  check_numbers(prob, 0, 1)
  check_choice(against, c("maxima", "fit"))
  check_numbers(conf_level, 0, 1, single = TRUE)
  check_flag(check_meaning)
  if (check_flag(cross_fit) && against == "fit") {
    abort_finerain("{.arg cross_fit} needs {.code against = \"maxima\"}: a fit uses every year.")
  }
  score <- function(fits, setup) new_gap(fits, setup, prob, against, cross_fit, conf_level, call)
  if (is_series_model(model)) {
    check_members(members, call)
    check_refit(refit, model, cross_fit, call)
    drawing <- list(members = members, baseline = baseline, blocks = list(...))
    new <- new_climate_series(reopen(model), fine, coarse, call)
    return(with_seed(seed, series_gap(reopen(model), new, drawing, refit, cross_fit, score, call)))
  }
  check_no_dots(...)
  if (!is.null(refit)) warn_ignored("refit", "A downscaler of maxima is always refitted.")
  plan <- function(model, fine, coarse, baseline) {
    model <- check_downscaler(model, call)
    sources <- climate_sources(model$setup, coarse, baseline, check_meaning, call)
    setup <- new_climate_setup(model$setup, fine, sources$after, check_meaning, call)
    list(model = model, sources = sources, setup = setup)
  }
  one_gap <- function(plan) {
    score(gap_fits(plan$model, plan$setup, plan$sources, cross_fit, call), plan$setup)
  }
  if (!is_durations(model)) {
    one <- plan(model, fine, coarse, baseline)
    if (check_meaning) {
      one$setup$maxima <- one$setup$maxima * sliding_ratio(one$model$setup, one$setup, "fine")
    }
    return(one_gap(one))
  }
  # The refit of one model of all durations is such a model too, of maxima that are raised alike.
  is_joint <- !is.null(model$sliding)
  if (is_joint && is_plain_list(fine)) fine <- joined_durations(fine, TRUE, "fine", call)$durations
  inputs <- list(fine = fine, coarse = coarse, baseline = baseline)
  plans <- each_duration(model, plan, paired = inputs)
  if (is_joint) {
    setups <- led_setups(lapply(plans$durations, `[[`, "setup"), plans$seconds, model$sliding, call)
    for (k in seq_along(setups)) plans$durations[[k]]$setup <- setups[[k]]
  }
  remembering(each_duration(plans, one_gap))
}

# The training terrain, with the maxima of another climate.
new_climate_setup <- function(old, fine, coarse, check_meaning, call) {
  if (is.null(coarse) && !is.null(old$coarse)) {
    abort_finerain("The model needs the {.arg coarse} maxima of the new climate.", call = call)
  }
  setup <- c(fine_source(fine, call), old[intersect(c("terrain", "covariates"), names(old))])
  if (check_meaning) {
    check_same_meaning(setup$meaning, old$meaning, "fine", "the model was trained on", call = call)
  }
  are_grids <- !is.null(old$grid$shape) || !is.null(setup$grid$shape)
  if (are_grids) check_same_grid(setup$grid, old$grid, "fine", "model", call)
  with_coarse(setup, coarse)
}

# The parameters of the `old` model and the `new` one. `scorers` pairs sets of years with the refit
# that is scored on them.
gap_fits <- function(model, setup, sources, cross_fit, call) {
  sites <- list(grid = setup$grid, static = static_features(model$setup, setup$grid))
  old <- predict_downscaler(model, sources, sites, call = call)
  warn_extrapolated(old, model$spec)
  new <- gev_of(own_cells(refit_downscaler(model$spec, setup, call)))
  scorers <- list(list(years = setup$years, parameters = new))
  if (cross_fit) {
    folds <- validation_folds(setup, "years", 5, call)
    scorers <- map_tasks(
      folds, cross_fitted, model$spec, setup, label = "Cross-fitting", call = call
    )
  }
  list(old = gev_of(old), new = new, scorers = scorers)
}

cross_fitted <- function(fold, spec, setup, call) {
  refit <- refit_downscaler(spec, without_fold(setup, fold), call)
  whole <- list(training = refit$setup$coarse, after = setup$coarse)
  list(years = fold$years, parameters = gev_of(predict_downscaler(refit, whole)))
}

new_gap <- function(fits, setup, prob, against, cross_fit, conf_level, call) {
  all_parameters <- c(list(fits$old, fits$new), lapply(fits$scorers, `[[`, "parameters"))
  scored <- is.finite(Reduce(`+`, lapply(all_parameters, rowSums)))
  setup$maxima[!scored, ] <- NA
  losses <- (if (against == "fit") losses_against_fit else losses_against_maxima)(fits, setup, prob)
  cells <- which(!is.na(losses$cells$old[, 1]))
  if (length(cells) == 0) abort_finerain("No cell has both fits and maxima.", "overlap", call)

  gap_of <- function(pooled) cbind(pooled$old - pooled$new, pooled$old / pooled$new - 1)
  gap <- gap_of(losses$pooled(0))
  deviations <- jackknife(losses$count, function(fold) gap_of(losses$pooled(fold)))
  errors <- each_column(deviations, function(x) sqrt(rowSums(x^2)))
  reach <- stats::qt((1 + conf_level) / 2, losses$count - 1) * errors
  parts <- quantile_parts(fits$old[cells, , drop = FALSE], fits$new[cells, , drop = FALSE], prob)
  table <- data.frame(
    prob, gap = gap[, 1], relative = gap[, 2],
    lower = gap[, 1] - reach[, 1], upper = gap[, 1] + reach[, 1],
    relative_lower = gap[, 2] - reach[, 2], relative_upper = gap[, 2] + reach[, 2],
    loss = losses$pooled(0)$old, refit_loss = losses$pooled(0)$new, lapply(parts, colMeans)
  )
  new_stored("finerain_gap", list(
    table = table, losses = losses$cells, parameters = fits[c("old", "new")],
    against = against, cross_fit = cross_fit, conf_level = conf_level,
    grid = setup$grid, units = setup$units, meaning = setup$meaning
  ))
}

# Both give the `old` and `new` loss of the `cells`, as cells x probabilities; and `pooled(fold)`,
# their means without one of `count` folds of years, or with all for fold 0.
losses_against_maxima <- function(fits, setup, prob) {
  count <- fold_count(setup$years)
  folds <- year_folds(setup$years, count)
  present <- !is.na(setup$maxima)
  sums <- function(scorers) {
    cells <- matrix(0, nrow(present), length(prob))
    by_fold <- matrix(0, count, length(prob))
    for (scorer in scorers) {
      quantiles <- gev_levels(scorer$parameters, prob_to_variate(prob))
      own <- setup$years %in% scorer$years
      part <- with_core(cpp_pinball_loss, quantiles, setup$maxima[, own, drop = FALSE], prob)
      totals <- rowSums(present[, own, drop = FALSE]) * part$row_means
      cells <- cells + replace(totals, is.na(totals), 0)
      by_fold <- by_fold + outer(seq_len(count), folds[own], `==`) %*% part$column_sums
    }
    list(cells = cells / rowSums(present), by_fold = by_fold)
  }
  both <- list(
    old = sums(list(list(years = setup$years, parameters = fits$old))), new = sums(fits$scorers)
  )
  list(count = count, cells = lapply(both, `[[`, "cells"), pooled = function(fold) {
    kept <- seq_len(count) != fold
    values <- sum(colSums(present)[folds != fold])
    lapply(both, function(x) colSums(x$by_fold[kept, , drop = FALSE]) / values)
  })
}

losses_against_fit <- function(fits, setup, prob) {
  count <- fold_count(setup$years)
  folds <- year_folds(setup$years, count)
  variates <- prob_to_variate(prob)
  quantiles <- lapply(fits[c("old", "new")], gev_levels, variates)
  cell_losses <- function(fold) {
    own <- fit_gev_rows(setup$maxima[, folds != fold, drop = FALSE], "lmoments")
    truth <- gev_levels(own, variates)
    lapply(quantiles, function(x) (rep(prob, each = nrow(x)) - (truth < x)) * (truth - x))
  }
  list(
    count = count, cells = cell_losses(0),
    pooled = function(fold) lapply(cell_losses(fold), colMeans, na.rm = TRUE)
  )
}

# A quantile is location + scale * h(shape), so only the last two interact, and the mean over the
# orders takes each one's change at the mean of the other.
quantile_parts <- function(old, new, prob) {
  standard <- function(at) gev_levels(cbind(0, 1, at[, 3]), prob_to_variate(prob))
  a <- standard(old)
  b <- standard(new)
  parts <- list(
    location = old[, 1] - new[, 1] + 0 * a, scale = (old[, 2] - new[, 2]) * (a + b) / 2,
    shape = (a - b) * (old[, 2] + new[, 2]) / 2
  )
  c(list(difference = Reduce(`+`, parts)), parts)
}

#' @rdname robustness_gap
#' @export
as.data.frame.finerain_gap <- function(x, ..., cells = FALSE) {
  warn_dots(..., expected = data_frame_arguments)
  if (!check_flag(cells)) {
    return(x$table)
  }
  prob <- x$table$prob
  old <- x$losses$old
  new <- x$losses$new
  columns <- c(
    list(gap = old - new, relative = old / new - 1, loss = old, refit_loss = new),
    quantile_parts(x$parameters$old, x$parameters$new, prob)
  )
  list2DF(c(
    lapply(c(list(cell = seq_len(nrow(old))), grid_coords(x$grid)), rep, length(prob)),
    list(prob = rep(prob, each = nrow(old))),
    lapply(columns, function(values) replace(as.vector(values), is.nan(values), NA))
  ))
}

# The usual probabilities as text, for printing and for the report.
format_gap <- function(x) {
  table <- x$table
  usual <- round(table$prob, 9) %in% c(0.1, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99)
  if (nrow(table) > 10 && any(usual)) table <- table[usual, ]
  data.frame(
    prob = format(table$prob), gap = formatC(table$gap, digits = 3, format = "fg"),
    relative = format_gain(table$relative, table$relative_lower, table$relative_upper),
    lapply(table[c("difference", gev_parameters)], sprintf, fmt = "%.2f")
  )
}

#' @export
print.finerain_gap <- function(x, ...) {
  against <- if (x$against == "fit") "each cell's own fit" else "the maxima"
  cat_lines(paste0("<Robustness gap> against ", against, if (x$cross_fit) ", cross-fitted"))
  print(format_gap(x), row.names = FALSE)
  cat_lines(sprintf(
    "In brackets, the %g%% interval. The difference of the quantiles is old less refitted.",
    100 * x$conf_level
  ))
  invisible(x)
}
