#' Predict or simulate from an additive GEV model
#'
#' @param object A fit from [fit_gev_gam()].
#' @param newdata A data frame of covariates, or `NULL` for the rows that were fitted. A warning
#'   says if it takes a smooth beyond the range of those.
#' @param type A string: `"response"` for the location, scale and shape, or `"link"` for their
#'   linear predictors.
#' @param se.fit A flag: also give standard errors, by the delta method?
#' @param prob Numbers between 0 and 1, or `NULL`. If given, the result holds these quantiles of a
#'   block's maximum in place of the parameters.
#' @param nsim A whole number: how many maxima to draw for each row.
#' @param seed A whole number for [set.seed()], or `NULL`. The generator's state is put back
#'   after a seeded call.
#' @param ... Not used.
#' @return `predict()` gives a data frame with a row for each of `newdata`, `NA` where a covariate
#'   is missing. With `se.fit`, it gives a list of two such frames, `fit` and `se.fit`.
#'   `simulate()` gives a data frame of `nsim` columns, drawn independently at the fitted
#'   parameters.
#' @examples
#' set.seed(1)
#' rain <- data.frame(year = 1951:2020, maximum = 40 + 0.1 * (1:70) - 9 * log(rexp(70)))
#' fit <- fit_gev_gam(maximum ~ year, rain)
#' predict(fit, data.frame(year = c(1960, 2020)), se.fit = TRUE)
#' predict(fit, data.frame(year = 2020), prob = c(0.9, 0.99))
#' head(simulate(fit, nsim = 3))
#' @export
predict.finerain_gam <- function(object, newdata = NULL, type = "response",
                                 se.fit = FALSE, # nolint: object_name_linter.
                                 prob = NULL, ...) {
  check_no_dots(...)
  check_choice(type, c("response", "link"))
  check_flag(se.fit)
  if (is.null(prob)) {
    at <- gam_parameters(object, newdata, se.fit, type == "link")
    estimate <- at$coefficients
    variance <- at$covariance[, 1:3, drop = FALSE]
  } else {
    variate <- prob_to_variate(check_numbers(prob, above = 0, below = 1))
    at <- as_cells(object, newdata, covariance = se.fit, call = rlang::current_env())
    estimate <- law_levels(law_of(at), at$coefficients, variate)
    colnames(estimate) <- paste0("q", prob)
    if (se.fit) variance <- level_variance(law_of(at), at$coefficients, at$covariance, variate)
  }
  if (!se.fit) {
    return(as.data.frame(estimate))
  }
  colnames(variance) <- colnames(estimate)
  list(fit = as.data.frame(estimate), se.fit = as.data.frame(sqrt(variance)))
}

#' @rdname predict.finerain_gam
#' @export
simulate.finerain_gam <- function(object, nsim = 1, seed = NULL, newdata = NULL, ...) {
  check_no_dots(...)
  draw_values(as_cells(object, newdata, call = rlang::current_env()), nsim, seed)
}

# The parameters of each row, and if asked their covariances, in the layout of a per-cell fit.
gam_parameters <- function(fit, newdata, covariance = FALSE, link_scale = FALSE,
                           call = caller_env()) {
  frames <- fit$frames
  row <- fit$group
  if (!is.null(newdata)) {
    check_newdata(newdata, fit$covariates, call)
    warn_beyond_smooths(fit, newdata)
    complete <- complete_frames(fit$predictors, as.data.frame(newdata), call)
    frames <- complete$frames
    row <- match(seq_len(nrow(newdata)), complete$rows)
  }
  if (all(is.na(row))) abort_finerain("{.arg newdata} has no complete row.", call = call)
  designs <- predictor_designs(fit$predictors, frames, NULL, call)
  eta <- linear_predictors(fit, designs)
  values <- if (link_scale) eta else inverse_link(eta, fit$link)
  slopes <- array(1, dim(eta))
  if (!link_scale) {
    logged <- c(fit$link == "log", TRUE, FALSE)
    slopes[, logged] <- values[, logged]
  }
  list(
    coefficients = values[row, , drop = FALSE],
    covariance = if (covariance) row_covariances(fit, designs, slopes)[row, , drop = FALSE]
  )
}

row_covariances <- function(fit, designs, slopes) {
  ranges <- coefficient_ranges(fit$predictors)
  each_covariance(3, function(i, j) {
    between <- fit$covariance[ranges[[i]], ranges[[j]], drop = FALSE]
    rowSums(designs[[i]]$design %*% between * designs[[j]]$design) * slopes[, i] * slopes[, j]
  })
}

check_newdata <- function(newdata, covariates, call) {
  if (!is.data.frame(newdata)) abort_argument(newdata, "a data frame", "newdata", call)
  absent <- setdiff(names(covariates), names(newdata))
  if (length(absent) > 0) {
    abort_finerain("{.arg newdata} lacks the column{?s} {.var {absent}}.", call = call)
  }
  for (name in names(covariates)) {
    given <- newdata[[name]]
    if (is.numeric(covariates[[name]]) && !is.numeric(given) && !all(is.na(given))) {
      abort_argument(given, "numeric, as it was in the fit", paste0("newdata$", name), call)
    }
  }
}

warn_beyond_smooths <- function(fit, newdata) {
  smooths <- unlist(lapply(fit$predictors, `[[`, "smooths"), recursive = FALSE)
  known <- Filter(is.numeric, fit$covariates)
  is_beyond <- function(name) any(is_outside(newdata[[name]], with_margin(range(known[[name]]))))
  beyond <- Filter(is_beyond, intersect(unlist(lapply(smooths, `[[`, "term")), names(known)))
  if (length(beyond) > 0) {
    warn_finerain(
      "{.var {beyond}} leave{?s/} the range of the fit's data, where a smooth is a guess.",
      "extrapolation"
    )
  }
}

# A fit's rows as cells, so that return levels and scores treat it as they do any other.
#' @export
as_cells.finerain_gam <- function(fit, newdata = NULL, ..., covariance = FALSE, arg, call) {
  check_no_dots(..., call = call)
  at <- gam_parameters(fit, newdata, covariance, call = call)
  is_sound <- fit$converged & abs(at$coefficients[, 3]) <= 0.5
  status <- ifelse(is_sound, "ok", "doubtful")
  status[is.na(is_sound + at$coefficients[, 1])] <- "no_data"
  cells <- new_gev(
    at$coefficients, at$covariance, status,
    method = "additive", blocks_per_year = fit$blocks_per_year,
    degrees_of_freedom = cluster_freedom(fit)
  )
  if (is.null(fit$dry)) {
    return(cells)
  }
  dry <- dry_share_at(fit$dry, at$coefficients[, 1])
  with_dry_share(cells, dry, dry * (1 - dry) / fit$count)
}

#' @export
own_cells.finerain_gam <- function(fit, covariance = FALSE) {
  cells <- as_cells(fit, covariance = covariance, call = caller_env())
  replace(cells, "maxima", list(matrix(fit$maxima)))
}

cluster_freedom <- function(fit) {
  if (fit$cluster_count > 0) fit$cluster_count - 1 else Inf
}
