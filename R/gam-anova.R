#' Test the terms of an additive GEV model, or nested models
#'
#' With one model, tests that each term is zero, given all the others. With several, tests each
#' against the one before it. The tests allow for the clusters of [fit_gev_gam()].
#'
#' @details
#' Sites that share storms make a likelihood ratio far too large, so these are Wald tests in the
#' larger model. They use the covariance of `vcov()`, a jackknife over the \eqn{G} clusters, so
#' they agree with `summary()` and `tidy()`. The statistic \eqn{W} of \eqn{q}
#' constraints is referred to Hotelling's distribution: \eqn{W (G - q) / (q (G - 1))} is
#' \eqn{F_{q, G - q}}. So a test needs more clusters than constraints, and is `NA` otherwise,
#' as it is for a term that one cluster decides, such as `factor(year)`.
#' Only nested models of independent rows, with no penalty or prior, get the likelihood ratio test.
#'
#' A smooth is tested on the leading components of its fitted values. As in mgcv, their number is
#' the trace of \eqn{2F - F^2}, where that of \eqn{F} is the effective degrees of freedom. It is
#' rounded up, less any that the smaller model shares. With clusters, a whole smooth takes one more
#' for its choice of smoothness, and at most half as many as there are clusters. Such a p-value is
#' approximate.
#'
#' Nested models have the same maxima, weights, link and offsets, and each term of the smaller is
#' in the larger, or in the span of its terms, as `x` is in `s(x)`. Compare others by `AIC()` or
#' [cross_validate()].
#'
#' @param object A fit from [fit_gev_gam()].
#' @param ... More such fits, or none.
#' @param test A string, `"Chisq"`, `"LRT"` or `"F"`, or `NULL`. It is taken for the sake of code
#'   written for mgcv, and changes nothing: the models decide the test.
#' @return A data frame of class `anova`, which ends with the number of constraints `Df`, the
#'   statistic `F`, its denominator's degrees of freedom `Den.Df`, and the p-value `Pr(>F)`. Without
#'   clusters `Den.Df` is infinite, and `Df` times `F` is chi-squared. One model has a row for each
#'   term, with its effective degrees of freedom `edf`. Several have a row each, with their `edf`,
#'   their `logLik`, and twice its rise, the `Deviance`.
#' @examples
#' set.seed(1)
#' rain <- merge(data.frame(elevation = runif(40, 0, 2000)), data.frame(year = 1991:2020))
#' storm <- rnorm(30, sd = 5)[rain$year - 1990]
#' rain$maximum <- 40 + 8 * sin(rain$elevation / 500) + storm - 7 * log(rexp(nrow(rain)))
#' fit <- fit_gev_gam(maximum ~ s(elevation) + year, rain, cluster = "year")
#' anova(fit)
#' anova(update(fit, . ~ elevation), fit)
#' @importFrom stats anova
#' @export
anova.finerain_gam <- function(object, ..., test = NULL) {
  call <- rlang::current_env()
  if (!is.null(test)) check_choice(test, c("Chisq", "LRT", "F"))
  fits <- c(list(object), lapply(unname(list(...)), function(fit) {
    check_stored(fit, "finerain_gam", "fit_gev_gam", "...", call)
  }))
  for (fit in fits) warn_unconverged(fit)
  fits <- lapply(fits, function(fit) {
    if (is_sandwich_fit(fit)) refit_gam(fit, open_formulas(fit), seq_along(fit$group)) else fit
  })
  table <- if (length(fits) == 1) test_terms(fits[[1]], call) else test_models(fits, call)
  if (any(table$Df > 0 & is.na(table$F) & is.finite(table$Den.Df), na.rm = TRUE)) {
    warn_finerain(
      "A test is {.code NA} if it rests on one cluster, or has as many constraints as clusters.",
      "clusters"
    )
  }
  heading <- vapply(seq_along(fits), function(i) {
    fit <- fits[[i]]
    sides <- vapply(fit$formulas, function(formula) deparse1(right_side(formula)[[2]]), "")
    paste0(
      "Model ", i, ": ", paste(predictor_labels(fit), "~", sides, collapse = "; "),
      if (fit$cluster_count > 0) sprintf(" (%s clusters)", format_count(fit$cluster_count))
    )
  }, "")
  structure(table, heading = c(heading, ""), class = c("anova", "data.frame"))
}

# A test's columns, from a statistic that is chi-squared if the covariance is known.
test_columns <- function(statistic, count, fit) {
  spent <- if (is_sandwich_fit(fit)) 0 else count - 1
  freedom <- cluster_freedom(fit) - spent
  ratio <- NA_real_
  if (freedom > 0 && count > 0) ratio <- statistic / count / (1 + spent / freedom)
  data.frame(
    Df = count, F = ratio, Den.Df = freedom,
    `Pr(>F)` = stats::pf(ratio, count, freedom, lower.tail = FALSE), check.names = FALSE
  )
}

# Tests that `contrasts`, which has a column a coefficient, takes the coefficients to zero.
wald_test <- function(contrasts, fit) {
  statistic <- NA_real_
  at <- which(colSums(contrasts != 0) > 0)
  contrasts <- contrasts[, at, drop = FALSE]
  if (nrow(contrasts) > 0 && all(is.finite(fit$covariance[at, at])) && !any(fit$is_lone[at])) {
    variance <- contrasts %*% fit$covariance[at, at] %*% t(contrasts)
    size <- sqrt(diag(variance))
    z <- drop(contrasts %*% fit$coefficients[at]) / size
    statistic <- sum(z * qr.coef(qr(variance / outer(size, size), tol = 1e-12), z), na.rm = TRUE)
  }
  test_columns(statistic, nrow(contrasts), fit)
}

# `rows` has a column for each of the coefficients `at`.
as_contrasts <- function(rows, at, fit) {
  contrasts <- matrix(0, nrow(rows), length(fit$coefficients))
  contrasts[, at] <- rows
  contrasts
}

# The leading components of a smooth's fitted values, but for `shared` of them. `gram` is the
# cross-product of its design.
smooth_contrasts <- function(at, gram, fit, shared = 0) {
  gram <- eigen(gram, symmetric = TRUE)
  root <- sqrt(pmax(gram$values, 0)) * t(gram$vectors)
  if (!all(is.finite(fit$edf[at]))) {
    return(as_contrasts(root, at, fit))
  }
  spread <- eigen(root %*% fit$covariance[at, at] %*% t(root), symmetric = TRUE)
  count <- max(1, min(tested_rank(fit, at, shared), length(at)) - shared)
  as_contrasts(crossprod(spread$vectors[, seq_len(count), drop = FALSE], root), at, fit)
}

# A smooth bends where its data look least like zero, so a test on just its edf rejects too often.
tested_rank <- function(fit, at, shared) {
  if (is_sandwich_fit(fit)) {
    return(round(sum(fit$edf[at])))
  }
  rank <- max(ceiling(sum(fit$test_edf[at]) - 0.05), 1) + (fit$cluster_count > 0 && shared == 0)
  min(rank, floor(cluster_freedom(fit) / 2))
}

# A fit that release 0.1.1 stored. Its summary stays as it was.
is_sandwich_fit <- function(fit) is.null(fit$test_edf)

# `at` are the term's coefficients, and `columns` is the fit's coefficient_table().
test_term <- function(at, fit, columns) {
  parameter <- columns$parameter[at[1]]
  own <- match(at, coefficient_ranges(fit$predictors)[[parameter]])
  edf <- sum(fit$edf[at])
  contrasts <- if (columns$smooth[at[1]] == 0) {
    as_contrasts(diag(length(at)), at, fit)
  } else {
    smooth_contrasts(at, fit$predictors[[parameter]]$gram[own, own, drop = FALSE], fit)
  }
  cbind(edf, wald_test(contrasts, fit))
}

test_terms <- function(fit, call) {
  columns <- coefficient_table(fit)
  terms <- term_coefficients(columns)
  if (length(terms) == 0) abort_finerain("The model has no terms to test.", call = call)
  do.call(rbind, lapply(terms, test_term, fit, columns))
}

test_models <- function(fits, call) {
  tests <- lapply(seq_along(fits)[-1], function(i) {
    pair <- fits[c(i - 1, i)]
    if (!has_same_sample(pair[[1]], pair[[2]]) || pair[[1]]$link != pair[[2]]$link) {
      abort_finerain(c(
        "Models {i - 1} and {i} differ in their maxima, weights or link.",
        i = "Fit both to the same rows: one with a missing covariate is left out."
      ), call = call)
    }
    test <- test_nested(pair[[1]], pair[[2]], call) %||% test_nested(pair[[2]], pair[[1]], call)
    test %||% abort_finerain(c(
      "Models {i - 1} and {i} are not nested: neither has all the terms and offsets of the other.",
      i = "Compare them by {.fn AIC}, or on held-out data."
    ), call = call)
  })
  log_likelihood <- vapply(fits, `[[`, 1, "log_likelihood")
  data.frame(
    edf = vapply(fits, function(fit) sum(fit$edf), 1), logLik = log_likelihood,
    Deviance = c(NA, 2 * diff(log_likelihood)), rbind(NA, do.call(rbind, tests)),
    row.names = NULL, check.names = FALSE
  )
}

has_same_sample <- function(a, b) {
  sample <- function(fit) {
    used <- !is.na(fit$group)
    list(used, fit$maxima[used], fit[["weights"]][used] %||% rep(1, sum(used)))
  }
  identical(sample(a), sample(b))
}

# NULL unless `small` is nested in `large`.
test_nested <- function(small, large, call) {
  used <- which(!is.na(large$group))
  pairs <- lapply(list(small$group[used], large$group[used]), as.double)
  rows <- used[!duplicated(cpp_number_distinct_rows(pairs, length(used)))]
  parts <- lapply(list(small, large), function(fit) {
    Map(function(part, description) {
      at <- fit$group[rows]
      list(design = part$design[at, , drop = FALSE], offset = part$offset[at],
           columns = description$columns)
    }, predictor_designs(fit$predictors, fit$frames, NULL, call), fit$predictors)
  })
  if (!all(mapply(is_nested, parts[[1]], parts[[2]]))) {
    return(NULL)
  }
  ranges <- coefficient_ranges(large$predictors)
  contrasts <- do.call(rbind, Map(added_contrasts, parts[[1]], parts[[2]], ranges, list(large)))
  is_plain <- function(fit) fit$cluster_count + length(fit$smoothing) + length(fit$prior) == 0
  if (is_plain(small) && is_plain(large) && nrow(contrasts) > 0) {
    deviance <- 2 * (large$log_likelihood - small$log_likelihood)
    return(test_columns(max(deviance, 0), nrow(contrasts), large))
  }
  wald_test(contrasts, large)
}

# What is left of each column of `x` beside those of `by`.
left_over <- function(x, by) if (ncol(by) == 0) x else qr.resid(qr(by, tol = 1e-10), x)

is_nested <- function(small, large) {
  # A smooth's basis follows the distinct rows a little, so one of the same name and size will do.
  key <- function(columns) paste(columns$term, table(columns$term)[columns$term])
  is_shared <- small$columns$smooth > 0 & key(small$columns) %in% key(large$columns)
  x <- small$design[, !is_shared, drop = FALSE]
  spread <- colSums(scale(x, scale = FALSE)^2) + 1e-12 * colSums(x^2)
  isTRUE(all.equal(small$offset, large$offset)) &&
    all(colSums(left_over(x, large$design)^2) <= 1e-4 * spread)
}

# The contrasts that are zero if the larger predictor, whose coefficients are `range`, is no more
# than the smaller.
added_contrasts <- function(small, large, range, fit) {
  blocks <- lapply(split(seq_along(range), large$columns$smooth), function(own) {
    x <- large$design[, own, drop = FALSE]
    whole <- qr(x, tol = 1e-12)
    rest <- svd(left_over(qr.Q(whole), small$design), nu = 0)
    is_new <- rest$d > 1e-6
    rows <- rest$d * t(rest$v) %*% qr.R(whole)[, order(whole$pivot), drop = FALSE]
    rows <- rows[is_new, , drop = FALSE]
    rows[, sqrt(colSums(rows^2)) < 1e-9 * sqrt(colSums(x^2))] <- 0
    term <- large$columns[own[1], ]
    if (term$smooth > 0 && sum(small$columns$term == term$term) == length(own)) {
      return(NULL)
    }
    if (term$smooth == 0 || !any(is_new)) {
      return(as_contrasts(rows, range[own], fit))
    }
    smooth_contrasts(range[own], crossprod(rows), fit, sum(!is_new))
  })
  do.call(rbind, blocks)
}
