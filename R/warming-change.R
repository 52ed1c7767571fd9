#' The change in return levels between two climates
#'
#' The return level of `future` over that of `present`, cell by cell: 1.2 is 20% more rain.
#'
#' @details
#' Two predictions of one downscaler share the errors of today's map.
#' These cancel in the ratio, so its interval is narrower than those of the levels suggest. Other
#' fits are taken to be independent of each other, and use the delta method on the log ratio.
#'
#' Where `future` is an [ensemble][predict.finerain_downscaler], or comes from the rates of several
#' runs, the interval is for the real change of one more run. It spans what there is of the runs'
#' disagreement beyond their sampling noise, and so does not vanish as runs are added.
#'
#' With lists, each entry is a climate model. The estimate is then the geometric mean of their
#' factors. The interval spans their scatter, or one model's sampling error if that is more.
#'
#' @param future,present Fits or predictions on the same cells, as [return_level()] takes them; a
#'   downscaler stands for its training climate. Or lists of them, paired by name, or in order if
#'   neither has names; one `present` serves all of `future`.
#' @inheritParams return_level
#' @param check_meaning A flag: refuse fits to maxima of different durations, seasons or blocks?
#' @param from,to In place of `present`, the two states of the fit in `future` that are compared.
#'   For [fit_gev_scaling()] they are temperatures. For [fit_gev_gam()] they are data frames or
#'   lists of its covariates, such as `list(year = 1960)`, with one row or as many as each other.
#' @param by_run A flag: give each run of an ensemble, in a column `run`, without intervals?
#' @return A data frame as from [return_level()]. With an ensemble or lists it also has the lowest
#'   and highest factor among the runs, `min` and `max`, and `agreement`, the share of their weight
#'   that changes in the direction of the estimate. An ensemble's change is marked `robust` where
#'   that share is 80% or more, and the runs' mean differs from 1 at the 5% level. The status is the
#'   worst of the fits'.
#' @examples
#' region <- example_fields()
#' model <- fit_gev_downscaler(
#'   block_maxima(region$fine), block_maxima(region$coarse), region$elevation
#' )
#' future <- predict(model, block_maxima(region$coarse_future))
#' head(change_factor(future, model, c(10, 100), conf_level = 0.9))
#' @export
change_factor <- function(future, present = NULL, period = c(2, 10, 50, 100), conf_level = NULL,
                          check_meaning = TRUE, from = NULL, to = NULL, by_run = FALSE) {
  call <- rlang::current_env()
  check_numbers(period, above = 1)
  check_conf_level(conf_level)
  check_flag(check_meaning)
  if (is.null(present) == is.null(from) || is.null(from) != is.null(to)) {
    abort_finerain("Give either {.arg present}, or both {.arg from} and {.arg to}.")
  }
  if (!is.null(from)) {
    states <- compared_states(future, from, to, call)
    future <- states$to
    present <- states$from
  }
  has_lists <- is_plain_list(future) || is_plain_list(present)
  fits <- paired_climates(future, present, !is.null(conf_level), call)
  parts <- fits$future[[1]]
  for (other in c(fits$future[-1], fits$present)) {
    check_same_parts(other, parts, check_meaning, call)
  }

  changes <- Map(function(after, before) {
    log_changes(after, before, period, !is.null(conf_level))
  }, fits$future, fits$present)
  for (i in seq_along(parts)) {
    statuses <- lapply(c(fits$future, fits$present), function(fit) as.integer(fit[[i]]$status))
    parts[[i]]$status <- as_status(names(fit_statuses)[do.call(pmax, unname(statuses))])
  }
  has_runs <- !has_lists && all(vapply(parts, function(x) !is.null(x$ensemble$times), TRUE))
  centrals <- lapply(changes[[1]], `[[`, "factor")
  if (check_flag(by_run)) {
    if (!has_runs) abort_finerain("{.arg by_run} needs an ensemble in {.arg future}.")
    return(run_factors(parts, fits$present[[1]], period, centrals, call))
  }
  columns <- lapply(seq_along(parts), function(i) {
    c(summarise_changes(lapply(changes, `[[`, i), conf_level, has_lists), if (has_runs) {
      agreement_columns(parts[[i]], fits$present[[1]][[i]], period, centrals[[i]], call)
    })
  })
  levels_of_parts(parts, "change_factor", list(period = period), columns, "1", conf_level)
}

# Two lists of cell_parts(), with an entry a climate model.
paired_climates <- function(future, present, covariance, call) {
  as_parts <- function(x, arg) {
    lapply(as_climates(x), function(fit) {
      parts <- cell_parts(fit, covariance = covariance, arg = arg, call = call)
      if (covariance) check_has_uncertainty(parts[[1]], arg, call)
      parts
    })
  }
  future <- as_parts(future, "future")
  present <- as_parts(present, "present")
  if (length(future) == 0 || !length(present) %in% c(1, length(future))) {
    abort_finerain(
      "{.arg future} has {length(future)} model{?s}, and {.arg present} {length(present)}.",
      call = call
    )
  }
  list(future = future, present = align_climates(present, future, "present", "future", call))
}

check_same_parts <- function(parts, expected, check_meaning, call) {
  if (!identical(names(parts), names(expected))) {
    abort_finerain("{.arg future} and {.arg present} must hold the same durations.", call = call)
  }
  for (i in seq_along(parts)) {
    check_same_rows(expected[[i]], parts[[i]], "future", "present", call)
    rows <- c(nrow(expected[[i]]$coefficients), nrow(parts[[i]]$coefficients))
    if (rows[1] != rows[2]) {
      abort_finerain("The fits have {rows[1]} and {rows[2]} cells, not the same.", "grid", call)
    }
    if (check_meaning) {
      check_same_meaning(
        parts[[i]]$meaning, expected[[i]]$meaning, "present", "`future` holds",
        setdiff(names(meaning_aspects), "blocks_per_year"), call
      )
    }
  }
}

# For each duration, the log `factor` of one climate model as cells x periods, and its errors.
log_changes <- function(after, before, period, with_errors) {
  variates <- function(fit) period_to_variate(period, fit$blocks_per_year)
  log_levels <- function(parts) {
    levels <- lapply(parts, function(fit) cell_levels(fit, variates(fit)))
    lapply(uncross(levels, attr(parts, "seconds")), function(x) log(ifelse(x > 0, x, NA)))
  }
  Map(function(a, b, factor) {
    if (!with_errors) {
      return(list(factor = factor))
    }
    pair <- lapply(list(a, b), function(fit) {
      if (is.null(fit$loadings)) fit else replace(fit, c("deviations", "centre"), list(
        fit$loadings, fit$coefficients
      ))
    })
    errors <- Map(ratio_errors, pair[1], pair[2], variates(a), variates(b))
    list(
      factor = factor,
      freedom = a$change_freedom %||% min(a$degrees_of_freedom, b$degrees_of_freedom),
      variance = each_column(errors, function(x) x$variance),
      third = each_column(errors, function(x) x$third)
    )
  }, after, before, Map(`-`, log_levels(after), log_levels(before)))
}

# The variance and third moment of the log ratio of two levels.
ratio_errors <- function(after, before, after_variate, before_variate) {
  if (have_same_training(after, before)) names(before$deviations)[1] <- names(after$deviations)[1]
  shared <- intersect(names(after$deviations), names(before$deviations))
  if (length(shared) == 0) {
    relative <- function(fit, g) {
      law <- law_of(fit)
      at <- fit$coefficients
      drop(level_variance(law, at, fit$covariance, g) / law_levels(law, at, g)^2)
    }
    variance <- relative(after, after_variate) + relative(before, before_variate)
    return(list(variance = variance, third = 0 * variance))
  }
  a <- log_level_deviations(after, after_variate)
  b <- log_level_deviations(before, before_variate)
  deviations <- lapply(union(names(a), names(b)), function(key) {
    (a[[key]] %||% 0) - (b[[key]] %||% 0)
  })
  list(
    variance = Reduce(`+`, lapply(deviations, function(x) rowSums(x^2))),
    third = third_moment(deviations) * is.null(after$centre)
  )
}

# Stored predictions may name their samples in another way. The errors of a fitted shape, fold for
# fold, tell the training sample just as well.
have_same_training <- function(a, b) {
  shapes <- lapply(list(a, b), function(fit) fit$deviations[[1]][[3]])
  if (is.null(shapes[[1]]) || !identical(dim(shapes[[1]]), dim(shapes[[2]]))) {
    return(FALSE)
  }
  gaps <- abs(shapes[[1]] - shapes[[2]])
  any(shapes[[1]] != 0 & !is.na(gaps)) && max(gaps, na.rm = TRUE) < 1e-10
}

# `changes` has an entry a climate model.
summarise_changes <- function(changes, conf_level, has_lists) {
  mean_of <- function(f) Reduce(`+`, lapply(changes, f)) / length(changes)
  centre <- mean_of(function(x) x$factor)
  columns <- list(estimate = exp(centre))
  if (!is.null(conf_level)) {
    # Their scatter holds their sampling errors already.
    scatter <- mean_of(function(x) (x$factor - centre)^2) / max(1 - 1 / length(changes), 0.5)
    columns <- c(columns, ratio_interval(
      exp(centre), pmax(mean_of(function(x) x$variance), scatter),
      mean_of(function(x) x$third), min(vapply(changes, `[[`, 1, "freedom")), conf_level
    ))
  }
  if (has_lists) {
    factors <- unname(lapply(changes, `[[`, "factor"))
    columns$min <- exp(do.call(pmin, factors))
    columns$max <- exp(do.call(pmax, factors))
    columns$agreement <- mean_of(function(x) sign(x$factor) == sign(centre))
  }
  columns
}
