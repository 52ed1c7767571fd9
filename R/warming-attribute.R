#' How warming has changed an event
#'
#' The return period of a `value` in the factual climate, how many times likelier it is there than
#' in the counterfactual one, and how much heavier an event of that period is.
#'
#' @details
#' For a series, the intervals are percentiles of fits to samples that are drawn from the fit, at
#' the temperatures of its years. For a field, or several runs, the parameters are drawn from their
#' estimated errors instead. The percentiles are moved out a little for a short record.
#'
#' A GEV with a negative shape has an upper end. A value beyond it cannot happen, so a period or a
#' ratio can be `Inf`, and a ratio 0. Beyond both climates' ends, the ratio is the one that it tends
#' to on the way there.
#'
#' @param fit A fit from [fit_gev_scaling()], of one duration.
#' @param value Numbers, in the units of the maxima: the event, or one for each cell.
#' @param temperature Two numbers, on the scale of the fit's: the global temperature of the factual
#'   climate, and that of the counterfactual one.
#' @param conf_level A number between 0 and 1, or `NULL` for no interval.
#' @param period A number above 1, in place of `value`: the event's return period in the factual
#'   climate. That is how to ask a climate model, whose amounts are biased.
#' @param replicates A whole number: how many samples the intervals rest on.
#' @param seed A whole number that fixes their draws, or `NULL`.
#' @return A data frame with the columns `quantity`, `estimate`, `lower` and `upper`, and for
#'   several cells their `cell` and coordinates. The quantities are the `probability_ratio`; the
#'   `intensity_change`, as a fraction of the counterfactual amount; and the `return_period`, in
#'   years.
#' @examples
#' set.seed(1)
#' warmth <- data.frame(year = 1924:2023, anomaly = 1.2 * (1:100 / 100)^2)
#' maxima <- exp(0.1 * warmth$anomaly) * (40 - 8 * log(rexp(100)))
#' attribute_event(fit_gev_scaling(maxima, warmth), 80, temperature = c(1.2, 0), seed = 1)
#' @export
attribute_event <- function(fit, value = NULL, temperature, conf_level = 0.95, period = NULL,
                            replicates = 1000, seed = NULL) {
  call <- rlang::current_env()
  check_one_duration(fit, "fit", call)
  fit <- check_stored(fit, "finerain_scaling", "fit_gev_scaling")
  if (missing(temperature) || length(temperature) != 2) {
    abort_finerain("{.arg temperature} must be two numbers: the factual and the counterfactual.")
  }
  if (identical(names(temperature), c("counterfactual", "factual"))) temperature <- rev(temperature)
  warming <- warming_from(fit, temperature, "temperature", call)
  check_conf_level(conf_level)
  check_whole(replicates, min = 20)
  value <- event_values(fit, value, period, call)
  quantities <- function(at, rows) event_quantities(fit, at, value[rows], period, warming)
  cells <- seq_len(nrow(fit$coefficients))
  columns <- list(estimate = quantities(fit$coefficients, cells))
  if (!is.null(conf_level)) {
    batches <- split(cells, (cells - 1) %/% max(1e5 %/% replicates, 1))
    ends <- with_seed(seed, map_with_progress(batches, function(rows) {
      draws <- quantities(parameter_draws(fit, rows, replicates, call), rep(rows, replicates))
      lapply(percentile_shares(fit, conf_level), function(share) {
        each_column(1:3, function(k) row_percentiles(matrix(draws[, k], length(rows)), share))
      })
    }, "Finding intervals"))
    columns$lower <- do.call(rbind, lapply(ends, `[[`, 1))
    columns$upper <- do.call(rbind, lapply(ends, `[[`, 2))
  }
  list2DF(c(
    if (length(cells) > 1) lapply(cell_table(fit), rep, times = 3),
    list(quantity = rep(colnames(columns$estimate), each = length(cells))),
    lapply(columns, as.vector)
  ))
}

event_values <- function(fit, value, period, call) {
  if (is.null(value) == is.null(period)) {
    abort_finerain("Give the event as {.arg value} or as {.arg period}.", call = call)
  }
  if (!is.null(period)) {
    check_numbers(period, above = 1, single = TRUE, call = call)
    return(NULL)
  }
  cells <- nrow(fit$coefficients)
  if (!length(value) %in% c(1, cells)) {
    abort_finerain("{.arg value} has {length(value)} numbers for {cells} cell{?s}.", call = call)
  }
  check_numbers(value[!is.na(value)], 0, arg = "value", call = call)
  rep_len(value, cells)
}

# A row for each row of parameters `at`.
event_quantities <- function(fit, at, value, period, warming) {
  law <- law_of(fit)
  climates <- lapply(warming, function(degrees) {
    at[, 1:2] <- at[, 1:2] * exp(degrees * (at[, "rate"] + outer(at[, "dispersion_rate"], 0:1)))
    at
  })
  value <- value %||% law$quantile(period_to_variate(period, fit$blocks_per_year), climates[[1]])
  variates <- lapply(climates, function(at) law$probability(value, at))
  periods <- lapply(variates, variate_to_period, fit$blocks_per_year)
  levels <- lapply(climates, function(at) law$quantile(pmin(pmax(variates[[1]], -3), 30), at))
  change <- levels[[1]] / levels[[2]] - 1
  ratio <- periods[[2]] / periods[[1]]
  never <- which(is.infinite(periods[[1]]) & is.infinite(periods[[2]]))
  ratio[never] <- c(0, 1, Inf)[2 + sign(change[never])]
  cbind(probability_ratio = ratio, intensity_change = change, return_period = periods[[1]])
}

is_refitted <- function(fit) is.null(fit$ensemble) && is.null(pooling_positions(fit$grid))

# The draws take the fit's spread as known, and a fit by likelihood has too little. The percentiles
# move out by as much as Student's interval would.
percentile_shares <- function(fit, conf_level) {
  freedom <- fit$degrees_of_freedom
  reach <- stats::qt((1 + conf_level) / 2, freedom) * sqrt(1 + is_refitted(fit) * 4 / freedom)
  stats::pnorm(c(-reach, reach))
}

# Parameters for `rows`, `count` times over.
parameter_draws <- function(fit, rows, count, call) {
  each <- rep(rows, count)
  at <- fit$coefficients[each, , drop = FALSE]
  if (is_refitted(fit)) {
    return(refitted_draws(fit, each, at, call))
  }
  roots <- covariance_roots(fit$covariance[rows, , drop = FALSE], ncol(at))
  normals <- matrix(stats::rnorm(length(at)), nrow(at))
  moves <- each_column(roots, function(root) {
    rowSums(root[rep(seq_along(rows), count), , drop = FALSE] * normals)
  })
  drawn <- at + moves
  drawn[, 1:2] <- at[, 1:2] * exp(moves[, 1:2] / at[, 1:2])
  if ("dry" %in% colnames(at)) drawn[, "dry"] <- pmin(pmax(drawn[, "dry"], 0), 0.999)
  drawn
}

refitted_draws <- function(fit, rows, at, call) {
  like <- fit$maxima[rows, , drop = FALSE]
  drawn <- gev_law$quantile(gev_law$sample$draw(length(like)), at) + 0 * like
  drawn <- with_warming(pmax(drawn, 0.01 * at[, 1]), warming_of(fit), at)
  found <- scaling_rows(drawn, warming_of(fit), fit$settings, fit$has_dispersion, call = call)
  at[, scaling_parameters] <- from_log_parameters(found$parameters)
  at
}

# One of each row's own values, so that an infinite one stays so.
row_percentiles <- function(x, share) {
  sorted <- matrix(x[order(row(x), x)], nrow(x), byrow = TRUE)
  sorted[cbind(seq_len(nrow(x)), pmax(ceiling(share * rowSums(!is.na(x))), 1))]
}
