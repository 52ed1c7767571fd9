#' Fit a GEV distribution to each cell
#'
#' Fits the generalised extreme value distribution (GEV)
#' \eqn{F(y) = \exp\{-[1 + \xi (y - \mu) / \sigma]^{-1/\xi}\}} to the block maxima of each cell or
#' site. The shape \eqn{\xi} is positive for a heavy tail.
#'
#' @section Methods:
#' * `"mle"`: maximum likelihood, with the shape kept above -1. Standard errors come from the
#'   observed information.
#' * `"lmoments"`: the GEV with the sample's first three L-moments. Standard errors come from the
#'   jackknife.
#' * `"prior"`: the mode of the likelihood times a beta prior on shapes from -0.5 to 0.5. Use it
#'   for records under about 50 years, whose likelihood says little about the shape. The default,
#'   Beta(9, 6), is the "geophysical prior" of Martins and Stedinger.
#'
#' Each cell is fitted alone, and its maxima are taken to be independent and alike in every year.
#' For a trend, or to pool cells, see [fit_gev_gam()].
#'
#' The maxima are [screened][screen_rain] first. Zeros that remain are blocks without rain in a dry
#' climate. The GEV is then that of the other blocks, and `as.data.frame()` also gives their share,
#' `dry`: \eqn{P(Y \le y) = p + (1 - p) F(y)}. Levels and periods allow for it. Scores and the
#' parameters in a file are those of the GEV with the same upper tail, \eqn{F^{1 - p}}.
#'
#' @section Status:
#' One bad cell never stops the others. Each has a status, and one warning counts the bad ones.
#'
#' | Status | Meaning | Parameters |
#' |---|---|---|
#' | `ok` | | given |
#' | `doubtful` | a shape beyond 0.5 either way, or a maximum outside the fitted support | given |
#' | `no_data` | every value is missing | `NA` |
#' | `too_few` | fewer than 5 maxima | `NA` |
#' | `constant` | the maxima do not vary | `NA` |
#' | `tied` | over a quarter of the maxima, and at least 3, equal the lowest | `NA` |
#' | `failed` | the likelihood has no maximum that could be found | `NA` |
#'
#' @param x Block maxima: a numeric vector, a numeric matrix of sites by blocks, or a field from
#'   [block_maxima()]. Missing years are `NA`. A list of these holds several [durations].
#' @param method A string: `"mle"`, `"lmoments"` or `"prior"`.
#' @param blocks_per_year A number: how many blocks make a year. The default is 1 for a vector or
#'   matrix; a field knows its own.
#' @param pool A flag: treat a field's members as more years of one climate? By default each
#'   member has its own fit.
#' @param shape_prior Two numbers: the mean and standard deviation of the prior on the shape.
#' @param curve For several [durations], a string: `"smooth"`, `"plain"` or `"separate"`. `NULL` is
#'   `"smooth"`, or `"plain"` if you give `method = "mle"`.
#' @param sliding For one model of several durations, a flag: raise gauges' maxima of calendar days
#'   to sliding ones?
#' @return An object of class `finerain_gev`. `coef()` gives a matrix of cells by `location`,
#'   `scale` and `shape`, and `vcov()` their covariances, 3 by 3 by cells; `confint()` gives normal
#'   intervals, 3 by 2 by cells. `as.data.frame()` adds coordinates, standard errors, each cell's
#'   log-likelihood and its status. `predict()` is [return_level()]. [plot()][plot.finerain_gev] and
#'   [write_field()] take it too.
#' @references The help of `extRemes::fevd()` sets out all three methods, with their literature.
#' @examples
#' set.seed(1)
#' fit <- fit_gev(30 - 8 * log(rexp(60)))
#' fit
#' return_level(fit, c(10, 100), conf_level = 0.9)
#'
#' maxima <- block_maxima(example_fields()$fine)
#' summary(fit_gev(maxima, method = "prior"))
#' @export
fit_gev <- function(x, method = "mle", blocks_per_year = NULL, pool = FALSE,
                    shape_prior = c(0.1, sqrt(0.015)), curve = NULL, sliding = TRUE) {
  call <- rlang::current_env()
  curve <- chosen_curve(curve, if (!missing(method)) method)
  check_choice(method, gev_methods)
  check_flag(pool)
  check_flag(sliding)
  prior <- beta_prior(shape_prior)
  if (is_plain_list(x)) {
    return(summing_findings({
      parts <- split_durations(x)
      if (curve != "separate") parts <- on_all_gauges(parts, call)
      parts <- screened_durations(parts, FALSE, call)
      if (curve == "separate" || !can_be_joined(parts)) {
        each_duration(parts, fit_gev, method, blocks_per_year, pool, shape_prior)
      } else {
        samples <- Map(checked_sample, parts$durations, pool, list(call), parts$seconds)
        fit_duration_samples(samples, parts$seconds, curve, prior, blocks_per_year, sliding, call)
      }
    }))
  }
  fit_gev_sample(checked_sample(x, pool, call), method, prior, blocks_per_year)
}

checked_sample <- function(x, pool, call, seconds = day_seconds) {
  if (is.matrix(x)) check_sites_in_rows(x, call)
  if (is_maxima(x)) x <- loaded_field(reopen(x), TRUE, call)
  maxima_sample(x, pool, call = call, seconds = seconds)
}

gev_methods <- c("mle", "lmoments", "prior")

fit_gev_sample <- function(sample, method, prior, blocks_per_year, call = caller_env()) {
  check_enough_blocks(ncol(sample$maxima), "x", call = call)
  is_dry <- isTRUE(sample$may_be_dry) && has_dry_blocks(sample$maxima)
  fit <- sample_gev(sample, method, prior, blocks_per_year, call, map_rows(
    list(samples = if (is_dry) wet_maxima(sample$maxima) else sample$maxima), fit_law,
    law_settings(gev_law, method, prior), label = "Fitting cells", call = call
  ))
  if (is_dry) fit <- with_dry_blocks(fit)
  warn_statuses(fit$status, doubtful_hint = method != "prior")
  fit
}

# `result` is as from fit_law().
sample_gev <- function(sample, method, prior, blocks_per_year, call, result) {
  if (!is.null(blocks_per_year)) check_numbers(blocks_per_year, 0, single = TRUE, call = call)
  own <- sample$meaning$blocks_per_year
  if (!is.null(own) && !is.null(blocks_per_year) && own != blocks_per_year) {
    abort_finerain(
      "{.arg blocks_per_year} is {blocks_per_year}, but {.arg x} has {own} a year.", call = call
    )
  }
  rownames(result$parameters) <- rownames(sample$maxima)
  fit <- new_gev(
    result$parameters, result$covariance, result$status, method,
    blocks_per_year = own %||% blocks_per_year %||% 1,
    grid = sample$grid, members = sample$members, units = sample$units, meaning = sample$meaning,
    log_likelihood = result$log_likelihood, count = result$count,
    maxima = sample$maxima, years = sample$years, prior = prior
  )
  fit$screened <- sample$screened
  fit
}

# `fit` is that of the wet blocks alone. Their number is binomial.
with_dry_blocks <- function(fit) {
  wet <- fit$count
  fit$count <- as.integer(cpp_row_counts(fit$maxima, TRUE))
  dry <- 1 - wet / fit$count
  fit$log_likelihood <- fit$log_likelihood + wet * log1p(-dry) + log(dry^(fit$count - wet))
  fit$status[wet == 0 & fit$count > 0] <- "constant"
  fit$may_be_dry <- TRUE
  with_dry_share(fit, dry, dry * (1 - dry) / fit$count)
}

#' @rdname model_methods
#' @export
update.finerain_gev <- function(object, ..., x = NULL) {
  check_has_sample(object, "cannot be fitted again")
  changes <- named_changes(list(...), names(formals(fit_gev)))
  settings <- update_settings(object, x, changes)
  if (!object$method %in% gev_methods) settings$method <- "prior"
  settings[names(changes)] <- changes
  if (!is.null(x)) {
    return(rlang::exec("fit_gev", x, !!!settings))
  }
  prior <- if (is.null(changes$shape_prior)) object$prior else beta_prior(changes$shape_prior)
  method <- check_choice(settings$method, gev_methods, "method")
  fit_gev_sample(object, method, prior, settings$blocks_per_year)
}

# The arguments that gave a fit.
update_settings <- function(fit, x, changes, call = caller_env()) {
  is_field_fit <- !is.null(fit$meaning)
  settings <- list(
    method = fit$method, blocks_per_year = if (!is_field_fit && !is_field(x)) fit$blocks_per_year,
    pool = is_field_fit && is.null(fit$years),
    shape_prior = prior_moments(fit$prior)
  )
  if (is.null(x) && !identical(changes$pool %||% settings$pool, settings$pool)) {
    abort_finerain("To change {.arg pool}, give the field as {.arg x}.", call = call)
  }
  settings
}
