#' Predict or simulate from an additive GEV model
#'
#' @param object A fit from [fit_gev_gam()].
#' @param newdata A data frame of covariates, or `NULL` for the rows that were fitted. Or a field,
#'   which gives the columns that it would in [fit_gev_gam()], and its values under its own name.
#'   Or a named list of fields on one grid and of constants, such as
#'   `list(elevation = dem, year = 2050)`; with one value a cell, [return_level()] then gives a map.
#'   A warning says if it takes a smooth beyond the range of the fit's data.
#' @param type A string: `"response"` for the location, scale and shape; `"link"` for the sums of
#'   their terms; `"terms"` for what each term adds to those; or `"lpmatrix"` for the design
#'   matrix.
#' @param exclude Strings: terms to set to zero, or `NULL`. `"s(site)"` leaves that term out of all
#'   three parameters, and `"scale:s(site)"` out of one. `newdata` need not have the covariates that
#'   only these terms use. [return_level()] takes it too.
#' @param se.fit A flag: also give standard errors, by the delta method?
#' @param prob Numbers between 0 and 1, or `NULL`. If given, the result holds these quantiles of a
#'   block's maximum in place of the parameters.
#' @param nsim A whole number: how many maxima to draw for each row.
#' @param seed A whole number for [set.seed()], or `NULL`. The generator's state is put back
#'   after a seeded call.
#' @param ... Not used.
#' @return `predict()` gives a data frame with a row for each of `newdata`, `NA` where a covariate
#'   is missing. With `se.fit`, it gives a list of two such frames, `fit` and `se.fit`.
#'
#'   `"terms"` gives matrices in their place, with a column a term, and the intercepts in the
#'   attribute `constant`. `"lpmatrix"` gives a matrix with a column for each of `coef()`. As in
#'   mgcv, its attribute `lpi` lists each parameter's columns, and `model.offset` their offsets.
#'
#'   `simulate()` gives a data frame of `nsim` columns, drawn independently at the fitted
#'   parameters.
#' @examples
#' set.seed(1)
#' rain <- data.frame(year = 1951:2020, maximum = 40 + 0.1 * (1:70) - 9 * log(rexp(70)))
#' fit <- fit_gev_gam(maximum ~ year, rain)
#' predict(fit, data.frame(year = c(1960, 2020)), se.fit = TRUE)
#' predict(fit, data.frame(year = 2020), prob = c(0.9, 0.99))
#' predict(fit, data.frame(year = 2020), type = "lpmatrix")
#' head(simulate(fit, nsim = 3))
#' @export
predict.finerain_gam <- function(object, newdata = NULL, type = "response",
                                 se.fit = FALSE, # nolint: object_name_linter.
                                 prob = NULL, ..., exclude = NULL) {
  call <- rlang::current_env()
  check_no_dots(...)
  check_choice(type, c("response", "link", "terms", "lpmatrix"))
  check_flag(se.fit)
  if (type %in% c("terms", "lpmatrix")) {
    if (!is.null(prob)) abort_finerain("{.arg prob} needs {.code type = \"response\"}.")
    at <- gam_designs(object, newdata, exclude, call)
    return(switch(type,
      terms = term_predictions(object, at, se.fit), lpmatrix = prediction_matrix(object, at)
    ))
  }
  if (is.null(prob)) {
    designs <- gam_designs(object, newdata, exclude, call)
    at <- gam_parameters(object, designs, se.fit, type == "link")
    estimate <- at$coefficients
    variance <- at$covariance[, 1:3, drop = FALSE]
  } else {
    variate <- prob_to_variate(check_numbers(prob, above = 0, below = 1))
    at <- as_cells(object, newdata, exclude = exclude, covariance = se.fit, call = call)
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
simulate.finerain_gam <- function(object, nsim = 1, seed = NULL, newdata = NULL, ...,
                                  exclude = NULL) {
  check_no_dots(...)
  draw_values(as_cells(object, newdata, exclude = exclude, call = rlang::current_env()), nsim, seed)
}

# The parameters of each row, and if asked their covariances, in the layout of a per-cell fit.
# `at` is from gam_designs().
gam_parameters <- function(fit, at, covariance = FALSE, link_scale = FALSE) {
  designs <- at$designs
  row <- at$row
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

# All three designs side by side.
prediction_matrix <- function(fit, at) {
  design <- do.call(cbind, lapply(at$designs, `[[`, "design"))[at$row, , drop = FALSE]
  structure(
    design,
    dimnames = list(NULL, names(fit$coefficients)), lpi = coefficient_ranges(fit$predictors),
    model.offset = lapply(at$designs, function(part) part$offset[at$row])
  )
}

term_predictions <- function(fit, at, with_errors) {
  columns <- coefficient_table(fit)
  design <- do.call(cbind, lapply(at$designs, `[[`, "design"))
  terms <- Filter(function(own) !at$is_excluded[own[1]], term_coefficients(columns))
  each_term <- function(f) {
    values <- vapply(terms, function(own) f(design[, own, drop = FALSE], own), design[, 1])
    matrix(values, nrow(design), dimnames = list(NULL, names(terms)))[at$row, , drop = FALSE]
  }
  estimate <- each_term(function(x, own) drop(x %*% fit$coefficients[own]))
  is_constant <- columns$term == "(Intercept)" & !at$is_excluded
  attr(estimate, "constant") <- fit$coefficients[is_constant]
  if (!with_errors) {
    return(estimate)
  }
  list(fit = estimate, se.fit = each_term(function(x, own) {
    sqrt(rowSums(x %*% fit$covariance[own, own] * x))
  }))
}

# A fit's rows as cells, so that return levels and scores treat it as they do any other.
#' @export
as_cells.finerain_gam <- function(fit, newdata = NULL, ..., exclude = NULL, covariance = FALSE,
                                  arg, call) {
  check_no_dots(..., call = call)
  designs <- gam_designs(fit, newdata, exclude, call)
  at <- gam_parameters(fit, designs, covariance)
  is_sound <- fit$converged & abs(at$coefficients[, 3]) <= 0.5
  status <- ifelse(is_sound, "ok", "doubtful")
  status[is.na(is_sound + at$coefficients[, 1])] <- "no_data"
  cells <- new_gev(
    at$coefficients, at$covariance, status,
    method = "additive", blocks_per_year = fit$blocks_per_year,
    degrees_of_freedom = cluster_freedom(fit), grid = designs$grid
  )
  if (is.null(fit$dry)) {
    return(cells)
  }
  dry <- dry_share_at(fit$dry, at$coefficients[, 1])
  count <- total_weight(fit[["weights"]], which(!is.na(fit$group) & fit$maxima != 0))
  with_dry_share(cells, dry, dry * (1 - dry) / count)
}

#' @export
own_cells.finerain_gam <- function(fit, covariance = FALSE) {
  cells <- as_cells(fit, covariance = covariance, call = caller_env())
  replace(cells, "maxima", list(matrix(fit$maxima)))
}

cluster_freedom <- function(fit) {
  if (fit$cluster_count > 0) fit$cluster_count - 1 else Inf
}
