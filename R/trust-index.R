# Index flood, the hydrologist's usual map (Hosking and Wallis 1997), as a rival. The log of the
# mean maximum is kriged, with a trend in height. Its growth curve pools the L-moment ratios of the
# nearest records.

pooled_years <- 500

# Cells x the GEV's parameters.
index_flood <- function(setup, call) {
  maxima <- without_dry_blocks(setup)$maxima
  moments <- with_core(cpp_row_l_moments, maxima)
  count <- cpp_row_counts(maxima, TRUE)
  positions <- grid_positions(setup$grid)
  heights <- as.double(setup$static$elevation %||% numeric(length(count)))
  cells <- which(is.finite(rowSums(positions) + heights))
  rows <- intersect(cells, which(count >= fewest_for_spread & moments[, 2] > 0 & moments[, 1] > 0))
  if (length(rows) < 2) abort_finerain("Index flood needs two records.", "too_few", call)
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

  wanted <- min(ceiling(1.5 * pooled_years / stats::median(count)), 150)
  near <- find_nearest(sites$positions, positions[cells, , drop = FALSE], wanted)
  sums <- matrix(0, length(cells), 3)
  for (k in seq_len(ncol(near))) {
    row <- near[, k]
    sums <- sums + (sums[, 1] < pooled_years) * count[row] * cbind(1, ratios[row, , drop = FALSE])
  }
  growth <- sums[, 2:3, drop = FALSE] / sums[, 1]
  spread_rows(gev_from_moments(cbind(index, growth)), cells, nrow(positions))
}
