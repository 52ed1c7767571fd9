#' Fit a GEV whose parameters depend on covariates
#'
#' Fits a regression for each of the location, the log scale and the shape of a generalised extreme
#' value distribution (GEV). Its terms may be lines, or smooth curves ("smooths"), which make it an
#' additive model. A time covariate makes it a non-stationary fit.
#'
#' @details
#' The coefficients maximise the log-likelihood less \eqn{\sum_j \lambda_j \beta' S_j \beta / 2},
#' by Newton's method. The smoothing parameters \eqn{\lambda_j} maximise the Laplace approximation
#' of the restricted likelihood (REML), by the Fellner-Schall update. The shape is positive for a
#' heavy tail, and is kept above -1.
#'
#' Smooths are those of mgcv: [mgcv::s()], [mgcv::te()], [mgcv::ti()] and [mgcv::t2()], with any
#' basis, `by`, `fx` and `sp`, but not `id`. A thin plate basis is derived from 200 knots a
#' dimension, or ten a basis function if that is more, where mgcv uses up to 2,000; pass
#' `xt = list(max.knots = 2000)` to have exactly mgcv's.
#'
#' A cyclic spline, of `bs = "cc"` or `"cp"`, closes half a step beyond its first and last values,
#' so that December and January differ. A covariate `month`, from 1 to 12, closes at 0.5 and 12.5
#' even if some months are missing. Values that span exactly 1, \eqn{2\pi}, 12, 24 or 360 close at
#' their ends, as in mgcv. For any other cycle, give its two ends in `knots`.
#'
#' The model keeps a copy of each function and value that its formulas name, and of those that the
#' functions name in turn, but no environment. So it works after `saveRDS()`, in another R. It
#' cannot see your own S3 methods, or what code looks up by a string. A package's function stays in
#' its package, which must be installed. As in `lm()`, your function must treat each row alone:
#' one that centres its argument would centre `newdata` afresh.
#'
#' Neighbouring sites share storms, so their maxima are not independent. A fit that ignores this is
#' too rough, and its intervals are far too narrow. With `cluster`, usually the year, the
#' covariance is a jackknife over clusters, found in one step from each cluster's leverage, and
#' tests and intervals use Student's t. A coefficient that one cluster decides, as in
#' `factor(year)`, has the error of independent rows and no p-value. Each penalty is raised by the
#' factor by which the clusters inflate the variance of its coefficients. `AIC()` is the composite
#' likelihood criterion, whose count of parameters is inflated likewise. That estimate runs low,
#' so with \eqn{G} clusters its excess over the plain count is raised by the share \eqn{20 / G}.
#'
#' The maxima are [screened][screen_rain] first. One that lies so far below the rest that the sample
#' has under a 1% chance of any such, counts as if it lay at that limit, so it cannot bend the
#' shape. Zeros of a dry climate have a probability of their own, as in [fit_gev()], by a logistic
#' regression on the location. Rows with a shape beyond 0.5 either way have the status `doubtful`.
#'
#' @param formula A list of three formulas, for the location, the log scale and the shape. The
#'   first has the maxima on its left. One formula alone leaves the scale and shape constant.
#' @param data A data frame with a row for each maximum. Rows with a missing value are left out. Or
#'   a field of maxima, which gives the columns of its [as.data.frame()][as.array.finerain_field],
#'   with the maxima in `value`, `year` as a number, and `month` if its blocks end in several.
#' @param link A string. With `"identity"` the terms of the first formula add up to the location.
#'   With `"log"` they add up to its logarithm, and so act as factors.
#' @param cluster The name of a column, a one-sided formula or a vector with a value a row, that
#'   says which rows belong together; `FALSE` for independent rows; or `NULL`. Then a field of
#'   several cells is clustered by year. A data frame gets the jackknife over its column `year` or
#'   `time`, if a test of the residuals at the 1% level shows that such rows share their storms.
#'   Then only smooths of what varies between years alone have their penalties raised.
#' @param blocks_per_year A number: how many blocks, each with its maximum, make a year. A
#'   field knows its own.
#' @param method A string, `"mle"` or `"prior"`, as in [fit_gev()]. `NULL` takes the prior for under
#'   50 maxima.
#' @param weights Numbers, one a row, or the name of a column; or `NULL`. A weight of 2 counts as
#'   two such rows, and one of 0 leaves its row out. So scale weights that are only relative to a
#'   mean of 1. Like `subset`, this is evaluated among the columns of `data`.
#' @param subset A flag for each row, or numbers of rows: those to fit. `NULL` fits all.
#' @param knots A list of numbers, named by covariate, as in [mgcv::gam()]; or `NULL`.
#' @inheritParams fit_gev
#' @return An object of class `finerain_gam`, with methods for [predict()][predict.finerain_gam],
#'   [plot()][plot.finerain_gam], `summary()`, `coef()`, `vcov()`, `logLik()`, `AIC()`, `fitted()`,
#'   [anova()][anova.finerain_gam] and [simulate()][predict.finerain_gam]. [return_level()],
#'   `cross_validate()` and the [scores][score_crps()] take it.
#' @references The help of [mgcv::gevlss()], for the model and the literature on its fitting.
#' @examples
#' set.seed(1)
#' sites <- data.frame(elevation = runif(60, 0, 2000))
#' rain <- merge(sites, data.frame(year = 1991:2020))
#' rain$maximum <- 40 + 8 * sin(rain$elevation / 500) - 9 * log(rexp(nrow(rain)))
#' fit <- fit_gev_gam(list(maximum ~ s(elevation) + year, ~1, ~1), rain, cluster = "year")
#' summary(fit)
#' return_level(fit, 50, newdata = data.frame(elevation = c(200, 800), year = 2020))
#' @export
fit_gev_gam <- function(formula, data, link = "identity", cluster = NULL, blocks_per_year = 1,
                        method = NULL, shape_prior = c(0.1, sqrt(0.015)), weights = NULL,
                        subset = NULL, knots = NULL) {
  call <- rlang::current_env()
  data_name <- substitute(data)
  formulas <- check_formulas(formula)
  field <- if (is_field(data)) as_maxima(data, "data", call, is_pooled = TRUE)
  if (!is.null(field) && missing(blocks_per_year)) {
    blocks_per_year <- maxima_meaning(field)$blocks_per_year
  }
  data <- gam_table(field %||% data, call)
  check_choice(link, c("identity", "log"))
  check_numbers(blocks_per_year, above = 0, single = TRUE)
  weights <- row_argument(rlang::enquo(weights), data, "weights", call)
  subset <- row_argument(rlang::enquo(subset), data, "subset", call)
  rows <- subset_rows(subset$value, nrow(data), call)
  clusters <- gam_clusters(cluster, data, rows, field, call)
  captured <- capture_variables(formulas, data, call)
  places <- row_places(data, rows, field, all.vars(formulas$location[[2]]))
  data <- take_rows(captured$data, rows)
  maxima <- gam_maxima(captured$formulas$location, data, field, call)
  maxima$weights <- take_rows(check_weights(weights$value, nrow(captured$data), call), rows)
  design <- gam_design(captured, data, maxima, clusters$labels, link, knots, call)
  prior <- gam_prior(method, shape_prior, total_weight(maxima$weights, design$wet), call)
  fit <- solve_design(design, maxima, clusters, link, prior, call)
  location <- inverse_link(linear_predictors(fit, design$built), link)[design$group, 1]
  maxima <- without_missing_zeros(maxima, location)
  design$group[is.na(maxima$values)] <- NA
  used <- !is.na(design$group)
  if (any(maxima$is_dry[used])) {
    fit$dry <- fit_dry_share(maxima$is_dry[used], location[used], maxima$weights[used])
  }
  fit$prior <- prior
  fit$screened <- maxima$screened
  if (is.null(field)) report_findings(fit$screened)

  with_data_name(new_stored("finerain_gam", c(fit, list(
    formulas = without_environments(captured$formulas), scopes = captured$scopes,
    frames = without_environments(design$frames), covariates = design$covariates,
    group = design$group, weights = maxima$weights, rows = rows, places = places,
    settings = list(
      method = method, shape_prior = shape_prior, cluster = clusters$setting, knots = knots,
      weights = weights$setting, subset = subset$setting
    ),
    maxima = maxima$values, cluster = clusters$labels, cluster_name = clusters$name,
    blocks_per_year = blocks_per_year
  ))), data_name)
}

# The rows' cluster `labels`, the `name` of their column, and the `setting` that a refit needs. If
# nothing is known, perhaps the `years` that may turn out to be clusters.
gam_clusters <- function(cluster, data, rows, field, call) {
  has_sites <- !is.null(field) && grid_size(field$grid) > 1
  has_years <- has_sites && length(unique(take_rows(data$year, rows))) >= 3
  if (is.null(cluster) && has_years) cluster <- "year"
  if (inherits(cluster, "formula")) cluster <- deparse1(right_side(cluster)[[2]])
  labels <- cluster_labels(cluster, data, call)
  list(
    labels = take_rows(labels, rows), name = if (rlang::is_string(cluster)) cluster,
    setting = if (isFALSE(cluster)) FALSE else if (!is.null(rows)) labels,
    years = if (is.null(cluster)) year_labels(take_rows(data, rows))
  )
}

# The `values` of the response, what was `screened`, and whether each `is_dry`. The zeros that
# screening has `doubted` are still there, for the fit to judge.
gam_maxima <- function(formula, data, field, call) {
  y <- matrix(gam_response(formula, data, call), 1)
  found <- if (is.null(field)) without_screening_messages(screen_numbers(y, TRUE))
  values <- replace_at(y, which(y != 0 & is.na(found$values %||% y)))
  may_be_dry <- has_dry_blocks(values) && (is.null(field) || is_rain(field))
  list(
    values = as.vector(values), screened = field$screened %||% found$screened,
    is_dry = values %in% 0 & may_be_dry, doubted = which(y == 0 & is.na(found$values %||% y))
  )
}

# Rows with the same covariates are a `group`, which has one row in the `frames`, the `covariates`
# and the `built` predictors. The `wet` rows are complete, and have rain.
gam_design <- function(captured, data, maxima, cluster, link, knots, call) {
  parsed <- each_predictor(parse_formula, captured$formulas, call = call)
  check_knots(knots, parsed, data, call)
  frames <- each_predictor(function(x) covariate_frame(x$all, data), parsed, call = call)
  columns <- frame_columns(frames)
  # A weight of 0 has no finite logarithm.
  needed <- c(columns, Filter(length, list(maxima$values, cluster, log(as.double(maxima$weights)))))
  used <- which(finite_rows(needed, nrow(data)))
  wet <- used[!maxima$is_dry[used]]
  check_gam_sample(maxima$values[wet], link, call)
  if (length(used) < nrow(data)) columns <- lapply(columns, `[`, used)
  group <- rep(NA_integer_, nrow(data))
  group[used] <- cpp_number_distinct_rows(columns, length(used)) + 1L
  leaders <- used[!duplicated(group[used])]

  frames <- lapply(frames, take_frame_rows, leaders)
  built <- each_predictor(build_predictor, parsed, frames, list(knots), call = call)
  descriptions <- scoped_descriptions(built, captured$scopes)
  check_identified(descriptions, length(wet), call)
  variables <- intersect(formula_variables(parsed), names(data))
  list(
    frames = frames, built = built, descriptions = descriptions, wet = wet, group = group,
    group_count = length(leaders), covariates = take_frame_rows(data[variables], leaders)
  )
}

solve_design <- function(design, maxima, clusters, link, prior, call) {
  wet <- design$wet
  y <- maxima$values[wet]
  group <- design$group[wet]
  solve <- function(labels, like = NULL) {
    labels <- number_clusters(labels[wet], call)
    response <- grouped_values(y, group, labels, design$group_count, maxima$weights[wet])
    fit <- solve_gam(design$descriptions, design$built, response, link, like, call, prior)
    without_pulls(with_jackknife(fit, design$built, response))
  }
  fit <- solve(clusters$labels)
  if (!is.null(clusters$years) && share_storms(fit, design, y, clusters$years[wet])) {
    inform_finerain(
      "Rows of one year share their storms, so the errors allow for that.", "clusters"
    )
    fit <- solve(clusters$years, reopen_yearly(fit, design, clusters$years[wet]))
    fit$shared_years <- clusters$years
  }
  fit$freedom <- small_sample_freedom(fit)
  warn_unconverged(fit)
  if (fit$converged) {
    shapes <- linear_predictors(fit, design$built)[, 3]
    warn_statuses(as_status(ifelse(abs(shapes) > 0.5, "doubtful", "ok")), is.null(prior))
  }
  fit
}

# Maps `f` over lists with an entry a GEV parameter, blaming that parameter's formula on failure.
each_predictor <- function(f, ..., call) {
  results <- Map(function(parameter, ...) in_formula(f(...), parameter, call), gev_parameters, ...)
  stats::setNames(results, gev_parameters)
}

gam_response <- function(formula, data, call) {
  if (length(formula) != 3) {
    abort_finerain(
      "The location formula needs the maxima on its left, as in {.code rain ~ elevation}.",
      call = call
    )
  }
  y <- in_formula(eval(formula[[2]], data, environment(formula)), "location", call)
  if (!is.numeric(y) || length(y) != nrow(data)) {
    abort_argument(y, "numeric, with one value a row", deparse1(formula[[2]]), call)
  }
  if (any(is.infinite(y))) abort_finerain("The maxima include infinite values.", call = call)
  as.double(y)
}

cluster_labels <- function(cluster, data, call) {
  if (is.null(cluster) || isFALSE(cluster)) {
    return(NULL)
  }
  if (rlang::is_string(cluster)) cluster <- data[[check_choice(cluster, names(data), call = call)]]
  if (!is.atomic(cluster) || length(cluster) != nrow(data)) {
    abort_argument(cluster, "a column name, or a vector with a value a row", "cluster", call)
  }
  match(cluster, unique(cluster), incomparables = NA)
}

number_clusters <- function(cluster, call) {
  if (is.null(cluster)) {
    return(NULL)
  }
  labels <- unique(cluster)
  if (length(labels) < 3) {
    abort_finerain("{.arg cluster} needs at least 3 clusters, not {length(labels)}.", call = call)
  }
  match(cluster, labels)
}

check_gam_sample <- function(y, link, call) {
  if (length(y) < fewest_maxima) {
    abort_finerain(
      "Too few maxima: {length(y)} row{?s} of {.arg data} {?is/are} complete.", "too_few", call
    )
  }
  if (all(y == y[1])) abort_finerain("All the maxima are {y[1]}: they must vary.", call = call)
  if (link == "log" && stats::median(y) <= 0) {
    abort_finerain("{.code link = \"log\"} needs positive maxima, but most are not.", call = call)
  }
}

check_knots <- function(knots, parsed, data, call) {
  is_usable <- function(x) is.atomic(x) && length(x) > 0 && !anyNA(x) && !any(is.infinite(x))
  is_list <- is.list(knots) && rlang::is_named(knots) && all(vapply(knots, is_usable, TRUE))
  if (length(knots) > 0 && !is_list) {
    abort_argument(knots, "a named list of finite values", "knots", call)
  }
  terms <- unlist(lapply(parsed, function(x) lapply(x$smooths, `[[`, "term")))
  unknown <- setdiff(names(knots), c(terms, names(data)))
  if (length(unknown) > 0) {
    warn_finerain("{.arg knots} names {.var {unknown}}, which no smooth has.", "knots")
  }
}

check_identified <- function(descriptions, count, call) {
  free <- sum(vapply(descriptions, function(x) sum(x$columns$smooth == 0), 1L))
  if (free >= count) {
    abort_finerain("Too few maxima: {count} for {free} coefficients.", "too_few", call)
  }
  if (sum(lengths(coefficient_ranges(descriptions))) == 0) {
    abort_finerain("The formulas leave nothing to estimate.", call = call)
  }
  aliased <- unlist(lapply(descriptions, `[[`, "aliased"), use.names = FALSE)
  if (length(aliased) > 0) {
    warn_finerain("Left out, as other terms already span {?it/them}: {.var {aliased}}.", "aliased")
  }
}
