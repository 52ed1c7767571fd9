#' Score forecast fields against observed ones
#'
#' Steps are paired by time, and days by their date. Those that only one side has are left out. A
#' cell counts where it has an observation and at least one member. Fields are read a step at a
#' time, and each forecast only once. Errors are in the units of `observed`.
#'
#' @section Metrics:
#' The first eight are those of Defez et al. Scores of single maps are means over steps and members.
#' * `mse`, `mae`: the members' mean squared and absolute error.
#' * `pe99`: the absolute error of the 99th percentile of all values.
#' * `lsd`: the log-spectral distance, the root mean square of the natural logarithm of the ratio of
#'   two maps' radially averaged Fourier amplitudes. Uniform observed maps are left out.
#' * `emd`: the earth mover's distance between the distributions of all values: the mean gap
#'   between their quantiles.
#' * `ssim`: structural similarity, in 7 by 7 windows, with constants from the observed range.
#'   1 is best.
#' * `pitd`: the deviation of the probability integral transform (PIT) from uniform. The PIT of an
#'   observed value is the share of the members' values, over the whole map, that lie below it, with
#'   ties spread evenly. It compares distributions, not calibration.
#' * `crps`: the continuous ranked probability score, which extends `mae` to an ensemble. This is
#'   its fair form, which does not depend on the number of members. With one, it is `mae`.
#'   `crps_plain` is the usual estimator, and `crps_weighted` the fair one above `threshold` only.
#' * `bias`, `rmse_of_mean`: the errors of the members' mean.
#' * `spread_error`: the root of the members' variance times \eqn{(M + 1) / M}, over `rmse_of_mean`.
#'   It is 1 for a calibrated ensemble.
#' * `q999_ratio`, `wet_ratio`: the forecast's 99.9th percentile, and its share of values above
#'   zero, over those observed.
#' * `fss_1` and so on: the fractions skill score for exceeding `threshold`, in each window. 1 is
#'   best.
#' * `rank_deviation`: the summed absolute departure of the rank histogram's shares from flat. Ties
#'   are broken at random.
#'
#' These follow Oyama et al., and need 20 steps or more on one grid. They are means over cells, and
#' over all the steps given: use `subset()` for one month's.
#' * `kl`: the Kullback-Leibler divergence \eqn{\sum P \log(P / Q)} of a cell's forecast values from
#'   its observed ones, each smoothed by a Gaussian of width `bandwidth`, in bins of half that.
#' * `correlation_mse`: the mean squared error of the Pearson correlations between a cell and all
#'   the others, for each member. A gap counts as the cell's mean.
#' * `mean_emd`, `sd_emd`: the earth mover's distance between the distributions of the cells' means,
#'   and of their standard deviations.
#' * `dry_day_error`: for daily rain, the relative error in the number of days under 1 mm.
#' * `return_level_bias`, `return_level_error`: for one field of 5 years of rain or more, the mean
#'   and mean absolute relative error of the level for `period`. It comes from the L-moments of
#'   yearly maxima, with one shape for all cells.
#'
#' Percentiles and `emd` are exact up to two million distinct values, and good to 0.03% beyond.
#'
#' @param forecast A field, with or without members, or a list of them, whose scores are pooled.
#' @param observed A field on the same cells, or a list like `forecast`.
#' @param threshold A number, in the units of `observed`. The default is its 99th percentile.
#' @param windows Odd whole numbers: the sides of the windows, in cells.
#' @param seed A whole number, or `NULL` to draw on R's random numbers.
#' @param sites A data frame of places, as in [regrid()], whose distributions and correlation maps
#'   are kept for plots. Each takes the nearest observed cell. The default is six cells.
#' @param bandwidth A number, in the units of `observed`. The default is the paper's 4 mm for daily
#'   rain, and otherwise half the observed standard deviation. It is at least 1/200 of the observed
#'   range.
#' @param period A number: the return period in years.
#' @param max_cells A whole number. On a larger grid, or if the series would not fit in twice
#'   `options(finerain.memory)`, the scores of Oyama et al. use an even sample of the cells.
#' @return A data frame with the `metric` and `value` of each score that applies. Its attributes are
#'   the `threshold`, and the data frames `ranks` (`rank`, `count`) and `spectra` (`wavelength` in
#'   cells, and the mean `forecast` and `observed` amplitude), and `cells` (each cell's
#'   scores and moments), `densities` and `correlations` (of the sites). `plot()` draws them.
#' @references Defez et al., as in [fit_diffusion()], and Oyama et al., as in [fit_srgan()].
#' @examples
#' fields <- example_fields()
#' model <- fit_rainfarm(subset(fields$fine, years = 1981), factor = 4)
#' members <- predict(model, subset(fields$coarse, years = 1982, months = 1), members = 4)
#' scores <- score_fields(members, fields$fine)
#' scores
#' plot(scores, "ranks")
#' @export
score_fields <- function(forecast, observed, threshold = NULL, windows = c(1, 5, 25), seed = NULL,
                         sites = NULL, bandwidth = NULL, period = 10, max_cells = 4096) {
  call <- rlang::current_env()
  if (!is.null(bandwidth)) check_numbers(bandwidth, above = 0, single = TRUE)
  check_numbers(period, above = 1, single = TRUE)
  check_whole(max_cells)
  if (!is.null(threshold)) check_numbers(threshold, single = TRUE)
  if (any(check_numbers(windows, 0, 1e6) %% 2 != 1)) {
    abort_argument(windows, "odd whole numbers", "windows", call)
  }
  forecast <- as_event_list(forecast, "forecast", call)
  observed <- as_event_list(observed, "observed", call, length(forecast))
  observed[] <- Map(coerce_field, observed, names(observed), list(call))
  pairs <- Map(
    align_fields, forecast, observed, names(forecast), names(observed), observed[[1]]$units,
    list(call)
  )
  if (length(unique(lapply(pairs, function(pair) field_shape(pair$forecast)[3]))) > 1) {
    abort_finerain("Every field in {.arg forecast} must have the same number of members.")
  }
  plans <- lapply(pairs, function(pair) {
    c(lapply(pair, stream_plan, call), nx = pair$observed$grid$shape[1] %||% 0)
  })
  seed <- with_seed(seed, draw_seed())
  kept <- kept_cells(pairs, sites, max_cells, call)
  result <- with_core(
    cpp_score_fields, plans, threshold %||% NA_real_, unique(windows), seed,
    as.integer(kept$cells) - 1L, label = "Scoring"
  )
  series <- if (!is.null(kept)) score_series(result, kept, pairs, bandwidth, period, call)
  new_field_scores(result, series)
}

# The `forecast` and `observed` at the steps that they share, in `units`.
align_fields <- function(forecast, observed, forecast_arg, observed_arg, units, call) {
  pair <- list(forecast = coerce_field(forecast, forecast_arg, call), observed = observed)
  args <- c(forecast_arg, observed_arg)
  check_same_grid(pair$forecast$grid, observed$grid, args[1], args[2], call)
  check_one_member(observed, args[2], forecast_first, call)
  check_same_duration(pair$forecast, observed, args, call)
  if (!is.null(pair$forecast$time %||% observed$time)) pair <- shared_steps(pair, args, call)
  Map(in_scored_units, pair, units, args, list(call))
}

shared_steps <- function(pair, args, call) {
  for (side in 1:2) check_timed(pair[[side]], args[side], call)
  check_same_calendar(pair[[1]], pair[[2]], args[1], args[2], call)
  times <- lapply(pair, `[[`, "time")
  # A lone step has no interval, only its stamp.
  by_stamp <- "unknown" %in% c(times[[1]]$basis, times[[2]]$basis)
  keys <- lapply(times, function(time) if (by_stamp) time$stamp else paste(time$start, time$end))
  if (all(vapply(times, common_step, 1) %in% day_seconds)) {
    keys <- lapply(pair, field_days)
  }
  shared <- intersect(keys[[1]], keys[[2]])
  if (length(shared) == 0) {
    abort_finerain(c(
      "{.arg {args[1]}} and {.arg {args[2]}} share no time step.",
      x = "{.arg {args[1]}}: {describe_time(times[[1]])[[1]]}.",
      x = "{.arg {args[2]}}: {describe_time(times[[2]])[[1]]}."
    ), "time", call)
  }
  Map(function(f, key) select_steps(f, match(shared, key)), pair, keys)
}

new_field_scores <- function(result, series) {
  counts <- result$ranks
  ranks <- if (length(counts) > 2 && sum(counts) > 0) {
    data.frame(rank = seq_along(counts), count = counts)
  }
  deviation <- if (!is.null(ranks)) sum(abs(counts / sum(counts) - 1 / length(counts)))
  values <- c(result$metrics, rank_deviation = deviation, series$metrics)
  values <- values[is.finite(values)]
  spectra <- if (result$side > 0) {
    data.frame(
      wavelength = result$side / seq_along(result$observed[-1]), forecast = result$forecast[-1],
      observed = result$observed[-1]
    )
  }
  structure(
    data.frame(metric = names(values), value = unname(values)),
    threshold = result$threshold, ranks = ranks, spectra = spectra, cells = series$cells,
    densities = series$densities, correlations = series$correlations,
    class = c("finerain_field_scores", "data.frame")
  )
}
