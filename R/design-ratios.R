# Ratios of areal to point levels, before they are smoothed.

fewest_years <- 10
fewest_peaks <- 4
# The share of a window whose own maxima must be known, for its mean to count in a block.
least_reporting <- 2 / 3
# In L-skewness, between an area and its points; about 0.06 in the shape of a GEV.
usual_skewness_gap <- 0.04

# Years where the record has enough of them, and else months. It has the `months` of each year.
areal_blocks <- function(series, min_coverage, call) {
  months <- season_order(unique(month_of_year(step_months(series$time))))
  find <- function(block) {
    tryCatch(
      find_blocks(series$time, block, months, NULL, min_coverage, call),
      finerain_error_blocks = function(error) NULL
    )
  }
  years <- find("year")
  if (length(years$least_coverage) >= fewest_years) {
    return(years)
  }
  blocks <- c(find("month"), list(months = length(months %||% 1:12)))
  if (peak_count(length(blocks$least_coverage), blocks$months) < fewest_peaks) {
    abort_finerain(c(
      "{.arg series} is too short to show rare storms: it runs from {describe_span(series$time)},
       with {length(blocks$least_coverage)} complete month{?s}.",
      i = "A reduction factor needs two years at least, and ten to vary with the period.",
      i = "Without such a series, give a published factor to {.fn design_storm} as {.arg areal}."
    ), "blocks", call)
  }
  blocks
}

# Two a year, and at most one in three months.
peak_count <- function(blocks, months) floor(blocks * min(2 / months, 1 / 3) + 1e-9)

# One pass over the series. For each width, an array of rows x blocks x members: the maxima of the
# windows' means, and then those of the `points`.
window_maxima <- function(series, windows, points, blocks, widths, call) {
  sources <- c(lapply(windows, `[[`, "sources"), as.list(points))
  count <- length(sources)
  weights <- new_weights(
    rep(seq_len(count), lengths(sources)), unlist(sources),
    c(unlist(lapply(windows, `[[`, "weights"), use.names = FALSE), rep(1, length(points))),
    grid_size(series$grid), count
  )
  rows <- new_points(seq_len(count), numeric(count), new_crs("projected", 1))
  means <- combine_cells(series, weights, rows, call)
  layout <- list(
    block_of_step = blocks$of_step, start = series$time$start, end = series$time$end,
    least_coverage = blocks$least_coverage, separation = 0, bridges_gaps = TRUE
  )
  read <- read_screened(means, function(f) find_maxima(f, layout, widths, call), call)
  shape <- replace(field_shape(means), 2, length(blocks$least_coverage))
  lapply(read$value, function(found) array(found$values, shape))
}

# The `area` and `point` samples of some windows: `values`, with a row a series and a column a
# block, and the rows' `weights`. Members are further rows, since they may share their storms.
paired_samples <- function(maxima, windows, rows, points, fewest) {
  pairs <- lapply(rows, function(row) {
    window <- windows[[row]]
    area <- maxima[row, , , drop = FALSE]
    point <- maxima[length(windows) + match(window$points, points), , , drop = FALSE]
    is_thin <- c(colSums(window$point_weights * !is.na(point)) < least_reporting) | c(is.na(area))
    area[is_thin] <- NA
    point[rep(is_thin, each = nrow(point))] <- NA
    lapply(list(area = list(area, 1), point = list(point, window$point_weights)), function(side) {
      values <- matrix(aperm(side[[1]], c(1, 3, 2)), ncol = ncol(area))
      counts <- rowSums(!is.na(values))
      list(values = values, weights = side[[2]] * counts * (counts >= fewest))
    })
  })
  totals <- vapply(pairs, vapply, c(0, 0), function(side) sum(side$weights), 0)
  usable <- which(totals[1, ] > 0 & totals[2, ] > 0)
  if (length(usable) == 0) {
    return(NULL)
  }
  lapply(c(area = 1, point = 2), function(side) {
    weights <- unlist(lapply(usable, function(i) {
      pairs[[i]][[side]]$weights * totals[1, i] / totals[side, i]
    }), use.names = FALSE)
    values <- do.call(rbind, lapply(pairs[usable], function(pair) pair[[side]]$values))
    list(values = values[weights > 0, , drop = FALSE], weights = prop.table(weights[weights > 0]))
  })
}

# The rows' mean L-moments. The first row is of all years, and the others each leave one out.
jackknifed_moments <- function(sample) {
  whole <- colSums(sample$weights * with_core(cpp_row_l_moments, sample$values))
  each_column(1:3, function(k) {
    slopes <- matrix(as.double(1:3 == k), nrow(sample$values), 3, byrow = TRUE)
    influence <- with_core(cpp_l_moment_influence, sample$values, slopes)
    whole[k] - c(0, colSums(sample$weights * influence, na.rm = TRUE))
  })
}

# Log ratios of the levels: the `best`, and those `of_blocks`, with the rows of jackknifed_moments()
# and a column a period. A few decades say little of how the area's skewness differs from the
# points', so the best ratio shrinks that difference by its noise.
yearly_ratios <- function(samples, period) {
  moments <- lapply(samples, function(sample) {
    moments <- jackknifed_moments(sample)
    cbind(moments[, 1:2], moments[, 3] / moments[, 2])
  })
  levels <- function(moments) {
    gevs <- with_core(cpp_gevs_from_l_moments, moments)
    log(pmax(gev_levels(gevs, period_to_variate(period, 1)), 0))
  }
  gap <- moments$area[, 3] - moments$point[, 3]
  noise <- sum((gap - gap[1])^2)
  shrunk <- moments$area[1, ] - c(0, 0, gap[1] * noise / (noise + usual_skewness_gap^2))
  point <- levels(moments$point)
  list(best = drop(levels(rbind(shrunk))) - point[1, ], of_blocks = levels(moments$area) - point)
}

# Log levels from months, in the same rows. The mean of the highest peaks, two a year, is about the
# 2-year level. A month moves it by its excess over the next peak below them.
peak_levels <- function(sample, period, months) {
  count <- peak_count(rowSums(!is.na(sample$values)), months)
  threshold <- -sorted_rows(-sample$values)[cbind(seq_along(count), count + 1)]
  excess <- pmax(sample$values - threshold, 0) / count
  whole <- sum(sample$weights * (threshold + rowSums(excess, na.rm = TRUE)))
  influence <- colSums(sample$weights * (excess - rowMeans(excess, na.rm = TRUE)), na.rm = TRUE)
  matrix(log(pmax(whole - c(0, influence), 0)), length(influence) + 1, length(period))
}

# For each period, the log `factor` and its `lower` and `upper` ends. NULL without enough rain.
level_ratios <- function(samples, period, months, conf_level) {
  if (is.null(samples)) {
    return(NULL)
  }
  blocks <- which(colSums(!is.na(samples$area$values)) > 0)
  if (is.null(months)) {
    found <- yearly_ratios(samples, period)
    count <- length(blocks)
  } else {
    levels <- lapply(samples, peak_levels, period, months)
    ratios <- levels$area - levels$point
    found <- list(best = ratios[1, ], of_blocks = ratios)
    count <- peak_count(length(blocks), months)
  }
  spread <- apply(found$of_blocks[1 + blocks, , drop = FALSE], 2, stats::sd)
  margin <- spread * sqrt(length(blocks) - 1) * stats::qt((1 + conf_level) / 2, count - 1)
  ends <- cbind(
    factor = found$best, lower = pmin(found$of_blocks[1, ] - margin, found$best),
    upper = pmax(found$of_blocks[1, ] + margin, found$best)
  )
  if (all(is.finite(ends))) ends
}
