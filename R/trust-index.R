# Index flood, the hydrologist's usual map (Hosking and Wallis 1997), as a rival. The log of the
# mean maximum is kriged, with a trend in height. Its growth curve pools the L-moment ratios of the
# nearest records.

pooled_years <- 500

# Cells x the GEV's parameters, for those that are `wanted`.
index_flood <- function(setup, call, wanted = seq_len(nrow(setup$maxima))) {
  maxima <- without_dry_blocks(setup)$maxima
  moments <- with_core(cpp_row_l_moments, maxima)
  count <- cpp_row_counts(maxima, TRUE)
  positions <- grid_positions(setup$grid)
  heights <- as.double(setup$static$elevation %||% numeric(length(count)))
  cells <- which(is.finite(rowSums(positions) + heights))
  rows <- intersect(cells, which(count >= fewest_for_spread & moments[, 2] > 0 & moments[, 1] > 0))
  if (length(rows) < 2) abort_finerain("Index flood needs two records.", "too_few", call)
  cells <- intersect(cells, wanted)
  places <- function(at) {
    list(
      positions = positions[at, , drop = FALSE], heights = heights[at],
      covariates = rbind(1, (heights[at] - mean(heights[rows])) / max(stats::sd(heights[rows]), 1))
    )
  }
  count <- count[rows]
  ratios <- moments[rows, 2:3] / moments[rows, 1:2]
  index <- log(moments[rows, 1])
  # A standard deviation is about twice the second L-moment.
  sites <- c(places(rows), list(
    values = index, deviations = 2 * mean(ratios[, 1]) / sqrt(count), blocks = matrix(0L, 0, 0),
    correlations = c(0, 0), farthest = 1
  ))
  prior <- list(
    centre = mean(index), doubt = 10, spread = max(stats::sd(index), 0.05), group = "height"
  )
  fit <- fit_latent(sites, latent_layout(sites$positions), prior)
  index <- exp(krige_latent(fit, sites, places(cells))$means)

  targets <- positions[cells, , drop = FALSE]
  pooled <- min(ceiling(1.5 * pooled_years / stats::median(count)), 150)
  near <- find_nearest(sites$positions, targets, pooled)
  totals <- count * cbind(1, ratios)
  sums <- matrix(0, length(cells), 3)
  for (k in seq_len(ncol(near))) {
    is_short <- sums[, 1] < pooled_years
    if (!any(is_short)) break
    sums <- sums + is_short * totals[near[, k], , drop = FALSE]
  }
  growth <- sums[, 2:3, drop = FALSE] / sums[, 1]
  spread_rows(gev_from_moments(cbind(index, growth)), cells, nrow(positions))
}
