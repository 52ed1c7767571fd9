# Scores on held-out data, for cross_validate(), select_terms() and the sweep over factors.
#
# A fold names the `cells` and `years` that are scored, and the `hidden_cells` and `hidden_years`
# that training must not see.

validation_schemes <- c("space", "years", "both")

# Each recorded cell's block. A fold takes several, far apart, so that it is not one corner.
validation_blocks <- function(setup, folds) {
  cells <- recorded_cells(setup)
  is_placed <- !anyNA(setup$grid$x)
  positions <- if (is_placed) grid_positions(setup$grid)[cells, , drop = FALSE] else cbind(cells)
  spatial_blocks(positions, 4 * folds)
}

validation_folds <- function(setup, by, count, call) {
  cells <- recorded_cells(setup)
  years <- sort(unique(setup$years))
  if (by != "years" && length(cells) < 2 * count) {
    abort_finerain(
      "{count} folds in space need {2 * count} cells with a record, not {length(cells)}.",
      "too_few", call
    )
  }
  if (by != "space") count <- min(count, length(years))
  cell_fold <- (validation_blocks(setup, count) - 1L) %% count + 1L
  lapply(seq_len(count), function(k) {
    hidden_cells <- if (by != "years") cells[cell_fold == k]
    hidden_years <- if (by != "space") years[year_folds(years, count) == k]
    for (source in Filter(length, list(setup$years, setup$coarse$years))) {
      left <- length(setdiff(source, hidden_years))
      if (left < fewest_maxima) {
        abort_finerain(
          "Too few years: one of {count} folds leaves {left}, and a fit needs {fewest_maxima}.",
          "too_few", call
        )
      }
    }
    list(
      cells = hidden_cells %||% cells, years = hidden_years %||% years,
      hidden_cells = hidden_cells, hidden_years = hidden_years
    )
  })
}

without_fold <- function(setup, fold) {
  without_years <- function(source) {
    kept <- !source$years %in% fold$hidden_years
    source$maxima <- source$maxima[, kept, drop = FALSE]
    source$years <- source$years[kept]
    source
  }
  setup <- without_years(setup)
  setup$maxima[fold$hidden_cells, ] <- NA
  if (!is.null(setup$coarse)) setup$coarse <- without_years(setup$coarse)
  if (!is.null(setup$lead)) setup$lead <- without_fold(setup$lead, fold)
  setup
}

# A forecaster is plain data, so that it can be sent to a worker. It holds only what sets it apart
# from the setup that it is scored on, since a list that is sent shares nothing.
downscaler_forecaster <- function(spec, own, setup = own) {
  names <- union(names(own), names(setup))
  is_shared <- vapply(names, function(name) identical(own[[name]], setup[[name]]), TRUE)
  list(spec = spec, changes = lapply(stats::setNames(nm = names[!is_shared]), function(x) own[[x]]))
}

default_spec <- list(name = default_downscaler)

# Cells x the GEV's parameters, which may be missing outside the fold's cells. A forecaster without
# a `spec` names its `method` instead.
run_forecaster <- function(forecaster, setup, fold, call) {
  setup[names(forecaster$changes)] <- forecaster$changes
  setup <- without_fold(setup, fold)
  if (!is.null(forecaster$spec)) {
    return(gev_of(own_cells(refit_downscaler(forecaster$spec, setup, call, cells = fold$cells))))
  }
  switch(forecaster$method,
    regional = regional_gev(setup),
    index_flood = index_flood(setup, call, fold$cells)
  )
}

regional_gev <- function(setup) {
  fit_gev_rows(matrix(setup$maxima, 1), "mle")[rep(1, nrow(setup$maxima)), , drop = FALSE]
}

held_out_scores <- c("w2", "omega2", "crps", "pinball", "exceedance")
pit_bins <- 20

sum_columns <- function(period) {
  c(held_out_scores, "n", "fits", unlist(level_columns(period), use.names = FALSE))
}

# For each forecaster: `cells`, the sum over each cell's held-out values of each score, their count
# `n`, the count of those that `fits` of their own give an omega2, and the level_sums(); `years`,
# the sum of the CRPS in each year; and `pit`, the counts of a histogram.
#
# All are scored on the same values. The first must work; another that fails is left out.
score_forecasters <- function(setup, forecasters, folds, prob, call, label, period = 10) {
  years <- unique(setup$years)
  sums <- sum_columns(period)
  empty <- list(
    cells = matrix(0, nrow(setup$maxima), length(sums), dimnames = list(NULL, sums)),
    years = numeric(length(years)), pit = numeric(pit_bins)
  )
  forecasts <- map_tasks(folds, fold_forecasts, forecasters, setup, label = label, call = call)
  working <- working_forecasters(forecasts)
  totals <- stats::setNames(rep(list(empty), length(working)), working)
  for (k in seq_along(folds)) {
    shared <- which(is.finite(Reduce(`+`, lapply(forecasts[[k]][working], rowSums))))
    cells <- folds[[k]]$cells[shared]
    columns <- which(setup$years %in% folds[[k]]$years)
    observed <- setup$maxima[cells, columns, drop = FALSE]
    year_of <- outer(years, setup$years[columns], `==`)
    if (length(cells) == 0) next
    own_fits <- with_core(cpp_fit_common_shape, observed)
    for (name in working) {
      parameters <- forecasts[[k]][[name]][shared, , drop = FALSE]
      part <- score_fold(
        parameters, observed, prob, period, setup$meaning$blocks_per_year, own_fits
      )
      totals[[name]]$cells[cells, ] <- totals[[name]]$cells[cells, ] + part$cells
      totals[[name]]$years <- totals[[name]]$years + drop(year_of %*% part$columns)
      totals[[name]]$pit <- totals[[name]]$pit + part$pit
    }
  }
  if (sum(totals[[1]]$pit) == 0) {
    abort_finerain("No held-out cell has a prediction from every model.", "overlap", call)
  }
  totals
}

fold_forecasts <- function(fold, forecasters, setup, call) {
  is_needed <- seq_along(forecasters) == 1
  remembering(Map(fold_forecast, forecasters, is_needed, list(setup), list(fold), list(call)))
}

# The parameters of the fold's cells, or the error that a rival stopped with.
fold_forecast <- function(forecaster, is_needed, setup, fold, call) {
  forecast <- function() {
    parameters <- run_forecaster(forecaster, setup, fold, call)[fold$cells, , drop = FALSE]
    parameters[which(parameters[, 3] >= 1), ] <- NA
    if (!is_needed && all(is.na(parameters))) abort_finerain("It predicted no cell.")
    parameters
  }
  if (is_needed) {
    return(forecast())
  }
  tryCatch(
    suppressWarnings(forecast(), classes = "finerain_warning_convergence"),
    finerain_error = function(error) {
      if (inherits(error, "finerain_error_memory")) stop(error)
      plain_condition(error)
    }
  )
}

working_forecasters <- function(forecasts) {
  Filter(function(name) {
    failure <- Find(function(x) inherits(x, "error"), lapply(forecasts, `[[`, name))
    if (!is.null(failure)) {
      warn_finerain(c(
        "{.val {name}} failed in a fold, and is left out.",
        x = "{conditionMessage(failure)}"
      ), "rival")
    }
    is.null(failure)
  }, names(forecasts[[1]]))
}

score_fold <- function(parameters, observed, prob, period, blocks_per_year,
                       own_fits = with_core(cpp_fit_common_shape, observed)) {
  n <- cpp_row_counts(observed, TRUE)
  variates <- gev_law$probability(observed, parameters)
  crps <- with_core(cpp_gev_crps, parameters, observed, each = TRUE)
  omega2 <- with_core(cpp_gev_cvm_distance, parameters, own_fits)
  cells <- cbind(
    n * with_core(cpp_gev_cvm, parameters, observed), n * omega2, rowSums(crps, na.rm = TRUE),
    n * rowMeans(pinball_losses(gev_levels(parameters, prob_to_variate(prob)), observed, prob)),
    rowSums(variates > period_to_variate(10, blocks_per_year), na.rm = TRUE),
    n, n * !is.na(omega2), level_sums(parameters, observed, period, blocks_per_year)
  )
  list(
    cells = replace(cells, is.na(cells), 0), columns = colSums(crps, na.rm = TRUE),
    pit = pit_counts(exp(-exp(-variates)))
  )
}

pit_counts <- function(probabilities) {
  tabulate(pmin(floor(probabilities * pit_bins), pit_bins - 1) + 1, pit_bins)
}

# Mean scores from rows of sums. Exceedance is by year, over all of its blocks.
mean_scores <- function(sums, blocks_per_year) {
  means <- sums[, held_out_scores, drop = FALSE] / sums[, "n"]
  means[, "omega2"] <- sums[, "omega2"] / sums[, "fits"]
  means[, "exceedance"] <- 1 - (1 - means[, "exceedance"])^blocks_per_year
  data.frame(replace(means, is.nan(means), NA), n = sums[, "n"], row.names = NULL)
}

# The share by which `own` has the lower CRPS than `rival`, and its standard error: the larger of
# those between years and between blocks of cells, since neither cells nor values are independent.
crps_gain <- function(own, rival, setup, folds) {
  total <- sum(rival$years)
  gain <- 1 - sum(own$years) / total
  blocks <- validation_blocks(setup, folds)
  by_block <- function(x) rowsum(x$cells[recorded_cells(setup), "crps"], blocks)
  error <- function(a, b) {
    count <- sum(b > 0)
    sqrt(sum(((1 - gain) * b - a)^2) * count / max(count - 1, 1)) / total
  }
  list(
    gain = gain, error = max(error(own$years, rival$years), error(by_block(own), by_block(rival))),
    freedom = max(min(sum(rival$years > 0), if (max(blocks) > 1) max(blocks)) - 1, 1)
  )
}

gain_columns <- function(gain, conf_level) {
  reach <- stats::qt((1 + conf_level) / 2, gain$freedom) * gain$error
  # Models that differ by rounding alone must tie.
  round(as.data.frame(t(gain$gain + c(gain = 0, gain_lower = -reach, gain_upper = reach))), 10)
}
