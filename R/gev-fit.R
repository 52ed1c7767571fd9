#' Fit a GEV distribution to each cell
#'
#' Fits the generalised extreme value distribution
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
                    shape_prior = c(0.1, sqrt(0.015))) {
  check_choice(method, fit_methods)
  check_flag(pool)
  if (!is.null(blocks_per_year)) check_numbers(blocks_per_year, above = 0, single = TRUE)
  prior <- beta_prior(shape_prior)
  if (is_plain_list(x)) {
    return(each_duration(as_durations(x), fit_gev, method, blocks_per_year, pool, shape_prior))
  }
  sample <- maxima_sample(x, pool, spreads = TRUE)
  if (!is_field(x)) warn_time_in_rows(sample$maxima)
  check_enough_blocks(ncol(sample$maxima), "x")
  own <- sample$meaning$blocks_per_year
  if (!is.null(own) && !is.null(blocks_per_year) && own != blocks_per_year) {
    abort_finerain("{.arg blocks_per_year} is {blocks_per_year}, but {.arg x} has {own} a year.")
  }

  result <- map_rows(
    sample["maxima"], fit_tile, method, prior,
    label = "Fitting cells", call = rlang::current_env()
  )
  rownames(result$parameters) <- rownames(sample$maxima)
  fit <- new_gev(
    result$parameters, result$covariance, result$status, method,
    blocks_per_year = own %||% blocks_per_year %||% 1,
    grid = sample$grid, members = sample$members, units = sample$units, meaning = sample$meaning,
    log_likelihood = result$log_likelihood, count = result$count,
    maxima = sample$maxima, years = sample$years, prior = prior
  )
  warn_statuses(fit$status, doubtful_hint = method != "prior")
  fit
}

# In the order of FitMethod in src/extremes/cell_fit.h.
fit_methods <- c("mle", "lmoments", "prior")

fit_settings <- function(method, prior = c(1, 1)) {
  list(method = match(method, fit_methods), prior = prior)
}

fit_rows <- function(maxima, method, prior = c(1, 1), label = NULL, call = caller_env()) {
  settings <- fit_settings(method, prior)
  with_core(function(context) cpp_fit_gev(maxima, settings, context), label, call)
}

fit_tile <- function(rows, method, prior, label = NULL, call) {
  fit_rows(rows$maxima, method, prior, label, call)
}

# The status that each row would get for its sample alone.
screen_maxima <- function(maxima) {
  as_status(with_core(function(context) cpp_screen_maxima(maxima, context)))
}

beta_prior <- function(shape_prior, call = caller_env()) {
  check_numbers(shape_prior, call = call)
  share <- shape_prior[1] + 0.5
  prior <- unname((share * (1 - share) / shape_prior[2]^2 - 1) * c(share, 1 - share))
  if (length(shape_prior) != 2 || shape_prior[2] <= 0 || any(prior <= 1)) {
    abort_finerain(c(
      "{.arg shape_prior} must be the mean and standard deviation of a prior that peaks between
       -0.5 and 0.5.",
      i = "For example, {.code shape_prior = c(0.1, 0.1)}."
    ), call = call)
  }
  prior
}

# A vector, matrix or field of maxima as a matrix of rows x blocks, with what is known about it.
maxima_sample <- function(x, pool = FALSE, arg = caller_arg(x), call = caller_env(),
                          spreads = FALSE) {
  sample <- if (is_field(x)) {
    field_sample(as_maxima(x, arg, call), pool, spreads)
  } else {
    list(maxima = numeric_rows(x, "a numeric vector, a matrix or a field of maxima", arg, call))
  }
  if (cpp_any_infinite(sample$maxima)) {
    abort_finerain(
      c("{.arg {arg}} holds infinite values.", i = "Use {.code NA} for a missing maximum."),
      call = call
    )
  }
  sample
}

numeric_rows <- function(x, expected, arg, call) {
  all_missing <- is.logical(x) && all(is.na(x))
  if (!(is.numeric(x) || all_missing) || length(dim(x)) > 2 || length(x) == 0) {
    abort_argument(x, expected, arg, call)
  }
  if (!is.matrix(x)) x <- matrix(x, nrow = 1)
  if (!is.double(x)) storage.mode(x) <- "double"
  x
}

# As tapply() and apply() leave a table of years by sites.
warn_time_in_rows <- function(x) {
  are_times <- function(labels) length(labels) > 1 && all(looks_like_date(labels))
  if (are_times(rownames(x)) && !is.null(colnames(x)) && !are_times(sub("^X", "", colnames(x)))) {
    warn_finerain(c(
      "The rows of {.arg x} are named like years or dates, but each is taken as a site.",
      i = "For a column a site, give {.code t(x)}."
    ), "orientation")
  }
}

field_sample <- function(field, pool = FALSE, spreads = FALSE) {
  values <- field_values(field, spreads = spreads)
  members <- field_members(field)
  years <- maxima_years(field)
  if (length(dim(values)) == 3 && pool) {
    dim(values) <- c(nrow(values), length(values) / nrow(values))
    years <- members <- NULL
  } else if (length(dim(values)) == 3) {
    values <- matrix(aperm(values, c(1, 3, 2)), ncol = ncol(values))
  }
  list(
    maxima = values, years = years, grid = field_grid(field), members = members,
    units = field_units(field), meaning = maxima_meaning(field)
  )
}

check_enough_blocks <- function(count, arg, unit = "maxima", call = caller_env()) {
  if (count < fewest_maxima) {
    abort_finerain(c(
      "Too few years: {.arg {arg}} has {count} {unit} a cell, and a fit needs {fewest_maxima}.",
      i = "Twenty years or more give usable return levels."
    ), "too_few", call)
  }
}

warn_statuses <- function(status, doubtful_hint = FALSE) {
  bad <- status[unclass(status) != 1L]
  if (length(bad) == 0) {
    return(invisible())
  }
  doubtful <- bad == "doubtful"
  warn_finerain(c(
    "{format_count(length(bad))} of {format_count(length(status))}
     {cli::qty(length(status))}cell{?s} {cli::qty(length(bad))}{?has/have} no sound fit:
     {describe_statuses(bad)}.",
    i = if (!all(doubtful)) "Cells without a fit are {.code NA}.",
    i = if (doubtful_hint && any(doubtful)) {
      "Short records give wild shapes and return levels. A shape prior steadies them:
       {.code method = \"prior\"}."
    },
    i = "{.code as.data.frame()} of the result gives each cell's status."
  ), "cells")
}
