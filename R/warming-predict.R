# Today's map times a change that comes from outside the model: a rate of warming, or many runs.
#
# A `change` is as from pool_runs(), of which only the `means` and `variances` are needed. With a
# `lift`, it is one of the statistics of downscaler-change.R, and otherwise one of the GEV's own.

#' @export
predict_changed.finerain_downscaler <- function(model, today, asked, check_meaning, call) {
  if (is.null(asked$scaling) && is.null(asked$warming)) {
    change <- slices_change(slice_runs(asked, call), model$setup, check_meaning, call)
    return(changed_cells(today, change, 1, call))
  }
  check_warming(asked, call)
  change <- duration_change(asked, model$setup$meaning, check_meaning, call)
  warmed_cells(today, change, asked$warming, model$setup$years, call)
}

check_warming <- function(asked, call) {
  if (is.null(asked$scaling) || is.null(asked$warming) || length(c(asked$coarse, asked$baseline))) {
    abort_finerain(
      "{.arg scaling} and {.arg warming} go together, and without {.arg coarse}.", call = call
    )
  }
  check_degrees(asked$warming, TRUE, call)
}

check_degrees <- function(warming, single, call) {
  if (any(abs(check_numbers(warming, single = single, call = call)) > 10)) {
    abort_finerain(c(
      "{.arg warming} is {warming}, which seems to be a temperature.",
      i = "Give the degrees above the mean of the model's own years, such as 2."
    ), "temperature", call)
  }
}

# `years` are those of today's map.
warmed_cells <- function(today, change, warming, years, call) {
  cells <- changed_cells(today, change, warming, call)
  cells$warming <- warming
  reach <- range(0, unlist(lapply(change$spans, function(span) {
    history <- span$history
    span$reach - if (is.null(history)) {
      mean(span$reach)
    } else {
      mean(stats::approx(history$year, history$temperature, years, rule = 2, ties = mean)$y)
    }
  })))
  if (!is.null(change$spans) && is_outside(warming, reach + c(-1e-6, 1e-6))) {
    warn_finerain(c(
      "A warming of {warming} degree{?s} is beyond any that the runs reach: from
       {round(reach[1], 2)} to {round(reach[2], 2)}, over the mean of the model's own years.",
      i = "{.code as.data.frame()} of the result marks its cells as {.field extrapolated}."
    ), "extrapolation")
    cells$extrapolated <- !is.na(cells$coefficients[, 1])
  }
  cells
}

# Columns on the cells of a change, at the sites of `grid`.
change_onto <- function(change, values, grid, sharpen, count, call) {
  is_own <- !is.null(change$grid) && !is.null(grid) && same_grid(change$grid, grid)
  if (nrow(values) == 1 || is_own && is.null(change$lift)) {
    return(values[rep_len(seq_len(nrow(values)), count), , drop = FALSE])
  }
  positions <- pooling_positions(change$grid)
  if (is.null(positions)) {
    abort_finerain(c(
      "{.arg scaling} has rates for {nrow(values)} sites, but not where they are.",
      i = "Fit it to a field, or to one series for the whole region."
    ), "grid", call)
  }
  found <- smooth_onto(change$grid, values, grid, sharpen, call)
  # A network's gaps are not the edge of a model.
  gaps <- which(is.na(found[, 1]) & is.null(change$grid$shape) & is.null(change$lift))
  if (length(gaps) > 0) {
    known <- which(!is.na(values[, 1]))
    targets <- grid_positions(grid, change$grid)[gaps, , drop = FALSE]
    found[gaps, ] <- values[known[find_nearest(positions[known, , drop = FALSE], targets, 1)], ]
  }
  found
}

# The GEV `at` after the two `changes`. Its spread grows about a pivot: the location, or with a
# `lift` the mean.
changed_gev <- function(at, changes, lift = NULL) {
  shape <- ifelse(abs(at[, 3]) < 1e-6, 1e-6, at[, 3])
  above <- if (is.null(lift)) 0 else at[, 2] * (gamma(1 - pmin(shape, 0.9)) - 1) / shape
  growth <- exp(changes[, 1] + (lift %||% 0) * changes[, 2])
  at[, 1] <- growth * (at[, 1] - above * expm1(changes[, 2]))
  at[, 2] <- growth * at[, 2] * exp(changes[, 2])
  at
}

# `times` the change, on a prediction.
changed_cells <- function(today, change, times, call) {
  at <- today$coefficients
  values <- cbind(change$means, sqrt(change$variances) + 0 * change$means)
  values <- times * change_onto(change, values, today$grid, 1:2, nrow(at), call)
  moved <- function(at, nudge = c(0, 0)) {
    changed_gev(at, sweep(values[, 1:2, drop = FALSE], 2, nudge, `+`), change$lift)
  }
  cells <- today
  cells$coefficients <- moved(at) + 0 * values[, 1]
  cells$status[is.na(cells$coefficients[, 1])] <- "no_data"
  cells$screened <- join_findings(today$screened, change$screened)
  cells$period <- change$period %||% today$period
  cells$is_changed <- TRUE
  key <- change$key <- paste0("change", fingerprint(change$means))
  if (NROW(change$votes) > 0) cells$ensemble <- list(change = change, times = times, start = at)
  if (is.null(today$covariance)) {
    return(cells)
  }
  growth <- cbind(cells$coefficients[, 1:2, drop = FALSE] / at[, 1:2], 1, 1)
  slopes <- lapply(1:2, function(k) (moved(at, 1e-6 * (1:2 == k)) - cells$coefficients) / 1e-6)
  # In pairs of opposite sign, so that they have no skew.
  added <- lapply(seq_len(ncol(at)), function(i) {
    half <- cbind(slopes[[1]][, i], slopes[[2]][, i]) * values[, 3:4, drop = FALSE] / sqrt(2)
    cbind(half, -half)
  })
  cells$covariance <- root_covariance(added) +
    today$covariance * each_covariance(ncol(at), function(i, j) growth[, i] * growth[, j])
  cells$deviations <- lapply(today$deviations, function(x) {
    lapply(1:3, function(k) x[[k]] * growth[, k])
  })
  cells$deviations[[key]] <- added[1:3]
  if (!is.null(today$centre)) cells$centre <- moved(today$centre)
  with_change_freedom(cells, key, change$freedom %||% Inf)
}

# Satterthwaite's, for the 20-year level of the median cell.
with_change_freedom <- function(cells, key, freedom) {
  some <- fit_of_rows(cells, spread_sample(nrow(cells$coefficients), 2000))
  variances <- lapply(log_level_deviations(some, 3), function(x) rowSums(x^2))
  share <- stats::median(variances[[key]] / Reduce(`+`, variances), na.rm = TRUE)
  share <- fill_missing(share, 0)
  cells$degrees_of_freedom <- 1 / (share^2 / freedom + (1 - share)^2 / cells$degrees_of_freedom)
  cells$change_freedom <- freedom
  cells
}
