#' Score forecasts of maxima
#'
#' Each score gives a number for each cell, and lower is better. The continuous ranked probability
#' score (CRPS) is the mean absolute error, extended to a whole predicted distribution. The pinball
#' loss is the error of one quantile, such as a return level: for a high quantile, too low a value
#' costs more than too high a one. Both are in the units of the maxima. The Cramér-von Mises
#' statistic \eqn{W^2} is the distance of the observed values from the predicted distribution.
#'
#' @details
#' * `score_cvm(type = "W2")` is the Cramér-von Mises statistic against \eqn{n} sorted values,
#'   \eqn{W^2 = 1/(12n) + \sum_i (F(y_{(i)}) - (2i - 1)/(2n))^2}. Its mean is 1/6 for a true
#'   \eqn{F} that was not fitted to those values.
#' * `score_cvm(type = "omega2")` is the distance \eqn{\omega^2 = \int (F - G)^2 dG} to another
#'   fit \eqn{G}, by quadrature.
#' * `score_crps()` is the mean continuous ranked probability score, in closed form for a GEV. From
#'   shape 1 on the GEV has no mean, and the score is `NA` with a warning.
#' * `score_pinball()` is the mean loss \eqn{(q - 1\{y < Q\})(y - Q)} of the forecast's quantile
#'   \eqn{Q} at probability \eqn{q}.
#'
#' A forecast field is scored time by time by `score_crps()` and `score_pinball()`, with its
#' members as the ensemble, and the scores are averaged. `score_cvm()` compares each cell's values
#' over all times and members with the observed ones. Missing values and members are left out.
#'
#' @param forecast A fit or prediction of class `finerain_gev`, a downscaler, an additive model
#'   (whose fitted rows are the cells), a field, or a numeric matrix of cases by members.
#' @param observed A field on the forecast's cells; a numeric matrix with a row a cell or case; or
#'   a numeric vector, which holds the values of a single cell or else one value a cell. For
#'   `score_cvm()`, also a fit.
#' @param type A string: `"W2"` or `"omega2"`. The default is `"omega2"` if `observed` is a fit,
#'   and `"W2"` otherwise. `"W2"` against a fit uses its maxima, and `"omega2"` against maxima fits
#'   them by L-moments.
#' @param prob Numbers between 0 and 1: probabilities of a block's maximum.
#' @param fair A flag: for an ensemble, give the CRPS that an infinite one would expect?
#' @param check_meaning A flag: refuse observed maxima of another duration, season or block?
#' @return A numeric vector with an entry a cell, `NA` where there is no forecast or no
#'   observation. With several `prob`, a matrix with a column for each.
#' @references The help of `scoringRules::crps_sample()` and `goftest::cvm.test()`, for the scores
#'   and their literature.
#' @examples
#' maxima <- block_maxima(example_fields()$fine)
#' years <- unique(substr(field_times(maxima), 1, 4))
#' fit <- fit_gev(subset(maxima, years = as.integer(years[1:15])), method = "prior")
#' later <- subset(maxima, years = as.integer(years[-(1:15)]))
#' mean(score_cvm(fit, later))
#' mean(score_crps(fit, later))
#' colMeans(score_pinball(fit, later, prob = c(0.5, 0.9)))
#' @name scores
NULL

#' @rdname scores
#' @export
score_cvm <- function(forecast, observed, type = NULL, check_meaning = TRUE) {
  type <- check_choice(type %||% if (is_fit(observed)) "omega2" else "W2", c("W2", "omega2"),
    arg = "type"
  )
  if (type == "omega2") {
    return(cvm_distance(forecast, observed, check_meaning))
  }
  cases <- score_cases(forecast, observed, check_meaning, paired = FALSE)
  score <- if (is.null(cases$members)) cpp_gev_cvm else cpp_sample_cvm
  with_core(score, cases$members %||% cases$parameters, cases$observed)
}

#' @rdname scores
#' @export
score_crps <- function(forecast, observed, fair = FALSE, check_meaning = TRUE) {
  check_flag(fair)
  cases <- score_cases(forecast, observed, check_meaning)
  if (!is.null(cases$members)) {
    scores <- with_core(cpp_sample_crps, cases$members, cases$observed, fair)
    return(mean_by_cell(scores, cases$cells))
  }
  heavy <- sum(cases$parameters[, 3] >= 1, na.rm = TRUE)
  if (heavy > 0) {
    warn_finerain("The CRPS is {.code NA} in {heavy} cell{?s} whose shape is 1 or more.", "cells")
  }
  with_core(cpp_gev_crps, cases$parameters, cases$observed, each = FALSE)[, 1]
}

#' @rdname scores
#' @export
score_pinball <- function(forecast, observed, prob, check_meaning = TRUE) {
  check_numbers(prob, above = 0, below = 1)
  cases <- score_cases(forecast, observed, check_meaning)
  quantiles <- if (is.null(cases$members)) {
    gev_levels(cases$parameters, prob_to_variate(prob))
  } else {
    with_core(cpp_sample_quantiles, cases$members, prob)
  }
  losses <- pinball_losses(quantiles, cases$observed, prob)
  losses <- each_column(seq_along(prob), function(k) mean_by_cell(losses[, k], cases$cells))
  if (length(prob) == 1) losses[, 1] else `colnames<-`(losses, prob)
}

pinball_losses <- function(quantiles, observed, prob) {
  with_core(cpp_pinball_loss, quantiles, observed, prob)$row_means
}

cvm_distance <- function(forecast, observed, check_meaning, call = caller_env()) {
  forecast <- as_gev_cells(as_cells(forecast, arg = "forecast", call = call))
  if (!is_fit(observed)) observed <- fit_gev(observed, "lmoments")
  reference <- as_gev_cells(as_cells(observed, arg = "observed", call = call))
  check_same_cells(forecast, reference, check_meaning, call)
  truth <- rows_for(reference$coefficients, forecast, call)
  if (check_meaning) truth[, 1:2] <- truth[, 1:2] * sliding_ratio(forecast, reference, "observed")
  with_core(cpp_gev_cvm_distance, forecast$coefficients, truth)
}

# Cases run through the cells of the first time, then those of the next.
mean_by_cell <- function(scores, cells) {
  if (is.null(cells)) {
    return(scores)
  }
  means <- rowMeans(matrix(scores, cells), na.rm = TRUE)
  replace(means, is.nan(means), NA)
}
