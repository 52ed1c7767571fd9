# The scores of score_fields() that need each cell's whole series: those of Oyama et al.

fewest_scored_steps <- 20
most_bins <- 400

# The `cells` whose series are kept, the `grid` that the first of them make up, and the rows of the
# `sites` among them; or NULL if these scores do not apply.
kept_cells <- function(pairs, sites, max_cells, call) {
  grid <- pairs[[1]]$observed$grid
  steps <- sum(vapply(pairs, function(pair) field_steps(pair$observed), 1))
  is_one_grid <- all(vapply(pairs, function(pair) same_grid(pair$observed$grid, grid), TRUE))
  bytes <- 8 * steps * (field_shape(pairs[[1]]$forecast)[3] + 1)
  room <- min(max_cells, 2 * memory_budget() / bytes)
  if (!is_one_grid || steps < fewest_scored_steps || room < 1) {
    if (!is.null(sites)) {
      warn_ignored("sites", paste("It needs one grid, and", fewest_scored_steps, "steps or more."))
    }
    return(NULL)
  }
  if (is.null(grid$shape)) {
    cells <- spread_sample(grid_size(grid), floor(room))
    kept <- list(cells = cells, grid = crop_grid(grid, cells))
  } else {
    stride <- 1
    while (prod(ceiling(grid$shape / stride)) > room) stride <- stride + 1
    at <- lapply(grid$shape, function(size) seq(1, size, stride))
    cells <- rectangle_cells(at[[1]], at[[2]], grid$shape[1])
    kept <- list(cells = cells, grid = new_grid(
      grid$x[at[[1]]], grid$y[at[[2]]], grid$crs,
      lon = grid$lon[cells], lat = grid$lat[cells]
    ))
  }
  if (!is.null(sites)) {
    sites <- as_grid(sites, grid, "sites", call)
    recorded <- which(!is.na(time_mean(pairs[[1]]$observed, call)))
    found <- if (length(recorded) > 0) {
      cells_at <- grid_positions(grid)[recorded, , drop = FALSE]
      nearest_points(cells_at, grid_positions(sites, grid, call), 1, call)
    }
    is_far <- is.null(found) || any(found$distance > 2 * grid_spacing(grid), na.rm = TRUE)
    if (is_far || grid_size(sites) > 100) {
      abort_finerain(
        "{.arg sites} must be at most 100 places among the observed cells.", "grid", call
      )
    }
    kept$cells <- union(cells, recorded[found$index])
    kept$sites <- match(recorded[found$index], kept$cells)
    kept$names <- sites$name
  }
  kept
}

# What 1 mm a day is in the units of daily rain; NA for any other field.
daily_millimetre <- function(f, call) {
  is_daily <- !is.null(f$time) && is_rain(f) && identical(common_step(f$time), day_seconds)
  if (is_daily) 1 / unit_conversion(f, "mm", call)$factors[1] else NA_real_
}

smoothing_of <- function(forecast, observed, bandwidth, millimetre, is_rain) {
  bandwidth <- bandwidth %||%
    if (is.na(millimetre)) stats::sd(observed, na.rm = TRUE) / 2 else 4 * millimetre
  if (!isTRUE(bandwidth > 0)) bandwidth <- 1
  margins <- c(-4, 4) * bandwidth
  own <- range(observed, na.rm = TRUE) + margins
  # The forecast has no say in the bandwidth, so that forecasts can be compared.
  bandwidth <- max(bandwidth, 2 * diff(own) / most_bins)
  widest <- own + c(-1, 1) * most_bins * bandwidth / 2
  limits <- pmin(pmax(range(observed, forecast, na.rm = TRUE) + margins, widest[1]), widest[2])
  if (is_rain && min(observed, na.rm = TRUE) >= 0) limits[1] <- 0
  list(
    bandwidth = bandwidth, lowest = limits[1], bins = max(ceiling(2 * diff(limits) / bandwidth), 1),
    dry = millimetre
  )
}

# The `metrics`, and the tables `cells`, `densities` and `correlations`.
score_series <- function(result, kept, pairs, bandwidth, period, call) {
  like <- pairs[[1]]$observed
  observed <- matrix(result$observed_series, length(kept$cells))
  forecast <- matrix(unlist(result$member_series), length(kept$cells))
  count <- grid_size(kept$grid)
  present <- which(rowSums(!is.na(observed))[seq_len(count)] > 0)
  if (length(present) == 0) {
    return(NULL)
  }
  sites <- kept$sites %||% present[spread_sample(length(present), 6)]
  millimetre <- daily_millimetre(like, call)
  smoothing <- smoothing_of(forecast, observed, bandwidth, millimetre, is_rain(like))
  scored <- with_core(
    cpp_score_series, forecast, observed, count, sites - 1, smoothing,
    label = "Scoring cells", call = call
  )
  moments <- scored$moments
  cells <- data.frame(
    cell = kept$cells, grid_coords(like$grid)[kept$cells, , drop = FALSE],
    moments[, !endsWith(colnames(moments), "dry"), drop = FALSE],
    correlation_mse = if (length(present) > 1) scored$errors else NA_real_, row.names = NULL
  )
  if (!is.na(millimetre)) cells$dry_day_error <- moments[, "dry"] / moments[, "observed_dry"] - 1
  cells$return_level_error <- return_level_errors(forecast, observed, pairs, period, call)
  average <- function(x) mean(as.double(x[present][is.finite(x[present])]))
  spread_gap <- function(a, b) mean(abs(sort(a[present]) - sort(b[present])))
  labels <- make.unique(kept$names %||% as.character(cell_labels(cells[sites, ])))
  cells$site <- labels[match(seq_len(nrow(cells)), sites)]
  list(
    metrics = c(
      kl = average(cells$kl), correlation_mse = average(cells$correlation_mse),
      mean_emd = spread_gap(cells$mean, cells$observed_mean),
      sd_emd = spread_gap(cells$sd, cells$observed_sd),
      dry_day_error = average(cells$dry_day_error),
      return_level_bias = average(cells$return_level_error),
      return_level_error = average(abs(cells$return_level_error %||% NA))
    ),
    cells = cells[sort(union(present, sites)), ],
    densities = data.frame(
      site = rep(labels, each = smoothing$bins),
      value = smoothing$lowest + (seq_len(smoothing$bins) - 0.5) * smoothing$bandwidth / 2,
      lapply(scored[c("forecast", "observed")], function(side) {
        exp(unlist(side$logs)) / (smoothing$bandwidth / 2)
      })
    ),
    correlations = c(lapply(scored[c("forecast", "observed")], function(side) {
      `colnames<-`(side$maps, labels)
    }), list(grid = kept$grid, sites = sites))
  )
}

# The relative error of each cell's level, from L-moments with a shape that all cells share. Members
# are pooled. NULL unless the field is rain, with enough whole years of the months that it holds.
return_level_errors <- function(forecast, observed, pairs, period, call) {
  like <- pairs[[1]]$observed
  if (length(pairs) > 1 || !is_rain(like) || any(step_seconds(like$time) > 366 * day_seconds)) {
    return(NULL)
  }
  step_month <- step_months(like$time)
  months <- season_order(unique(month_of_year(step_month)))
  year <- block_openings(step_month, "year", months, NULL, call)
  years <- split(seq_along(year), year)
  years <- years[lengths(years) >= 0.9 * max(lengths(years))]
  if (length(years) < fewest_maxima) {
    return(NULL)
  }
  level <- function(series) {
    members <- seq(0, ncol(series) - 1, ncol(observed))
    blocks <- unlist(lapply(members, function(first) lapply(years, `+`, first)), FALSE)
    maxima <- each_column(blocks, function(steps) {
      block <- series[, steps, drop = FALSE]
      top <- max.col(replace(block, is.na(block), -Inf), "first")
      ifelse(rowMeans(is.na(block)) > 0.1, NA_real_, block[cbind(seq_along(top), top)])
    })
    parameters <- with_core(cpp_fit_common_shape, maxima, call = call)
    gev_levels(parameters, period_to_variate(period, 1))[, 1]
  }
  level(forecast) / level(observed) - 1
}
